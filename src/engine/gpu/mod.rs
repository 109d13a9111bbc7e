//! The wgpu engine.

mod adapter;

pub use adapter::{AdapterSummary, adapters};

use super::{
    Capacity, Engine, EngineError, EngineKind, Gradient, Identity, Improved, Job, KrotovJob,
    Outcome, Precision, Replay, Replayed, Worker,
};
use crate::problem::Problem;

pub struct Gpu {
    summary: AdapterSummary,
    precision: Precision,
}

impl Gpu {
    /// Opens the best adapter whose name contains `name_part`.
    pub fn open(name_part: Option<&str>, precision: Precision) -> Result<Self, EngineError> {
        let summary = AdapterSummary::of(&adapter::choose(name_part, precision)?);
        Ok(Self { summary, precision })
    }
}

fn no_kernels<T>() -> Result<T, EngineError> {
    Err(EngineError::Unsupported("this build has no GPU kernels".to_owned()))
}

impl Engine for Gpu {
    fn identity(&self) -> Identity {
        Identity {
            kind: EngineKind::Gpu,
            precision: self.precision,
            device: self.summary.name.clone(),
            software: self.summary.software,
        }
    }

    fn capacity(&self, _: &Problem, _: u64) -> Result<Capacity, EngineError> {
        no_kernels()
    }

    fn worker(&self, _: u64) -> Box<dyn Worker + '_> {
        Box::new(self)
    }
}

impl Worker for &Gpu {
    fn propagate(&mut self, _: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        no_kernels()
    }

    fn iterate(&mut self, _: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        no_kernels()
    }

    fn gradient(&mut self, _: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        no_kernels()
    }

    fn replay(&mut self, _: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        no_kernels()
    }
}
