//! Finding, going through and making the files that hold records.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use super::frame::{self, Header};
use super::tags::Tags;
use crate::store::disk::atomic::{self, Draft};
use crate::store::disk::file_system;
use crate::store::{StoreError, layout};

pub const JOURNAL: &str = "journal";
pub const CHECKPOINT: &str = "checkpoint";
/// A run whose scan several shards share, so that all must use the same field.
pub const SHARED: &str = "shared";

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}

/// The files of records in a result folder, sorted.
pub fn files(dir: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let state = dir.join(layout::STATE);
    let paths = atomic::names_in(&state)?.into_iter().map(|name| state.join(name));
    let holds_records = |path: &PathBuf| {
        [JOURNAL, CHECKPOINT, SHARED].iter().any(|extension| has_extension(path, extension))
    };
    Ok(paths.filter(holds_records).collect())
}

/// How much the records in a result folder take on disk.
pub fn record_bytes(dir: &Path) -> u64 {
    let files = files(dir).unwrap_or_default();
    files.iter().filter_map(|path| Some(path.metadata().ok()?.len())).sum()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileState {
    Sound,
    Damaged,
    /// A running shard has just removed or replaced it.
    Gone,
}

/// `frame::survey`, for a file that may be gone.
pub fn survey(
    path: &Path,
    wanted: impl FnMut(&Header) -> bool,
    found: impl FnMut(Header, u64),
) -> Result<FileState, StoreError> {
    match frame::survey(path, wanted, found) {
        Ok(damaged) => Ok(if damaged { FileState::Damaged } else { FileState::Sound }),
        Err(error) if file_system::is_gone(&error) => Ok(FileState::Gone),
        Err(error) => Err(StoreError::io("read", path)(error)),
    }
}

/// Visits the header of every record of a run, whichever sweep it is of.
pub fn visit_run_headers(dir: &Path, mut visit: impl FnMut(&Header)) -> Result<(), StoreError> {
    for path in files(dir)? {
        let look = |header: &Header| {
            if header.kind.is_run() {
                visit(header);
            }
            false
        };
        survey(&path, look, |_, _| ())?;
    }
    Ok(())
}

/// A path under `state`, without its extension, that no other process will take.
pub fn new_stem(dir: &Path, writer: &str) -> PathBuf {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
    dir.join(layout::STATE).join(format!("{writer}-{now:x}-{:x}", std::process::id()))
}

/// A file of one sweep's records, which appears whole or not at all.
pub struct RecordFile {
    path: PathBuf,
    draft: BufWriter<Draft>,
    tags: Tags,
}

impl RecordFile {
    pub fn new(dir: &Path, writer: &str, tags: Tags) -> Result<Self, StoreError> {
        let path = new_stem(dir, writer).with_extension(JOURNAL);
        Ok(Self { draft: BufWriter::new(Draft::new(&path)?), path, tags })
    }

    /// The record gets this sweep's tag, whichever the header has.
    pub fn push(&mut self, header: Header, payload: &[u8]) -> Result<(), StoreError> {
        let frame = Header { tag: self.tags.for_kind(header.kind), ..header }.frame(payload);
        self.draft.write_all(&frame).map_err(StoreError::io("write", &self.path))
    }

    pub fn publish(self) -> Result<(), StoreError> {
        let draft = self.draft.into_inner().map_err(|failure| failure.into_error());
        draft.map_err(StoreError::io("write", &self.path))?.publish()
    }
}
