//! What a sweep will take, worked out before any of it is computed.

use std::path::Path;

use super::batching::{Batching, Demand};
use super::choice::Chooser;
use super::cost::Cost;
use super::{Options, SweepError, memory};
use crate::engine::Identity;
use crate::input::Sweep;
use crate::optimize::Optimization;
use crate::problem::Method;
use crate::store::{Folder, record_bytes};
use crate::words::format_bytes;

pub struct Plan {
    /// One engine, or one for each GPU.
    pub engine: Vec<Identity>,
    pub reason: String,
    pub threads: usize,
    /// How many runs are optimised at the same time.
    pub side_by_side: usize,
    /// Roughly the steps of single states in the whole sweep, if no run stops early.
    pub state_steps: f64,
    pub budget: u64,
    pub least_budget: u64,
    pub disk_bytes: u64,
    pub warnings: Vec<String>,
}

impl Plan {
    pub fn new(sweep: &Sweep, dir: &Path, options: &Options) -> Result<Self, SweepError> {
        require_room_for_samples(sweep, options)?;
        let demand = Demand::of(sweep)?;
        let recorded = Folder::recorded_engine(dir, sweep)?;
        let engines =
            Chooser { sweep, demand: &demand, options, clock: None }.choose(recorded.as_ref())?;
        let batching = engines.batching(&demand, options)?;
        let whole = |cost: Cost| cost.optimization() + cost.scan(sweep.scan_points());
        Ok(Self {
            engine: engines.identities(),
            threads: batching.threads,
            side_by_side: sweep.runs().min(batching.optimizers.saturating_mul(batching.pool)),
            state_steps: (0..sweep.runs()).map(|run| whole(Cost::of(sweep, run))).sum(),
            budget: options.memory_budget(),
            least_budget: Batching::least_budget(&demand, &engines.main, &*engines.judge)?,
            disk_bytes: disk_bytes(sweep, &demand),
            warnings: [engines.warnings, warnings(sweep, &demand, dir, options, &batching)]
                .concat(),
            reason: engines.reason,
        })
    }
}

/// Refuses a sweep that cannot even be sampled, as it must be to learn what else it needs.
pub fn require_room_for_samples(sweep: &Sweep, options: &Options) -> Result<(), SweepError> {
    // Each control has a guess and a shape.
    let bytes = |run| 16 * sweep.size(run).steps as u64 * sweep.size(run).controls as u64;
    let (needed, budget) =
        ((0..sweep.runs()).map(bytes).max().unwrap_or(0), options.memory_budget());
    if needed <= budget.max(memory::default_budget()) {
        return Ok(());
    }
    Err(SweepError::Options(format!(
        "the samples of one run alone take {}, and the memory budget is {}; take fewer steps, or {}",
        format_bytes(needed),
        format_bytes(budget),
        memory::remedy(),
    )))
}

/// Warnings that the disk or the memory budget is too small for the sweep.
pub(super) fn warnings(
    sweep: &Sweep,
    demand: &Demand,
    dir: &Path,
    options: &Options,
    batching: &Batching,
) -> Vec<String> {
    let mut warnings = Vec::new();
    let needed = disk_bytes(sweep, demand).saturating_sub(record_bytes(dir));
    if let Some(free) = free_bytes(dir).filter(|&free| free < needed) {
        warnings.push(format!(
            "the results may need {} on disk, but {} has only {} free; free some space, or name \
             another folder with --out",
            format_bytes(needed),
            dir.display(),
            format_bytes(free),
        ));
    }
    let budget = options.memory_budget();
    if let Some(fixed) = demand.crowds(budget) {
        warnings.push(format!(
            "the program, its input files and its list of runs take up to {}, so it may exceed the \
             memory budget of {}",
            format_bytes(fixed),
            format_bytes(budget),
        ));
    }
    if batching.threads < options.thread_count().min(sweep.runs()) {
        warnings.push(format!(
            "the memory budget of {} has room for only {} of {} threads; {}",
            format_bytes(budget),
            batching.threads,
            options.thread_count(),
            memory::remedy(),
        ));
    }
    warnings
}

fn free_bytes(dir: &Path) -> Option<u64> {
    let dir = std::path::absolute(dir).ok()?;
    fs4::available_space(dir.ancestors().find(|folder| folder.exists())?).ok()
}

/// The records and the tables together, if nothing compresses and no run stops early.
fn disk_bytes(sweep: &Sweep, demand: &Demand) -> u64 {
    let scan_axes = 2 * sweep.scan().axes().len();
    // A field is in a record and in a table; L-BFGS also keeps its memory of earlier steps.
    let copies = match demand.heaviest.settings.method {
        Method::Krotov => 2.0,
        Method::Lbfgs => {
            let values = demand.heaviest.guess.values().count();
            Optimization::memory(&demand.heaviest) as f64 / (8 * values) as f64
        }
    };
    let of_run = |run| {
        let size = sweep.size(run);
        let times = sweep.populations().min(size.steps + 1);
        let numbers = copies * (size.steps * size.controls) as f64
            + (size.iterations + 1) as f64 * (22 + 2 * size.controls) as f64
            + sweep.scan_points() as f64 * (7 + scan_axes) as f64
            + times as f64 * (2 * size.states * size.levels + 2) as f64;
        8.0 * numbers + 600.0
    };
    let footers = 16.0 * (3072 + sweep.resolved().len()) as f64;
    let inputs: usize = sweep.named_files().iter().map(|(_, bytes)| bytes.len()).sum();
    ((0..sweep.runs()).map(of_run).sum::<f64>() + footers + inputs as f64) as u64
}
