//! The host's side of `shaders/run/`, `shaders/lane/` and `shaders/open/`.
//!
//! Runs that go through their steps together are a *group*. The groups in one set of buffers are a
//! *batch*, and the batches that are on the device together are a *workload*.

mod batch;
pub(super) mod checkpoints;
mod contents;
mod exchange;
mod launcher;
mod layout;
pub(super) mod packing;
pub(super) mod placed;
mod run_buffers;
mod tables;
mod workload;

pub use run_buffers::{RunBuffers, Storage};
pub use workload::Workload;
