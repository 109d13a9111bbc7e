//! Runs to batches within a memory budget, and results to the store; resume and shards.

mod batching;
mod choice;
mod cost;
mod error;
mod frame_scan;
mod grant;
mod memory;
mod merge;
mod observer;
mod options;
mod plan;
mod populations;
mod run;
mod schedule;
mod shares;
mod spot_check;
mod stop;
#[cfg(test)]
mod tests;

pub use choice::{MANY_POINTS, MANY_RUNS, best_hardware};
pub use error::{SweepError, with_advice};
pub use grant::Grant;
pub use memory::{default_budget, format_bytes, parse_bytes};
pub use merge::{Merged, merge};
pub use observer::{Observer, Progress};
pub use options::{EngineChoice, Options, Shard};
pub use plan::{Plan, require_room_for_samples};
pub use run::{Ran, describe, prepare, run};
pub use spot_check::complaint;
pub use stop::Stop;
