//! The files under `state`: checksummed records of runs, scans and populations.

mod files;
pub mod frame;
pub mod index;
pub mod payload;
mod tags;

pub use files::{
    CHECKPOINT, FileState, JOURNAL, RecordFile, SHARED, files, has_extension, new_stem,
    record_bytes, survey, visit_run_headers,
};
pub use tags::Tags;
