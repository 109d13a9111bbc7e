//! Runs to batches within a memory budget, and results to the store; resume and shards.
