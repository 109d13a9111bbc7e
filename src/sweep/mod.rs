//! Groups runs into batches within a memory budget and stores their results. It also resumes sweeps
//! and splits them into shards.

mod adapters;
mod batching;
mod cards;
mod choice;
mod cost;
mod engines;
mod error;
mod frame_scan;
mod grant;
mod memory;
mod merge;
mod observer;
mod open_work;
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
mod trial;

pub use adapters::Adapters;
pub use engines::describe;
pub use error::{SweepError, with_advice};
pub use grant::Grant;
pub use memory::{default_budget, parse_bytes};
pub use merge::{Merged, merge};
pub use observer::{Observer, Progress};
pub use options::{AdapterIndex, EngineChoice, Options, Shard};
pub use plan::{Plan, require_room_for_samples};
pub use run::{Ran, prepare, run};
pub use spot_check::complaint;
pub use stop::Stop;
