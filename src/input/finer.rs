//! A run's guesses on a finer grid than its own, by which `validate` sees what that one misses.

use super::document::Result;
use super::steps::{Shortfall, StepSizes, sufficient};
use super::sweep::Sweep;
use super::values::Summaries;
use crate::problem::TimeGrid;

pub struct FinerGuess {
    /// At least twice the run's steps, and enough for every jump and narrow feature.
    pub time: TimeGrid,
    /// Whether the run's own steps miss a notable part of those.
    pub is_missed: bool,
    /// For each control; none for a bare list of values, which has nothing between them.
    pub controls: Vec<Option<Vec<f64>>>,
}

impl Sweep {
    /// Samples the formulas and the tables afresh.
    pub(crate) fn finer_guess(&self, run: usize) -> Result<FinerGuess> {
        let (plan, own) = (self.plan(), self.time(run));
        let point = plan.point(run);
        let parts = StepSizes::new(plan).parts(&point, &own, &mut Summaries::default())?;
        let doubled = TimeGrid { steps: 2 * own.steps, ..own };
        let time = sufficient(&parts, doubled).unwrap_or_else(|finest| finest);
        let controls = plan.controls.guess_afresh(&point, &time);
        let is_missed = Shortfall::of(&parts, &own).severity() > 1.0;
        Ok(FinerGuess { time, is_missed, controls })
    }
}
