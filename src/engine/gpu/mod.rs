//! The wgpu engine.
//!
//! It has four kernels. `run` gives a lane to each level and takes any closed problem. `lane` gives
//! an invocation to each run of a small model. `scan` gives one to each trajectory, and takes the
//! replays of models that fit its registers. `open` takes all that has density matrices.
//!
//! A *lane* is one invocation of a shader. A dispatch stops once it has spent its *fuel*, a count
//! of loop trips, so that no driver's watchdog ends it.

mod adapter;
mod capacity;
mod connection;
mod device;
mod dispatch;
#[cfg(test)]
mod hooks;
mod inspection;
mod kernel;
mod limits;
mod model;
mod numbers;
mod run;
mod scan;
#[cfg(test)]
pub mod tests;
mod worker;

pub use adapter::{AdapterSummary, adapters};
use capacity::capacity;
use connection::Connection;
pub use inspection::kernels;
use limits::Limits;
#[cfg(test)]
pub use tests::corrupted;
use worker::GpuWorker;

use super::{Capacity, Engine, EngineError, EngineKind, Identity, Precision, Worker};
use crate::problem::Problem;

pub struct Gpu(Connection);

impl Gpu {
    /// Opens the best adapter whose name contains `name_part`.
    pub fn open(name_part: Option<&str>, precision: Precision) -> Result<Self, EngineError> {
        Self::on(&adapter::choose(name_part, precision)?, precision)
    }

    /// Opens one of those that `adapters` lists.
    pub fn on(summary: &AdapterSummary, precision: Precision) -> Result<Self, EngineError> {
        Connection::open(summary, |adapter| Limits::of(adapter, precision)).map(Self)
    }
}

impl Engine for Gpu {
    fn identity(&self) -> Identity {
        Identity {
            kind: EngineKind::Gpu,
            precision: self.0.limits.precision,
            device: self.0.summary.name.clone(),
            software: self.0.summary.software,
        }
    }

    fn capacity(&self, problem: &Problem, memory: u64) -> Result<Capacity, EngineError> {
        capacity(problem, memory, &self.0.analyses, &self.0.limits)
    }

    /// One worker prepares or evaluates its batch while the device works for the other.
    fn workers(&self, threads: usize) -> usize {
        // OpenGL serves one thread at a time, and a software adapter needs the cores itself.
        let alone = self.0.limits.software || self.0.summary.backend == "gl";
        if alone { 1 } else { threads.clamp(1, 2) }
    }

    fn worker(&self, memory: u64) -> Box<dyn Worker + '_> {
        Box::new(GpuWorker::new(&self.0, memory))
    }
}
