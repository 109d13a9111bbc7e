//! The dialogue between a run and its method: a request for a pass, its answer, and the verdict.

use std::sync::Arc;

use super::position::Position;
use super::rounding::is_zero_update;
use crate::engine::{Figures, Gradient, Improved, Job, KrotovJob, Outcome};
use crate::problem::Field;

pub enum Request {
    Propagate(Job),
    Iterate(KrotovJob),
    Gradient(Job),
}

/// A field that was tried, and what came of it.
pub struct Answer {
    pub field: Arc<Field>,
    pub outcome: Outcome,
    /// 0 unless the pass was a Krotov iteration.
    pub j_a: f64,
    /// Without controls unless it was asked for.
    pub gradient: Field,
}

impl Answer {
    fn new(field: Arc<Field>, outcome: Outcome) -> Self {
        let gradient = Field { controls: Vec::new() };
        Self { field, outcome, j_a: 0.0, gradient }
    }

    pub fn of_propagation(job: Job, outcome: Outcome) -> Self {
        Self::new(job.field, outcome)
    }

    pub fn of_iteration(_: KrotovJob, Improved { field, j_a, outcome }: Improved) -> Self {
        Self { j_a, ..Self::new(field, outcome) }
    }

    pub fn of_gradient(job: Job, Gradient { gradient, outcome }: Gradient) -> Self {
        Self { gradient, ..Self::new(job.field, outcome) }
    }

    pub fn is_finite(&self) -> bool {
        let Figures { fidelity, survival, forbidden_mean, i_p, .. } = self.outcome.figures;
        let figures = [fidelity, survival, forbidden_mean, i_p, self.j_a];
        let lists = self.field.controls.iter().chain(&self.gradient.controls).map(Vec::as_slice);
        lists.chain([&figures[..]]).all(|list| list.iter().all(|value| value.is_finite()))
    }

    /// Whether this Krotov iteration changed the field by rounding alone.
    pub fn is_zero_update(&self, at: &Position, lambda_a: &[f64]) -> bool {
        is_zero_update(at, &at.change_to(&self.field), &at.rates(lambda_a), &self.outcome)
    }
}

/// What a method makes of an answer.
pub enum Verdict {
    /// The iteration ends with this field.
    Accept(Answer),
    /// The iteration ends with the field unchanged.
    Keep,
    /// The iteration needs another pass.
    Retry,
    /// The iteration ends with the field unchanged, and so would all later ones.
    Stall(Stall),
    NotFinite,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stall {
    ZeroUpdate,
    NoDescent,
}
