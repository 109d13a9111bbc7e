//! A case of the contract, and what an engine answers to it.

use std::sync::OnceLock;

use super::members::Variation;
use crate::engine::reference::Reference;
use crate::engine::{
    Engine, EngineError, Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed, Worker,
};

/// A budget that no case comes near.
pub const AMPLE_MEMORY: u64 = 1 << 30;

/// Jobs that go into one batch, and the points at which their fields are replayed.
pub struct Case {
    pub name: String,
    pub jobs: Vec<KrotovJob>,
    pub points: Vec<Variation>,
    pub expected: OnceLock<Answers>,
}

/// The results of all four passes, each in the order of the jobs.
#[derive(Clone, Debug, PartialEq)]
pub struct Answers {
    pub outcomes: Vec<Outcome>,
    pub improved: Vec<Improved>,
    pub gradients: Vec<Gradient>,
    pub replayed: Vec<Vec<Replayed>>,
}

/// A broken promise, in words.
pub struct Breach(pub String);

impl From<EngineError> for Breach {
    fn from(error: EngineError) -> Self {
        Self(format!("the engine failed: {error}"))
    }
}

pub fn require(holds: bool, promise: impl FnOnce() -> String) -> Result<(), Breach> {
    if holds { Ok(()) } else { Err(Breach(promise())) }
}

impl Case {
    pub fn expected(&self) -> &Answers {
        self.expected.get_or_init(|| {
            let answers = answers(&mut *Reference.worker(AMPLE_MEMORY), &self.jobs, &self.points);
            answers.unwrap_or_else(|Breach(text)| panic!("{}: {text}", self.name))
        })
    }
}

pub fn plain(jobs: &[KrotovJob]) -> Vec<Job> {
    jobs.iter().map(|krotov| krotov.job.clone()).collect()
}

pub fn answers(
    worker: &mut dyn Worker,
    jobs: &[KrotovJob],
    points: &[Variation],
) -> Result<Answers, Breach> {
    let replay = |Job { problem, field, .. }| {
        let points = points.iter().map(|point| point.of(&problem.nominal)).collect();
        Replay { problem, field, points }
    };
    let answers = Answers {
        outcomes: worker.propagate(&plain(jobs))?,
        improved: worker.iterate(jobs)?,
        gradients: worker.gradient(&plain(jobs))?,
        replayed: worker.replay(&plain(jobs).into_iter().map(replay).collect::<Vec<_>>())?,
    };
    let Answers { outcomes, improved, gradients, replayed } = &answers;
    let counts = [outcomes.len(), improved.len(), gradients.len(), replayed.len()];
    require(counts == [jobs.len(); 4], || format!("{counts:?} results of {} jobs", jobs.len()))?;
    Ok(answers)
}
