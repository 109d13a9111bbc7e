//! The result folder: Parquet tables and checkpoints, written and read.
//!
//! Work goes into a journal of checksummed records as it is done. The tables are made from the
//! journal alone, so they cannot depend on how the work was split or interrupted.
//!
//! Each part uses only those above it:
//!
//! - `layout` and `disk`: the names within a folder, and safe ways to write and lock files.
//! - `description` and `manifest`: which sweep a folder is for.
//! - `records`: the files under `state`, and where the best record of each piece of work lies.
//! - `tables`: the Parquet files, written and read.
//! - `folder`: taking a folder for a sweep, and handing its work on when the sweep changes.
//! - `journal`: adding to the records while a sweep runs.
//! - `doubts`: warnings about the figures in the journal.
//! - `best`: the runs that `best_of` picks from the journal.
//! - `assemble`: making the tables from the journal.

mod assemble;
mod best;
mod description;
mod disk;
mod doubts;
mod error;
mod folder;
mod journal;
pub mod layout;
mod manifest;
mod records;
mod tables;

pub use assemble::{write_partial_tables, write_tables};
pub use disk::UserFile;
pub use doubts::Doubts;
pub use error::StoreError;
pub use folder::{Claim, Continuation, Folder, Role};
pub use journal::Journal;
pub use layout::Table;
pub use manifest::Decision;
pub use records::payload::{Ending, Populations, RunRecord, ScanRecord};
pub use records::record_bytes;
pub use tables::{Metadata, Results, RunRow, ScanRow, SpotCheck};
