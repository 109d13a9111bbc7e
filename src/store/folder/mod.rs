//! A result folder, held by one process or by the shards of one sweep.

mod carry_over;
mod continuation;
mod refusals;
mod restore;
mod succession;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::description::{self, Description};
use super::disk::{Lock, atomic};
use super::manifest::{Decision, Finished, Manifest};
use super::records::{self, CHECKPOINT};
use super::{StoreError, Table, layout};
use crate::engine::Identity;
use crate::input::{Sweep, comparison};
use carry_over::CarryOver;
pub use continuation::Continuation;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Whole,
    Shard {
        index: usize,
        count: usize,
    },
    /// The process only sets the folder up for so many shards.
    Prepare {
        shards: usize,
    },
}

/// What a process wants of a folder.
pub struct Claim<'a> {
    pub sweep: &'a Sweep,
    pub role: Role,
    pub overwrite: bool,
    /// A process that only prepares the folder has no engine.
    pub engine: Option<Decision>,
    /// Whether the user named this engine, so that it replaces the recorded one.
    pub insist: bool,
}

pub struct Folder {
    dir: PathBuf,
    manifest: Manifest,
    /// This process's part in the sweep, with which the names of its files begin.
    writer: String,
    /// Whether no other process can be using the folder.
    exclusive: bool,
    finished: bool,
    locks: Vec<Lock>,
}

impl Folder {
    /// The engine that an earlier start of `sweep` in `dir` decided on. Changes nothing.
    pub fn recorded_engine(dir: &Path, sweep: &Sweep) -> Result<Option<Decision>, StoreError> {
        let is_related = |Manifest { sweep: old, .. }: &Manifest| {
            old.fingerprint == sweep.optimization_fingerprint()
                || old.load_beside(dir, sweep).is_ok_and(|old| comparison::are_related(&old, sweep))
        };
        Ok(Manifest::read(dir)?.filter(is_related).and_then(|manifest| manifest.engine))
    }

    /// Takes the folder for a sweep, making it if need be. A refusal leaves its contents alone.
    pub fn claim(dir: &Path, claim: Claim) -> Result<Self, StoreError> {
        refusals::foreign(dir, Manifest::read(dir)?.is_some())?;
        atomic::create_folder(dir)?;
        let _setup = Lock::wait_for(&dir.join(layout::SETUP_LOCK))?;
        let mut lock = open_lock(dir, "folder")?;
        let alone = lock.try_alone()?;
        let mut stored = Manifest::read(dir)?;
        let description = Description::of(claim.sweep);
        let is_same = stored.as_ref().is_some_and(|old| old.sweep.revision == description.revision);
        let may_share = claim.role != Role::Whole && is_same && !claim.overwrite;
        if !(alone || may_share) {
            return Err(refusals::busy(dir, "another ksweep"));
        }
        if claim.overwrite {
            clear(dir)?;
            stored = None;
        }
        let finished = stored.as_ref().filter(|old| is_finished(dir, old, &description.revision));
        let finished = finished.is_some();
        let recorded = stored.as_ref().and_then(|old| old.engine.clone());
        let mut carry_over = None;
        if !finished {
            carry_over = CarryOver::plan(dir, stored.as_ref(), claim.sweep, &description.revision)?;
        } else if let (Some(wanted), true) = (&claim.engine, claim.insist) {
            refusals::other_engine(dir, recorded.as_ref(), wanted)?;
        }

        let (mut writer, mut locks) = ("all".to_owned(), Vec::new());
        if let Role::Shard { index, count } = claim.role {
            writer = format!("shard-{index}-of-{count}");
            locks.push(share(dir, &mut lock, &writer, &format!("shard {index}/{count}"))?);
        } else if !alone && !lock.try_shared()? {
            return Err(refusals::busy(dir, "another ksweep"));
        }
        let exclusive = claim.role == Role::Whole;
        let own_files = format!("{writer}-");
        remove_drafts(dir, |name| exclusive && lock.supported || name.starts_with(&own_files))?;
        locks.push(lock);
        let manifest = Manifest {
            format: layout::FORMAT.into(),
            sweep: description,
            engine: if claim.insist { claim.engine } else { recorded.or(claim.engine) },
            shards: match claim.role {
                Role::Whole => None,
                Role::Shard { count, .. } | Role::Prepare { shards: count } => Some(count),
            },
            finished: stored.as_ref().and_then(|old| old.finished.clone()),
        };
        description::keep_inputs(dir, claim.sweep)?;
        let outdated = carry_over.map(|work| work.write(dir, claim.sweep)).transpose()?;
        if !finished && stored.as_ref() != Some(&manifest) {
            manifest.write(dir)?;
        }
        outdated.iter().flatten().try_for_each(|path| atomic::remove(path))?;
        Ok(Self { dir: dir.to_owned(), manifest, writer, exclusive, finished, locks })
    }

