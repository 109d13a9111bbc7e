//! What all forms of a matrix share: its size, and the symmetry of its two triangles.

use crate::input::files::error::FileError;
use crate::problem::{Complex, Matrix};

/// Checked before a matrix is allocated, since a few bytes can claim any size.
const MOST_ROWS: usize = 4096;
/// The relative difference up to which two entries are one number, printed twice.
pub const SAME: f64 = 1e-5;

pub fn zeros(size: usize) -> Result<Matrix, FileError> {
    if !(1..=MOST_ROWS).contains(&size) {
        let message = format!("the matrix has {size} rows, but may have from 1 to {MOST_ROWS}");
        return Err(FileError::new(message, "check the file, or keep fewer levels"));
    }
    Ok(Matrix::zeros(size, size))
}

pub fn same(a: Complex, b: Complex) -> bool {
    (a - b).norm() <= SAME * a.norm().max(b.norm())
}

/// Each entry above the diagonal, with its mirror image.
pub fn off_diagonal(matrix: &Matrix) -> impl Iterator<Item = (Complex, Complex)> {
    (0..matrix.nrows()).flat_map(move |j| (0..j).map(move |i| (matrix[(i, j)], matrix[(j, i)])))
}

pub fn is_one_sided(matrix: &Matrix) -> bool {
    let upper = off_diagonal(matrix).any(|(upper, _)| upper != Complex::ZERO);
    upper != off_diagonal(matrix).any(|(_, lower)| lower != Complex::ZERO)
}

pub fn mirror(matrix: &mut Matrix) -> Result<(), FileError> {
    for column in 0..matrix.nrows() {
        for row in 0..column {
            let (upper, lower) = (matrix[(row, column)], matrix[(column, row)]);
            if upper == Complex::ZERO {
                matrix[(row, column)] = lower.conj();
            } else if lower == Complex::ZERO || same(upper, lower.conj()) {
                matrix[(column, row)] = upper.conj();
            } else {
                let (row, column) = (row + 1, column + 1);
                return Err(FileError::new(
                    format!(
                        "the file holds both triangles, and they differ at row {row}, column \
                         {column} (counting from 1)"
                    ),
                    "remove `triangle = true`, or keep one triangle",
                ));
            }
        }
    }
    Ok(())
}
