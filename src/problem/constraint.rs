//! The state-dependent running cost J_b.

use std::sync::Arc;

use super::Matrix;

#[derive(Clone, Debug)]
pub struct Constraint {
    /// For each level, whether it is forbidden. All others are allowed.
    pub forbidden: Vec<bool>,
    /// The run's own λ_b, in force once the warm start has ended.
    pub lambda_b: f64,
    /// If there are any, P(t) is their sum instead of a projector.
    pub terms: Vec<Term>,
}

/// One summand weight(t) O of P(t).
#[derive(Clone, Debug)]
pub struct Term {
    /// Exactly Hermitian.
    pub operator: Arc<Matrix>,
    /// One value for each node, so one more than there are steps.
    pub weight: Arc<[f64]>,
}
