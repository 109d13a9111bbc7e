//! Telling real changes from rounding.

use super::position::Position;
use crate::engine::{Outcome, Precision};
use crate::problem::Vector;

/// By how much J may rise in an iteration that still counts as monotonic.
pub fn allowance(precision: Precision, j: f64) -> f64 {
    let relative = match precision {
        Precision::F64 => 1e-9,
        Precision::F32 => 1e-4,
    };
    relative * j.abs().max(1.0)
}

/// The scatter of J between nearly equal fields, within which a step cannot be judged by J.
pub fn scatter(precision: Precision, j: f64) -> f64 {
    let relative = match precision {
        Precision::F64 => 1e-12,
        Precision::F32 => 2e-5,
    };
    relative * j.abs().max(1.0)
}

/// Whether a `change` of Δε = `rates` × g holds nothing but the rounding of g and of ε.
///
/// The size of g is compared with that of the costates, not with 1: on a saddle both are tiny,
/// yet the update is real and grows.
pub fn is_zero_update(at: &Position, change: &[f64], rates: &[f64], outcome: &Outcome) -> bool {
    let epsilon = epsilon(at);
    let noise = epsilon * (8.0 + (at.steps() as f64).sqrt()) * costate_size(at, outcome);
    let parts = change.chunks(at.steps()).zip(rates.chunks(at.steps()));
    let mut controls = parts.zip(&at.field.controls).zip(at.strengths());
    let within_noise = controls.all(|(((change, rates), values), strength)| {
        change.iter().zip(rates).zip(values).all(|((change, rate), value)| {
            change.abs() <= epsilon * value.abs() + rate * strength * noise
        })
    });
    // Under a tiny λ_a the implicit update is far below rate × g, and yet turns the states.
    within_noise && at.angle(change) <= epsilon.sqrt()
}

/// Whether Σ Δε², known to a few digits, shows that a change is finite and no zero update.
pub fn is_clearly_real(at: &Position, squared_change: f64) -> bool {
    let weakest = at.strengths().iter().copied().fold(f64::INFINITY, f64::min);
    let least_angle = at.problem().time.dt() * weakest * squared_change.sqrt();
    least_angle.is_finite() && least_angle > 2.0 * epsilon(at).sqrt()
}

fn epsilon(at: &Position) -> f64 {
    // Later in a run, single precision still gains on average from updates as small as its noise.
    match at.precision {
        Precision::F32 if at.is_first => f64::from(f32::EPSILON),
        _ => f64::EPSILON,
    }
}

/// Σ_k ‖χ_k‖, as a mean over the members.
fn costate_size(at: &Position, outcome: &Outcome) -> f64 {
    let problem = at.problem();
    let states = problem.target().states();
    if at.is_first && at.field.values().all(|value| value == 0.0) {
        // With no field, an overlap that should vanish may itself be rounding.
        return at.reach() + at.lambda_b.abs() * problem.time.duration * states as f64;
    }
    let costates = problem.final_costates(&outcome.states).into_iter();
    costates.map(|chi| Vector::norm(&chi)).sum::<f64>() / problem.members.len() as f64
}
