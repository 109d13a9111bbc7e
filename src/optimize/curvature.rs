//! The limited-memory BFGS estimate of the inverse Hessian.

use std::collections::VecDeque;
use std::sync::Arc;

use super::position::{dot, times};

/// How many steps are remembered.
pub const PAIRS: usize = 20;
/// A pair is left out if less than this share of its bend lies in the values that may move.
const LEAST_BEND: f64 = 1e-8;

/// A step, and the change of the gradient over it.
#[derive(Debug, PartialEq)]
pub struct Pair {
    pub step: Vec<f64>,
    pub turn: Vec<f64>,
    /// Their scalar product.
    bend: f64,
}

impl Pair {
    pub fn new(step: Vec<f64>, turn: Vec<f64>) -> Self {
        Self { bend: dot(&step, &turn), step, turn }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Curvature {
    /// Oldest first, and shared with snapshots.
    pub pairs: VecDeque<Arc<Pair>>,
}

impl Curvature {
    pub fn remember(&mut self, pair: Pair) {
        if self.pairs.len() >= PAIRS {
            self.pairs.pop_front();
        }
        self.pairs.push_back(Arc::new(pair));
    }

    /// The quasi-Newton step by the two-loop recursion, or `None` if no curvature is known.
    ///
    /// The first guess at the inverse Hessian is a multiple of diag(`weights`), which is the same
    /// as scaling the variables by their square roots. Values of weight 0 take no part.
    pub fn step(&self, gradient: &[f64], weights: &[f64]) -> Option<Vec<f64>> {
        let pinned: Vec<usize> = (0..weights.len()).filter(|&at| weights[at] == 0.0).collect();
        let add = |result: &mut [f64], factor: f64, values: &[f64]| {
            result.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
            pinned.iter().for_each(|&at| result[at] = 0.0);
        };
        let mut result = vec![0.0; gradient.len()];
        add(&mut result, -1.0, gradient);
        let mut used = Vec::new();
        for pair in self.pairs.iter().rev() {
            let lost: f64 = pinned.iter().map(|&at| pair.step[at] * pair.turn[at]).sum();
            let bend = pair.bend - lost;
            if bend > LEAST_BEND * pair.bend.abs() {
                let share = dot(&pair.step, &result) / bend;
                add(&mut result, -share, &pair.turn);
                used.push((pair, bend, share));
            }
        }
        let &(newest, bend, _) = used.first()?;
        let scale = bend / dot(&times(&newest.turn, weights), &newest.turn);
        result.iter_mut().zip(weights).for_each(|(value, weight)| *value *= scale * weight);
        for (pair, bend, share) in used.into_iter().rev() {
            let correction = share - dot(&pair.turn, &result) / bend;
            add(&mut result, correction, &pair.step);
        }
        Some(result)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_step_solves_a_parabola_whose_axes_are_known_and_spares_pinned_values() {
        let mut curvature = Curvature::default();
        assert_eq!(curvature.step(&[1.0; 3], &[1.0; 3]), None);
        // The Hessian [[3, 1, 0], [1, 3, 0], [0, 0, 8]] along its eigenvectors.
        curvature.remember(Pair::new(vec![1.0, 1.0, 0.0], vec![4.0, 4.0, 0.0]));
        curvature.remember(Pair::new(vec![1.0, -1.0, 0.0], vec![2.0, -2.0, 0.0]));
        curvature.remember(Pair::new(vec![0.0, 0.0, 1.0], vec![0.0, 0.0, 8.0]));
        let gradient = [5.0, 7.0, 8.0];
        assert_eq!(curvature.step(&gradient, &[1.0, 0.5, 2.0]), Some(vec![-1.0, -2.0, -1.0]));
        assert_eq!(curvature.step(&gradient, &[1.0, 0.5, 0.0]), Some(vec![-1.0, -2.0, 0.0]));
    }
}
