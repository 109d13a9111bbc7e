//! The Matrix Market format.
//!
//! The readers in sprs and nalgebra-sparse come with a whole sparse-matrix library and their own
//! number parsing, so they would not take the decimal marks and exponents that our other tables
//! may have. The format is only a banner above such a table.

use std::collections::HashSet;

use super::square::{same, zeros};
use crate::input::files::error::{FileError, excerpt};
use crate::input::files::table::{Cell, Header, Table, from_text};
use crate::input::limits;
use crate::problem::{Complex, Matrix};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Square,
    Column,
}

struct Banner {
    coordinate: bool,
    /// The numbers in each value: 0 for a pattern, 2 for a complex one.
    parts: usize,
    symmetry: Symmetry,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Symmetry {
    General,
    Symmetric,
    Hermitian,
    Skew,
}

impl Symmetry {
    fn image(self, value: Complex) -> Option<Complex> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(value),
            Self::Hermitian => Some(value.conj()),
            Self::Skew => Some(-value),
        }
    }
}

/// The banner's line number and its text after `%%MatrixMarket`.
fn find_banner(text: &str) -> Option<(usize, String)> {
    (1..=50).zip(text.lines()).find_map(|(line, text)| {
        // Wherever it stands: without its banner, the file would pass for a list of entries.
        let text = text.to_lowercase();
        Some((line, text.split_once("%matrixmarket")?.1.to_owned()))
    })
}

pub fn is_market(text: &str) -> bool {
    find_banner(text).is_some()
}

fn read_banner(text: &str) -> Option<Banner> {
    let words =
        text.split(|c: char| !c.is_alphabetic() && c != '-').filter(|word| !word.is_empty());
    let ["matrix", format, field, symmetry] = words.collect::<Vec<_>>()[..] else { return None };
    let coordinate = match format {
        "coordinate" => true,
        "array" => false,
        _ => return None,
    };
    let parts = match field {
        "pattern" if coordinate => 0,
        "real" | "double" | "integer" | "unsigned-integer" => 1,
        "complex" => 2,
        _ => return None,
    };
    let symmetry = match symmetry {
        "general" => Symmetry::General,
        "symmetric" => Symmetry::Symmetric,
        "hermitian" => Symmetry::Hermitian,
        "skew-symmetric" => Symmetry::Skew,
        _ => return None,
    };
    Some(Banner { coordinate, parts, symmetry })
}

/// The matrix, with the file's comments as the header's remarks.
pub fn read(text: &str, shape: Shape) -> Result<(Matrix, Header), FileError> {
    let (line, words) = find_banner(text).unwrap_or_default();
    let banner = read_banner(&words).ok_or_else(|| {
        let error = FileError::new(
            format!("the Matrix Market banner {} is not understood", excerpt(&words)),
            "write it like `%%MatrixMarket matrix coordinate complex hermitian`",
        );
        error.at(line)
    })?;
    let table = from_text::read(text.into(), None)?;
    let (mut matrix, entries) = read_size(&table, &banner, shape)?;
    let (size, width) = matrix.shape();
    let top = |column: usize| match banner.symmetry {
        Symmetry::General => 0,
        Symmetry::Symmetric | Symmetry::Hermitian => column,
        Symmetry::Skew => column + 1,
    };
    let mut stored =
        (0..width).flat_map(|column| (top(column)..size).map(move |row| (row, column)));
    let (expected, found) = (entries.unwrap_or_else(|| stored.clone().count()), table.height() - 1);
    if found != expected {
        let problem = format!("calls for {expected} entries, but {found} follow");
        return Err(table.fault(
            0,
            &problem,
            "check that the file is complete and the banner right",
        ));
    }

    let mut seen = HashSet::new();
    for row in 1..table.height() {
        let value = read_value(&table, row, &banner)?;
        let (i, j) = if banner.coordinate {
            read_position(&table, row, [size, width])?
        } else {
            stored.next().unwrap_or_default()
        };
        if banner.coordinate && !seen.insert((i, j)) {
            return Err(table.fault(row, "repeats an earlier entry", "give each entry once"));
        }
        if let Some(image) = banner.symmetry.image(value) {
            let stated = if i == j { value } else { matrix[(j, i)] };
            if (i == j || seen.contains(&(j, i))) && !same(image, stated) {
                let remedy = "correct the entry, or mark the file `general` and list all entries";
                return Err(table.fault(row, "contradicts the symmetry in the banner", remedy));
            }
            matrix[(j, i)] = image;
        }
        matrix[(i, j)] = value;
    }
    let comments = (1..table.line(0).unwrap_or(0)).zip(text.lines().map(str::to_owned));
    Ok((matrix, Header { labels: Vec::new(), remarks: comments.take(200).collect() }))
}

/// A matrix of zeros, and for the coordinate format the number of entries.
fn read_size(
    table: &Table,
    banner: &Banner,
    shape: Shape,
) -> Result<(Matrix, Option<usize>), FileError> {
    let numbers: Option<Vec<usize>> = table.row(0).map(Cell::whole_number).collect();
    let (rows, columns, entries) = match (numbers.as_deref(), banner.coordinate) {
        (Some(&[rows, columns, entries]), true) => (rows, columns, Some(entries)),
        (Some(&[rows, columns]), false) => (rows, columns, None),
        (_, coordinate) => {
            let form = if coordinate { "rows columns entries" } else { "rows columns" };
            return Err(table.fault(0, "is not a size line", format!("begin with `{form}`")));
        }
    };
    if shape == Shape::Column {
        if columns != 1 || rows > limits::LEVELS || banner.symmetry != Symmetry::General {
            let remedy = "save the state as a `general` matrix with a row for each level";
            return Err(table.fault(0, "is not the size of a state", remedy));
        }
        return Ok((Matrix::zeros(rows, 1), entries));
    }
    if rows != columns {
        return Err(table.fault(0, "is not the size of a square matrix", "give a square matrix"));
    }
    Ok((zeros(rows).map_err(|error| error.at(table.line(0)))?, entries))
}

fn read_position(
    table: &Table,
    row: usize,
    sizes: [usize; 2],
) -> Result<(usize, usize), FileError> {
    let index =
        |at: usize| table.cell(row, at).whole_number()?.checked_sub(1).filter(|&i| i < sizes[at]);
    index(0).zip(index(1)).ok_or_else(|| {
        let problem =
            format!("has an index outside 1 to {}", sizes[usize::from(index(0).is_some())]);
        table.fault(row, &problem, "Matrix Market counts rows and columns from 1")
    })
}

fn read_value(table: &Table, row: usize, banner: &Banner) -> Result<Complex, FileError> {
    let first = if banner.coordinate { 2 } else { 0 };
    let wanted = first + banner.parts;
    if table.cell(row, wanted) != Cell::Empty {
        let problem = format!("has more than the {wanted} numbers that the banner calls for");
        return Err(table.fault(row, &problem, "correct the line or the banner"));
    }
    Ok(match banner.parts {
        0 => Complex::ONE,
        1 => table.complex(row, first)?,
        _ => table.complex(row, first)? + Complex::I * table.complex(row, first + 1)?,
    })
}