    /// Takes a folder in order to merge its shards, which may still be running.
    pub fn join(dir: &Path) -> Result<(Self, Sweep), StoreError> {
        let read = || {
            Manifest::read(dir)?.ok_or_else(|| {
                let reason = if dir.join(layout::MANIFEST).exists() {
                    "has a damaged ksweep.json; run any of its shards again to restore it"
                } else {
                    "holds no sweep; name the folder into which `ksweep run --shard` wrote"
                };
                StoreError::Refused(format!("{} {reason}", dir.display()))
            })
        };
        read()?;
        let _setup = Lock::wait_for(&dir.join(layout::SETUP_LOCK))?;
        let mut lock = open_lock(dir, "folder")?;
        let locks = vec![share(dir, &mut lock, "merge", "another merge")?, lock];
        // Shards write no tables, so the drafts of tables are an earlier merge's.
        let is_table = |name: &str| name.split('-').next().is_some_and(layout::is_table);
        remove_drafts(dir, |name| locks[0].supported && is_table(name))?;
        let manifest = read()?;
        let sweep = manifest.sweep.load(dir)?;
        let finished = is_finished(dir, &manifest, &manifest.sweep.revision);
        let writer = "merge".to_owned();
        Ok((
            Self { dir: dir.to_owned(), manifest, writer, exclusive: false, finished, locks },
            sweep,
        ))
    }

    pub fn path(&self) -> &Path {
        &self.dir
    }

    pub fn engine(&self) -> Option<&Decision> {
        self.manifest.engine.as_ref()
    }

    pub fn shards(&self) -> Option<usize> {
        self.manifest.shards
    }

    /// Whether it held the sweep's complete and sound tables when it was taken.
    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// Whether the file system has locks.
    pub fn is_guarded(&self) -> bool {
        self.locks.iter().all(|lock| lock.supported)
    }

    /// False on a file system that cannot write a file through to its disk.
    pub fn is_durable(&self) -> bool {
        self.locks.last().is_none_or(Lock::can_sync)
    }

    pub(super) fn description(&self) -> &Description {
        &self.manifest.sweep
    }

    pub(super) fn writer(&self) -> &str {
        &self.writer
    }

    /// Whether no other process can depend on this file of records.
    pub(super) fn may_remove(&self, path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_own = name.starts_with(&format!("{}-", self.writer));
        self.exclusive || is_own && records::has_extension(path, CHECKPOINT)
    }

    /// Notes that the tables, with these checksums, are complete. It also records the engine that
    /// optimised the fields, so that later work uses that one even if another scanned them.
    pub(super) fn finish(
        &self,
        tables: BTreeMap<String, String>,
        optimiser: Option<&Identity>,
    ) -> Result<(), StoreError> {
        let _setup = Lock::wait_for(&self.dir.join(layout::SETUP_LOCK))?;
        let finished = Some(Finished { revision: self.manifest.sweep.revision.clone(), tables });
        let engine = self.manifest.engine.clone().map(|decision| match optimiser {
            Some(&Identity { kind, precision, .. }) => Decision { kind, precision, ..decision },
            None => decision,
        });
        Manifest { finished, engine, ..self.manifest.clone() }.write(&self.dir)?;
        // On Windows a reader may hold a partial table open, which must not fail a finished sweep.
        let _ = remove_own(&self.dir.join(layout::PARTIAL), layout::is_table);
        Ok(())
    }
}

fn is_finished(dir: &Path, manifest: &Manifest, revision: &str) -> bool {
    let finished = manifest.finished.as_ref();
    finished.is_some_and(|finished| finished.revision == revision && finished.is_intact(dir))
}

fn open_lock(dir: &Path, name: &str) -> Result<Lock, StoreError> {
    let locks = dir.join(layout::STATE).join(layout::LOCKS);
    atomic::create_folder(&locks)?;
    Lock::open(&locks.join(name))
}

/// Shares the folder's lock, and takes the lock of one `part` of the work, such as a shard.
fn share(dir: &Path, folder: &mut Lock, part: &str, rival: &str) -> Result<Lock, StoreError> {
    if !folder.try_shared()? {
        return Err(refusals::busy(dir, "another ksweep"));
    }
    let mut lock = open_lock(dir, part)?;
    if lock.try_alone()? { Ok(lock) } else { Err(refusals::busy(dir, rival)) }
}

fn remove_drafts(dir: &Path, is_own: impl Fn(&str) -> bool) -> Result<(), StoreError> {
    let folders = [".", layout::STATE, layout::PARTIAL, layout::INPUTS];
    folders.into_iter().try_for_each(|folder| atomic::remove_drafts(&dir.join(folder), &is_own))
}

/// Removes what ksweep wrote, and nothing else. The manifest goes last, so that an interrupted
/// removal still shows whose remains these are.
fn clear(dir: &Path) -> Result<(), StoreError> {
    // Users keep figures of their own beside those that the page names.
    let page = std::fs::read_to_string(dir.join(layout::PAGE)).unwrap_or_default();
    let is_on_page = |file: &str| page.contains(&format!(">{}/{file}<", layout::FIGURES));
    remove_own(&dir.join(layout::FIGURES), is_on_page)?;
    for name in Table::ALL.map(Table::file_name).into_iter().chain([layout::PAGE]) {
        atomic::remove(&dir.join(name))?;
    }
    remove_own(&dir.join(layout::PARTIAL), layout::is_table)?;
    remove_own(&dir.join(layout::INPUTS), layout::is_input)?;
    records::files(dir)?.iter().try_for_each(|path| atomic::remove(path))?;
    atomic::remove(&dir.join(layout::MANIFEST))
}

/// Removes what ksweep wrote into a folder.
fn remove_own(folder: &Path, is_own: impl Fn(&str) -> bool) -> Result<(), StoreError> {
    if !folder.is_dir() {
        return Ok(());
    }
    for file in atomic::names_in(folder)?.iter().filter(|file| is_own(file)) {
        atomic::remove(&folder.join(file))?;
    }
    // The folder stays if it holds files of the user's.
    let _ = std::fs::remove_dir(folder);
    Ok(())
}
