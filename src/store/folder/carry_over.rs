//! Hands a folder's work on to a changed sweep.
//!
//! Records name their sweep by a tag and their run by its number, and a changed grid changes
//! both. So the records are copied into one new file, the manifest is replaced, and only then do
//! the old files go. Wherever a crash falls, the sweep that the manifest names has all its work.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::succession::{self, Move, StoredRun};
use super::{refusals, restore};
use crate::input::Sweep;
use crate::store::description::Description;
use crate::store::disk::file_system;
use crate::store::manifest::Manifest;
use crate::store::records::frame::{self, Header, Kind};
use crate::store::records::index::{Index, Place};
use crate::store::records::{self, RecordFile, Tags};
use crate::store::tables::TableFile;
use crate::store::{StoreError, Table};

/// Work that a changed sweep can use, but will not find where it now lies.
pub struct CarryOver {
    old: Sweep,
    moves: Vec<Move>,
    /// Whether the records are lost, so that the finished tables must stand in for them.
    from_tables: bool,
}

impl CarryOver {
    /// Changes nothing. Refuses a sweep that would drop work, or mix it with another sweep's.
    pub fn plan(
        dir: &Path,
        manifest: Option<&Manifest>,
        sweep: &Sweep,
        revision: &str,
    ) -> Result<Option<Self>, StoreError> {
        let finished = manifest.and_then(|manifest| manifest.finished.as_ref());
        let is_unchanged = manifest.is_some_and(|manifest| manifest.sweep.revision == revision);
        if is_unchanged && (finished.is_none() || !records::files(dir)?.is_empty()) {
            return Ok(None);
        }
        let mut headers = Vec::new();
        records::visit_run_headers(dir, |header| headers.push(*header))?;
        let from_tables =
            headers.is_empty() && finished.is_some_and(|tables| tables.is_intact(dir));
        let is_trusted = finished.is_none_or(|tables| !tables.is_damaged(dir, Table::Runs));
        let table = is_trusted.then(|| RunsTable::read(dir)).flatten();

        let in_manifest = manifest.map(|manifest| &manifest.sweep).filter(|_| !from_tables);
        let earlier = in_manifest.or(table.as_ref().map(|table| &table.sweep));
        let loaded = earlier.map(|earlier| earlier.load_beside(dir, sweep)).transpose();
        let loaded = loaded.map_err(|_| refusals::different_sweep(dir))?;
        // Without a manifest or tables, the records can serve only the sweep that they are of.
        let old = loaded.as_ref().unwrap_or(sweep);

        let mut stored = vec![None; old.runs()];
        let [old_tag, new_tag] = [old, sweep].map(|sweep| Tags::of(sweep).for_kind(Kind::Ended));
        for Header { kind, tag, run, start: iterations, .. } in headers {
            // Beside a manifest, any other record is what an earlier change has left behind.
            if manifest.is_none() && tag != old_tag && tag != new_tag {
                return Err(refusals::different_sweep(dir));
            }
            let fits = || manifest.is_none() || iterations <= old.size(run).iterations;
            if tag == old_tag && run < old.runs() && fits() {
                let is_restored = kind == Kind::Restored;
                stored[run] = stored[run].max(Some(StoredRun { iterations, is_restored }));
            }
        }
        let revision = earlier.map(|earlier| &earlier.revision);
        if let Some(table) = table.as_ref().filter(|table| Some(&table.sweep.revision) == revision)
        {
            for &(run, iterations) in table.iterations.iter().filter(|(run, _)| *run < old.runs()) {
                stored[run] =
                    stored[run].max(Some(StoredRun { iterations, is_restored: from_tables }));
            }
        }

        let mut moves = succession::moves(dir, old, &stored, sweep)?;
        if old_tag == new_tag && !from_tables {
            moves.retain(|step| step.from != step.to);
        }
        Ok(loaded.filter(|_| !moves.is_empty()).map(|old| Self { old, moves, from_tables }))
    }

    /// Writes the records of `sweep`. The files that it returns are of no more use once the
    /// manifest names that sweep.
    pub fn write(&self, dir: &Path, sweep: &Sweep) -> Result<Vec<PathBuf>, StoreError> {
        let mut out = RecordFile::new(dir, "carried", Tags::of(sweep))?;
        let outdated = if self.from_tables {
            restore::records(dir, &self.moves, self.scan_stays(sweep), &mut out)?;
            Vec::new()
        } else {
            self.copy(dir, sweep, &mut out)?
        };
        out.publish()?;
        Ok(outdated)
    }

    fn scan_stays(&self, sweep: &Sweep) -> bool {
        self.old.scan_fingerprint() == sweep.scan_fingerprint()
    }

    fn copy(
        &self,
        dir: &Path,
        sweep: &Sweep,
        out: &mut RecordFile,
    ) -> Result<Vec<PathBuf>, StoreError> {
        let (old, old_tags, new_tags) = (&self.old, Tags::of(&self.old), Tags::of(sweep));
        let (mut index, mut outdated) = (Index::default(), Vec::new());
        for path in records::files(dir)? {
            let (file, mut serves_new) = (index.add_file(&path), false);
            let is_old = |header: &Header| {
                serves_new |= header.tag == new_tags.for_kind(header.kind);
                header.tag == old_tags.for_kind(header.kind) && header.run < old.runs()
            };
            records::survey(&path, is_old, |header, offset| {
                index.add(old, header, Place { file, offset })
            })?;
            if !serves_new {
                outdated.push(path);
            }
        }
        let staying = [
            self.scan_stays(sweep).then_some(Kind::Scan),
            (old.populations() == sweep.populations()).then_some(Kind::Populations),
        ];
        for &Move { from, to } in &self.moves {
            let pieces = staying.into_iter().flatten().flat_map(|kind| index.pieces(kind, from));
            let run = index.run(from).map(|entry| entry.place);
            for Place { file, offset } in run.into_iter().chain(pieces.map(|(_, place)| place)) {
                let Some((mut header, payload)) = read(&index.files[file], offset)? else {
                    continue;
                };
                // Under another time limit, a run that stopped early is judged again.
                let stopped_early = header.kind == Kind::Ended && header.start < header.end;
                if stopped_early && old.time_limit(from) != sweep.time_limit(to) {
                    header = Header { kind: Kind::Checkpoint, field: 0, ..header };
                }
                out.push(Header { run: to, ..header }, &payload)?;
            }
        }
        Ok(outdated)
    }
}

/// Where locks bind only one node, another shard may have finished the same copying meanwhile.
fn read(path: &Path, offset: u64) -> Result<Option<(Header, Vec<u8>)>, StoreError> {
    match File::open(path).and_then(|file| frame::read_at(&file, offset)) {
        Err(error) if file_system::is_gone(&error) => Ok(None),
        outcome => outcome.map_err(StoreError::io("read", path)),
    }
}

/// What `runs.parquet` says of the work that is done.
struct RunsTable {
    sweep: Description,
    /// Each run, with its number of iterations.
    iterations: Vec<(usize, usize)>,
}

impl RunsTable {
    fn read(dir: &Path) -> Option<Self> {
        let file = TableFile::open(&Table::Runs.path(dir)).ok()?;
        let mut table = Self { sweep: file.metadata().ok()?.sweep, iterations: Vec::new() };
        let read = file.read(None, &["run", "iterations"], |batch| {
            let [runs, done] = batch.counts(["run", "iterations"])?;
            table
                .iterations
                .extend(batch.rows().map(|row| (runs[row] as usize, done[row] as usize)));
            Ok(())
        });
        read.ok().map(|()| table)
    }
}
