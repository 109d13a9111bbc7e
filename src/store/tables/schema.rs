//! The columns of each table, each beside the code that fills them.

use std::path::Path;

use super::Metadata;
use super::columns::{AxisCells, AxisColumns, Cell, Column, Type};
use super::writer::TableWriter;
use crate::formula::Unit;
use crate::input::Sweep;
use crate::problem::Problem;
use crate::store::disk::atomic::Draft;
use crate::store::records::payload::{Populations, RunRecord, ScanRecord};
use crate::store::{StoreError, Table};

const ATOMIC: &str = "au";

/// The first control has the plain name, so that a sweep with one control needs no other.
pub fn lambda_a_column(control: usize) -> String {
    if control == 0 { "lambda_a".to_owned() } else { format!("lambda_a_{control}") }
}

pub fn phase_column(qubit: usize) -> String {
    format!("phase_{qubit}")
}

/// All tables of a sweep, to be filled run by run.
pub struct Tables<'a> {
    sweep: &'a Sweep,
    grid: AxisCells<'a>,
    scan_axes: AxisCells<'a>,
    runs: TableWriter,
    iterations: TableWriter,
    scan: TableWriter,
    fields: TableWriter,
    levels: TableWriter,
    populations: Option<TableWriter>,
    labels: Vec<String>,
}

impl<'a> Tables<'a> {
    /// `first` is the problem of run 0, whose levels stand for all.
    pub fn new(folder: &Path, sweep: &'a Sweep, first: &Problem) -> Result<Self, StoreError> {
        let open =
            |table: Table, columns: Vec<Column>| TableWriter::new(&table.path(folder), &columns);
        let populations = || open(Table::Populations, population_columns(sweep));
        let mut tables = Self {
            sweep,
            grid: AxisCells::new(sweep.grid()),
            scan_axes: AxisCells::new(sweep.scan()),
            runs: open(Table::Runs, run_columns(sweep))?,
            iterations: open(Table::Iterations, iteration_columns(first.layout.fields.len()))?,
            scan: open(Table::Scan, scan_columns(sweep))?,
            fields: open(Table::Fields, field_columns())?,
            levels: open(Table::Levels, level_columns())?,
            populations: (sweep.populations() > 0).then(populations).transpose()?,
            labels: first.labels.to_vec(),
        };
        tables.push_levels(first)?;
        Ok(tables)
    }

    /// `runs.parquet` comes last, since a reader that finds it expects the other tables to be there.
    pub fn finish(self, metadata: &Metadata) -> Result<Vec<(Table, Draft)>, StoreError> {
        let writers = [
            (Table::Levels, Some(self.levels)),
            (Table::Fields, Some(self.fields)),
            (Table::Iterations, Some(self.iterations)),
            (Table::Scan, Some(self.scan)),
            (Table::Populations, self.populations),
            (Table::Runs, Some(self.runs)),
        ];
        let present = writers.into_iter().filter_map(|(table, writer)| Some((table, writer?)));
        present.map(|(table, writer)| Ok((table, writer.finish(metadata)?))).collect()
    }

    fn dt(&self, run: usize) -> f64 {
        let size = self.sweep.size(run);
        size.duration / size.steps as f64
    }
}

fn run_columns(sweep: &Sweep) -> Vec<Column> {
    let figures = ["fidelity", "forbidden_mean", "forbidden_peak", "survival", "i_p", "j_norm"];
    let mut own = vec![
        Column::new("run", Type::Count),
        Column::new("status", Type::Text),
        Column::new("iterations", Type::Count),
        Column::new("monotonic", Type::Flag),
    ];
    own.extend(Column::all(&figures, Type::Number));
    own.extend(
        ["peak_field", "fluence"].map(|name| Column::new(name, Type::Number).with_unit(ATOMIC)),
    );
    own.extend(Column::all(&["engine", "precision", "hint"], Type::Text));
    own.extend(Column::all(&["step_error", "recent_gain", "frame_error"], Type::Number));
    own.push(Column::new("frame_steps", Type::Count));
    own.extend(
        (0..sweep.free_phases()).map(|qubit| Column::new(&phase_column(qubit), Type::Number)),
    );
    own.extend(sweep.best_of().first().map(|_| Column::new("best", Type::Flag)));
    AxisColumns::of(Table::Runs, sweep).among(own, 1)
}

