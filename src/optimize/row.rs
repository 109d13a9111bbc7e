//! What an optimisation reports: a row for each iteration, and a status at its end.

use super::score::Score;
use crate::engine::Figures;
use crate::problem::Problem;
use crate::problem::frame::Frame;

/// The figures of the field that one iteration ended with.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IterationRow {
    /// 0 is the guess.
    pub iteration: usize,
    /// J_0 over its ideal value.
    pub fidelity: f64,
    /// The cost of missing the target.
    pub j_0: f64,
    /// The cost of the update.
    pub j_a: f64,
    /// The cost of the constraint.
    pub j_b: f64,
    /// The cost of the fluence.
    pub j_f: f64,
    /// The sum of those four.
    pub j: f64,
    /// `None` where λ_b and λ_0 differ in sign.
    pub j_norm: Option<f64>,
    /// The allowed population, or ⟨P(t)⟩, averaged over time.
    pub i_p: f64,
    /// The forbidden population, averaged over time.
    pub forbidden_mean: f64,
    /// The population that has not decayed at the end.
    pub survival: f64,
    /// One for each `[[control]]`; empty for the guess and under L-BFGS.
    pub lambda_a: Vec<f64>,
    /// The frame in which the iteration was computed.
    pub frame: Frame,
}

impl IterationRow {
    /// The row of a field with these figures, under the `lambda_b` in force.
    pub(super) fn new(
        problem: &Problem,
        iteration: usize,
        &Score { figures, j_f }: &Score,
        lambda_b: f64,
        j_a: f64,
        lambda_a: Vec<f64>,
    ) -> Self {
        let Figures { fidelity, survival, forbidden_mean, i_p, .. } = figures;
        let target = problem.target();
        let j_0 = target.scale() * fidelity;
        let j_b = problem.running_cost(lambda_b, i_p, forbidden_mean);
        let j = j_0 + j_a + j_b + j_f;
        let ideal = target.scale() + lambda_b * problem.time.duration * target.states() as f64;
        let j_norm = (lambda_b * target.lambda_0 >= 0.0).then_some(j / ideal);
        Self {
            iteration,
            fidelity,
            j_0,
            j_a,
            j_b,
            j_f,
            j,
            j_norm,
            i_p,
            forbidden_mean,
            survival,
            lambda_a,
            frame: Frame::Lab,
        }
    }

    /// What the row was made from, without the peak, which it does not keep.
    pub(super) fn score(&self) -> Score {
        let Self { fidelity, survival, forbidden_mean, i_p, j_f, .. } = *self;
        let figures = Figures { fidelity, survival, forbidden_mean, i_p, ..Figures::default() };
        Score { figures, j_f }
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// It ran all its iterations.
    Completed,
    /// It met `stop_infidelity` or `stop_gain`.
    Converged,
    /// It met `stop_change`, its update is zero to rounding, or no step improves it.
    Stalled,
    /// It met `stop_seconds`.
    TimedOut,
    /// A value was not finite, or J_0 + J_b ended worse than it began.
    Diverged,
}

impl Status {
    /// In the order of their codes in checkpoints.
    pub(crate) const ALL: [Self; 5] =
        [Self::Completed, Self::Converged, Self::Stalled, Self::TimedOut, Self::Diverged];

    /// The word in the `status` column.
    pub fn name(self) -> &'static str {
        match self {
            Self::Completed => "completed",
            Self::Converged => "converged",
            Self::Stalled => "stalled",
            Self::TimedOut => "timed_out",
            Self::Diverged => "diverged",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|status| status.name() == name)
    }
}
