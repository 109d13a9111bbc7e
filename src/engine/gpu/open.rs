//! Open jobs, for which there are no kernels.

use crate::engine::{
    EngineError, Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed, Worker,
};

pub fn refusal<T>() -> Result<T, EngineError> {
    let message = "the GPU engine takes no jumps and no mixed states; use the CPU engine";
    Err(EngineError::Unsupported(message.into()))
}

pub struct OpenWorker;

impl Worker for OpenWorker {
    fn propagate(&mut self, _: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        refusal()
    }

    fn iterate(&mut self, _: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        refusal()
    }

    fn gradient(&mut self, _: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        refusal()
    }

    fn replay(&mut self, _: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        refusal()
    }
}
