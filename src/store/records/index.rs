//! Where the best record of each piece of work lies.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::files::{SHARED, has_extension};
use super::frame::{Header, Kind};
use crate::input::Sweep;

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
    /// Scans and populations: the end and the place of each, by its kind, run, field and start.
    pieces: BTreeMap<(Kind, usize, u64, usize), (usize, Place)>,
}

impl Index {
    pub fn add_file(&mut self, path: &Path) -> usize {
        self.files.push(path.to_owned());
        self.files.len() - 1
    }

    /// Of equally good records the first is kept, so that all readers of the same files agree.
    pub fn add(&mut self, sweep: &Sweep, header: Header, place: Place) {
        let Header { kind, run, field, start, end, .. } = header;
        if !kind.is_run() {
            let piece = self.pieces.entry((kind, run, field, start)).or_insert((end, place));
            if end > piece.0 {
                *piece = (end, place);
            }
            return;
        }
        let allowed = sweep.size(run).iterations;
        if start > allowed {
            // This run has since changed places with another along an axis of `iterations`.
            return;
        }
        let entry = RunEntry {
            place,
            field,
            iterations: start,
            ended: kind != Kind::Checkpoint && end == allowed,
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
