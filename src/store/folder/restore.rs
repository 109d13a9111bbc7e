//! Makes records from finished tables, for a folder that has lost its `state`.
//!
//! The tables hold each run's field, history and figures, but not the memory of its method. So a
//! restored run can be scanned anew and can join a larger grid, but it cannot go on.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::succession::Move;
use crate::accuracy::Assessment;
use crate::engine::{Figures, Identity, Replayed};
use crate::optimize::{Convergence, IterationRow, Snapshot};
use crate::problem::Field;
use crate::store::records::RecordFile;
use crate::store::records::frame::{Header, Kind};
use crate::store::records::payload::{Ending, RunRecord, ScanRecord, field_digest};
use crate::store::tables::{Results, RunRow};
use crate::store::{StoreError, Table};

/// About so many numbers are read at once. Reading run by run would decode each row group anew.
const BLOCK_NUMBERS: usize = 1 << 20;
const POINTS_PER_RECORD: usize = 1 << 14;

/// Writes the runs that move, which are sorted by their old number, and on request their scans.
pub fn records(
    dir: &Path,
    moves: &[Move],
    with_scans: bool,
    out: &mut RecordFile,
) -> Result<(), StoreError> {
    let results = Results::open(dir)?;
    let (sweep, optimisers) = (results.sweep(), results.optimisers()?);
    let numbers = |run| {
        let size = sweep.size(run);
        size.steps * size.controls + size_of::<IterationRow>() / 8 * (size.iterations + 1)
    };
    let largest = moves.iter().map(|step| numbers(step.from)).max().unwrap_or(1);
    let mut endings = HashMap::new();
    for block in moves.chunks(BLOCK_NUMBERS.div_ceil(largest)) {
        let runs = block[0].from..block[block.len() - 1].from + 1;
        let mut histories = BTreeMap::<usize, Vec<_>>::new();
        results.visit_iterations_of(runs.clone(), |run, row| {
            histories.entry(run).or_default().push(row)
        })?;
        let mut fields = results.fields(runs)?;
        for &Move { from, to } in block {
            let parts = (results.runs().get(from), fields.remove(&from), histories.remove(&from));
            let (Some(row), Some(stored), Some(history)) = parts else {
                return Err(StoreError::damaged(&Table::Fields.path(dir), "a run is missing"));
            };
            let (field, end) = (field_digest(&stored.field), sweep.size(from).iterations);
            let header =
                Header { kind: Kind::Restored, tag: 0, run: to, field, start: row.iterations, end };
            out.push(header, &record(row, stored.field, history, &optimisers[from]).encode())?;
            endings.insert(from, header);
        }
    }
    // The tables do not say which of several engines scanned a point.
    match results.metadata().engines.as_slice() {
        [engine] if with_scans => scans(&results, engine, &endings, out),
        _ => Ok(()),
    }
}

fn record(row: &RunRow, field: Field, history: Vec<IterationRow>, engine: &Identity) -> RunRecord {
    let RunRow { fidelity, survival, forbidden_mean, forbidden_peak, i_p, .. } = *row;
    let ending = Ending {
        figures: Figures { fidelity, survival, forbidden_mean, forbidden_peak, i_p },
        j_norm: row.j_norm,
        monotonic: row.monotonic,
        hint: row.hint.clone(),
        phases: row.phases.clone(),
        assessment: Assessment::from_columns(row.step_error, row.hint.as_deref()),
        convergence: Convergence {
            recent_gain: row.recent_gain,
            frame_steps: row.frame_steps,
            frame_error: row.frame_error,
        },
    };
    RunRecord {
        snapshot: Snapshot::of_ended_run(field, history, row.status),
        engines: vec![engine.clone()],
        ending: Some(ending),
    }
}

/// `endings` holds the header of each restored run, by its old number.
fn scans(
    results: &Results,
    engine: &Identity,
    endings: &HashMap<usize, Header>,
    out: &mut RecordFile,
) -> Result<(), StoreError> {
    let mut record = ScanRecord { engine: engine.clone(), points: Vec::new(), frames: Vec::new() };
    let mut written = Ok(());
    results.visit_scan(None, |row| {
        let Some(&ending) = endings.get(&row.run).filter(|_| written.is_ok()) else { return };
        let (fidelity, survival, forbidden_mean) = (row.fidelity, row.survival, row.forbidden_mean);
        record.points.push(Replayed { fidelity, survival, forbidden_mean });
        record.frames.push(row.frame);
        let end = row.point + 1;
        if record.points.len() == POINTS_PER_RECORD || end == results.sweep().scan_points() {
            let header =
                Header { kind: Kind::Scan, start: end - record.points.len(), end, ..ending };
            written = out.push(header, &record.encode());
            record.points.clear();
            record.frames.clear();
        }
    })?;
    written
}
