//! Divides a memory budget among threads, engines and the runs that they hold.

use super::{SweepError, memory, open_work};
use crate::engine::{Capacity, Engine, EngineError, EngineKind};
use crate::input::{InputError, Sweep};
use crate::optimize::{IterationRow, Optimization};
use crate::problem::{Complex, Problem, Run};
use crate::words::format_bytes;

/// The program itself, its caches, and the buffers of the tables.
const PROGRAM_BYTES: u64 = 40 << 20;
/// What the journal's index and the queues, or later the summary, keep of every run of the sweep.
const BYTES_PER_LISTED_RUN: u64 = 384;
/// A scan point's figures and their record, besides its system and its target.
const BYTES_PER_POINT: u64 = 160;
/// Beyond this, a chunk of a scan saves no more overhead, and holds about 1 KiB for each point.
const ENOUGH_POINTS: usize = 1 << 12;
/// With a stop rule, `iterations` is often a number that no run is meant to reach.
const LIKELY_ITERATIONS: usize = 10_000;

/// What a sweep needs of memory, besides what its engine does.
pub struct Demand {
    /// The run with the most steps, which stands for all.
    pub heaviest: Run,
    pub heaviest_index: usize,
    /// Open runs and scan points that `heaviest` does not stand for, and that must fit too.
    open_work: Vec<Problem>,
    /// Among how many processes the sweep is shared.
    pub shards: usize,
    runs: usize,
    /// For each run in a batch.
    run_bytes: u64,
    /// For the longest history that a run may come to have.
    history_bytes: u64,
    /// For each thread that computes the populations of a run.
    population_bytes: u64,
    /// For each scan point in a chunk.
    point_bytes: u64,
    fixed_bytes: u64,
}

impl Demand {
    pub fn of(sweep: &Sweep) -> Result<Self, InputError> {
        let sizes = || (0..sweep.runs()).map(|run| (run, sweep.size(run)));
        let longest = sizes().max_by_key(|(_, size)| (size.steps, size.member_columns));
        let longest = longest.map_or(0, |(run, _)| run);
        let iterations = sizes().map(|(_, size)| size.iterations).max().unwrap_or(0);
        let (heaviest, size) = (sweep.run(longest)?, sweep.size(longest));
        let settings = &heaviest.settings;
        let stops = settings
            .stop_infidelity
            .or(settings.stop_gain)
            .or(settings.stop_change)
            .or(settings.stop_seconds);
        let iterations =
            if stops.is_some() { iterations.min(LIKELY_ITERATIONS) } else { iterations };
        // A history exists twice, since checkpoints copy it.
        let row = 2 * (size_of::<IterationRow>() + 16 + 8 * size.controls);
        let terms = heaviest.problem.constraint.terms().len();
        let times = sweep.populations().min(size.steps + 1);
        let matrices = (2 + size.controls + terms) * size.levels * size.levels;
        let states = 4 * size.members * size.member_columns * size.levels;
        let other = (matrices + states) * size_of::<Complex>() + terms * 8 * size.steps + 2048;
        let footprint = sweep.footprint(longest)?;
        Ok(Self {
            run_bytes: Optimization::memory(&heaviest) + (other + footprint.ensemble) as u64,
            point_bytes: BYTES_PER_POINT + footprint.scan_point as u64,
            history_bytes: row as u64 * iterations as u64,
            population_bytes: times as u64 * (size.states * (40 * size.levels + 96)) as u64,
            fixed_bytes: PROGRAM_BYTES
                + sweep.input_bytes()
                + footprint.solved_levels as u64
                + BYTES_PER_LISTED_RUN * sweep.runs() as u64,
            open_work: open_work::beside(sweep, longest, &heaviest.problem)?,
            heaviest,
            heaviest_index: longest,
            shards: 1,
            runs: sweep.runs(),
        })
    }

    /// The engine's capacity for the heaviest run, if it can do all of the sweep in these `bytes`.
    fn capacity(&self, engine: &dyn Engine, bytes: u64) -> Result<Capacity, EngineError> {
        self.open_work.iter().try_for_each(|problem| engine.capacity(problem, bytes).map(drop))?;
        engine.capacity(&self.heaviest.problem, bytes)
    }

    /// How many runs fit at once in the engine that only propagates the final fields.
    fn judged_runs(&self, judge: &dyn Engine, bytes: u64) -> Result<usize, EngineError> {
        let capacity = |problem| judge.capacity(&open_work::one_step(problem), bytes);
        self.open_work.iter().try_for_each(|problem| capacity(problem).map(drop))?;
        Ok(capacity(&self.heaviest.problem)?.runs)
    }

