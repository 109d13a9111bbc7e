//! What a field is judged by, with the sign that makes lower better.

use crate::engine::Figures;
use crate::problem::{Field, Problem};

/// The figures of a pass, and the cost of its field's fluence, which needs no engine.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Score {
    pub figures: Figures,
    pub j_f: f64,
}

/// 1 if J is minimised, and −1 if it is maximised.
pub fn sense(problem: &Problem) -> f64 {
    -problem.target().lambda_0.signum()
}

/// J_0 + J_b + J_f, with the sign that makes lower better.
pub fn cost(problem: &Problem, lambda_b: f64, Score { figures, j_f }: &Score) -> f64 {
    let j_b = problem.running_cost(lambda_b, figures.i_p, figures.forbidden_mean);
    sense(problem) * (problem.target().scale() * figures.fidelity + j_b + j_f)
}

/// Equation (33).
pub fn j_f(problem: &Problem, field: &Field) -> f64 {
    let costly = problem.controls.iter().zip(&field.controls).filter(|(c, _)| c.fluence_cost > 0.0);
    costly.fold(0.0, |sum, (control, values)| {
        let fluence = problem.time.dt() * values.iter().map(|value| value * value).sum::<f64>();
        sum + sense(problem) * control.fluence_cost * fluence
    })
}

/// Adds the gradient of J_f to that of J_0 + J_b.
pub fn add_fluence_gradient(problem: &Problem, field: &Field, gradient: &mut Field) {
    for (index, control) in problem.controls.iter().enumerate() {
        if control.fluence_cost > 0.0 {
            let factor = 2.0 * sense(problem) * control.fluence_cost * problem.time.dt();
            let pairs = gradient.controls[index].iter_mut().zip(&field.controls[index]);
            pairs.for_each(|(slope, value)| *slope += factor * value);
        }
    }
}
