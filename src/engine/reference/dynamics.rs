//! What the passes need to know of one member, be it closed or open.

use crate::problem::{Matrix, RunningObservable};

/// The parts of one step A B of equation (2). The columns of a matrix of states are the member's
/// states.
pub trait Dynamics {
    fn initial(&self) -> Matrix;

    /// What drives the costates in equation (9) or (28), without its factor λ_b dt w_n.
    fn source(&self, observable: &RunningObservable, node: usize, states: &Matrix) -> Matrix;

    /// The observable's expectation value, summed over the K states.
    fn expectation(&self, observable: &RunningObservable, node: usize, states: &Matrix) -> f64;

    fn b(&self, states: &Matrix) -> Matrix;

    fn b_adjoint(&self, states: &Matrix) -> Matrix;

    /// H_l `states`, or the commutator with H_l, with this member's scale.
    fn control(&self, control: usize, states: &Matrix) -> Matrix;

    fn a(&self, field: &[f64], states: &Matrix) -> Matrix;

    fn a_adjoint(&self, field: &[f64], states: &Matrix) -> Matrix;

    /// ∂A/∂ε_l `states`
    fn a_derivative(&self, control: usize, field: &[f64], states: &Matrix) -> Matrix;
}
