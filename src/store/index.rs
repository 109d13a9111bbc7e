//! Where the best record of each piece of work lies.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::digest::Digest;
use super::frame::{self, Header, Kind};
use super::{StoreError, atomic, file_system, layout};
use crate::input::Sweep;

pub const JOURNAL: &str = "journal";
pub const CHECKPOINT: &str = "checkpoint";
/// A run whose scan several shards share, so that all must use the same field.
pub const SHARED: &str = "shared";

/// The tags that mark records as being of one sweep.
#[derive(Clone, Copy)]
pub struct Tags {
    runs: u64,
    scan: u64,
    populations: u64,
}

impl Tags {
    pub fn of(sweep: &Sweep) -> Self {
        let runs = || Digest::of(sweep.optimization_fingerprint());
        Self {
            runs: runs().short(),
            scan: runs().and(sweep.scan_fingerprint()).short(),
            populations: runs().and((sweep.populations() as u64).to_le_bytes()).short(),
        }
    }

    pub fn for_kind(&self, kind: Kind) -> u64 {
        match kind {
            Kind::Checkpoint | Kind::Ended => self.runs,
            Kind::Scan => self.scan,
            Kind::Populations => self.populations,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub file: usize,
    pub offset: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct RunEntry {
    pub place: Place,
    pub field: u64,
    pub iterations: usize,
    /// Whether it ended under the sweep's present number of iterations.
    pub ended: bool,
    shared: bool,
}

#[derive(Default)]
pub struct Index {
    pub files: Vec<PathBuf>,
    runs: Vec<Option<RunEntry>>,
    /// From kind, run, field and start, to end and place.
    pieces: BTreeMap<(Kind, usize, u64, usize), (usize, Place)>,
}

impl Index {
    pub fn add_file(&mut self, path: &Path) -> usize {
        self.files.push(path.to_owned());
        self.files.len() - 1
    }

    /// Among equals the first stays, so that all who read the same files agree.
    pub fn add(&mut self, sweep: &Sweep, header: Header, place: Place) {
        let Header { kind, run, field, start, end, .. } = header;
        if matches!(kind, Kind::Scan | Kind::Populations) {
            let piece = self.pieces.entry((kind, run, field, start)).or_insert((end, place));
            if end > piece.0 {
                *piece = (end, place);
            }
            return;
        }
        let entry = RunEntry {
            place,
            field,
            iterations: start,
            ended: kind == Kind::Ended && end == sweep.size(run).iterations,
            shared: has_extension(&self.files[place.file], SHARED),
        };
        let rank = |entry: &RunEntry| (entry.ended, entry.ended && entry.shared, entry.iterations);
        self.runs.resize(sweep.runs(), None);
        if self.runs[run].is_none_or(|best| rank(&entry) > rank(&best)) {
            self.runs[run] = Some(entry);
        }
    }

    pub fn run(&self, run: usize) -> Option<RunEntry> {
        *self.runs.get(run)?
    }

    pub fn ended(&self, run: usize) -> Option<RunEntry> {
        self.run(run).filter(|entry| entry.ended)
    }

    /// The pieces that came from the final field of `run`, by their start. They may overlap.
    pub fn pieces(&self, kind: Kind, run: usize) -> Vec<(Range<usize>, Place)> {
        let Some(RunEntry { field, .. }) = self.ended(run) else { return Vec::new() };
        let pieces = self.pieces.range((kind, run, field, 0)..=(kind, run, field, usize::MAX));
        pieces.map(|(key, &(end, place))| (key.3..end, place)).collect()
    }

    /// The files that hold a best record, leaving aside the runs that are `superseded`.
    pub fn files_in_use(&self, superseded: impl Fn(usize) -> bool) -> HashSet<usize> {
        let entries = (0..self.runs.len()).filter(|&run| !superseded(run));
        let runs = entries.filter_map(|run| Some(self.run(run)?.place.file));
        let current = self.pieces.iter().filter(|&(&(_, run, field, _), _)| {
            self.ended(run).is_none_or(|entry| entry.field == field)
        });
        runs.chain(current.map(|(_, (_, place))| place.file)).collect()
    }
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}

/// The files of records in a result folder, sorted.
pub fn record_files(dir: &Path) -> Result<Vec<PathBuf>, StoreError> {
    let state = dir.join(layout::STATE);
    let paths = atomic::names_in(&state)?.into_iter().map(|name| state.join(name));
    let holds_records = |path: &PathBuf| {
        [JOURNAL, CHECKPOINT, SHARED].iter().any(|extension| has_extension(path, extension))
    };
    Ok(paths.filter(holds_records).collect())
}

/// How much the records in a result folder take on disk.
pub fn record_bytes(dir: &Path) -> u64 {
    let files = record_files(dir).unwrap_or_default();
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
    for path in record_files(dir)? {
        let look = |header: &Header| {
            if matches!(header.kind, Kind::Checkpoint | Kind::Ended) {
                visit(header);
            }
            false
        };
        survey(&path, look, |_, _| ())?;
    }
    Ok(())
}
