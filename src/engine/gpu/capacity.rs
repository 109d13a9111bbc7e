//! How many runs and scan points keep a device busy.

use std::sync::Arc;

use super::limits::Limits;
use super::model::{Analyses, Models};
use super::run::checkpoints::CheckpointPlan;
use super::run::{RunBuffers, Storage};
use super::scan;
use super::worker::at_point;
use crate::engine::{Capacity, EngineError};
use crate::problem::Problem;

/// The lanes with which one worker fills a large GPU.
const HARDWARE_LANES: usize = 1 << 16;
/// The lanes that fill an adapter which is emulated on a few cores.
const SOFTWARE_LANES: usize = 512;

pub fn capacity(
    problem: &Problem,
    memory: u64,
    analyses: &Analyses,
    limits: &Limits,
) -> Result<Capacity, EngineError> {
    let lanes = if limits.software { SOFTWARE_LANES } else { HARDWARE_LANES };
    let runs_at_once = |problem: Problem, storage| {
        let run = RunBuffers::new(Arc::new(problem), storage, &mut Models::new(analyses, limits))?;
        let lean = run.footprint(&run.lean_plan(), limits);
        lean.require(memory, limits)?;
        let full = run.footprint(&CheckpointPlan::every_step(run.steps(), 1), limits);
        // However large the runs are, each of a large GPU's processors should get several.
        let filling = lanes / run.spec.run_lanes().min(if limits.software { 32 } else { 64 });
        let filling = filling.min(lean.copies_in_a_batch(limits));
        let [lean, full] = [lean, full].map(|footprint| (memory / footprint.total) as usize);
        // With checkpoints an iteration takes five passes instead of two, so they pay only if the
        // memory saved fills the device far better.
        Ok(filling.min(if 5 * full >= 2 * filling.min(lean) { full.max(1) } else { lean }))
    };
    let runs = runs_at_once(problem.clone(), Storage::ForBackwardPass)?;
    let points = match scan::points_that_fit(problem, memory, analyses, limits)? {
        Some(points) if !problem.nominal.is_open() => {
            points.min(lanes.div_ceil(problem.target().states()))
        }
        _ => runs_at_once(at_point(problem, &problem.nominal), Storage::Nothing)?,
    };
    Ok(Capacity { runs, points })
}
