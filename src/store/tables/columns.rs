//! Columns and their units, and the columns that stand for axes.

use crate::input::{Axes, Axis, Sweep};
use crate::store::Table;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Count,
    Number,
    /// A number that repeats from row to row.
    Setting,
    Text,
    Flag,
    List,
}

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Count(usize),
    Number(f64),
    Text(&'a str),
    Flag(bool),
    List(&'a [f64]),
    Null,
}

impl From<Option<f64>> for Cell<'_> {
    fn from(number: Option<f64>) -> Self {
        number.map_or(Self::Null, Self::Number)
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub kind: Type,
    pub unit: Option<String>,
}

impl Column {
    pub fn new(name: &str, kind: Type) -> Self {
        Self { name: name.to_owned(), kind, unit: None }
    }

    pub fn all(names: &[&str], kind: Type) -> Vec<Self> {
        names.iter().map(|name| Self::new(name, kind)).collect()
    }

    pub fn with_unit(self, unit: &str) -> Self {
        Self { unit: Some(unit.to_owned()), ..self }
    }
}

/// The column of an axis in atomic units, and the one in the unit that was typed.
fn of_axis(axis: &Axis) -> Vec<Column> {
    let unit = axis.atomic_unit.map(str::to_owned);
    let typed = axis.unit.map(|unit| {
        Column::new(&format!("{}_{}", axis.name, unit.name()), Type::Setting).with_unit(unit.name())
    });
    [Column { unit, ..Column::new(&axis.name, Type::Setting) }].into_iter().chain(typed).collect()
}

/// The first release's columns in the tables that hold axes. An axis of such a name takes a
/// prefix. Any column added since gives way instead, so that an axis keeps the column that it had.
const FIRST_COLUMNS: [&str; 16] = [
    "run",
    "point",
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
    "engine",
    "precision",
    "hint",
];

/// Some readers, such as DuckDB, ignore the case of names.
fn is_among<'a>(name: &str, mut others: impl Iterator<Item = &'a Column>) -> bool {
    others.any(|other| other.name.eq_ignore_ascii_case(name))
}

/// The axes of one table, which decide what its columns are called.
#[derive(Default)]
pub struct AxisColumns {
    /// For each axis of the grid, its one or two columns.
    grid: Vec<Vec<Column>>,
    scan: Vec<Vec<Column>>,
}

impl AxisColumns {
    pub fn of(table: Table, sweep: &Sweep) -> Self {
        let columns = |axes: &Axes| axes.axes().iter().map(of_axis).collect();
        match table {
            Table::Runs => Self { grid: columns(sweep.grid()), scan: Vec::new() },
            Table::Scan => Self { grid: columns(sweep.grid()), scan: columns(sweep.scan()) },
            _ => Self::default(),
        }
    }

    /// The name under which one of the table's own columns is stored.
    pub fn stored_name(&self, own: &str) -> String {
        let mut name = own.to_owned();
        let axes = || self.grid.iter().chain(&self.scan).flatten();
        while is_among(&name, axes()) && !FIRST_COLUMNS.contains(&own) {
            name.insert_str(0, "result_");
        }
        name
    }

    /// The table's `own` columns, with the grid's axes and then the scan's after the first `keys`.
    pub fn among(self, mut own: Vec<Column>, keys: usize) -> Vec<Column> {
        own.iter_mut().for_each(|column| column.name = self.stored_name(&column.name));
        for (axes, prefix) in [(self.scan, "scan_"), (self.grid, "grid_")] {
            let mut place = keys;
            for mut columns in axes {
                while columns.iter().any(|column| is_among(&column.name, own.iter())) {
                    columns.iter_mut().for_each(|column| column.name.insert_str(0, prefix));
                }
                let count = columns.len();
                own.splice(place..place, columns);
                place += count;
            }
        }
        own
    }
}

/// The cells of a table's axes, point by point.
pub struct AxisCells<'a> {
    axes: &'a Axes,
    /// For each axis, its last value in atomic and in typed units. Converting is slow, and a
    /// value seldom changes from one row to the next.
    last: Vec<(f64, Option<f64>)>,
}

impl<'a> AxisCells<'a> {
    pub fn new(axes: &'a Axes) -> Self {
        Self { axes, last: vec![(f64::NAN, None); axes.axes().len()] }
    }

    pub fn at<'c>(&mut self, point: usize) -> impl Iterator<Item = Cell<'c>> {
        for (index, (axis, last)) in self.axes.axes().iter().zip(&mut self.last).enumerate() {
            let value = self.axes.value(index, point);
            if value.to_bits() != last.0.to_bits() {
                *last = (value, axis.unit.map(|_| axis.typed(value)));
            }
        }
        let values = self.last.iter().flat_map(|&(value, typed)| [Some(value), typed]);
        values.flatten().map(Cell::Number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_gives_way_to_the_first_columns_and_later_ones_to_the_axis() {
        let axes = |names: &[&str]| {
            names.iter().map(|name| vec![Column::new(name, Type::Setting)]).collect()
        };
        let axes =
            AxisColumns { grid: axes(&["Fidelity", "Frame", "g"]), scan: axes(&["g", "run"]) };
        assert_eq!(axes.stored_name("frame"), "result_frame");
        let own = Column::all(&["run", "fidelity", "frame", "other"], Type::Number);
        let names: Vec<_> = axes.among(own, 1).into_iter().map(|column| column.name).collect();
        assert_eq!(
            names.join(" "),
            "run grid_Fidelity Frame grid_g g scan_run fidelity result_frame other"
        );
    }
}
