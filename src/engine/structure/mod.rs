//! Host-side analysis of operators, in f64, shared by the fast engines but not the reference.

mod exponential;
mod grading;
mod lindbladian;
mod modes;
mod shift;

pub use exponential::{exp_derivative, exp_minus_one, spectral_bound};
pub use grading::Grading;
pub use lindbladian::{Entrywise, Lindbladian, Place, dense_commutator};
pub use modes::Modes;
pub use shift::energy_shift;

pub use crate::problem::PerOperators;
use crate::problem::{Complex, Matrix};

pub fn is_diagonal(matrix: &Matrix) -> bool {
    let rows = matrix.nrows();
    let mut entries = matrix.iter().enumerate();
    entries.all(|(index, &entry)| index % rows == index / rows || entry == Complex::ZERO)
}

pub fn is_real(matrix: &Matrix) -> bool {
    matrix.iter().all(|entry| entry.im == 0.0)
}
