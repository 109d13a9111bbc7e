//! The records of a sweep's work.
//!
//! Each process appends finished work to a file of its own, at once, so that being killed loses
//! none of it and shards need no coordination. Runs that go on are kept in memory, and `save`
//! replaces the process's checkpoint file with them.

mod read;

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::disk::atomic::{self, Draft};
use super::disk::file_system;
use super::records::frame::{Header, Kind};
use super::records::index::{Index, Place};
use super::records::payload::{self, Populations, RunRecord, ScanRecord};
use super::records::{self, CHECKPOINT, FileState, JOURNAL, SHARED, Tags};
use super::{Folder, StoreError};
use crate::input::Sweep;

pub struct Journal<'a> {
    sweep: &'a Sweep,
    tags: Tags,
    /// The path of this process's files, without their extension.
    stem: PathBuf,
    damaged: Vec<PathBuf>,
    contents: Mutex<Contents>,
}

/// What the journal holds, on disk and in memory.
#[derive(Default)]
struct Contents {
    index: Index,
    /// The file that is appended to, and its end.
    tail: Option<(Arc<File>, Place)>,
    unsynced: bool,
    going_on: BTreeMap<usize, Arc<RunRecord>>,
    unsaved: bool,
    /// Files of earlier processes, which are removed once none of their records is in use.
    disposable: Vec<usize>,
    readers: HashMap<usize, File>,
}

impl Contents {
    fn take_useless_files(&mut self) -> Vec<PathBuf> {
        if self.disposable.is_empty() {
            return Vec::new();
        }
        let in_use = self.index.files_in_use(|run| self.going_on.contains_key(&run));
        let useless = self.disposable.extract_if(.., |file| !in_use.contains(file));
        useless.map(|file| self.index.files[file].clone()).collect()
    }
}

impl<'a> Journal<'a> {
    /// Reads and verifies what the folder holds of the runs that are `wanted`.
    pub fn open(
        folder: &Folder,
        sweep: &'a Sweep,
        wanted: impl Fn(usize) -> bool,
    ) -> Result<Self, StoreError> {
        let tags = Tags::of(sweep);
        let (mut index, mut disposable, mut damaged) = (Index::default(), Vec::new(), Vec::new());
        for path in records::files(folder.path())? {
            let file = index.add_file(&path);
            let mut serves_others = false;
            let select = |header: &Header| {
                let ours = header.tag == tags.for_kind(header.kind) && header.run < sweep.runs();
                serves_others |= ours && !wanted(header.run);
                ours && wanted(header.run)
            };
            let add = |header, offset| index.add(sweep, header, Place { file, offset });
            let state = records::survey(&path, select, add)?;
            if state == FileState::Damaged {
                damaged.push(path.clone());
            }
            if state != FileState::Gone && !serves_others && folder.may_remove(&path) {
                disposable.push(file);
            }
        }
        Ok(Self {
            sweep,
            tags,
            stem: records::new_stem(folder.path(), folder.writer()),
            damaged,
            contents: Mutex::new(Contents { index, disposable, ..Contents::default() }),
        })
    }

