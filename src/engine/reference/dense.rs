//! Products and exponentials of dense matrices, for the steps of equations (3) and (4).

use crate::problem::{Complex, Matrix};

/// `left * right`. nalgebra's operator spends three complex multiplications on each term.
pub fn product(left: &Matrix, right: &Matrix) -> Matrix {
    let mut result = Matrix::zeros(left.nrows(), right.ncols());
    let sums = result.as_mut_slice().chunks_mut(left.nrows());
    for (sum, weights) in sums.zip(right.as_slice().chunks(right.nrows())) {
        for (column, weight) in left.as_slice().chunks(left.nrows()).zip(weights) {
            sum.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * weight);
        }
    }
    result
}

/// An upper bound on the largest column sum; infinite if any entry is not finite.
pub fn norm(matrix: &Matrix) -> f64 {
    let sums = matrix.column_iter().map(|column| column.iter().map(Complex::l1_norm).sum::<f64>());
    sums.fold(0.0, |largest, sum| if sum.is_nan() { f64::INFINITY } else { sum.max(largest) })
}

/// exp(`exponent`) `states`, or NaN if the exponent is not finite.
///
/// nalgebra's `exp` does not return for such an exponent. It also squares the exponential
/// itself, which rounds away the slow levels' motion beside a very fast decay.
pub fn exp_times(exponent: &Matrix, states: &Matrix) -> Matrix {
    let (size, pieces) = (exponent.nrows(), norm(exponent).ceil().max(1.0));
    if !pieces.is_finite() {
        return states.scale(f64::NAN);
    }
    if pieces * states.ncols() as f64 <= size as f64 {
        let piece = exponent.unscale(pieces);
        return (0..pieces as usize).fold(states.clone(), |sum, _| series(&piece, &sum) + sum);
    }
    let halvings = pieces.log2().ceil() as i32;
    let piece = exponent.scale(0.5_f64.powi(halvings));
    let mut change = series(&piece, &Matrix::identity(size, size));
    for _ in 0..halvings {
        // (1 + C)² = 1 + (C² + 2C)
        change = product(&change, &change) + change.scale(2.0);
    }
    product(&change, states) + states
}

/// (exp(`exponent`) − 1) `states` by Taylor's series, for an exponent of norm at most 1.
fn series(exponent: &Matrix, states: &Matrix) -> Matrix {
    series_of(|term| product(exponent, term), norm(exponent), states)
}

/// Like `series`, for an exponent that is known only by its `norm` and its product with states.
pub fn series_of(times: impl Fn(&Matrix) -> Matrix, norm: f64, states: &Matrix) -> Matrix {
    let mut term = times(states);
    let mut sum = term.clone();
    let (mut order, mut relative_size) = (1.0, 1.0);
    while relative_size > f64::EPSILON {
        order += 1.0;
        relative_size *= norm / order;
        term = times(&term).unscale(order);
        sum += &term;
    }
    sum
}

/// The derivative of exp(`exponent` + x `direction`) `states` at x = 0, which is the upper right
/// block of the exponential of [[exponent, direction], [0, exponent]].
pub fn exp_derivative_times(exponent: &Matrix, direction: &Matrix, states: &Matrix) -> Matrix {
    let (size, scale) = (exponent.nrows(), norm(direction).max(1.0));
    let mut blocks = Matrix::zeros(2 * size, 2 * size);
    blocks.view_mut((0, 0), (size, size)).copy_from(exponent);
    blocks.view_mut((size, size), (size, size)).copy_from(exponent);
    blocks.view_mut((0, size), (size, size)).copy_from(&direction.unscale(scale));
    let lower = states.clone().insert_rows(0, size, Complex::ZERO);
    exp_times(&blocks, &lower).rows(0, size).scale(scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_agrees_with_nalgebra_for_small_and_large_norms() {
        for scale in [1e-9, 0.02, 0.3, 4.0] {
            let exponent = Matrix::from_fn(6, 6, |row, column| {
                Complex::new((row as f64 - column as f64).sin(), (row * column) as f64 / 9.0)
                    * scale
            });
            for columns in [1, 6] {
                let states = Matrix::identity(6, columns);
                let error = exp_times(&exponent, &states) - exponent.exp() * &states;
                assert!(error.norm() < 1e-13, "scale {scale}: {}", error.norm());
            }
        }
    }

    #[test]
    fn an_exponent_that_is_not_finite_gives_nan() {
        for value in [f64::NAN, f64::INFINITY, f64::MAX] {
            let exponent = Matrix::from_element(2, 2, Complex::new(0.0, value));
            assert!(exp_times(&exponent, &Matrix::identity(2, 1)).iter().all(|z| z.is_nan()));
        }
    }
}