impl Tables<'_> {
    /// A run that has not ended gets no row.
    pub fn push_run(
        &mut self,
        run: usize,
        record: &RunRecord,
        is_best: bool,
    ) -> Result<(), StoreError> {
        let (Some(ending), Some(status)) = (&record.ending, record.status()) else { return Ok(()) };
        let (figures, field, engine) =
            (ending.figures, record.snapshot.field(), record.engines.last());
        let own = [
            Cell::Text(status.name()),
            Cell::Count(record.iterations()),
            Cell::Flag(ending.monotonic),
            Cell::Number(figures.fidelity),
            Cell::Number(figures.forbidden_mean),
            Cell::Number(figures.forbidden_peak),
            Cell::Number(figures.survival),
            Cell::Number(figures.i_p),
            ending.j_norm.into(),
            Cell::Number(self.sweep.layout().peak(field)),
            Cell::Number(self.sweep.layout().fluence(field, self.dt(run))),
            engine.map_or(Cell::Null, |engine| Cell::Text(engine.kind.name())),
            engine.map_or(Cell::Null, |engine| Cell::Text(engine.precision.name())),
            ending.hint.as_deref().map_or(Cell::Null, Cell::Text),
            ending.assessment.step_error.into(),
            ending.convergence.recent_gain.into(),
            ending.convergence.frame_error.into(),
            ending.convergence.frame_steps.map_or(Cell::Null, Cell::Count),
        ];
        let own = own.into_iter().chain(ending.phases.iter().copied().map(Cell::Number));
        let own = own.chain(self.sweep.best_of().first().map(|_| Cell::Flag(is_best)));
        self.runs.push([Cell::Count(run)].into_iter().chain(self.grid.at(run)).chain(own))
    }
}

fn iteration_columns(controls: usize) -> Vec<Column> {
    let figures =
        ["fidelity", "j_0", "j_a", "j_b", "j", "j_norm", "i_p", "forbidden_mean", "survival"];
    let mut columns = Column::all(&["run", "iteration"], Type::Count);
    columns.extend(Column::all(&figures, Type::Number));
    columns
        .extend((0..controls).map(|control| Column::new(&lambda_a_column(control), Type::Number)));
    columns.push(Column::new("frame", Type::Text));
    columns.push(Column::new("j_f", Type::Number));
    columns
}

impl Tables<'_> {
    pub fn push_iterations(&mut self, run: usize, record: &RunRecord) -> Result<(), StoreError> {
        let controls = self.sweep.layout().fields.len();
        record.snapshot.history().iter().try_for_each(|row| {
            let cells = [run, row.iteration].map(Cell::Count).into_iter();
            let cells = cells
                .chain([row.fidelity, row.j_0, row.j_a, row.j_b, row.j].map(Cell::Number))
                .chain([row.j_norm.into()])
                .chain([row.i_p, row.forbidden_mean, row.survival].map(Cell::Number))
                .chain((0..controls).map(|control| row.lambda_a.get(control).copied().into()))
                .chain([Cell::Text(row.frame.name()), Cell::Number(row.j_f)]);
            self.iterations.push(cells)
        })
    }
}

fn scan_columns(sweep: &Sweep) -> Vec<Column> {
    let mut own = Column::all(&["run", "point"], Type::Count);
    own.extend(Column::all(&["fidelity", "survival", "forbidden_mean"], Type::Number));
    own.extend(Column::all(&["precision", "frame"], Type::Text));
    AxisColumns::of(Table::Scan, sweep).among(own, 2)
}

