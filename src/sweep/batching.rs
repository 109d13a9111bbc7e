//! Divides a memory budget among threads, engines and the runs that they hold.

use super::{SweepError, format_bytes, memory};
use crate::engine::{Engine, EngineError};
use crate::input::{InputError, Sweep};
use crate::optimize::{IterationRow, Optimization};
use crate::problem::{Complex, Run};

/// The program itself, its caches, and the buffers of the tables.
const PROGRAM_BYTES: u64 = 40 << 20;
/// What the journal's index and the queues, or later the summary, keep of each run, whether it is in a batch or not.
const BYTES_PER_LISTED_RUN: u64 = 384;
/// A scan point's figures and their record, besides its system and its target.
const BYTES_PER_POINT: u64 = 160;
/// Beyond this, a chunk of a scan saves no more overhead.
const ENOUGH_POINTS: usize = 1 << 14;
/// With a stop rule, `iterations` is often a number that no run is meant to reach.
const LIKELY_ITERATIONS: usize = 10_000;

/// What a sweep needs of memory, besides what its engine does.
pub struct Demand {
    /// The run with the most steps, which stands for all.
    pub heaviest: Run,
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
        let longest = sizes().max_by_key(|(_, size)| size.steps).map_or(0, |(run, _)| run);
        let iterations = sizes().map(|(_, size)| size.iterations).max().unwrap_or(0);
        let (heaviest, size) = (sweep.run(longest)?, sweep.size(longest));
        let settings = &heaviest.settings;
        let stops = settings.stop_infidelity.or(settings.stop_change).or(settings.stop_seconds);
        let iterations =
            if stops.is_some() { iterations.min(LIKELY_ITERATIONS) } else { iterations };
        // A history exists twice, since checkpoints copy it.
        let row = 2 * (size_of::<IterationRow>() + 16 + 8 * size.controls);
        let terms = heaviest.problem.constraint.terms().len();
        let times = sweep.populations().min(size.steps + 1);
        let matrices = (2 + size.controls + terms) * size.levels * size.levels;
        let states = 4 * size.members * size.states * size.levels;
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
            heaviest,
        })
    }

    /// Whether the program and its lists of runs alone take most of `budget`.
    pub fn crowds(&self, budget: u64) -> Option<u64> {
        (self.fixed_bytes > budget - budget / 4).then_some(self.fixed_bytes)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Batching {
    pub threads: usize,
    /// How many of the threads drive the engine. The others do its work in f64 on the CPU.
    pub workers: usize,
    pub worker_bytes: u64,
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
    /// For as many of the `threads` as the budget has room for.
    pub fn new(
        demand: &Demand,
        engine: &dyn Engine,
        judge: &dyn Engine,
        threads: usize,
        budget: u64,
    ) -> Result<Self, SweepError> {
        let fit = |threads, budget| Self::fit(demand, engine, judge, threads, budget);
        let mut fewer =
            std::iter::successors(Some(threads), |&more| (more > 1).then_some(more * 3 / 4));
        if let Some(batching) = fewer.find_map(|threads| fit(threads, budget).ok().flatten()) {
            return Ok(batching);
        }
        Err(SweepError::Options(format!(
            "one run of this sweep needs a memory budget of {}, and has {}; {}",
            format_bytes(Self::least_budget(demand, engine, judge)?),
            format_bytes(budget),
            memory::remedy(),
        )))
    }

    /// A budget, at most a quarter too large, within which one run at a time fits.
    pub fn least_budget(
        demand: &Demand,
        engine: &dyn Engine,
        judge: &dyn Engine,
    ) -> Result<u64, SweepError> {
        let fit = |budget| Self::fit(demand, engine, judge, 1, budget);
        let mut budget = demand.fixed_bytes + demand.fixed_bytes / 2;
        // What fails with this much memory fails for another reason.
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
        engine: &dyn Engine,
        judge: &dyn Engine,
        threads: usize,
        budget: u64,
    ) -> Result<Option<Self>, EngineError> {
        let usable = budget.saturating_sub(demand.fixed_bytes).max(budget / 4);
        let workers = engine.workers(threads).clamp(1, threads);
        let worker_bytes = usable / 2 / workers as u64;
        let judge_bytes = usable / 8 / threads as u64;
        let pool_bytes = usable / 4 / workers as u64;
        let problem = &demand.heaviest.problem;
        let capacity = engine.capacity(problem, worker_bytes)?;
        let own_judge = engine.identity() == judge.identity();
        let judged = if own_judge { capacity } else { judge.capacity(problem, judge_bytes)? }.runs;
        let count = |bytes: u64, each: u64| usize::try_from(bytes / each).unwrap_or(usize::MAX);
        let held = count(pool_bytes, demand.run_bytes + demand.history_bytes).max(1);
        let most_points =
            count(pool_bytes / 2, demand.point_bytes).clamp(1, capacity.points.max(ENOUGH_POINTS));
        let fits = demand.run_bytes <= pool_bytes
            && demand.population_bytes <= usable / 4 / threads as u64;
        Ok(fits.then_some(Self {
            threads,
            workers,
            worker_bytes,
            judge_bytes,
            pool: capacity.runs.min(held),
            judged,
            held,
            points: capacity.points.min(most_points),
            most_points,
        }))
    }
}
