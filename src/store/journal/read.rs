//! Looking up what the journal holds.

use std::collections::hash_map::Entry;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use super::Journal;
use crate::engine::Job;
use crate::store::StoreError;
use crate::store::disk::file_system::is_gone;
use crate::store::records::frame::{self, Kind};
use crate::store::records::index::Place;
use crate::store::records::payload::{Populations, RunRecord, ScanRecord};

/// Each shard leaves files, so only this many are kept open, far below the usual limit.
const OPEN_FILES: usize = 32;

impl Journal<'_> {
    /// Whether the run has ended under the sweep's present number of iterations.
    pub fn has_ended(&self, run: usize) -> bool {
        self.contents().index.ended(run).is_some()
    }

    /// How many rows of the run's history are on disk.
    pub fn rows(&self, run: usize) -> usize {
        self.contents().index.run(run).map_or(0, |entry| entry.iterations + 1)
    }

    pub fn has_populations(&self, run: usize) -> bool {
        !self.contents().index.pieces(Kind::Populations, run).is_empty()
    }

    /// The stretches of `points` at which the run's final field has not been replayed.
    pub fn unscanned(&self, run: usize, points: Range<usize>) -> Vec<Range<usize>> {
        let (mut gaps, mut next) = (Vec::new(), points.start);
        for (piece, _) in self.contents().index.pieces(Kind::Scan, run) {
            gaps.push(next..piece.start.min(points.end));
            next = next.max(piece.end);
        }
        gaps.push(next..points.end);
        gaps.retain(|gap| !gap.is_empty());
        gaps
    }

    /// The record of a run that `has_ended`.
    pub fn ended(&self, run: usize) -> Result<RunRecord, StoreError> {
        let missing = || StoreError::damaged(&self.stem, format!("run {run} is missing"));
        let entry = self.contents().index.ended(run).ok_or_else(missing)?;
        self.read(entry.place, run, RunRecord::decode)
    }

    /// The problem of a run that has ended, with its final field.
    pub fn final_job(&self, run: usize) -> Result<Job, StoreError> {
        let field = self.ended(run)?.snapshot.field().clone();
        Ok(Job { problem: self.sweep().run(run)?.problem, field, lambda_b: 0.0 })
    }

    /// The angles of an ended run's free phases.
    pub fn phases(&self, run: usize) -> Result<Vec<f64>, StoreError> {
        if self.sweep().free_phases() == 0 {
            return Ok(Vec::new());
        }
        Ok(self.ended(run)?.ending.map(|ending| ending.phases).unwrap_or_default())
    }

    /// The furthest state of a run that has not ended; it has no `ending`.
    pub fn going_on(&self, run: usize) -> Result<Option<RunRecord>, StoreError> {
        let contents = self.contents();
        if let Some(record) = contents.going_on.get(&run) {
            return Ok(Some(Arc::unwrap_or_clone(record.clone())));
        }
        let Some(entry) = contents.index.run(run) else { return Ok(None) };
        drop(contents);
        match self.read(entry.place, run, RunRecord::decode) {
            Ok(record) => Ok(Some(RunRecord { ending: None, ..record })),
            // Another process may have removed or replaced its checkpoint file since.
            Err(StoreError::Damaged { .. }) => Ok(None),
            Err(StoreError::Io { source, .. }) if is_gone(&source) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Visits the stored part of `points` in order, piece by piece and without overlaps. `visit`
    /// gets the number of each piece's first point.
    pub fn visit_scan(
        &self,
        run: usize,
        points: Range<usize>,
        mut visit: impl FnMut(usize, &ScanRecord) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let pieces = self.contents().index.pieces(Kind::Scan, run);
        let mut next = points.start;
        for (piece, place) in pieces {
            let (start, end) = (piece.start.max(next), piece.end.min(points.end));
            if start < end {
                let whole = |record: &ScanRecord| record.points.len() == piece.len();
                let decode = |bytes: &[u8]| ScanRecord::decode(bytes).filter(whole);
                let mut record = self.read(place, run, decode)?;
                let wanted = start - piece.start..end - piece.start;
                record.points = record.points[wanted.clone()].to_vec();
                record.frames = record.frames[wanted].to_vec();
                visit(start, &record)?;
                next = end;
            }
        }
        Ok(())
    }

    pub fn populations(&self, run: usize) -> Result<Option<Populations>, StoreError> {
        let pieces = self.contents().index.pieces(Kind::Populations, run);
        pieces.first().map(|&(_, place)| self.read(place, run, Populations::decode)).transpose()
    }

    fn read<T>(
        &self,
        place: Place,
        run: usize,
        decode: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<T, StoreError> {
        let mut contents = self.contents();
        let path = contents.index.files[place.file].clone();
        if contents.readers.len() > OPEN_FILES {
            contents.readers.clear();
        }
        let file = match contents.readers.entry(place.file) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(slot) => {
                slot.insert(File::open(&path).map_err(StoreError::io("read", &path))?)
            }
        };
        let record = frame::read_at(file, place.offset).map_err(StoreError::io("read", &path))?;
        drop(contents);
        let record = record.filter(|(header, _)| header.run == run);
        let decoded = record.and_then(|(_, payload)| decode(&payload));
        decoded.ok_or_else(|| StoreError::damaged(&path, "a record changed while it was in use"))
    }
}
