//! Columns and their units, and the columns that stand for axes.

use crate::input::{Axes, Axis};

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
pub fn of_axis(axis: &Axis) -> Vec<Column> {
    let unit = axis.atomic_unit.map(str::to_owned);
    let typed = axis.unit.map(|unit| {
        Column::new(&format!("{}_{}", axis.name, unit.name()), Type::Setting).with_unit(unit.name())
    });
    [Column { unit, ..Column::new(&axis.name, Type::Setting) }].into_iter().chain(typed).collect()
}

/// The columns of the grid's axes, with a prefix where they would clash with `others`.
pub fn of_grid(grid: &Axes, others: &[Column]) -> Vec<Column> {
    let mut columns: Vec<Column> = Vec::new();
    for mut pair in grid.axes().iter().map(of_axis) {
        // Some readers, such as DuckDB, ignore the case of names.
        let is_taken = |column: &Column| {
            others.iter().chain(&columns).any(|other| other.name.eq_ignore_ascii_case(&column.name))
        };
        while pair.iter().any(is_taken) {
            pair.iter_mut().for_each(|column| column.name.insert_str(0, "grid_"));
        }
        columns.extend(pair);
    }
    columns
}

/// The cells of a table's axes, point by point.
pub struct AxisCells<'a> {
    axes: &'a Axes,
    /// For each axis the last value and its typed form, which is slow to find and seldom changes.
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
