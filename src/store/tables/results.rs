//! The stored tables, read back as plain data.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::columns::AxisColumns;
use super::reader::{Batch, TableFile};
use super::schema::{lambda_a_column, phase_column};
use super::{LevelRow, Metadata, RunRow, ScanRow, StoredField};
use crate::engine::{Identity, Job};
use crate::input::Sweep;
use crate::optimize::{IterationRow, Status};
use crate::problem::Field;
use crate::problem::frame::Frame;
use crate::store::manifest::{Finished, Manifest};
use crate::store::{StoreError, Table, description, layout};

pub struct Results {
    /// Where the tables are: the result folder, or its `partial` folder.
    tables: PathBuf,
    checksums: Checksums,
    metadata: Metadata,
    sweep: Sweep,
    runs: Vec<RunRow>,
    /// Those of `runs` that `best_of` picks.
    best: Vec<RunRow>,
    /// The revision of the sweep that was last started in the folder.
    latest_revision: Option<String>,
}

impl Results {
    /// Opens the tables of a finished sweep, or else the partial ones of an unfinished sweep.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        let manifest = Manifest::read(dir)?;
        let candidates = [dir.to_owned(), dir.join(layout::PARTIAL)];
        let tables = candidates.into_iter().find(|folder| Table::Runs.path(folder).exists());
        let tables = tables.ok_or_else(|| no_tables(dir))?;
        let latest_revision = manifest.as_ref().map(|manifest| manifest.sweep.revision.clone());
        let finished = manifest.and_then(|manifest| manifest.finished).filter(|_| tables == dir);
        let checksums = Checksums { finished, verdicts: Default::default() };
        let file = checksums.open(&tables, Table::Runs)?;
        let metadata = file.metadata()?;
        let sweep = metadata.sweep.load(dir)?;
        let mut runs = Vec::new();
        let file = file.with_axes(AxisColumns::of(Table::Runs, &sweep));
        let phases: Vec<_> = (0..sweep.free_phases()).map(phase_column).collect();
        let columns: Vec<_> =
            RUN_COLUMNS.into_iter().chain(phases.iter().map(String::as_str)).collect();
        file.read(None, &columns, |batch| read_runs(batch, &phases, &mut runs))?;
        let best = runs.iter().filter(|row| row.best == Some(true)).cloned().collect();
        Ok(Self { tables, checksums, metadata, sweep, runs, best, latest_revision })
    }

    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// The doubts about the figures, and about the sweep.
    pub fn warnings(&self) -> Vec<String> {
        [self.metadata.doubts.clone(), self.sweep_warnings()].concat()
    }

    /// Why the tables may not be what their reader expects: the sweep has been changed since and
    /// has not yet finished, or it would be read differently today.
    pub fn sweep_warnings(&self) -> Vec<String> {
        let mut warnings = description::doubts_about(&self.sweep);
        let revision = &self.metadata.sweep.revision;
        if self.latest_revision.as_ref().is_some_and(|latest| latest != revision) {
            warnings.push(
                "these are the tables from before the sweep was changed; `ksweep run` finishes the \
                 changed one"
                    .to_owned(),
            );
        }
        warnings
    }

    fn require(&self, run: usize) -> Result<(), StoreError> {
        match self.sweep.runs() - 1 {
            last if run <= last => Ok(()),
            last => Err(StoreError::Refused(format!(
                "there is no run {run}: the runs count from 0 to {last}"
            ))),
        }
    }

    /// The sweep that made the tables, rebuilt from the folder alone.
    pub fn sweep(&self) -> &Sweep {
        &self.sweep
    }

    /// The rows of `runs.parquet`, in order. Partial tables lack the runs that have not ended.
    pub fn runs(&self) -> &[RunRow] {
        &self.runs
    }

    /// The runs that summary and figures show: those that `best_of` picks, or else all.
    pub fn featured(&self) -> &[RunRow] {
        if self.sweep.best_of().is_empty() { &self.runs } else { &self.best }
    }

    /// Whether 1 − fidelity tells how good a run is. An observable's value may exceed 1.
    pub fn has_infidelity(&self) -> bool {
        !self.runs.iter().any(|row| row.status != Status::Diverged && row.fidelity > 1.001)
    }

    pub fn iterations(&self, run: usize) -> Result<Vec<IterationRow>, StoreError> {
        self.require(run)?;
        let mut rows = Vec::new();
        self.visit_iterations(Some(run), |_, row| rows.push(row))?;
        Ok(rows)
    }

    /// Streams the iterations of one run or of all, in order, each with its run.
    pub fn visit_iterations(
        &self,
        run: Option<usize>,
        visit: impl FnMut(usize, IterationRow),
    ) -> Result<(), StoreError> {
        self.visit_iterations_of(run.map_or(0..self.sweep.runs(), |run| run..run + 1), visit)
    }

    pub(in crate::store) fn visit_iterations_of(
        &self,
        runs: Range<usize>,
        mut visit: impl FnMut(usize, IterationRow),
    ) -> Result<(), StoreError> {
        let names: Vec<_> = (0..self.sweep.layout().fields.len()).map(lambda_a_column).collect();
        let read = |batch: &Batch| read_iterations(batch, &names, &mut visit);
        self.table(Table::Iterations)?.read(Some(runs), &[], read)
    }

    pub fn scan(&self, run: usize) -> Result<Vec<ScanRow>, StoreError> {
        self.require(run)?;
        let mut rows = Vec::new();
        self.visit_scan(Some(run), |row| rows.push(row))?;
        Ok(rows)
    }

    /// Streams the scan of one run or of all, in order.
    pub fn visit_scan(
        &self,
        run: Option<usize>,
        mut visit: impl FnMut(ScanRow),
    ) -> Result<(), StoreError> {
        let columns = ["run", "point", "fidelity", "survival", "forbidden_mean", "frame"];
        self.table(Table::Scan)?.read(run.map(|run| run..run + 1), &columns, |batch| {
            let [runs, points] = batch.counts(["run", "point"])?;
            let [fidelity, survival, forbidden_mean] =
                batch.numbers(["fidelity", "survival", "forbidden_mean"])?;
            for row in batch.rows() {
                visit(ScanRow {
                    run: runs[row] as usize,
                    point: points[row] as usize,
                    fidelity: fidelity[row],
                    survival: survival[row],
                    forbidden_mean: forbidden_mean[row],
                    frame: read_frame(batch, row)?,
                });
            }
            Ok(())
        })
    }

    pub fn field(&self, run: usize) -> Result<StoredField, StoreError> {
        self.require(run)?;
        self.fields(run..run + 1)?.remove(&run).ok_or_else(|| {
            let reason = format!("run {run} has no field yet, since the sweep is not finished");
            StoreError::Refused(reason)
        })
    }

    /// The fields that there are of these runs, by run.
    pub(in crate::store) fn fields(
        &self,
        runs: Range<usize>,
    ) -> Result<BTreeMap<usize, StoredField>, StoreError> {
        let mut fields = BTreeMap::new();
        self.table(Table::Fields)?.read(Some(runs), &[], |batch| {
            let ([runs], [dt]) = (batch.counts(["run"])?, batch.numbers(["dt"])?);
            for row in batch.rows() {
                let empty = StoredField { dt: dt[row], field: Field { controls: Vec::new() } };
                let stored = fields.entry(runs[row] as usize).or_insert(empty);
                stored.field.controls.push(batch.list("values", row)?);
                stored.field.controls.extend(batch.optional_list("values_im", row)?);
            }
            Ok(())
        })?;
        let (layout, path) = (self.sweep.layout(), Table::Fields.path(&self.tables));
        for (&run, stored) in &mut fields {
            if stored.field.controls.len() != layout.free_controls() || run >= self.sweep.runs() {
                return Err(StoreError::damaged(&path, "a field does not fit the sweep"));
            }
            // The fixed terms are no fields, so they are not stored but sampled again.
            if layout.terms > 0 {
                let run = self.sweep.run(run).map_err(|error| StoreError::damaged(&path, error))?;
                stored
                    .field
                    .controls
                    .extend_from_slice(&run.guess.controls[layout.free_controls()..]);
            }
        }
        Ok(fields)
    }

    /// The engine that finished each of `runs`.
    pub(in crate::store) fn optimisers(&self) -> Result<Vec<Identity>, StoreError> {
        let mut optimisers = Vec::new();
        self.table(Table::Runs)?.read(None, &["engine", "precision"], |batch| {
            for row in batch.rows() {
                let named = [batch.text("engine", row)?, batch.text("precision", row)?];
                let mut engines = self.metadata.engines.iter();
                let engine = engines.find(|engine| {
                    [engine.kind.name(), engine.precision.name()].map(Some) == named
                });
                optimisers.push(engine.ok_or("a run's engine is unknown")?.clone());
            }
            Ok(())
        })?;
        Ok(optimisers)
    }

    /// The levels of run 0.
    pub fn levels(&self) -> Result<Vec<LevelRow>, StoreError> {
        let mut levels = Vec::new();
        self.table(Table::Levels)?.read(None, &[], |batch| {
            let [energy] = batch.numbers(["energy"])?;
            for row in batch.rows() {
                let label = batch.text("label", row)?.unwrap_or_default().to_owned();
                let forbidden = batch.flag("forbidden", row)?;
                levels.push(LevelRow { label, energy: energy[row], forbidden });
            }
            Ok(())
        })?;
        Ok(levels)
    }

    /// The problem of `run` with its stored field.
    pub fn stored_job(&self, run: usize) -> Result<Job, StoreError> {
        let field = self.field(run)?.field;
        let path = Table::Fields.path(&self.tables);
        let problem =
            self.sweep.run(run).map_err(|error| StoreError::damaged(&path, error))?.problem;
        let fits = field.controls.len() == problem.controls.len()
            && field.controls.iter().all(|values| values.len() == problem.time.steps);
        if !fits {
            return Err(StoreError::damaged(&path, "a field does not fit its time grid"));
        }
        Ok(Job { lambda_b: problem.constraint.lambda_b, problem, field: field.into() })
    }

    fn table(&self, table: Table) -> Result<TableFile, StoreError> {
        let path = table.path(&self.tables);
        let file = self.checksums.open(&self.tables, table)?;
        if file.metadata()?.sweep.revision != self.metadata.sweep.revision {
            return Err(StoreError::damaged(&path, "it is not of the same sweep as runs.parquet"));
        }
        Ok(file.with_axes(AxisColumns::of(table, &self.sweep)))
    }
}

