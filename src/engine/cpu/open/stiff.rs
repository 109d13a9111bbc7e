//! A step of equation (25) whose norm is too large for a series, taken for one lane by a dense
//! exponential.

use crate::engine::cpu::packing::open_form::{LARGEST_OPEN_NORM, MOST_DENSE_LEVELS};
use crate::engine::structure::{Lindbladian, dense_commutator, exp_derivative, exp_minus_one};
use crate::problem::{Matrix, flattened, unflattened};

/// The norm from which a dense exponential is cheaper than the substeps of a series.
pub fn stiff_norm(levels: usize) -> f64 {
    (32.0 + (levels as f64).powi(4) / 16.0).min(LARGEST_OPEN_NORM)
}

pub struct StiffStep {
    /// The exponent, and its exponential minus 1. A large model has neither and yields NaN: the
    /// planner refuses it if its own generator is stiff, so only a diverged field leads here.
    matrices: Option<[Matrix; 2]>,
}

impl StiffStep {
    /// The exponent is `drift` − i Σ `areas[l]` [H_l, ·].
    pub fn new(drift: &Lindbladian, controls: &[Matrix], areas: &[f64]) -> Self {
        let matrices = (drift.couplings.nrows() <= MOST_DENSE_LEVELS).then(|| {
            let mut whole = drift.clone();
            for (control, &area) in controls.iter().zip(areas) {
                whole.couplings += control.scale(area);
            }
            let exponent = whole.dense();
            let increment = exp_minus_one(&exponent);
            [exponent, increment]
        });
        Self { matrices }
    }

    pub fn apply(&self, density: &Matrix) -> Matrix {
        let Some([_, increment]) = &self.matrices else { return density.scale(f64::NAN) };
        unflattened((increment * flattened(density)).as_slice()) + density
    }

    /// The derivative of the result by the area of a control.
    pub fn derivative(&self, control: &Matrix, density: &Matrix) -> Matrix {
        let Some([exponent, _]) = &self.matrices else { return density.scale(f64::NAN) };
        let derivative = exp_derivative(exponent, &dense_commutator(control));
        unflattened((derivative * flattened(density)).as_slice())
    }
}
