//! Passes over batches of trajectories. Engines know nothing of files, axes or stop rules.
//!
//! A *job* is a problem with a field. A *trajectory* is one state of one ensemble member, followed
//! through time. A *pass* takes all trajectories of a job through the time grid.
//!
//! Every pass is a pure function of each of its jobs, to the bit: neither the other jobs of
//! the batch, nor the memory budget, nor earlier passes may show in a result.

#[cfg(test)]
pub mod contract;
pub mod cpu;
mod error;
pub mod gpu;
mod kept;
mod pass;
pub mod reference;
mod routing;
mod structure;

use serde::{Deserialize, Serialize};

use crate::problem::Problem;
pub use error::EngineError;
pub use kept::{KeptFields, KeptWork, Lambdas, Trial};
pub use pass::{Figures, Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed};

/// A way to compute passes, shared by all threads.
pub trait Engine: Send + Sync {
    fn identity(&self) -> Identity;

    /// How to keep this engine busy with problems like this one, if each worker may use
    /// `memory` bytes. Fails if the problem cannot be run at all.
    fn capacity(&self, problem: &Problem, memory: u64) -> Result<Capacity, EngineError>;

    /// How many workers to run side by side, given that many threads.
    fn workers(&self, threads: usize) -> usize {
        threads
    }

    /// A worker that allocates at most `memory` bytes, besides the jobs and their results.
    fn worker(&self, memory: u64) -> Box<dyn Worker + '_>;
}

/// One thread's access to an engine. A batch may be of any size and mix any problems; results
/// come in the order of the jobs. A job that diverges yields values that are not finite.
pub trait Worker {
    /// A forward pass.
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError>;

    /// One Krotov iteration. The forward pass under the old field can be skipped if the batch has
    /// the same problems as the last one, in order, with the very fields that it returned.
    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError>;

    /// Lets `work` iterate on the jobs while their fields stay with the engine, as many at a time
    /// as fit. Only a GPU does this, since copying fields back is slow. Jobs that `work` is not
    /// given are left to `iterate`. After an error, nothing that `work` was told can be trusted.
    fn keep_fields(&mut self, _jobs: &[Job], _work: &mut KeptWork) -> Result<(), EngineError> {
        Ok(())
    }

    /// A forward pass, and the exact gradient of J_0 + J_b.
    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError>;

    /// Forward passes of each field at each of its points.
    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError>;
}

/// The batch sizes at which one worker is fully used; both are at least 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capacity {
    /// Jobs in a call of `propagate`, `iterate` or `gradient`.
    pub runs: usize,
    /// Points in a call of `replay`, over all its replays.
    pub points: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub kind: EngineKind,
    pub precision: Precision,
    /// The adapter's name, or the CPU's vector level.
    pub device: String,
    /// Whether this is a GPU emulated on the CPU, whose speed says nothing of real ones.
    pub software: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EngineKind {
    Reference,
    Cpu,
    Gpu,
}

impl EngineKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Reference => "reference",
            Self::Cpu => "cpu",
            Self::Gpu => "gpu",
        }
    }
}

/// The floating-point format in which an engine computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Double precision.
    F64,
    /// Single precision.
    F32,
}

impl Precision {
    /// `f64` or `f32`, as in flags and tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::F64 => "f64",
            Self::F32 => "f32",
        }
    }
}
