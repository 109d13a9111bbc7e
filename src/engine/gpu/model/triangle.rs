//! Hermitian matrices as their upper triangles: the host's side of `shaders/open/matrices.wgsl`.

use crate::engine::structure::Place;
use crate::problem::{Complex, Matrix, Vector, flattened};

/// The entries that are kept of a matrix of so many levels.
pub fn triangle(levels: usize) -> usize {
    levels * (levels + 1) / 2
}

/// The row and the column of each kept entry, in the order in which they are kept.
pub fn places(levels: usize) -> impl Iterator<Item = Place> {
    (0..levels).flat_map(|column| (0..=column).map(move |row| (row, column)))
}

/// The upper triangle of a matrix, from all its entries, column after column.
pub fn packed(entries: &[Complex]) -> Vector {
    let levels = entries.len().isqrt();
    let entry = |(row, column): Place| match entries[row + levels * column] {
        diagonal if row == column => diagonal.re.into(),
        other => other,
    };
    Vector::from_iterator(triangle(levels), places(levels).map(entry))
}

/// All entries of the matrix whose kept ones `cell` gives, column after column.
pub fn unpacked(levels: usize, cell: impl Fn(usize) -> Complex) -> Vector {
    flattened(&Matrix::from_fn(levels, levels, |row, column| match row <= column {
        true => cell(triangle(column) + row),
        false => cell(triangle(row) + column).conj(),
    }))
}
