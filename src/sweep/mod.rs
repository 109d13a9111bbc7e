//! Runs to batches within a memory budget, and results to the store; resume and shards.

mod memory;
mod options;

pub use memory::{default_budget, format_bytes, parse_bytes};
pub use options::{EngineChoice, Options, Shard};
