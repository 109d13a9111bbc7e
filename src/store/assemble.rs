//! Makes the tables from the journal.

use std::collections::BTreeMap;
use std::path::Path;

use super::best::best_runs;
use super::disk::Digest;
use super::disk::atomic::{self, Draft};
use super::doubts::Doubts;
use super::tables::Tables;
use super::{Folder, Journal, Metadata, SpotCheck, StoreError, Table, layout};
use crate::engine::Identity;

/// Writes the final tables from a journal that lacks nothing, and marks the folder finished.
/// `scan_check` holds the scan points that were checked.
pub fn write_tables(
    folder: &Folder,
    journal: &Journal,
    scan_check: SpotCheck,
    cancelled: &dyn Fn() -> bool,
) -> Result<(), StoreError> {
    let drafts = draft(folder, folder.path(), journal, Some(scan_check), cancelled)?;
    let mut checksums = BTreeMap::new();
    for (table, draft) in &drafts {
        let digest = Digest::of_file(draft.path()).map_err(StoreError::io("read", draft.path()))?;
        checksums.insert(table.file_name().to_owned(), digest.hex());
    }
    publish(folder.path(), drafts)?;
    folder.finish(checksums, journal.ended(0)?.engines.last())
}

/// Writes tables of whatever the journal holds into the folder `partial`.
pub fn write_partial_tables(
    folder: &Folder,
    journal: &Journal,
    cancelled: &dyn Fn() -> bool,
) -> Result<(), StoreError> {
    let destination = folder.path().join(layout::PARTIAL);
    atomic::create_folder(&destination)?;
    publish(&destination, draft(folder, &destination, journal, None, cancelled)?)
}

fn publish(destination: &Path, drafts: Vec<(Table, Draft)>) -> Result<(), StoreError> {
    if drafts.iter().all(|(table, _)| *table != Table::Populations) {
        atomic::remove(&Table::Populations.path(destination))?;
    }
    drafts.into_iter().try_for_each(|(_, draft)| draft.publish())
}

/// Writes the tables under temporary names. They count as complete if there is a `scan_check`.
fn draft(
    folder: &Folder,
    destination: &Path,
    journal: &Journal,
    scan_check: Option<SpotCheck>,
    cancelled: &dyn Fn() -> bool,
) -> Result<Vec<(Table, Draft)>, StoreError> {
    let sweep = journal.sweep();
    let first = sweep.run(0)?;
    let mut tables = Tables::new(destination, sweep, &first.problem)?;
    let mut check = scan_check.unwrap_or_default();
    let (mut engines, mut doubts) = (Vec::new(), Doubts::default());
    let mut credit = |engine: &Identity| {
        if !engines.contains(engine) {
            engines.push(engine.clone());
        }
    };
    let go_on = || if cancelled() { Err(StoreError::Interrupted) } else { Ok(()) };
    let best = best_runs(journal, go_on)?;
    for run in 0..sweep.runs() {
        go_on()?;
        let record = if journal.has_ended(run) {
            Some(journal.ended(run)?)
        } else {
            journal.going_on(run)?
        };
        let Some(record) = record else { continue };
        tables.push_run(run, &record, best.contains(&run))?;
        tables.push_iterations(run, &record)?;
        tables.push_field(run, &record)?;
        record.engines.iter().for_each(&mut credit);
        check.compare_run(&record);
        doubts.add_run(sweep, run, &record);
        journal.visit_scan(run, 0..sweep.scan_points(), |start, piece| {
            go_on()?;
            credit(&piece.engine);
            doubts.add_scan(run, &piece.points);
            tables.push_scan(run, start, piece)
        })?;
        if let Some(populations) = journal.populations(run)? {
            tables.push_populations(run, &populations)?;
        }
    }
    tables.finish(&Metadata {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        sweep: folder.description().clone(),
        complete: scan_check.is_some(),
        spot_check: engines.iter().any(SpotCheck::applies_to).then_some(check),
        engines,
        doubts: doubts.warnings(journal, scan_check.is_some())?,
    })
}
