//! Keeps the threads busy until the journal holds all of a share of the sweep.
//!
//! Every pass is a pure function of its job, so nothing here can show in a result.

mod chunks;
mod driver;
mod pool;
mod queue;
mod shared;
mod supervisor;
mod thread;

pub use shared::{EngineGroup, Work};
pub use supervisor::complete;
