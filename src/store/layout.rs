//! The names within a result folder.

use std::path::{Path, PathBuf};

/// The version of everything in a result folder.
pub const FORMAT: u32 = 2;

pub const MANIFEST: &str = "ksweep.json";
/// This is made first in a new folder, so it marks the folder as ksweep's.
pub const SETUP_LOCK: &str = ".ksweep.lock";
pub const INPUTS: &str = "inputs";
pub const PARTIAL: &str = "partial";
pub const STATE: &str = "state";
/// The folder of locks, within `STATE`.
pub const LOCKS: &str = "locks";
pub const TEMPORARY_PREFIX: &str = ".ksweep-new-";

/// `ksweep report` writes the page and the figures. They are removed with the results.
pub const PAGE: &str = "report.html";
pub const FIGURES: &str = "figures";
pub const SLURM_LOGS: &str = "slurm";

/// What a folder may hold and still count as empty.
pub const HARMLESS: [&str; 3] = [SLURM_LOGS, "lost+found", ".DS_Store"];

pub(super) fn is_input(file: &str) -> bool {
    file.len() == 64 && file.bytes().all(|digit| digit.is_ascii_hexdigit())
}

pub(super) fn is_table(file: &str) -> bool {
    Table::ALL.iter().any(|table| table.file_name() == file)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Runs,
    Iterations,
    Scan,
    Fields,
    Levels,
    Populations,
}

impl Table {
    pub const ALL: [Self; 6] =
        [Self::Runs, Self::Iterations, Self::Scan, Self::Fields, Self::Levels, Self::Populations];

    pub fn file_name(self) -> &'static str {
        match self {
            Self::Runs => "runs.parquet",
            Self::Iterations => "iterations.parquet",
            Self::Scan => "scan.parquet",
            Self::Fields => "fields.parquet",
            Self::Levels => "levels.parquet",
            Self::Populations => "populations.parquet",
        }
    }

    pub fn path(self, folder: &Path) -> PathBuf {
        folder.join(self.file_name())
    }
}
