//! Potential and dipole curves.

use super::error::FileError;
use super::table::{self, Column, Table};
use crate::formula::{Kind, Unit};
use crate::molecule::Curve;

/// More points than any calculation of a curve has, and few enough to survey in a moment.
const MOST_POINTS: usize = 200_000;

#[derive(Clone, Debug, PartialEq)]
pub struct CurveOptions {
    /// `Kind::Energy` for a potential, `Kind::Dipole` for a dipole.
    pub kind: Kind,
    pub column: Option<Column>,
    /// The key `distance`.
    pub distance: Option<Unit>,
    /// The key `energy` of a potential, or `unit` of a dipole.
    pub unit: Option<Unit>,
    /// Whether to read the file as version 0.1.0 did, which its folders go on doing.
    pub first_edition: bool,
}

/// Distances and energies need a unit, from the header or the options. Bare dipoles are atomic.
pub fn read_curve(bytes: &[u8], options: &CurveOptions) -> Result<Curve, FileError> {
    let table = table::read(bytes)?.without_lone_signs(options.first_edition)?.upright()?;
    table.check_rectangular()?;
    let is_potential = options.kind == Kind::Energy;
    let least = if is_potential { 4 } else { 2 };
    if !(least..=MOST_POINTS).contains(&table.height()) {
        return Err(FileError::new(
            format!("the curve has {} points", table.height()),
            format!("give from {least} to {MOST_POINTS} rows, each with a distance and a value"),
        ));
    }
    let mut columns = table.numeric_columns();
    if columns.len() < 2 {
        let remedy = "give a column of distances and a column of values";
        return Err(FileError::new("the file has only one column of numbers", remedy));
    }
    let is_distance = |&column: &usize| {
        table.header.labels.get(column).is_some_and(|label| {
            ["r", "distance"].contains(&label.stem().as_str())
                || label.unit(&[Kind::Length]).is_some_and(|unit| {
                    unit.kind() == Kind::Length && !label.name.to_lowercase().ends_with("_a")
                })
        })
    };
    let distance_column = columns.remove(columns.iter().position(is_distance).unwrap_or(0));
    let value_column = table.choose(options.column.as_ref(), &columns)?;

    let read = |column: usize, kind: Kind, stated: Option<Unit>, key: &str| match table
        .header
        .unit(Some(column), &[kind], stated, key, options.first_edition)?
    {
        Some(unit) => table.reals(column, unit.to_atomic()),
        None if kind == Kind::Dipole => table.reals(column, 1.0),
        None => Err(FileError::new(
            format!("column {} is {} without a unit", column + 1, kind.name()),
            format!("set `{key}` to one of {}", kind.unit_names().join(", ")),
        )),
    };
    let distances = read(distance_column, Kind::Length, options.distance, "distance")?;
    let key = if is_potential { "energy" } else { "unit" };
    let values = read(value_column, options.kind, options.unit, key)?;
    Curve::new(&in_order(&table, &distances, &values)?).ok_or_else(|| {
        FileError::new("no smooth curve passes through these points", "check the distances")
    })
}

/// The points by rising distance, each once.
fn in_order(
    table: &Table,
    distances: &[f64],
    values: &[f64],
) -> Result<Vec<(f64, f64)>, FileError> {
    let mut rows: Vec<usize> = (0..distances.len()).collect();
    rows.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
    let contradicts = |pair: &&[usize]| {
        distances[pair[0]] == distances[pair[1]] && values[pair[0]] != values[pair[1]]
    };
    if let Some(pair) = rows.windows(2).find(contradicts) {
        let remedy = "keep one value for each distance, and one curve in each column";
        return Err(table.fault(pair[1], "repeats a distance with another value", remedy));
    }
    let mut points: Vec<_> = rows.iter().map(|&row| (distances[row], values[row])).collect();
    points.dedup();
    // Rows may come in any order, but then they sort into a curve with few turns. Distances and
    // values in each other's columns, or a mistyped distance, do not.
    let turns = |points: &[(f64, f64)]| {
        points.windows(3).filter(|p| (p[1].1 - p[0].1) * (p[2].1 - p[1].1) < 0.0).count()
    };
    let as_written: Vec<_> = distances.iter().copied().zip(values.iter().copied()).collect();
    let direction = distances[distances.len() - 1] - distances[0];
    let stray = distances.windows(2).position(|pair| (pair[1] - pair[0]) * direction < 0.0);
    match stray {
        Some(row) if turns(&points) > turns(&as_written) => Err(table.fault(
            row + 1,
            "breaks the order of the distances",
            "correct the distance, or sort the rows; distances go in the first column",
        )),
        _ => Ok(points),
    }
}
