//! Matrices as a square table, or as one triangle of it.

use super::options::MatrixOptions;
use super::square::zeros;
use crate::input::files::error::FileError;
use crate::input::files::table::{Cell, Table};
use crate::problem::Matrix;

pub fn read(table: &Table, options: &MatrixOptions) -> Result<Matrix, FileError> {
    let columns = table.numeric_columns();
    // pandas heads unnamed columns with their numbers.
    let counts = (0..).zip(table.row(0)).all(|(at, cell)| cell.whole_number() == Some(at));
    let top = usize::from(counts && table.height() == columns.len() + 1);
    let size = table.height() - top;
    let length = |row: usize| table.row(top + row).filter(|&cell| cell != Cell::Empty).count();
    let is_lower = size > 1 && (0..size).all(|row| length(row) == row + 1);
    let is_upper = size > 1 && (0..size).all(|row| length(row) == size - row);
    if !(is_lower || is_upper) {
        table.check_rectangular()?;
    } else if options.triangle != Some(true) {
        return Err(FileError::new(
            "the matrix is not Hermitian as it stands: its rows hold only one triangle",
            "add `triangle = true` to fill in the other, or give every row all its entries",
        ));
    }
    if columns.len() != size {
        return Err(FileError::new(
            format!("the file has {size} rows and {} columns of numbers", columns.len()),
            "give a square matrix, with complex entries as 1+2j, or lines of `row column re [im]`",
        ));
    }
    let mut matrix = zeros(size)?;
    for row in 0..size {
        let stored = match (is_lower, is_upper) {
            (true, _) => 0..row + 1,
            (_, true) => row..size,
            _ => 0..size,
        };
        // The rows of an upper triangle are either indented by empty cells, or flush left.
        let shift =
            if is_upper && table.cell(top + row, columns[0]) != Cell::Empty { row } else { 0 };
        for column in stored {
            matrix[(row, column)] = table.complex(top + row, columns[column - shift])?;
        }
    }
    Ok(matrix)
}
