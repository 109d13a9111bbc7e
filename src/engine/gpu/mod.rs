//! The wgpu engine.
//!
//! It has two kernels. `run` gives a workgroup to each run and takes any problem. `scan` gives
//! an invocation to each trajectory, and takes the replays of models that fit its registers.

mod adapter;
mod device;
mod dispatch;
mod kernels;
mod limits;
mod member;
mod model;
mod numbers;
mod rotations;
mod run;
mod scan;
mod shader;
mod sparse;
#[cfg(test)]
mod tests;
mod worker;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

pub use adapter::{AdapterSummary, adapters};
use device::Device;
pub use kernels::kernels;
use limits::Limits;
use model::Models;
use run::{Entry, Storage};
#[cfg(test)]
pub use tests::corrupted;
use worker::{GpuWorker, at_point};

use super::{Capacity, Engine, EngineError, EngineKind, Identity, Precision, Worker};
use crate::problem::Problem;

/// The runs and the scan trajectories with which one worker fills a large GPU.
const HARDWARE_FILL: (usize, usize) = (1024, 1 << 16);
/// The same for an adapter that is emulated on a few cores.
const SOFTWARE_FILL: (usize, usize) = (16, 512);

pub struct Gpu {
    summary: AdapterSummary,
    limits: Limits,
    /// Replaced if it is lost.
    device: Mutex<Arc<Device>>,
    models: Models,
    /// Whether an allocation has failed. wgpu cannot tell how much memory a device has.
    short_of_memory: AtomicBool,
}

impl Gpu {
    /// Opens the best adapter whose name contains `name_part`.
    pub fn open(name_part: Option<&str>, precision: Precision) -> Result<Self, EngineError> {
        Self::on(&adapter::choose(name_part, precision)?, precision)
    }

    /// Opens one of those that `adapters` lists.
    pub fn on(summary: &AdapterSummary, precision: Precision) -> Result<Self, EngineError> {
        Self::with_limits(summary, |adapter| Limits::of(adapter, precision))
    }

    fn with_limits(
        summary: &AdapterSummary,
        limits: impl FnOnce(&wgpu::Adapter) -> Limits,
    ) -> Result<Self, EngineError> {
        let adapter = summary.find().map_err(EngineError::Unsupported)?;
        let limits = limits(&adapter);
        let device = Device::open(&adapter, limits).map_err(EngineError::Unsupported)?;
        Ok(Self {
            summary: summary.clone(),
            limits,
            device: Mutex::new(Arc::new(device)),
            models: Models::default(),
            short_of_memory: AtomicBool::new(false),
        })
    }

    fn device(&self) -> Result<Arc<Device>, EngineError> {
        let mut device = self.device.lock().unwrap_or_else(PoisonError::into_inner);
        if device.is_lost() {
            let reopened =
                self.summary.find().and_then(|adapter| Device::open(&adapter, self.limits));
            *device = Arc::new(reopened.map_err(EngineError::DeviceLost)?);
        }
        Ok(Arc::clone(&device))
    }
}

impl Engine for Gpu {
    fn identity(&self) -> Identity {
        Identity {
            kind: EngineKind::Gpu,
            precision: self.limits.precision,
            device: self.summary.name.clone(),
            software: self.summary.software,
        }
    }

    fn capacity(&self, problem: &Problem, memory: u64) -> Result<Capacity, EngineError> {
        capacity(problem, memory, &self.models, &self.limits)
    }

    /// One worker prepares or evaluates its batch while the device works for the other.
    fn workers(&self, threads: usize) -> usize {
        // OpenGL serves one thread at a time, and a software adapter needs the cores itself.
        let alone = self.limits.software || self.summary.backend == "gl";
        if alone { 1 } else { threads.clamp(1, 2) }
    }

    fn worker(&self, memory: u64) -> Box<dyn Worker + '_> {
        Box::new(GpuWorker::new(self, memory))
    }
}

fn capacity(
    problem: &Problem,
    memory: u64,
    models: &Models,
    limits: &Limits,
) -> Result<Capacity, EngineError> {
    let (runs, trajectories) = if limits.software { SOFTWARE_FILL } else { HARDWARE_FILL };
    let runs_that_fit = |problem: Problem, storage| {
        let entry = Entry::without_field(Arc::new(problem), storage, models, limits)?;
        entry.footprint(limits).require(memory, limits)
    };
    let runs_at_once = runs.min(runs_that_fit(problem.clone(), Storage::Checkpoints)?);
    let points = match scan::Shape::new(problem, &models.of(problem, limits), limits) {
        Some((shape, _)) => scan::points_that_fit(&shape, problem, memory, limits)
            .min(trajectories.div_ceil(problem.target().states())),
        None => runs_that_fit(at_point(problem, problem.nominal.clone()), Storage::Nothing)?
            .min(4 * runs),
    };
    if points == 0 {
        return Err(scan::no_room());
    }
    Ok(Capacity { runs: runs_at_once, points })
}
