//! The wall-clock speed of one batch, shared among an engine's workers.

use std::panic::resume_unwind;
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{slice, thread};

use super::clock::thread_seconds;
use super::host::HostWork;
use super::measurement::Measurement;
use super::workload::{Work, Workload};
use crate::engine::{Engine, EngineError, EngineKind, KrotovJob, Lambdas, Replay, Worker};
use crate::validate::{Case, worst};

/// From one batch size to the next.
const GROWTH: usize = 8;

/// A batch is not tried if one pass might take more than so many times a measurement's length.
const PATIENCE: u32 = 6;

pub struct Bench {
    pub workload: Workload,
    pub host: HostWork,
    pub threads: usize,
    pub memory: u64,
    /// For how long each batch is repeated.
    pub length: Duration,
}

impl Bench {
    /// Tries ever larger batches, as long as they take a bearable time.
    pub fn measure(&self, engine: &dyn Engine) -> Result<Vec<Measurement>, EngineError> {
        engine.capacity(self.workload.problem(), self.memory)?;
        let identity = engine.identity();
        let steps = self.workload.problem().time.steps as f64;
        let mut measurements = Vec::new();
        for work in self.workload.kinds() {
            let is_reference = identity.kind == EngineKind::Reference;
            let largest = if is_reference { 1 } else { self.workload.largest(work, self.memory) };
            let (mut batch, mut previous) = (1, Duration::ZERO);
            while batch <= largest {
                let timed = time_batch(self, engine, work, batch)?;
                let per_second = timed.per_second * self.workload.share();
                measurements.push(Measurement {
                    engine: identity.clone(),
                    work,
                    batch,
                    per_second,
                    runs_per_second: (work == Work::Krotov)
                        .then(|| self.runs_per_second(identity.kind, per_second, batch)),
                    host_ns_per_step: timed
                        .processor_seconds
                        .filter(|_| identity.kind == EngineKind::Gpu)
                        .map(|each| 1e9 * each / steps),
                    state_steps_per_second: timed.per_second * self.workload.state_steps(work),
                    error: timed.error,
                });
                // A device that is not full takes no longer for more, and deserves another try.
                let pass = Duration::from_secs_f64(batch as f64 / timed.per_second);
                let has_room =
                    pass < previous * 2 || batch == 1 && identity.kind == EngineKind::Gpu;
                let next = pass * if has_room { 2 } else { GROWTH as u32 };
                if next > self.length * PATIENCE {
                    break;
                }
                (batch, previous) = (batch * GROWTH, pass);
            }
        }
        Ok(measurements)
    }

    /// The host's share adds to the CPU's time, whereas a GPU works meanwhile.
    fn runs_per_second(&self, kind: EngineKind, iterations_per_second: f64, batch: usize) -> f64 {
        // Propagating the guess counts as an iteration.
        let engine = (self.workload.iterations + 1) as f64 / iterations_per_second;
        let host = self.host.seconds() / self.threads.min(batch) as f64;
        1.0 / if kind == EngineKind::Gpu { engine.max(host) } else { engine + host }
    }
}

struct Timed {
    /// Points or runs.
    per_second: f64,
    /// Of the workers' own threads, for each point or run.
    processor_seconds: Option<f64>,
    error: f64,
}

/// The runs or points that went through a pass, and the time that this took.
#[derive(Default)]
struct Spent {
    items: f64,
    seconds: f64,
    processor: f64,
}

impl Spent {
    /// Adds passes over `size` items: at least one, and for at least `length`.
    fn add(
        &mut self,
        size: usize,
        length: Duration,
        mut pass: impl FnMut() -> Result<(), EngineError>,
    ) -> Result<(), EngineError> {
        let (before, start) = (thread_seconds().unwrap_or(0.0), Instant::now());
        loop {
            pass()?;
            self.items += size as f64;
            if start.elapsed() >= length {
                break;
            }
        }
        self.seconds += start.elapsed().as_secs_f64();
        self.processor += thread_seconds().unwrap_or(before) - before;
        Ok(())
    }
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

    /// Repeats the pass as a sweep does: on the fields that the engine keeps, if it can keep them.
    fn repeat(
        &mut self,
        case: &Case,
        worker: &mut dyn Worker,
        size: usize,
        length: Duration,
    ) -> Result<Spent, EngineError> {
        let mut spent = Spent::default();
        if let Self::Krotov(krotov) = self {
            let jobs: Vec<_> = krotov.iter().map(|krotov| krotov.job.clone()).collect();
            let lambdas =
                Lambdas { lambda_a: krotov[0].lambda_a.clone(), lambda_b: jobs[0].lambda_b };
            worker.keep_fields(&jobs, &mut |positions, fields| {
                let count = positions.len();
                let lambdas = vec![Some(lambdas.clone()); count];
                let mut iterate = || {
                    fields.try_iteration(&lambdas)?;
                    (0..count).for_each(|job| fields.accept(job));
                    Ok(())
                };
                // The first iteration also propagates the old field.
                iterate()?;
                spent.add(count, length.mul_f64(count as f64 / size as f64), iterate)
            })?;
        }
        if spent.items == 0.0 {
            spent.add(size, length, || self.pass(case, worker, false).map(drop))?;
        }
        Ok(spent)
    }

    /// The first pass gives the deviation from the reference. Later ones spend no time on that.
    fn pass(
        &mut self,
        case: &Case,
        worker: &mut dyn Worker,
        is_first: bool,
    ) -> Result<f64, EngineError> {
        match self {
            Self::Scan(replay) => {
                let replayed = worker.replay(slice::from_ref(replay))?;
                Ok(if is_first { case.replay_deviation(replay, &replayed[0]) } else { 0.0 })
            }
            Self::Krotov(jobs) => {
                let improved = worker.iterate(jobs)?;
                let ends =
                    [improved.first(), improved.last()].into_iter().flatten().filter(|_| is_first);
                let error = worst(ends.map(|improved| case.update_deviation(improved)));
                // As in a sweep, each iteration starts from the field of the last.
                jobs.iter_mut().zip(improved).for_each(|(next, last)| next.job.field = last.field);
                Ok(error)
            }
        }
    }
}

fn time_batch(
    bench: &Bench,
    engine: &dyn Engine,
    work: Work,
    batch: usize,
) -> Result<Timed, EngineError> {
    // As in a sweep, a GPU gets a second worker only when the first is full.
    let full = engine.capacity(bench.workload.problem(), bench.memory)?;
    let useful = match (engine.identity().kind, work) {
        (EngineKind::Gpu, Work::Scan) => batch.div_ceil(full.points),
        (EngineKind::Gpu, Work::Krotov) => batch.div_ceil(full.runs),
        _ => batch,
    };
    let workers = engine.workers(bench.threads).min(useful);
    let case = &bench.workload.case;
    let warm = Barrier::new(workers);
    let time = |index: usize| {
        let size = (batch + index) / workers;
        let mut part = Part::new(case, work, size);
        let mut worker = engine.worker(bench.memory / workers as u64);
        let warm_up = part.pass(case, worker.as_mut(), true);
        warm.wait();
        let error = warm_up?;
        let Spent { items, seconds, processor } =
            part.repeat(case, worker.as_mut(), size, bench.length)?;
        let processor_seconds = thread_seconds().map(|_| processor / items);
        Ok(Timed { per_second: items / seconds, processor_seconds, error })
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
        processor_seconds: parts
            .iter()
            .map(|part| Some(part.processor_seconds? / workers as f64))
            .sum(),
        error: worst(parts.iter().map(|part| part.error)),
    })
}
