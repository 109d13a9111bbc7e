//! The folders in which a sweep must not be run, and what to tell their owner.

use std::path::Path;

use crate::store::disk::atomic;
use crate::store::manifest::Decision;
use crate::store::tables::TableFile;
use crate::store::{StoreError, Table, layout};

const ELSEWHERE: &str = "name another folder with --out, or replace its results with --overwrite";

/// Refuses a folder with files that ksweep did not write. No flag overrides this.
pub fn foreign(dir: &Path, has_manifest: bool) -> Result<(), StoreError> {
    let refuse = |what: String| {
        let remedy = "name a new or empty folder with --out";
        Err(StoreError::Refused(format!("{} {what}; {remedy}", dir.display())))
    };
    if let Some(file) = dir.ancestors().find(|path| path.exists() && !path.is_dir()) {
        return refuse(format!("cannot be a folder, since {} is a file", file.display()));
    }
    let names = atomic::names_in(dir)?;
    // Looked for after the listing, since another shard may be setting the folder up.
    let is_ours = has_manifest || dir.join(layout::SETUP_LOCK).exists();
    match names.iter().find(|name| !is_ours && !layout::HARMLESS.contains(&name.as_str())) {
        Some(name) => refuse(format!("holds files that are not ksweep's, such as {name}")),
        None => Ok(()),
    }
}

pub fn busy(dir: &Path, who: &str) -> StoreError {
    StoreError::Refused(format!(
        "{who} is running in {}; wait for it to end, or name another folder with --out",
        dir.display()
    ))
}

/// Refuses to pass off one engine's finished tables as another's.
pub fn other_engine(
    dir: &Path,
    recorded: Option<&Decision>,
    wanted: &Decision,
) -> Result<(), StoreError> {
    let engines = TableFile::open(&Table::Runs.path(dir))?.metadata()?.engines;
    let had_part =
        engines.iter().any(|used| (used.kind, used.precision) == (wanted.kind, wanted.precision));
    let Some(used) = recorded.filter(|_| !had_part) else { return Ok(()) };
    Err(StoreError::Refused(format!(
        "{} holds this sweep, finished on the {} engine in {}; to compute it again, name another \
         folder with --out, or replace its results with --overwrite",
        dir.display(),
        used.kind.name(),
        used.precision.name(),
    )))
}

pub fn different_sweep(dir: &Path) -> StoreError {
    StoreError::Refused(format!(
        "{} holds a different sweep. Within a folder [grid] may grow, and only `iterations`, \
         `stop_seconds`, [scan] and [output] may change; {ELSEWHERE}",
        dir.display()
    ))
}

/// `first` describes the first of the runs.
pub fn dropped_runs(dir: &Path, first: &str, count: usize) -> StoreError {
    let runs =
        if count == 1 { "the stored".into() } else { format!("{count} stored runs, such as") };
    StoreError::Refused(format!(
        "{} holds a different sweep, and this [grid] would drop {runs} {first}; keep those values \
         in the grid, {ELSEWHERE}",
        dir.display()
    ))
}

pub fn fewer_iterations(dir: &Path, run: usize, done: usize, allowed: usize) -> StoreError {
    StoreError::Refused(format!(
        "{} holds {done} iterations of run {run}, which `iterations` = {allowed} would discard; \
         raise it again, {ELSEWHERE}",
        dir.display()
    ))
}

pub fn lost_state(dir: &Path) -> StoreError {
    StoreError::Refused(format!(
        "{} has lost its folder `state`, so its runs cannot go on, and their fields would be \
         optimised again from the guess; keep `iterations` and `stop_seconds` as they were, \
         {ELSEWHERE}",
        dir.display()
    ))
}
