//! The limited-memory BFGS estimate of the inverse Hessian.

use std::collections::VecDeque;
use std::sync::Arc;

use super::position::{dot, times};

/// How many steps are remembered.
pub const PAIRS: usize = 20;

/// A step, and the change of the gradient over it.
#[derive(Debug, PartialEq)]
pub struct Pair {
    pub step: Vec<f64>,
    pub turn: Vec<f64>,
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
        let free: Vec<f64> = weights.iter().map(|&weight| f64::from(weight > 0.0)).collect();
        let mut result: Vec<f64> = gradient.iter().zip(&free).map(|(g, free)| -g * free).collect();
        let add = |result: &mut [f64], factor: f64, values: &[f64]| {
            let terms = result.iter_mut().zip(values).zip(&free);
            terms.for_each(|((sum, value), free)| *sum += factor * value * free);
        };
        let mut used = Vec::new();
        for pair in self.pairs.iter().rev() {
            let bend = dot(&times(&pair.step, &free), &pair.turn);
            if bend > 0.0 {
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
