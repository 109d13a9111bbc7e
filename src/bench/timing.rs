//! The wall-clock speed of one batch, shared among an engine's workers.

use std::panic::resume_unwind;
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{slice, thread};

use serde::Serialize;

use super::Bench;
use crate::engine::{Engine, EngineError, KrotovJob, Replay, Worker};
use crate::validate::{Case, worst};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Work {
    /// One field at a batch of scan points.
    Scan,
    /// One iteration of a batch of runs.
    Krotov,
}

pub struct Timed {
    /// Points or runs.
    pub per_second: f64,
    pub error: f64,
}

/// One worker's part of the batch.
enum Part {
    Scan(Replay),
    Krotov(Vec<KrotovJob>),
}

impl Part {
    fn new(case: &Case, work: Work, size: usize) -> Self {
        match work {
            Work::Scan => {
                let replay = case.probing_replay();
                let points = replay.points.iter().cycle().take(size).cloned().collect();
                Self::Scan(Replay { points, ..replay })
            }
            Work::Krotov => Self::Krotov(case.iteration().into_iter().cycle().take(size).collect()),
        }
    }

    /// Gives the deviation from the reference, which for iterations holds in the first pass only.
    fn pass(&mut self, case: &Case, worker: &mut dyn Worker) -> Result<f64, EngineError> {
        match self {
            Self::Scan(replay) => {
                let replayed = worker.replay(slice::from_ref(replay))?;
                Ok(case.replay_deviation(replay, &replayed[0]))
            }
            Self::Krotov(jobs) => {
                let improved = worker.iterate(jobs)?;
                let ends = [improved.first(), improved.last()].into_iter().flatten();
                let error = worst(ends.map(|improved| case.update_deviation(improved)));
                // As in a sweep, each iteration starts from the field of the last.
                jobs.iter_mut().zip(improved).for_each(|(next, last)| next.job.field = last.field);
                Ok(error)
            }
        }
    }
}

pub fn measure(
    bench: &Bench,
    engine: &dyn Engine,
    work: Work,
    batch: usize,
) -> Result<Timed, EngineError> {
    let workers = engine.workers(bench.threads).min(batch);
    let case = &bench.workload.case;
    let warm = Barrier::new(workers);
    let time = |index: usize| {
        let size = (batch + index) / workers;
        let mut part = Part::new(case, work, size);
        let mut worker = engine.worker(bench.memory / workers as u64);
        let warm_up = part.pass(case, worker.as_mut());
        warm.wait();
        let error = warm_up?;
        let passes = rate(bench.length, || part.pass(case, worker.as_mut()).map(drop))?;
        Ok(Timed { per_second: passes * size as f64, error })
    };
    let parts: Result<Vec<_>, _> = thread::scope(|scope| {
        let threads: Vec<_> = (0..workers).map(|index| scope.spawn(move || time(index))).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|p| resume_unwind(p)))
            .collect()
    });
    parts.map(|parts| Timed {
        per_second: parts.iter().map(|part| part.per_second).sum(),
        error: worst(parts.iter().map(|part| part.error)),
    })
}

/// Passes per second, over at least one pass and at least `length`.
pub fn rate(
    length: Duration,
    mut pass: impl FnMut() -> Result<(), EngineError>,
) -> Result<f64, EngineError> {
    let (start, mut passes) = (Instant::now(), 0.0);
    while passes == 0.0 || start.elapsed() < length {
        pass()?;
        passes += 1.0;
    }
    Ok(passes / start.elapsed().as_secs_f64())
}
