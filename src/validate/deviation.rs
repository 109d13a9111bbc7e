//! How far two results lie apart, and how far they may.

use crate::engine::{Outcome, Precision, Replayed};
use crate::problem::{Field, Problem, Vector};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Check {
    /// The final states of a forward pass, phases included.
    States,
    /// The figures of that pass.
    Figures,
    /// The figures of scan points, and an overlap that shows their states.
    Replay,
    /// The change of the field in one Krotov iteration.
    Iteration,
    Gradient,
}

impl Check {
    pub fn name(self) -> &'static str {
        match self {
            Self::States => "final states",
            Self::Figures => "figures",
            Self::Replay => "replay",
            Self::Iteration => "one iteration",
            Self::Gradient => "gradient",
        }
    }

    pub fn tolerance(self, precision: Precision, problem: &Problem) -> f64 {
        match (precision, self) {
            (Precision::F32, Self::Figures | Self::Replay) => 5e-5,
            (Precision::F32, _) => 2e-4,
            (Precision::F64, _) => {
                // The reference itself rounds each step, and each radian of phase.
                let phase = problem.nominal.system.drift().camax() * problem.time.duration;
                (8.0 * f64::EPSILON * (problem.time.steps as f64 + phase)).max(1e-9)
            }
        }
    }
}

/// The largest deviation. Unlike `f64::max`, this does not overlook a NaN.
pub fn worst(deviations: impl IntoIterator<Item = f64>) -> f64 {
    let larger =
        |worst: f64, next: f64| worst.max(if next.is_nan() { f64::INFINITY } else { next });
    deviations.into_iter().fold(0.0, larger)
}

/// Absolute up to a size of 1, and relative above.
pub fn of_numbers(found: f64, expected: f64) -> f64 {
    (found - expected).abs() / expected.abs().max(1.0)
}

pub fn of_states(found: &[Vector], expected: &[Vector]) -> f64 {
    worst(found.iter().zip(expected).map(|(a, b)| (a - b).norm() / b.norm().max(1.0)))
}

pub fn of_replays(found: Replayed, expected: Replayed) -> f64 {
    worst([
        of_numbers(found.fidelity, expected.fidelity),
        of_numbers(found.survival, expected.survival),
        of_numbers(found.forbidden_mean, expected.forbidden_mean),
    ])
}

pub fn of_figures(found: &Outcome, expected: &Outcome) -> f64 {
    let (found, expected) = (found.figures, expected.figures);
    worst([
        of_replays(found.into(), expected.into()),
        of_numbers(found.forbidden_peak, expected.forbidden_peak),
        of_numbers(found.i_p, expected.i_p),
    ])
}

pub fn of_fields(found: &Field, expected: &Field) -> f64 {
    worst(found.values().zip(expected.values()).map(|(a, b)| (a - b).abs()))
}
