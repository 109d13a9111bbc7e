//! A matrix exponential that stays accurate beside very fast decay.

use nalgebra::DMatrix;

use crate::problem::{Complex, Matrix};

/// The norm below which `TERMS` terms of the series reach double precision.
const SERIES_NORM: f64 = 0.25;
const TERMS: usize = 12;
/// From this size on, four real products beat nalgebra's unblocked complex one.
const BLOCKED_SIZE: usize = 12;

/// An upper bound on the spectral norm, from the largest row and column sums.
fn norm_bound(matrix: &Matrix) -> f64 {
    let sizes = matrix.map(|entry| entry.re.abs() + entry.im.abs());
    sizes.row_sum().max().sqrt() * sizes.column_sum().max().sqrt()
}

/// A bound on the spectral norm that is close for dense matrices too, at the cost of products.
pub fn spectral_bound(matrix: &Matrix) -> f64 {
    const SQUARINGS: i32 = 3;
    if let Some(bound) = sparse_bound(matrix) {
        return bound;
    }
    let rough = norm_bound(matrix);
    // Where rows have few large entries, the rough bound is close already.
    if !rough.is_normal() || rough <= 3.0 * matrix.camax() {
        return rough;
    }
    let scaled = matrix.unscale(rough);
    let mut power = product(&scaled.adjoint(), &scaled);
    for _ in 1..SQUARINGS {
        power = product(&power, &power);
    }
    rough * norm_bound(&power).powf(0.5_f64.powi(SQUARINGS)).min(1.0)
}

/// A bound on the spectral norm of a large, sparse A, whose dense products would take seconds. With
/// B = |A|ᵀ|A|, no eigenvalue of B exceeds the largest (Bx)_j / x_j of any positive x, and powers
/// of B tighten that.
fn sparse_bound(matrix: &Matrix) -> Option<f64> {
    const LARGE: usize = 256;
    const POWERS: usize = 8;
    let size = Some(matrix.nrows()).filter(|&size| size >= LARGE)?;
    let all = matrix.as_slice().iter().enumerate().filter(|&(_, &entry)| entry != Complex::ZERO);
    let most = size * size / 16;
    let entries: Vec<_> = all.take(most).map(|(at, z)| (at % size, at / size, z.norm())).collect();
    if entries.len() == most || entries.iter().any(|entry| !entry.2.is_finite()) {
        return None;
    }
    let scale = entries.iter().map(|entry| entry.2).fold(f64::MIN_POSITIVE, f64::max);
    let (mut vector, mut square) = (vec![1.0; size], f64::INFINITY);
    for _ in 0..POWERS {
        let (mut half, mut next) = (vec![0.0; size], vec![0.0; size]);
        entries.iter().for_each(|&(row, column, a)| half[row] += a / scale * vector[column]);
        entries.iter().for_each(|&(row, column, a)| next[column] += a / scale * half[row]);
        square =
            square.min(next.iter().zip(&vector).map(|(new, old)| new / old).fold(0.0, f64::max));
        vector = next.into_iter().map(|value: f64| value.max(1e-100)).collect();
    }
    Some(scale * square.sqrt())
}

/// exp(`exponent`) − 1, or NaN if the exponent is not finite.
///
/// Squaring the exponential itself, as nalgebra does, loses a bit of the slow levels' dynamics
/// each time. Squaring its difference from 1 keeps them.
pub fn exp_minus_one(exponent: &Matrix) -> Matrix {
    let norm = norm_bound(exponent);
    if !(norm / SERIES_NORM).is_finite() || exponent.iter().any(|entry| !entry.is_finite()) {
        return exponent.map(|_| Complex::new(f64::NAN, f64::NAN));
    }
    let squarings = (norm / SERIES_NORM).log2().ceil().max(0.0) as i32;
    let scaled = exponent.scale(0.5_f64.powi(squarings));
    let mut result = scaled.unscale(TERMS as f64);
    for term in (1..TERMS).rev() {
        result = (product(&scaled, &result) + &scaled).unscale(term as f64);
    }
    for _ in 0..squarings {
        result = product(&result, &result) + result.scale(2.0);
    }
    result
}

/// The derivative of exp X in the direction Y, which is the corner of exp [[X, Y], [0, X]].
pub fn exp_derivative(exponent: &Matrix, direction: &Matrix) -> Matrix {
    let (size, shape) = (exponent.nrows(), exponent.shape());
    let mut blocks = Matrix::zeros(2 * size, 2 * size);
    blocks.view_mut((0, 0), shape).copy_from(exponent);
    blocks.view_mut((size, size), shape).copy_from(exponent);
    blocks.view_mut((0, size), shape).copy_from(direction);
    exp_minus_one(&blocks).view((0, size), shape).into_owned()
}

fn product(left: &Matrix, right: &Matrix) -> Matrix {
    if left.nrows() < BLOCKED_SIZE {
        return left * right;
    }
    let parts =
        |matrix: &Matrix| -> [DMatrix<f64>; 2] { [matrix.map(|z| z.re), matrix.map(|z| z.im)] };
    let ([left_re, left_im], [right_re, right_im]) = (parts(left), parts(right));
    let re = &left_re * &right_re - &left_im * &right_im;
    let im = left_re * right_im + left_im * right_re;
    re.zip_map(&im, Complex::new)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_nalgebra() {
        for size in [3, 14] {
            let exponent = Matrix::from_fn(size, size, |row, column| {
                Complex::new((row as f64 - column as f64).sin(), (row * column) as f64 / 50.0)
            });
            let expected = exponent.exp() - Matrix::identity(size, size);
            assert!((exp_minus_one(&exponent) - &expected).norm() < 1e-13 * expected.norm());
        }
    }

    #[test]
    fn the_bound_of_a_large_sparse_matrix_is_close() {
        // The sum of σ_x over eight qubits, and a ladder operator.
        let flips = Matrix::from_fn(256, 256, |a, b| f64::from((a ^ b).is_power_of_two()).into());
        let ladder = Matrix::from_fn(257, 257, |a, b| match a + 1 == b {
            true => Complex::I * (b as f64).sqrt(),
            false => Complex::ZERO,
        });
        for (matrix, norm) in [(flips, 8.0), (ladder, 16.0), (Matrix::zeros(256, 256), 0.0)] {
            assert!((spectral_bound(&matrix) - norm).abs() < 1e-12);
        }
    }

    #[test]
    fn a_slow_level_survives_beside_a_very_fast_one() {
        let mut exponent = Matrix::zeros(2, 2);
        exponent[(0, 0)] = Complex::new(-0.01, 0.3);
        exponent[(1, 1)] = Complex::from(-1e12);
        let result = exp_minus_one(&exponent);
        assert!((result[(0, 0)] + 1.0 - exponent[(0, 0)].exp()).norm() < 1e-15);
        assert!((result[(1, 1)] + 1.0).norm() < 1e-15);
    }
}
