//! Parquet tables and checkpoints, written and read.