/// Parquet does not notice every flipped bit, so a finished table is verified at its first use.
struct Checksums {
    finished: Option<Finished>,
    verdicts: [OnceLock<bool>; Table::ALL.len()],
}

impl Checksums {
    fn open(&self, folder: &Path, table: Table) -> Result<TableFile, StoreError> {
        let verify =
            || self.finished.as_ref().is_some_and(|finished| finished.is_damaged(folder, table));
        if *self.verdicts[table as usize].get_or_init(verify) {
            return Err(StoreError::damaged(&table.path(folder), "it is not as it was written"));
        }
        TableFile::open(&table.path(folder))
    }
}

fn no_tables(dir: &Path) -> StoreError {
    let name = dir.display();
    StoreError::Refused(if dir.join(layout::MANIFEST).exists() {
        format!(
            "{name} holds no tables yet; let the sweep finish, or join its shards with `ksweep merge`"
        )
    } else {
        format!("{name} is not a folder of results; name the folder that `ksweep run` wrote")
    })
}

const RUN_COLUMNS: [&str; 18] = [
    "run",
    "status",
    "iterations",
    "monotonic",
    "fidelity",
    "forbidden_mean",
    "forbidden_peak",
    "survival",
    "i_p",
    "j_norm",
    "peak_field",
    "fluence",
    "hint",
    "step_error",
    "recent_gain",
    "frame_steps",
    "frame_error",
    "best",
];

