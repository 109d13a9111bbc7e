//! Times an engine briefly on a sweep's own work, to tell how long all of it would take.

use std::sync::LazyLock;
use std::time::Instant;

use super::batching::{Batching, Demand};
use super::cost::Cost;
use super::error::SweepError;
use crate::engine::{Engine, Replay, Worker};
use crate::input::Sweep;
use crate::optimize::{self, Optimization};

/// From one batch size to the next.
const GROWTH: usize = 8;
/// No larger batch is tried after a pass that took so many seconds.
const LONG_PASS: f64 = 1.0;
/// For so long an engine that keeps the fields may iterate before it hands them back.
const KEPT_SECONDS: f64 = 0.15;

/// The seconds since some moment. Tests put in a clock that their engines move.
pub type Clock = fn() -> f64;

pub fn wall_clock() -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}

pub struct Trial<'a> {
    pub sweep: &'a Sweep,
    pub demand: &'a Demand,
    pub clock: Clock,
}

/// Does a batch of so many runs or points twice, and gives the seconds of the second pass. The
/// first compiles the kernels and fills the buffers.
type Pass<'a> = dyn Fn(&dyn Engine, &mut dyn Worker, usize) -> Result<f64, SweepError> + Sync + 'a;

impl Trial<'_> {
    /// The seconds that one shard would take on `engines` together, if no run stopped early.
    /// Batches stop growing once the trial has taken about `patience` seconds.
    pub fn seconds(
        &self,
        engines: &[Box<dyn Engine>],
        batching: &Batching,
        patience: f64,
    ) -> Result<f64, SweepError> {
        let Self { sweep, demand, .. } = *self;
        let (unit, points) = (Cost::of(sweep, demand.heaviest_index), sweep.scan_points());
        let costs = || (0..sweep.runs()).map(|run| Cost::of(sweep, run));
        let rate = |width: usize, full: usize, pass: &Pass| {
            self.rate(
                engines,
                batching,
                (width.div_ceil(demand.shards), full),
                patience / 2.0,
                pass,
            )
        };
        let rows = costs().map(|cost| cost.optimization()).sum::<f64>() / unit.row;
        let iterate = |engine: &dyn Engine, worker: &mut dyn Worker, runs| {
            self.time_iteration(engine, worker, runs)
        };
        let mut seconds = rows / rate(sweep.runs(), batching.pool, &iterate)?;
        if points > 0 {
            let replays = costs().map(|cost| cost.scan(points)).sum::<f64>() / unit.point;
            let replay =
                |_: &dyn Engine, worker: &mut dyn Worker, points| self.time_scan(worker, points);
            seconds +=
                replays / rate(sweep.runs().saturating_mul(points), batching.points, &replay)?;
        }
        Ok(seconds / demand.shards as f64)
    }

    /// The runs or points a second of all devices at once, if there are `width` to share among
    /// them and a batch of `full` fills one.
    fn rate(
        &self,
        engines: &[Box<dyn Engine>],
        batching: &Batching,
        (width, full): (usize, usize),
        patience: f64,
        pass: &Pass,
    ) -> Result<f64, SweepError> {
        let devices = batching.devices.min(width);
        let largest = width.div_ceil(devices).min(full);
        let rate_of = |device: usize| {
            let engine = &*engines[device % engines.len()];
            let mut worker = engine.worker(batching.worker_bytes);
            let (start, mut size) = ((self.clock)(), 1);
            loop {
                let seconds = pass(engine, &mut *worker, size)?.max(1e-9);
                if size == largest || seconds > LONG_PASS || (self.clock)() - start > patience {
                    return Ok(size as f64 / seconds);
                }
                size = (size * GROWTH).min(largest);
            }
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..devices).map(|it| scope.spawn(move || rate_of(it))).collect();
            let rates = threads.into_iter().map(|thread| thread.join());
            rates.map(|rate| rate.unwrap_or_else(|panic| std::panic::resume_unwind(panic))).sum()
        })
    }

    fn time_iteration(
        &self,
        engine: &dyn Engine,
        worker: &mut dyn Worker,
        count: usize,
    ) -> Result<f64, SweepError> {
        let precision = engine.identity().precision;
        let fresh = || vec![Optimization::new(self.demand.heaviest.clone()); count];
        let mut runs = fresh();
        optimize::advance(worker, precision, &mut runs)?;
        // A sweep without iterations has only the guess to propagate.
        if runs[0].status().is_some() {
            runs = fresh();
        }
        // A GPU keeps the fields over several iterations, as it does in the sweep.
        let rows = |runs: &[Optimization]| runs[0].history().len();
        let (before, start) = (rows(&runs), (self.clock)());
        let has_time = || (self.clock)() - start < KEPT_SECONDS;
        optimize::advance_while(worker, precision, &mut runs, &has_time)?;
        Ok(((self.clock)() - start) / (rows(&runs) - before).max(1) as f64)
    }

    fn time_scan(&self, worker: &mut dyn Worker, count: usize) -> Result<f64, SweepError> {
        let (run, each) = (&self.demand.heaviest, self.sweep.scan_points());
        let replay = |first: usize| {
            let points = 0..each.min(count - first);
            let points = self.sweep.scan_members(self.demand.heaviest_index, points)?;
            Ok(Replay { problem: run.problem.clone(), field: run.guess.clone(), points })
        };
        let mut pass = || {
            let start = (self.clock)();
            let replays: Result<Vec<_>, SweepError> =
                (0..count).step_by(each).map(replay).collect();
            worker.replay(&replays?)?;
            Ok((self.clock)() - start)
        };
        pass().and_then(|_: f64| pass())
    }
}
