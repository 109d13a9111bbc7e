//! The judge of the other engines: the equations of docs/method.md as they stand, in scalar
//! f64 on dense matrices. It shares no numerical code with the engines that it judges.

mod dense;
mod dynamics;
mod open;
mod passes;
mod step;
#[cfg(test)]
mod tests;

use super::{
    Capacity, Engine, EngineError, EngineKind, Gradient, Identity, Improved, Job, KrotovJob,
    Outcome, Precision, Replay, Replayed, Worker,
};
use crate::problem::{Complex, Matrix, Problem};
use passes::Ensemble;
use step::Eigenbasis;

pub struct Reference;

impl Engine for Reference {
    fn identity(&self) -> Identity {
        Identity {
            kind: EngineKind::Reference,
            precision: Precision::F64,
            device: "scalar".into(),
            software: false,
        }
    }

    fn capacity(&self, problem: &Problem, memory: u64) -> Result<Capacity, EngineError> {
        check_memory(problem, memory).map(|()| Capacity { runs: 1, points: 1 })
    }

    fn worker(&self, memory: u64) -> Box<dyn Worker + '_> {
        Box::new(ReferenceWorker { memory })
    }
}

struct ReferenceWorker {
    memory: u64,
}

impl ReferenceWorker {
    fn solve<T>(&self, job: &Job, pass: impl FnOnce(Ensemble) -> T) -> Result<T, EngineError> {
        let problem = &job.problem;
        check_memory(problem, self.memory)?;
        Ok(pass(Ensemble::new(problem, &problem.members, Eigenbasis::of(problem).as_ref())))
    }
}

impl Worker for ReferenceWorker {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        jobs.iter().map(|job| self.solve(job, |ensemble| ensemble.propagate(&job.field))).collect()
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        let iterate = |KrotovJob { job, lambda_a }: &KrotovJob| {
            self.solve(job, |ensemble| ensemble.iterate(&job.field, job.lambda_b, lambda_a))
        };
        jobs.iter().map(iterate).collect()
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        let gradient =
            |job: &Job| self.solve(job, |ensemble| ensemble.gradient(&job.field, job.lambda_b));
        jobs.iter().map(gradient).collect()
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        let replay = |Replay { problem, field, points }: &Replay| {
            check_memory(problem, self.memory)?;
            let basis = Eigenbasis::of(problem);
            let ensembles = points.chunks(1).map(|one| Ensemble::new(problem, one, basis.as_ref()));
            Ok(ensembles.map(|ensemble| ensemble.propagate(field).figures.into()).collect())
        };
        replays.iter().map(replay).collect()
    }
}

/// The reference keeps the states of every node, and has no way to make do with less.
fn check_memory(problem: &Problem, memory: u64) -> Result<(), EngineError> {
    /// Square matrices alive in the gradient's exponential, whose blocks count four each.
    const SCRATCH_MATRICES: f64 = 32.0;
    const SCRATCH_SUPEROPERATORS: f64 = 4.0;
    const MIB: f64 = (1 << 20) as f64;
    let (levels, members) = (problem.levels() as f64, problem.members.len() as f64);
    let column = levels * size_of::<Complex>() as f64;
    let (mut node, mut operators) = (column * problem.target().states() as f64, 0.0);
    if problem.is_open() {
        node = levels * column * problem.target().densities() as f64;
        operators = (members + SCRATCH_SUPEROPERATORS) * open::bytes(&problem.nominal.system);
    }
    node += 2.0 * size_of::<Matrix>() as f64;
    let needed = members * node * (problem.time.steps + 1) as f64
        + (3.0 * members + SCRATCH_MATRICES) * levels * column
        + operators;
    if needed <= memory as f64 {
        return Ok(());
    }
    Err(EngineError::OverBudget(format!(
        "the reference engine needs {:.0} MiB for one run, but each thread may use {:.0} MiB",
        (needed / MIB).ceil(),
        (memory as f64 / MIB).floor(),
    )))
}