    /// What the program and its lists of runs alone take, if that is most of `budget`.
    pub fn crowds(&self, budget: u64) -> Option<u64> {
        (self.fixed_bytes > budget - budget / 4).then_some(self.fixed_bytes)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Batching {
    pub threads: usize,
    /// How many of the threads drive an engine. The others sample runs and do the work in f64.
    pub workers: usize,
    /// How many batches are computed at the same time: one on each GPU, or one on each core.
    /// Further workers take turns with the first `devices`.
    pub devices: usize,
    /// How many of the workers may optimise. The others only scan.
    pub optimizers: usize,
    pub worker_bytes: u64,
    /// For a worker that only scans.
    pub scanner_bytes: u64,
    pub judge_bytes: u64,
    /// The runs that a worker optimises together.
    pub pool: usize,
    /// The runs that a thread propagates together in f64.
    pub judged: usize,
    /// The runs whose fields a thread may hold, and as many may wait for their scans.
    pub held: usize,
    /// The scan points that fill the engine.
    pub points: usize,
    pub most_points: usize,
}

impl Batching {
    pub fn bytes_of_worker(&self, worker: usize) -> u64 {
        if worker < self.optimizers { self.worker_bytes } else { self.scanner_bytes }
    }

    /// For as many of the `threads` as the budget has room for.
    pub fn new(
        demand: &Demand,
        engines: &[Box<dyn Engine>],
        judge: &dyn Engine,
        threads: usize,
        budget: u64,
    ) -> Result<Self, SweepError> {
        let fit = |threads, budget| Self::fit(demand, engines, judge, threads, budget);
        let mut fewer =
            std::iter::successors(Some(threads), |&more| (more > 1).then_some(more * 3 / 4));
        if let Some(batching) = fewer.find_map(|threads| fit(threads, budget).ok().flatten()) {
            return Ok(batching);
        }
        Err(SweepError::Options(format!(
            "one run of this sweep needs a memory budget of {}, and has {}; {}",
            format_bytes(Self::least_budget(demand, engines, judge)?),
            format_bytes(budget),
            memory::remedy(),
        )))
    }

    /// A budget, at most a quarter too large, within which one run at a time fits.
    pub fn least_budget(
        demand: &Demand,
        engines: &[Box<dyn Engine>],
        judge: &dyn Engine,
    ) -> Result<u64, SweepError> {
        let fit = |budget| Self::fit(demand, engines, judge, 1, budget);
        let mut budget = demand.fixed_bytes + demand.fixed_bytes / 2;
        // If even this much memory fails, the budget is not the cause.
        let plenty = 1 << 50;
        fit(plenty).map_err(|error| SweepError::Options(error.to_string()))?;
        while budget < plenty && !matches!(fit(budget), Ok(Some(_))) {
            budget += budget / 4;
        }
        Ok(budget)
    }

    /// Half goes to the engine, an eighth to the f64 propagations, and the rest to runs that
    /// are in a pool, wait for their final figures, or wait for their scans.
    fn fit(
        demand: &Demand,
        engines: &[Box<dyn Engine>],
        judge: &dyn Engine,
        threads: usize,
        budget: u64,
    ) -> Result<Option<Self>, EngineError> {
        let usable = budget.saturating_sub(demand.fixed_bytes).max(budget / 4);
        let first = &*engines[0];
        let threads_each = threads.div_ceil(engines.len());
        let mut workers = engines.len() * first.workers(threads_each).clamp(1, threads_each);
        // A GPU's workers mostly wait for it, so one thread at least does the host's share.
        let (devices, threads) = match first.identity().kind {
            EngineKind::Gpu => (engines.len(), threads.max(workers + 1)),
            _ => (workers, threads),
        };
        let capacity_with = |bytes: u64| {
            engines[1..].iter().try_fold(demand.capacity(first, bytes)?, |least, engine| {
                let Capacity { runs, points } = demand.capacity(&**engine, bytes)?;
                Ok::<_, EngineError>(Capacity {
                    runs: runs.min(least.runs),
                    points: points.min(least.points),
                })
            })
        };
        let count = |bytes: u64, each: u64| usize::try_from(bytes / each).unwrap_or(usize::MAX);
        let held_by = |optimizers: usize| {
            count(usable / 4 / optimizers as u64, demand.run_bytes + demand.history_bytes).max(1)
        };

        // A device runs its workers' batches in turn. So where one pool holds all of its runs,
        // that pool gets nearly all of its memory.
        let (mut optimizers, mut worker_bytes) = (workers, usable / 2 / workers as u64);
        let mut scanner_bytes = worker_bytes;
        if workers > devices {
            let device_bytes = usable / 2 / devices as u64;
            let spare = device_bytes / 8 / (workers / devices - 1) as u64;
            let alone = capacity_with(device_bytes - device_bytes / 8)?;
            if demand.runs.div_ceil(demand.shards * devices) <= alone.runs.min(held_by(devices)) {
                (optimizers, worker_bytes) = (devices, device_bytes - device_bytes / 8);
                scanner_bytes = spare;
                if !capacity_with(spare).is_ok_and(|scanner| scanner.points >= alone.points) {
                    workers = devices;
                }
            }
        }

        let judge_bytes = usable / 8 / threads as u64;
        let pool_bytes = usable / 4 / optimizers as u64;
        let capacity = capacity_with(worker_bytes)?;
        let own_judge = first.identity() == judge.identity();
        let judged =
            if own_judge { capacity.runs } else { demand.judged_runs(judge, judge_bytes)? };
        let held = held_by(optimizers);
        let most_points = count(usable / 8 / workers as u64, demand.point_bytes)
            .clamp(1, capacity.points.max(ENOUGH_POINTS));
        let fits = demand.run_bytes <= pool_bytes
            && demand.population_bytes <= usable / 4 / threads as u64;
        Ok(fits.then_some(Self {
            threads,
            workers,
            devices,
            optimizers,
            worker_bytes,
            scanner_bytes,
            judge_bytes,
            pool: capacity.runs.min(held),
            judged,
            held,
            points: capacity.points.min(most_points),
            most_points,
        }))
    }
}
