//! The best conceivable fidelity, from which `stop_infidelity` measures.

use crate::problem::{Goal, Matrix, Problem, Target};

/// An eigenvalue this small against the spread of all of them is zero.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Ideal {
    fidelity: f64,
    /// The distance from it that counts as an infidelity of 1.
    unit: f64,
}

impl Ideal {
    /// It is 1 for states, and for an observable the largest eigenvalue.
    pub fn of(problem: &Problem) -> Self {
        let (mut lowest, mut highest) = (0.0, 0.0);
        for alike in problem.members.chunk_by(|a, b| a.target == b.target) {
            let share = alike.len() as f64 / problem.members.len() as f64;
            let [low, high] = fidelity_range(&alike[0].target);
            (lowest, highest) = (lowest + share * low, highest + share * high);
        }
        let spread = highest - lowest;
        let unit = if highest > ROUNDING * spread { highest } else { spread };
        Self { fidelity: highest, unit }
    }

    pub fn is_within(&self, infidelity: f64, fidelity: f64) -> bool {
        // Where 1 − fidelity can get so small, it must, even if the ideal is below 1.
        let is_near_one = 1.0 - fidelity <= infidelity || 1.0 - self.fidelity > infidelity;
        is_near_one && self.fidelity - fidelity <= infidelity * self.unit
    }
}

fn fidelity_range(target: &Target) -> [f64; 2] {
    let Goal::Observable(observable) = &target.goal else { return [0.0, 1.0] };
    let diagonal = observable.diagonal();
    let eigenvalues = if *observable == Matrix::from_diagonal(&diagonal) {
        diagonal.map(|entry| entry.re)
    } else {
        let scale = observable.camax();
        observable.unscale(scale).symmetric_eigenvalues() * scale
    };
    [eigenvalues.min(), eigenvalues.max()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_that_allows_for_a_small_eigenvalue_is_still_measured_from_one() {
        let half = Ideal { fidelity: 0.5, unit: 0.5 };
        assert!(!half.is_within(0.6, 0.39) && half.is_within(0.6, 0.41));
        assert!(!half.is_within(0.01, 0.49) && half.is_within(0.01, 0.496));
    }
}
