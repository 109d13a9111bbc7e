//! Whole sweeps on an engine that counts its work and fails or errs on demand.

mod adapters;
mod choice;
mod devices;
mod faults;
mod resume;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::batching::Demand;
use super::engines::{Engines, judge};
use super::run::run_on;
use super::{Observer, Options, Progress, Ran, Shard, SweepError};
use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::{
    Capacity, Engine, EngineError, EngineKind, Gradient, Identity, Improved, Job, KrotovJob,
    Outcome, Precision, Replay, Replayed, Worker,
};
use crate::input::Sweep;
use crate::problem::Problem;
use crate::store::Table;

const RUNS: usize = 6;
const ITERATIONS: usize = 8;
const POINTS: usize = 40;
/// What the rig can run.
const MOST_STEPS: usize = 1000;

fn sweep(overrides: &[&str]) -> Sweep {
    let text = format!(
        r#"
        model = {{ energies = [0, 0, -1.9] }}
        time = {{ step = 0.25 }}
        target = {{ initial = 0, final = 1 }}
        constraint = {{ forbidden = [2] }}
        optimize = {{ iterations = {ITERATIONS} }}
        grid = {{ lambda_b_T = [0, -1], duration = [8, 10, 12] }}
        scan = {{ field_scale = {{ from = 0.8, to = 1.2, count = {POINTS} }} }}

        [[control]]
        operator = [[0, 0.5, 0], [0.5, 0, 0.7], [0, 0.7, 0]]
        guess = "0.2 * sin(pi * t / T)"
        lambda_a = 20
        "#
    );
    let overrides: Vec<_> = overrides.iter().map(ToString::to_string).collect();
    Sweep::from_text("test.toml", &text, Path::new(""), &overrides).unwrap()
}

/// Gets the number of the call, from 0, and the size of its batch.
type Hook = dyn Fn(usize, usize) -> Result<(), EngineError> + Send + Sync;

/// The CPU engine, posing as a GPU.
#[derive(Clone)]
struct Rig {
    cpu: Arc<Cpu>,
    before_each_call: Arc<Hook>,
    /// Added to the fidelity of each scan point, and of each iteration.
    errors: [f64; 2],
    has_fallback: bool,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    calls: AtomicUsize,
    iterations: AtomicUsize,
    points: AtomicUsize,
}

#[derive(Default)]
struct Log {
    warnings: Vec<String>,
    progress: Progress,
}

impl Observer for Log {
    fn note(&mut self, _: &str) {}

    fn warn(&mut self, message: &str) {
        self.warnings.push(message.to_owned());
    }

    fn progress(&mut self, progress: &Progress) {
        self.progress = *progress;
    }
}

impl Rig {
    fn sound() -> Self {
        Self::with(|_, _| Ok(()))
    }

    fn with(
        hook: impl Fn(usize, usize) -> Result<(), EngineError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            cpu: Cpu::new(Precision::F64, VectorLevel::best()).into(),
            before_each_call: Arc::new(hook),
            errors: [0.0; 2],
            has_fallback: false,
            counts: Arc::default(),
        }
    }

    fn single() -> Self {
        Self { cpu: Cpu::new(Precision::F32, VectorLevel::best()).into(), ..Self::sound() }
    }

    fn attempt(
        &self,
        sweep: &Sweep,
        dir: &Path,
        options: &Options,
        shard: Option<Shard>,
    ) -> (Result<Ran, SweepError>, Log) {
        let engines = || Engines::new(vec![Box::new(self.clone())], String::new());
        let (demand, mut log) = (Demand::of(sweep).unwrap(), Log::default());
        let options = Options { threads: 3.try_into().ok(), ..options.clone() };
        let fallback = || self.has_fallback.then(judge);
        let choose = |_: Option<&_>| Ok(Engines { fallback: fallback(), ..engines() });
        (run_on(&choose, sweep, &demand, dir, &options, shard, &mut log), log)
    }

    /// Runs a sweep to its end.
    fn run(&self, sweep: &Sweep, dir: &Path) -> Log {
        let (outcome, log) = self.attempt(sweep, dir, &Options::default(), None);
        outcome.unwrap();
        log
    }

    /// The iterations and the scan points that it has computed.
    fn work(&self) -> (usize, usize) {
        (self.counts.iterations.load(Ordering::SeqCst), self.counts.points.load(Ordering::SeqCst))
    }

    fn call(&self, size: usize) -> Result<(), EngineError> {
        (self.before_each_call)(self.counts.calls.fetch_add(1, Ordering::SeqCst), size)
    }
}

impl Engine for Rig {
    fn identity(&self) -> Identity {
        Identity { kind: EngineKind::Gpu, device: "rig".into(), ..self.cpu.identity() }
    }

    fn capacity(&self, problem: &Problem, _: u64) -> Result<Capacity, EngineError> {
        if problem.time.steps > MOST_STEPS {
            return Err(EngineError::Unsupported("too many steps".into()));
        }
        Ok(Capacity { runs: 4, points: 16 })
    }

    fn workers(&self, _: usize) -> usize {
        2
    }

    fn worker(&self, memory: u64) -> Box<dyn Worker + '_> {
        Box::new((self, self.cpu.worker(memory)))
    }
}

impl Worker for (&Rig, Box<dyn Worker + '_>) {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        self.0.call(jobs.len())?;
        self.1.propagate(jobs)
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        self.0.call(jobs.len())?;
        self.0.counts.iterations.fetch_add(jobs.len(), Ordering::SeqCst);
        let mut results = self.1.iterate(jobs)?;
        results.iter_mut().for_each(|result| result.outcome.figures.fidelity += self.0.errors[1]);
        Ok(results)
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        self.0.call(jobs.len())?;
        self.1.gradient(jobs)
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        let points = replays.iter().map(|replay| replay.points.len()).sum();
        self.0.call(points)?;
        self.0.counts.points.fetch_add(points, Ordering::SeqCst);
        let mut results = self.1.replay(replays)?;
        results.iter_mut().flatten().for_each(|point| point.fidelity += self.0.errors[0]);
        Ok(results)
    }
}

/// Asserts that `dir` holds, to the byte, the tables of an undisturbed run.
#[track_caller]
fn assert_undisturbed(sweep: &Sweep, dir: &Path) {
    let clean = tempfile::tempdir().unwrap();
    Rig::sound().run(sweep, clean.path());
    assert!(Table::Runs.path(dir).exists());
    for table in Table::ALL {
        let [found, expected] = [dir, clean.path()].map(|dir| std::fs::read(table.path(dir)).ok());
        assert!(found == expected, "{table:?} differs");
    }
}
