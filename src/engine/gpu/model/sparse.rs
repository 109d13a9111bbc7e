//! Sparse matrices as rows of equal width, one row to a lane.

use serde::Serialize;

use crate::problem::Complex;

/// The entries that `each_entry` in `shaders/run/macros.wgsl` takes in one trip.
const ENTRIES_PER_TRIP: usize = 4;

/// What a shader needs to know of a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Rows {
    pub width: usize,
    /// Whether entry j of every row lies in column j, so that no columns need be read.
    pub dense: bool,
    /// Whether the row is short enough to stay in registers.
    pub unrolled: bool,
}

impl Rows {
    /// Rows that can stand for both, once these are padded.
    pub fn covering(self, other: Self) -> Self {
        let width = self.width.max(other.width);
        Self { width, dense: self == other && self.dense, unrolled: width <= ENTRIES_PER_TRIP }
    }

    /// The loop trips of one product.
    pub fn trips(&self) -> usize {
        if self.unrolled { 0 } else { self.width / ENTRIES_PER_TRIP + 1 }
    }
}

/// Where a matrix may have entries.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub rows: Rows,
    height: usize,
    /// The column of each cell, entry by entry and then row by row; none for padding.
    cells: Vec<Option<u32>>,
}

impl Pattern {
    pub fn new(height: usize, columns: usize, occupied: impl Fn(usize, usize) -> bool) -> Self {
        let lists: Vec<Vec<usize>> = (0..height)
            .map(|row| (0..columns).filter(|&column| occupied(row, column)).collect())
            .collect();
        let longest = lists.iter().map(Vec::len).max().unwrap_or(0).max(1);
        let dense = columns > 0 && 4 * longest > 3 * columns;
        let width = if dense { columns } else { longest };
        let column_of = |row: usize, entry| match dense {
            true => occupied(row, entry).then_some(entry),
            false => lists[row].get(entry).copied(),
        };
        let cells = (0..width * height)
            .map(|cell| column_of(cell % height, cell / height).map(|column| column as u32))
            .collect();
        Self { rows: Rows { width, dense, unrolled: width <= ENTRIES_PER_TRIP }, height, cells }
    }

    /// The same entries in wider rows.
    pub fn padded(mut self, rows: Rows) -> Self {
        self.cells.resize(rows.width * self.height, None);
        Self { rows, ..self }
    }

    pub fn cells(&self) -> usize {
        self.cells.len()
    }

    pub fn columns(&self) -> impl Iterator<Item = u32> + '_ {
        self.cells.iter().map(|column| column.unwrap_or(0))
    }

    /// The cells of the matrix whose entries `value(row, column)` gives.
    pub fn gather<'a>(
        &'a self,
        value: impl Fn(usize, usize) -> Complex + 'a,
    ) -> impl Iterator<Item = Complex> + 'a {
        self.cells.iter().enumerate().map(move |(cell, column)| {
            column.map_or(Complex::ZERO, |column| value(cell % self.height, column as usize))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_costs_its_width_and_pads_with_zeros() {
        let band = Pattern::new(50, 50, |row, column| row.abs_diff(column) == 1);
        assert_eq!(band.rows, Rows { width: 2, dense: false, unrolled: true });
        let total: Complex = band.gather(|_, _| Complex::ONE).sum();
        assert_eq!(total.re, 98.0);
    }

    #[test]
    fn nearly_full_rows_need_no_columns() {
        let full = Pattern::new(9, 9, |row, column| row != column);
        assert_eq!(full.rows, Rows { width: 9, dense: true, unrolled: false });
    }
}
