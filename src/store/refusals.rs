//! The folders in which a sweep must not be run, and what to tell their owner.

use std::path::Path;

use super::frame::Kind;
use super::index::{self, Tags};
use super::inputs::Description;
use super::manifest::{Decision, Manifest};
use super::reader::TableFile;
use super::{StoreError, Table, atomic, layout};
use crate::input::Sweep;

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

/// Refuses to mix this sweep with another's results, or to drop iterations that are done.
pub fn different(
    dir: &Path,
    manifest: Option<&Manifest>,
    sweep: &Sweep,
    description: &Description,
) -> Result<(), StoreError> {
    if manifest.is_some_and(|manifest| manifest.sweep.revision == description.revision) {
        return Ok(());
    }
    let (mut is_other, mut beyond, mut has_records) = (false, None, false);
    let mut note_iterations = |run: usize, done: usize| {
        if run < sweep.runs() && done > sweep.size(run).iterations {
            beyond = beyond.max(Some((done, run)));
        }
    };
    // The records and the tables speak for themselves, should the manifest be lost.
    let tag = Tags::of(sweep).for_kind(Kind::Ended);
    index::visit_run_headers(dir, |header| {
        is_other |= header.tag != tag;
        has_records = true;
        note_iterations(header.run, header.start);
    })?;
    let finished = manifest.and_then(|manifest| manifest.finished.as_ref());
    let is_trusted = finished.is_none_or(|finished| !finished.is_damaged(dir, Table::Runs));
    let in_table = is_trusted.then(|| visit_runs_table(dir, &mut note_iterations)).flatten();
    let mut fingerprints =
        in_table.iter().chain(manifest.map(|manifest| &manifest.sweep.fingerprint));
    is_other |= fingerprints.any(|fingerprint| *fingerprint != description.fingerprint);

    let folder = dir.display();
    match (is_other, beyond) {
        (true, _) => Err(StoreError::Refused(format!(
            "{folder} holds a different sweep, and only `iterations`, [scan] and [output] may \
             change within a folder; {ELSEWHERE}"
        ))),
        (false, Some((done, run))) => Err(StoreError::Refused(format!(
            "{folder} holds {done} iterations of run {run}, which `iterations` = {} would \
             discard; raise it again, {ELSEWHERE}",
            sweep.size(run).iterations
        ))),
        (false, None) if !has_records && finished.is_some_and(|tables| tables.is_intact(dir)) => {
            Err(StoreError::Refused(format!(
                "{folder} has lost its folder `state`, so its fields would be optimised again \
                 from the guess; {ELSEWHERE}"
            )))
        }
        (false, None) => Ok(()),
    }
}

/// Gives the fingerprint of a readable `runs.parquet`, and visits each run's iterations.
fn visit_runs_table(dir: &Path, mut visit: impl FnMut(usize, usize)) -> Option<String> {
    let table = TableFile::open(&Table::Runs.path(dir)).ok()?;
    let fingerprint = table.metadata().ok()?.sweep.fingerprint;
    let read = table.read(None, &["run", "iterations"], |batch| {
        let [runs, iterations] = batch.counts(["run", "iterations"])?;
        batch.rows().for_each(|row| visit(runs[row] as usize, iterations[row] as usize));
        Ok(())
    });
    read.ok().map(|()| fingerprint)
}
