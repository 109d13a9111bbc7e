//! The constant tables of a run's members and constraint, as the shaders read them.

use crate::engine::Precision;
use crate::engine::gpu::model::{MemberStep, Model, Pattern};
use crate::engine::gpu::numbers::block_residual;
use crate::engine::structure::exp_minus_one;
use crate::problem::{Complex, Matrix, Problem, Scheme};

/// The drift and its residual, then their adjoints, as in `shaders/run/data.wgsl`.
pub fn drift(
    problem: &Problem,
    model: &Model,
    member: &MemberStep,
    precision: Precision,
) -> Vec<Complex> {
    let (levels, split) = (problem.levels(), problem.time.scheme == Scheme::Split);
    let [forward, backward]: [Vec<Complex>; 2] = match &model.drift {
        None => {
            let drift =
                |&exponent: &Complex| if split { (0.5 * exponent).exp() - 1.0 } else { exponent };
            let forward: Vec<_> = member.diagonal.iter().map(drift).collect();
            let backward = forward.iter().map(Complex::conj).collect();
            [forward, backward]
        }
        Some(pattern) => {
            let mut drift =
                Matrix::from_fn(levels, levels, |row, column| member.exponent(row, column));
            if split {
                drift = exp_minus_one(&drift.scale(0.5));
            }
            [drift.clone(), drift.adjoint()].map(|matrix| gather(pattern, &matrix).collect())
        }
    };
    let uses_per_step = if split { 2.0 } else { 1.0 };
    let mut table = Vec::with_capacity(4 * forward.len());
    for drift in [forward, backward] {
        table.extend(&drift);
        table.extend(drift.iter().map(|&value| uses_per_step * block_residual(value, precision)));
    }
    table
}

/// What `step.wgsl` reads: for each level, whether it is forbidden and whether P reaches it; then
/// the `cells` of each term's operator.
pub fn constraint(problem: &Problem, cells: impl Fn(&Matrix) -> Vec<Complex>) -> Vec<Complex> {
    let constraint = &problem.constraint;
    let membership = |(level, &forbidden): (usize, &bool)| {
        Complex::new(forbidden.into(), constraint.penalty.reaches(level).into())
    };
    let mut table: Vec<Complex> = constraint.forbidden.iter().enumerate().map(membership).collect();
    table.extend(constraint.terms().iter().flat_map(|term| cells(&term.operator)));
    table
}

pub fn gather<'a>(pattern: &'a Pattern, matrix: &'a Matrix) -> impl Iterator<Item = Complex> + 'a {
    pattern.gather(|row, column| matrix[(row, column)])
}
