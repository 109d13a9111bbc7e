//! Sparse matrices with rows of any length, as the open kernel reads them.

use crate::engine::gpu::numbers::Reals;
use crate::problem::{Complex, Matrix};

/// Several matrices may stand one below the other.
#[derive(Default)]
pub struct Compressed {
    /// Where each row ends among the entries.
    ends: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<Complex>,
}

impl Compressed {
    /// Takes the column and the value of each entry, and leaves out zeros. Returns the row's length.
    pub fn push_row(&mut self, entries: impl Iterator<Item = (usize, Complex)>) -> usize {
        let start = self.values.len();
        for (column, value) in entries.filter(|&(_, value)| value != Complex::ZERO) {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.ends.push(self.values.len() as u32);
        self.values.len() - start
    }

    /// Appends the rows of a matrix with `change` applied to each entry. Returns the longest's length.
    pub fn push_matrix(&mut self, matrix: &Matrix, change: impl Fn(Complex) -> Complex) -> usize {
        let lengths = matrix
            .row_iter()
            .map(|row| self.push_row(row.iter().map(|&value| change(value)).enumerate()));
        lengths.max().unwrap_or(0)
    }

    /// The number of indices that it takes, which also bounds the number of its values.
    pub fn cells(&self) -> usize {
        3 + self.ends.len() + self.columns.len()
    }

    /// Appends it as `row_of` in `shaders/open/matrices.wgsl` expects, and returns where it begins.
    pub fn append_to(&self, indices: &mut Vec<u32>, tables: &mut Reals) -> u32 {
        let start = indices.len() as u32;
        let first = start + 3 + self.ends.len() as u32;
        let values = tables.append_complex(self.values.iter().copied());
        indices.extend([values.wrapping_sub(first), self.ends.len() as u32, first]);
        indices.extend(self.ends.iter().map(|end| first + end));
        indices.extend(&self.columns);
        start
    }
}
