//! A table's numbers, and errors that point at their lines.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::header::Header;
use super::storage::{Cell, Storage};
use crate::input::files::error::{FileError, excerpt};
use crate::problem::Complex;

#[derive(Clone, Debug, Default)]
pub struct Table<'a> {
    pub header: Header,
    pub(super) cells: Storage,
    /// Errors quote from this.
    pub(super) text: Cow<'a, str>,
    /// Whether cells are told apart by blanks, so that a short row may lack any of them.
    pub(super) unaligned: bool,
    /// For each column of a text, whether all its numbers are written like `2`, and not `2.0`.
    pub(super) integers: Vec<bool>,
    /// The first sign that stands apart from its number, and would be skipped as text.
    pub(super) lone_sign: Option<FileError>,
}

impl Table<'_> {
    /// Refuses a lone sign, unless the rules are those of the `first_edition`.
    pub fn without_lone_signs(self, first_edition: bool) -> Result<Self, FileError> {
        self.lone_sign.clone().filter(|_| !first_edition).map_or(Ok(self), Err)
    }

    pub fn height(&self) -> usize {
        self.cells.height()
    }

    /// The length of the longest row.
    pub fn width(&self) -> usize {
        self.cells.width()
    }

    pub fn row(&self, row: usize) -> impl DoubleEndedIterator<Item = Cell> + ExactSizeIterator {
        (0..self.cells.length(row)).map(move |column| self.cell(row, column))
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = Cell> {
        (0..self.height()).map(move |row| self.cell(row, column))
    }

    pub fn line(&self, row: usize) -> Option<usize> {
        self.cells.line(row)
    }

    pub fn cell(&self, row: usize, column: usize) -> Cell {
        self.cells.cell(row, column)
    }

    pub fn is_written_as_integers(&self, column: usize) -> bool {
        self.integers.get(column) == Some(&true)
    }

    /// An error that points at a row.
    pub fn fault(&self, row: usize, problem: &str, remedy: impl Into<String>) -> FileError {
        let place = match self.line(row).and_then(|line| self.text.lines().nth(line - 1)) {
            Some(text) => excerpt(text),
            None => format!("row {}", row + 1),
        };
        FileError::new(format!("{place} {problem}"), remedy).at(self.line(row))
    }

    pub fn complex(&self, row: usize, column: usize) -> Result<Complex, FileError> {
        let problem = match self.cell(row, column) {
            Cell::Number(value) if value.is_finite() => return Ok(value),
            Cell::Number(_) => "a value that is not finite",
            Cell::Empty => "no value",
            Cell::Text => "something other than a number",
        };
        let remedy = "put a number there, or start the line with # if it is no data";
        Err(self.fault(row, &format!("has {problem} in column {}", column + 1), remedy))
    }

    /// A column of real numbers, each multiplied by `factor`.
    pub fn reals(&self, column: usize, factor: f64) -> Result<Vec<f64>, FileError> {
        let real = |row: usize| match self.complex(row, column)? {
            value if value.im != 0.0 => Err(self.fault(
                row,
                &format!("has a complex number in column {}", column + 1),
                "save the real and the imaginary parts as two columns, and choose one",
            )),
            value if (value.re * factor).is_finite() => Ok(value.re * factor),
            _ => Err(self.fault(row, "is too large for atomic units", "check its unit")),
        };
        (0..self.height()).map(real).collect()
    }

    /// Refuses rows whose numbers cannot be assigned to columns with certainty.
    pub fn check_rectangular(&self) -> Result<(), FileError> {
        let is_number = |cell: Cell| matches!(cell, Cell::Number(_));
        let reach = |row: usize| self.row(row).rposition(is_number).map_or(0, |at| at + 1);
        let mut counts = BTreeMap::<usize, usize>::new();
        (0..self.height()).for_each(|row| *counts.entry(reach(row)).or_default() += 1);
        let mut sorted = counts.iter().flat_map(|(&reach, &rows)| std::iter::repeat_n(reach, rows));
        let usual = sorted.nth(self.height() / 2).unwrap_or(0);
        // Under separators a short row only has empty cells, which matter when they are read.
        let odd = |&row: &usize| {
            if self.unaligned {
                reach(row) != usual
            } else {
                reach(row) > usual.max(self.header.labels.len())
            }
        };
        (0..self.height()).find(odd).map_or(Ok(()), |row| {
            Err(self.fault(
                row,
                &format!("has numbers up to column {}, but other rows up to {usual}", reach(row)),
                "give every row a number in each column, or start the line with # if it is no data",
            ))
        })
    }

    /// The table with its rows as columns, if it is `numpy.array([x, y])`: wider than tall, with
    /// a first row that rises throughout, or very wide without a first column that does.
    pub fn upright(self) -> Result<Self, FileError> {
        let (height, width) = (self.height(), self.width());
        if width <= height || width < 8 || !self.header.labels.is_empty() {
            return Ok(self);
        }
        let lies = rises(self.row(0)) || (width > 64 && !rises(self.column(0)));
        if lies { self.transposed() } else { Ok(self) }
    }

    pub fn transposed(self) -> Result<Self, FileError> {
        // Only now can an error still name the line.
        for column in 0..self.width() {
            (0..self.height()).try_for_each(|row| self.complex(row, column).map(drop))?;
        }
        Ok(Self { cells: self.cells.transposed(), header: self.header, ..Self::default() })
    }
}

fn rises(cells: impl Iterator<Item = Cell>) -> bool {
    cells.is_sorted_by(|before, after| match (before, after) {
        (Cell::Number(before), Cell::Number(after)) => before.re < after.re,
        _ => false,
    })
}
