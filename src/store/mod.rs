//! The result folder: Parquet tables and checkpoints, written and read.
//!
//! Work goes into a journal of checksummed records as it is done. The tables are made from the
//! journal alone, so they cannot depend on how the work was split or interrupted.

mod assemble;
mod atomic;
mod columns;
mod digest;
mod error;
mod file_system;
mod folder;
mod frame;
mod index;
mod inputs;
mod journal;
pub mod layout;
mod lock;
mod manifest;
mod metadata;
mod reader;
mod record;
mod refusals;
mod results;
mod rows;
mod spot_check;
mod tables;
mod user_file;
mod writer;

pub use assemble::{write_partial_tables, write_tables};
pub use error::StoreError;
pub use folder::{Claim, Folder, Role};
pub use index::record_bytes;
pub use journal::Journal;
pub use layout::Table;
pub use manifest::Decision;
pub use metadata::Metadata;
pub use record::{Ending, Populations, RunRecord};
pub use results::Results;
pub use rows::{LevelRow, RunRow, ScanRow, StoredField};
pub use spot_check::SpotCheck;
pub use user_file::UserFile;

/// The version of everything in a result folder.
pub const FORMAT: u32 = 1;