impl Tables<'_> {
    pub fn push_scan(
        &mut self,
        run: usize,
        start: usize,
        record: &ScanRecord,
    ) -> Result<(), StoreError> {
        let grid: Vec<_> = self.grid.at(run).collect();
        (start..).zip(&record.points).zip(&record.frames).try_for_each(
            |((point, figures), frame)| {
                let cells = [run, point].map(Cell::Count).into_iter();
                let cells = cells
                    .chain(grid.iter().copied())
                    .chain(self.scan_axes.at(point))
                    .chain(
                        [figures.fidelity, figures.survival, figures.forbidden_mean]
                            .map(Cell::Number),
                    )
                    .chain([record.engine.precision.name(), frame.name()].map(Cell::Text));
                self.scan.push(cells)
            },
        )
    }
}

fn field_columns() -> Vec<Column> {
    let mut columns = Column::all(&["run", "control"], Type::Count);
    columns.push(Column::new("dt", Type::Number).with_unit(ATOMIC));
    columns.push(Column::new("values", Type::List).with_unit(ATOMIC));
    columns.push(Column::new("name", Type::Text));
    columns.push(Column::new("values_im", Type::List).with_unit(ATOMIC));
    columns
}

impl Tables<'_> {
    pub fn push_field(&mut self, run: usize, record: &RunRecord) -> Result<(), StoreError> {
        let dt = self.dt(run);
        let layout = self.sweep.layout();
        layout.split(record.snapshot.field()).enumerate().try_for_each(|(control, values)| {
            self.fields.push([
                Cell::Count(run),
                Cell::Count(control),
                Cell::Number(dt),
                Cell::List(values.re),
                Cell::Text(&layout.name(control)),
                values.im.map_or(Cell::Null, Cell::List),
            ])
        })
    }
}

fn level_columns() -> Vec<Column> {
    let mut columns = vec![
        Column::new("level", Type::Count),
        Column::new("label", Type::Text),
        Column::new("energy", Type::Number).with_unit(ATOMIC),
    ];
    columns.extend(Column::all(&["forbidden", "lossy"], Type::Flag));
    columns
}

impl Tables<'_> {
    fn push_levels(&mut self, problem: &Problem) -> Result<(), StoreError> {
        let system = self.sweep.bare_system();
        (0..system.levels()).try_for_each(|level| {
            self.levels.push([
                Cell::Count(level),
                Cell::Text(&problem.labels[level]),
                Cell::Number(system.energies[level].re),
                Cell::Flag(problem.constraint.forbidden[level]),
                Cell::Flag(self.sweep.lossy()[level]),
            ])
        })
    }
}

fn population_columns(sweep: &Sweep) -> Vec<Column> {
    let mut columns = Column::all(&["run", "state"], Type::Count);
    columns.push(Column::new("time", Type::Setting).with_unit(ATOMIC));
    columns
        .extend(sweep.has_units().then(|| Column::new("time_fs", Type::Setting).with_unit("fs")));
    columns.push(Column::new("level", Type::Count));
    columns.push(Column::new("label", Type::Text));
    columns.push(Column::new("population", Type::Number));
    columns
}

impl Tables<'_> {
    pub fn push_populations(&mut self, run: usize, record: &Populations) -> Result<(), StoreError> {
        let (dt, states) = (self.dt(run), self.sweep.size(run).states);
        let femtosecond = Unit::parse("fs").filter(|_| self.sweep.has_units());
        let Some(writer) = &mut self.populations else { return Ok(()) };
        for state in 0..states {
            let of_state = record.values.chunks(self.labels.len()).skip(state).step_by(states);
            for (&node, populations) in record.nodes.iter().zip(of_state) {
                let time = node as f64 * dt;
                let typed = femtosecond.map(|unit| time / unit.to_atomic());
                for (level, (label, &population)) in self.labels.iter().zip(populations).enumerate()
                {
                    let keys = [Cell::Count(run), Cell::Count(state), Cell::Number(time)];
                    let own = [Cell::Count(level), Cell::Text(label), Cell::Number(population)];
                    writer.push(keys.into_iter().chain(typed.map(Cell::Number)).chain(own))?;
                }
            }
        }
        Ok(())
    }
}