fn read_runs(batch: &Batch, phases: &[String], rows: &mut Vec<RunRow>) -> Result<(), String> {
    let [runs, iterations] = batch.counts(["run", "iterations"])?;
    let [fidelity, forbidden_mean, forbidden_peak, survival] =
        batch.numbers(["fidelity", "forbidden_mean", "forbidden_peak", "survival"])?;
    let [i_p, peak_field, fluence] = batch.numbers(["i_p", "peak_field", "fluence"])?;
    for row in batch.rows() {
        let status = batch.text("status", row)?.and_then(Status::from_name);
        rows.push(RunRow {
            run: runs[row] as usize,
            status: status.ok_or("a status is unknown")?,
            iterations: iterations[row] as usize,
            monotonic: batch.flag("monotonic", row)?,
            fidelity: fidelity[row],
            forbidden_mean: forbidden_mean[row],
            forbidden_peak: forbidden_peak[row],
            survival: survival[row],
            i_p: i_p[row],
            j_norm: batch.optional("j_norm", row)?,
            peak_field: peak_field[row],
            fluence: fluence[row],
            phases: phases
                .iter()
                .map(|name| Ok(batch.numbers([name])?[0][row]))
                .collect::<Result<_, String>>()?,
            step_error: batch.optional("step_error", row)?,
            recent_gain: batch.optional("recent_gain", row)?,
            frame_steps: batch.optional_count("frame_steps", row)?,
            frame_error: batch.optional("frame_error", row)?,
            best: batch.optional_flag("best", row)?,
            hint: batch.text("hint", row)?.map(str::to_owned),
        });
    }
    Ok(())
}

/// Tables from before there was a rotating frame have no such column.
fn read_frame(batch: &Batch, row: usize) -> Result<Frame, String> {
    let frame = batch.text("frame", row)?.map_or(Some(Frame::Lab), Frame::from_name);
    frame.ok_or_else(|| "a frame is unknown".into())
}

fn read_iterations(
    batch: &Batch,
    lambda_a_columns: &[String],
    visit: &mut impl FnMut(usize, IterationRow),
) -> Result<(), String> {
    let [runs, iterations] = batch.counts(["run", "iteration"])?;
    let [fidelity, j_0, j_a, j_b, j] = batch.numbers(["fidelity", "j_0", "j_a", "j_b", "j"])?;
    let [i_p, forbidden_mean, survival] = batch.numbers(["i_p", "forbidden_mean", "survival"])?;
    for row in batch.rows() {
        let lambda_a = lambda_a_columns.iter().map(|name| batch.optional(name, row));
        let iteration = IterationRow {
            iteration: iterations[row] as usize,
            fidelity: fidelity[row],
            j_0: j_0[row],
            j_a: j_a[row],
            j_b: j_b[row],
            j_f: batch.optional("j_f", row)?.unwrap_or(0.0),
            j: j[row],
            j_norm: batch.optional("j_norm", row)?,
            i_p: i_p[row],
            forbidden_mean: forbidden_mean[row],
            survival: survival[row],
            frame: read_frame(batch, row)?,
            lambda_a: lambda_a.filter_map(Result::transpose).collect::<Result<_, _>>()?,
        };
        visit(runs[row] as usize, iteration);
    }
    Ok(())
}
