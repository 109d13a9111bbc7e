//! Rows of cells under a header, from text or from a NumPy array.

use super::header::Header;
use super::{FileError, decode, excerpt, npy, text_table};
use crate::problem::Complex;

/// The user's choice of a column.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Column {
    Name(String),
    /// From 1, counting every column of the file.
    Number(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Number(Complex),
    Empty,
    Text,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub header: Header,
    cells: Vec<Cell>,
    /// For each row, where its cells end, and its line if it has one. Rows may differ in length.
    rows: Vec<(usize, Option<u32>)>,
    /// To quote from.
    text: String,
    /// Whether cells are told apart by blanks, so that a short row may lack any of them.
    unaligned: bool,
}

impl Table {
    pub fn read(bytes: &[u8]) -> Result<Self, FileError> {
        if npy::is_npy(bytes) { npy::read(bytes) } else { text_table::read(&decode(bytes)?, None) }
    }

    pub fn of_text(text: &str, unaligned: bool) -> Self {
        Self { text: text.to_owned(), unaligned, ..Self::default() }
    }

    pub fn push(&mut self, cells: impl Iterator<Item = Cell>, line: Option<usize>) {
        self.cells.extend(cells);
        self.rows.push((self.cells.len(), line.and_then(|line| line.try_into().ok())));
    }

    pub fn height(&self) -> usize {
        self.rows.len()
    }

    /// The length of the longest row.
    pub fn width(&self) -> usize {
        (0..self.height()).map(|row| self.row(row).len()).max().unwrap_or(0)
    }

    pub fn row(&self, row: usize) -> &[Cell] {
        let start = row.checked_sub(1).map_or(0, |above| self.rows[above].0);
        &self.cells[start..self.rows[row].0]
    }

    pub fn line(&self, row: usize) -> Option<usize> {
        self.rows[row].1.map(|line| line as usize)
    }

    pub fn cell(&self, row: usize, column: usize) -> Cell {
        self.row(row).get(column).copied().unwrap_or(Cell::Empty)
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
        let is_number = |cell: &Cell| matches!(cell, Cell::Number(_));
        let reach = |row: usize| self.row(row).iter().rposition(is_number).map_or(0, |at| at + 1);
        let mut reaches: Vec<usize> = (0..self.height()).map(reach).collect();
        let usual = *reaches.select_nth_unstable(self.height() / 2).1;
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

    /// The columns that hold numbers, without the row numbers that pandas and R put first.
    pub fn numeric_columns(&self) -> Vec<usize> {
        let mut numeric = vec![false; self.width()];
        for row in 0..self.height() {
            for (numeric, cell) in numeric.iter_mut().zip(self.row(row)) {
                *numeric |= matches!(cell, Cell::Number(_));
            }
        }
        let counts_from = |first: usize| {
            let number = |row: usize| Cell::Number(((first + row) as f64).into());
            (0..self.height()).all(|row| self.cell(row, 0) == number(row))
        };
        let unnamed = self.header.labels.first().is_some_and(|label| label.text.is_empty());
        let skipped = usize::from(unnamed && (counts_from(0) || counts_from(1)));
        (skipped..numeric.len()).filter(|&column| numeric[column]).collect()
    }

    /// The column that the user has `chosen` among `candidates`, or else the only one.
    pub fn choose(
        &self,
        chosen: Option<&Column>,
        candidates: &[usize],
    ) -> Result<usize, FileError> {
        let labels = &self.header.labels;
        let named = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            let matches = |&column: &usize| {
                labels.get(column).is_some_and(|label| same(&label.name) || same(&label.text))
            };
            candidates.iter().copied().filter(matches).collect()
        };
        let (matches, what) = match chosen {
            None => (candidates.to_vec(), String::new()),
            Some(Column::Number(number)) => {
                let matches = candidates.iter().copied().filter(|column| column + 1 == *number);
                (matches.collect(), format!(" with the number {number}"))
            }
            Some(Column::Name(name)) => {
                let mut matches = named(&|text| text == name.trim());
                if matches.is_empty() {
                    matches = named(&|text| text.to_lowercase() == name.trim().to_lowercase());
                }
                (matches, format!(" named {}", excerpt(name)))
            }
        };
        if let [only] = matches[..] {
            return Ok(only);
        }
        let describe = |&column: &usize| match labels.get(column) {
            Some(label) => format!("{} ({})", column + 1, excerpt(&label.name)),
            None => (column + 1).to_string(),
        };
        let choices: Vec<String> = candidates.iter().take(20).map(describe).collect();
        let count = if matches.is_empty() { "no column" } else { "several columns" };
        let remedy = if choices.is_empty() {
            "save the values in a column of their own".to_owned()
        } else {
            format!("set `column` to one of {}", choices.join(", "))
        };
        Err(FileError::new(format!("the file has {count} of values{what}"), remedy))
    }

    /// The table with its rows as columns, if it is `numpy.array([x, y])`: wider than tall, with
    /// a first row that rises throughout, or very wide without a first column that does.
    pub fn upright(self) -> Result<Self, FileError> {
        let (height, width) = (self.height(), self.width());
        if width <= height || width < 8 || !self.header.labels.is_empty() {
            return Ok(self);
        }
        let rises = |cells: &[Cell]| {
            cells.windows(2).all(|pair| match pair {
                [Cell::Number(before), Cell::Number(after)] => before.re < after.re,
                _ => false,
            })
        };
        let first_column: Vec<Cell> = (0..height).map(|row| self.cell(row, 0)).collect();
        let lies = rises(self.row(0)) || (width > 64 && !rises(&first_column));
        if lies { self.transposed() } else { Ok(self) }
    }

    pub fn transposed(self) -> Result<Self, FileError> {
        let mut transposed = Self { header: self.header.clone(), ..Self::default() };
        for column in 0..self.width() {
            let cells = (0..self.height()).map(|row| self.complex(row, column).map(Cell::Number));
            transposed.push(cells.collect::<Result<Vec<_>, _>>()?.into_iter(), None);
        }
        Ok(transposed)
    }
}