    pub fn sweep(&self) -> &'a Sweep {
        self.sweep
    }

    /// The files in which `open` met something that it could not use.
    pub fn damaged(&self) -> &[PathBuf] {
        &self.damaged
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run_frame(&self, run: usize, record: &RunRecord) -> (Header, Vec<u8>) {
        let (kind, field) = match record.ending {
            Some(_) => (Kind::Ended, payload::field_digest(record.snapshot.field())),
            None => (Kind::Checkpoint, 0),
        };
        let (start, end) = (record.iterations(), self.sweep.size(run).iterations);
        let header = Header { kind, tag: self.tags.for_kind(kind), run, field, start, end };
        (header, header.frame(&record.encode()))
    }

    fn append(&self, header: Header, frame: &[u8]) -> Result<(), StoreError> {
        let path = self.stem.with_extension(JOURNAL);
        let mut contents = self.contents();
        let (file, place) = match contents.tail.clone() {
            Some(tail) => tail,
            None => {
                let file = File::create_new(&path).map_err(StoreError::io("write", &path))?;
                atomic::sync_folder_of(&path);
                let tail =
                    (Arc::new(file), Place { file: contents.index.add_file(&path), offset: 0 });
                contents.tail.insert(tail).clone()
            }
        };
        contents.unsynced = true;
        // Seeking lets this write cover whatever a failed one has left behind.
        let mut handle = &*file;
        let sought = handle.seek(SeekFrom::Start(place.offset));
        sought.and_then(|_| handle.write_all(frame)).map_err(StoreError::io("write", &path))?;
        contents.tail = Some((file, Place { offset: place.offset + frame.len() as u64, ..place }));
        contents.index.add(self.sweep, header, place);
        Ok(())
    }

    /// Keeps the latest state of a run that goes on, for the next `save`.
    pub fn post(&self, run: usize, record: RunRecord) {
        let mut contents = self.contents();
        contents.going_on.insert(run, Arc::new(record));
        contents.unsaved = true;
    }

    pub fn add_ended(&self, run: usize, record: &RunRecord) -> Result<(), StoreError> {
        let (header, frame) = self.run_frame(run, record);
        self.append(header, &frame)?;
        self.forget_checkpoint(run);
        Ok(())
    }

    /// Records a run that several shards optimise. Their machines may round differently, so the
    /// first shard to end the run decides its field, and `ended` then gives that field to all.
    pub fn add_shared(&self, run: usize, record: &RunRecord) -> Result<(), StoreError> {
        let (header, frame) = self.run_frame(run, record);
        let path = self.stem.with_file_name(format!("run-{run}-{}.{SHARED}", header.end));
        let mut first = None;
        if !Draft::holding(&path, &frame)?.publish_first()? {
            let select = |other: &Header| other.tag == header.tag && other.run == run;
            records::survey(&path, select, |other, offset| first = Some((other, offset)))?;
            if first.is_none() {
                atomic::write_atomically(&path, &frame)?;
            }
        }
        let (header, offset) = first.unwrap_or((header, 0));
        let mut contents = self.contents();
        let file = contents.index.add_file(&path);
        contents.index.add(self.sweep, header, Place { file, offset });
        drop(contents);
        self.forget_checkpoint(run);
        Ok(())
    }

    fn forget_checkpoint(&self, run: usize) {
        let mut contents = self.contents();
        contents.unsaved |= contents.going_on.remove(&run).is_some();
    }

    pub fn add_scan(
        &self,
        run: usize,
        start: usize,
        record: &ScanRecord,
    ) -> Result<(), StoreError> {
        self.add_piece(Kind::Scan, run, start..start + record.points.len(), &record.encode())
    }

    pub fn add_populations(&self, run: usize, populations: &Populations) -> Result<(), StoreError> {
        self.add_piece(Kind::Populations, run, 0..1, &populations.encode())
    }

    fn add_piece(
        &self,
        kind: Kind,
        run: usize,
        Range { start, end }: Range<usize>,
        payload: &[u8],
    ) -> Result<(), StoreError> {
        let field = self.contents().index.ended(run).map_or(0, |entry| entry.field);
        let header = Header { kind, tag: self.tags.for_kind(kind), run, field, start, end };
        self.append(header, &header.frame(payload))
    }

    /// Makes all work so far durable. Only one thread may call it.
    pub fn save(&self) -> Result<(), StoreError> {
        let mut contents = self.contents();
        let tail = contents.tail.clone().filter(|_| contents.unsynced);
        let going_on = contents.unsaved.then(|| contents.going_on.clone());
        let useless = contents.take_useless_files();
        (contents.unsynced, contents.unsaved) = (false, false);
        drop(contents);

        // The order matters: a file is removed only once all that replaces it is on disk.
        if let Some((file, _)) = tail {
            file_system::sync(&file)
                .map_err(StoreError::io("write", &self.stem.with_extension(JOURNAL)))?;
        }
        going_on.map_or(Ok(()), |runs| self.write_checkpoint(&runs))?;
        useless.iter().try_for_each(|path| atomic::remove(path))
    }

    fn write_checkpoint(&self, runs: &BTreeMap<usize, Arc<RunRecord>>) -> Result<(), StoreError> {
        let path = self.stem.with_extension(CHECKPOINT);
        if runs.is_empty() {
            return atomic::remove(&path);
        }
        let mut draft = Draft::new(&path)?;
        for (&run, record) in runs {
            draft
                .write_all(&self.run_frame(run, record).1)
                .map_err(StoreError::io("write", &path))?;
        }
        draft.publish()
    }
}
