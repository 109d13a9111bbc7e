//! The iteration loop, its stop rules and its statuses, once for all engines.
//!
//! An [`Optimization`] never calls an engine. It asks for one pass at a time and is told the
//! answer, so that runs of any method and at any stage share batches, and can be saved between
//! any two passes.

mod adaptive;
mod band;
mod banded_lbfgs;
mod bytes;
mod convergence;
mod curvature;
mod damping;
mod dialogue;
mod envelope;
mod hint;
mod ideal;
mod kept;
mod lbfgs;
mod optimization;
mod position;
mod progress;
mod refinement;
mod rounding;
mod row;
mod score;
mod search;
mod sizes;
mod snapshot;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Instant;

use crate::engine::{EngineError, Precision, Worker};
pub use convergence::{Convergence, TOLERABLE_FRAME_ERROR};
use dialogue::{Answer, Request};
pub use optimization::Optimization;
pub use row::{IterationRow, Status};
pub use score::{Score, cost, j_f};
pub use snapshot::Snapshot;

/// Gives each unfinished run the one pass that it needs next, which need not add a row to its
/// history. On an error no run has changed, so the caller may try again with fewer.
pub fn advance(
    worker: &mut dyn Worker,
    precision: Precision,
    runs: &mut [Optimization],
) -> Result<(), EngineError> {
    advance_while(worker, precision, runs, &|| false)
}

/// Like `advance`, but an engine that keeps fields goes on with Krotov's iterations while the
/// caller `has_time`, and hands the fields back only then.
pub fn advance_while(
    worker: &mut dyn Worker,
    precision: Precision,
    runs: &mut [Optimization],
    has_time: &dyn Fn() -> bool,
) -> Result<(), EngineError> {
    let start = Instant::now();
    let (mut propagations, mut iterations, mut gradients) =
        (Batch::default(), Batch::default(), Batch::default());
    for (index, run) in runs.iter().enumerate().filter(|(_, run)| run.status().is_none()) {
        match run.request() {
            Request::Propagate(job) => Batch::push(&mut propagations, index, job),
            Request::Iterate(job) => Batch::push(&mut iterations, index, job),
            Request::Gradient(job) => Batch::push(&mut gradients, index, job),
        }
    }
    let mut answers = propagations.answer(|jobs| worker.propagate(jobs), Answer::of_propagation)?;
    answers.extend(gradients.answer(|jobs| worker.gradient(jobs), Answer::of_gradient)?);
    let before = start.elapsed();
    let advanced =
        kept::iterate(worker, precision, runs, &iterations.runs, &iterations.jobs, has_time)?;
    let (iterations, start) = (iterations.without(&advanced), Instant::now());
    answers.extend(iterations.answer(|jobs| worker.iterate(jobs), Answer::of_iteration)?);
    let seconds = (before + start.elapsed()).as_secs_f64();
    for (index, answer) in answers {
        runs[index].receive(answer, precision, seconds);
    }
    advanced.into_iter().for_each(|(index, run)| runs[index] = run);
    Ok(())
}

/// The jobs for one kind of pass, and the runs that asked for them.
struct Batch<J> {
    runs: Vec<usize>,
    jobs: Vec<J>,
}

impl<J> Default for Batch<J> {
    fn default() -> Self {
        Self { runs: Vec::new(), jobs: Vec::new() }
    }
}

impl<J> Batch<J> {
    fn push(&mut self, run: usize, job: J) {
        self.runs.push(run);
        self.jobs.push(job);
    }

    fn without<T>(self, runs: &BTreeMap<usize, T>) -> Self {
        if runs.is_empty() {
            return self;
        }
        let left = self.runs.into_iter().zip(self.jobs).filter(|(run, _)| !runs.contains_key(run));
        let (runs, jobs) = left.unzip();
        Self { runs, jobs }
    }

    fn answer<R>(
        self,
        pass: impl FnOnce(&[J]) -> Result<Vec<R>, EngineError>,
        answer: fn(J, R) -> Answer,
    ) -> Result<Vec<(usize, Answer)>, EngineError> {
        let results = if self.jobs.is_empty() { Vec::new() } else { pass(&self.jobs)? };
        let answers = self.jobs.into_iter().zip(results).map(|(job, result)| answer(job, result));
        Ok(self.runs.into_iter().zip(answers).collect())
    }
}
