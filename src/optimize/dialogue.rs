//! The dialogue between a run and its method: a request for a pass, its answer, and the verdict.

use std::sync::Arc;

use super::position::Position;
use super::rounding::{is_clearly_real, is_zero_update};
use super::score::{Score, add_fluence_gradient, j_f};
use crate::engine::{Figures, Gradient, Improved, Job, KrotovJob, Outcome, Trial};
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
    pub j_f: f64,
    /// Of J_0 + J_b + J_f. It has no controls unless it was asked for.
    pub gradient: Field,
    /// Those of the field, where the run has bands.
    pub variables: Option<Arc<Field>>,
    /// Given by an engine that keeps fields.
    pub squares: Option<Squares>,
}

/// The sums Σ Δε² of a Krotov iteration, and Σ ε² of the field before it.
#[derive(Clone, Copy)]
pub struct Squares {
    pub change: f64,
    pub field: f64,
}

impl From<&Answer> for Score {
    fn from(answer: &Answer) -> Self {
        answer.score()
    }
}

impl Answer {
    pub fn new(field: Arc<Field>, outcome: Outcome) -> Self {
        let gradient = Field { controls: Vec::new() };
        Self { field, outcome, j_a: 0.0, j_f: 0.0, gradient, variables: None, squares: None }
    }

    pub fn of_propagation(job: Job, outcome: Outcome) -> Self {
        Self { j_f: j_f(&job.problem, &job.field), ..Self::new(job.field, outcome) }
    }

    pub fn of_iteration(old: KrotovJob, Improved { field, j_a, outcome }: Improved) -> Self {
        Self { j_a, ..Self::of_propagation(Job { field, ..old.job }, outcome) }
    }

    /// Without the new field, which is not looked at if the change `is_clearly_real`.
    pub fn of_trial(field: Option<Arc<Field>>, trial: Trial) -> Self {
        let field = field.unwrap_or_else(|| Arc::new(Field { controls: Vec::new() }));
        let squares = Squares { change: trial.squared_change, field: trial.squared_field };
        Self { j_a: trial.j_a, squares: Some(squares), ..Self::new(field, trial.outcome) }
    }

    pub fn of_gradient(job: Job, Gradient { mut gradient, outcome }: Gradient) -> Self {
        add_fluence_gradient(&job.problem, &job.field, &mut gradient);
        Self { gradient, ..Self::of_propagation(job, outcome) }
    }

    pub fn score(&self) -> Score {
        Score { figures: self.outcome.figures, j_f: self.j_f }
    }

    pub fn is_finite(&self) -> bool {
        let Figures { fidelity, survival, forbidden_mean, i_p, .. } = self.outcome.figures;
        let figures = [fidelity, survival, forbidden_mean, i_p, self.j_a, self.j_f];
        let lists = self.field.controls.iter().chain(&self.gradient.controls).map(Vec::as_slice);
        lists.chain([&figures[..]]).all(|list| list.iter().all(|value| value.is_finite()))
    }

    /// Whether this Krotov iteration changed the field by rounding alone.
    pub fn is_zero_update(&self, at: &Position, lambda_a: &[f64]) -> bool {
        !self.squares.is_some_and(|squares| is_clearly_real(at, squares.change))
            && is_zero_update(at, &at.change_to(&self.field), &at.rates(lambda_a), &self.outcome)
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
