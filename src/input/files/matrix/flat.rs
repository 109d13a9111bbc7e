//! Matrices as a list of all their values, which is how QDYN and Quandary write a gate.

use super::headings::{Role, is_phase};
use super::options::{MatrixOptions, Order};
use super::square::{off_diagonal, same, zeros};
use crate::input::files::error::FileError;
use crate::input::files::table::Table;
use crate::problem::{Complex, Matrix};

/// A list that has as many values as the matrix needs.
pub struct Flat {
    size: usize,
    parts: Parts,
}

/// Where the real and the imaginary parts stand, by column.
#[derive(Clone, Copy)]
enum Parts {
    /// Each cell is a whole value, as from `numpy.ravel`.
    Together(usize),
    /// As QDYN writes them.
    SideBySide(usize, usize),
    /// All real parts and then all imaginary ones, as Quandary writes them.
    Stacked(usize),
}

impl Flat {
    pub fn find(table: &Table, options: &MatrixOptions) -> Option<Self> {
        let (size, height) = (options.size?, table.height());
        let count = size.checked_mul(size).filter(|&count| count > 1)?;
        let is_imaginary = |at: usize| {
            table
                .header
                .labels
                .get(at)
                .is_some_and(|label| Role::of(&label.name) == Role::Imaginary)
        };
        let parts = match table.numeric_columns()[..] {
            [only] if is_imaginary(only) => return None,
            [only] if height == count => Parts::Together(only),
            [only] if height == 2 * count => Parts::Stacked(only),
            [im, re] if height == count && is_imaginary(im) => Parts::SideBySide(re, im),
            [re, im] if height == count => Parts::SideBySide(re, im),
            _ => return None,
        };
        Some(Self { size, parts })
    }

    pub fn read(&self, table: &Table, order: Option<Order>) -> Result<Matrix, FileError> {
        table.check_rectangular()?;
        if table.header.labels.iter().any(is_phase) {
            let remedy = "save the real and the imaginary parts instead";
            return Err(FileError::new("the values are given by modulus and phase", remedy));
        }
        let mut matrix = zeros(self.size)?;
        let count = matrix.len();
        // A `Matrix` is stored column by column.
        for (row, entry) in matrix.iter_mut().enumerate() {
            *entry = match self.parts {
                Parts::Together(at) => table.complex(row, at)?,
                Parts::SideBySide(re, im) => {
                    table.complex(row, re)? + Complex::I * table.complex(row, im)?
                }
                Parts::Stacked(at) => {
                    table.complex(row, at)? + Complex::I * table.complex(count + row, at)?
                }
            };
        }
        let is_symmetric = off_diagonal(&matrix).all(|(upper, lower)| same(upper, lower));
        match (order, self.parts) {
            (Some(Order::Rows), _) => Ok(matrix.transpose()),
            (None, Parts::Together(_)) if !is_symmetric => Err(FileError::new(
                format!("these {count} values may run along the rows or down the columns"),
                "add `order = \"rows\"` (as NumPy flattens) or `order = \"columns\"` (as Fortran, \
                 Julia and MATLAB do) beside `file`",
            )),
            _ => Ok(matrix),
        }
    }
}
