//! Finds the times and the values of a pulse in a table.

use super::interpolant::Interpolation;
use super::options::{PulseOptions, PulseRole};
use super::times::{Times, Uniform};
use crate::formula::{Kind, Quadrature, Unit};
use crate::input::files::error::FileError;
use crate::input::files::table::{self, Cell, Column, Table, from_text};
use crate::input::files::text::decode_lines;
use crate::input::files::text::dialect::Separator;

/// In atomic units, and by rising time.
pub struct Columns {
    pub values: Vec<f64>,
    pub unit: Option<Unit>,
    pub times: Times,
    pub time_unit: Option<Unit>,
}

impl Columns {
    pub fn read(bytes: &[u8], options: &PulseOptions) -> Result<Self, FileError> {
        let table = read_table(bytes, options)?;
        let mut columns = table.numeric_columns();
        let time_column = find_time_column(&table, &columns, options);
        columns.retain(|&column| Some(column) != time_column);
        let (column, part) = match options.part {
            Some(part) => choose_part(&table, &columns, options.column.as_ref(), part)?,
            None => (table.choose(options.column.as_ref(), &columns)?, None),
        };

        let kinds: &[Kind] = match options.role {
            PulseRole::Field => &[Kind::Field],
            PulseRole::Amplitude => &[Kind::Energy, Kind::Field],
            PulseRole::Shape => &[],
        };
        let factor = |unit: Option<Unit>| unit.map_or(1.0, Unit::to_atomic);
        let unit =
            table.header.unit(Some(column), kinds, options.unit, "unit", options.first_edition)?;
        let mut values = match part {
            Some(part) => {
                let value = |row| table.complex(row, column).map(|z| factor(unit) * part.of(z));
                (0..table.height()).map(value).collect::<Result<_, _>>()?
            }
            None => table.reals(column, factor(unit))?,
        };
        let Some(time_column) = time_column else {
            return Ok(Self { values, unit, times: Times::Absent, time_unit: None });
        };
        let time_unit = table.header.unit(
            Some(time_column),
            &[Kind::Time],
            options.time_unit,
            "time_unit",
            options.first_edition,
        )?;
        let mut times = table.reals(time_column, 1.0)?;
        let reversed = times[0] > times[times.len() - 1];
        if reversed {
            times.reverse();
            values.reverse();
        }
        let is_disordered =
            |pair: &[f64]| pair[0] > pair[1] || (pair[0] == pair[1] && !allows_jumps(options));
        let times = if let [only] = times[..] {
            Times::Single(only * factor(time_unit))
        } else if let Some(uniform) = Uniform::fit(&times) {
            Times::Uniform(uniform.scaled(factor(time_unit)))
        } else if let Some(before) = times.windows(2).position(is_disordered) {
            return Err(table.fault(
                if reversed { times.len() - 1 - before } else { before + 1 },
                "has a time that repeats or is out of order",
                "give each time once and in order, with enough digits to tell them apart; if a \
                 repeated time marks a jump, add `interpolate = \"linear\"` beside `file`",
            ));
        } else {
            times.iter_mut().for_each(|time| *time *= factor(time_unit));
            Times::Uneven(times)
        };
        Ok(Self { values, unit, times, time_unit })
    }
}

/// The column that holds one part of a complex pulse, and which part of its numbers that is if
/// it holds both. The name `x` also stands for the two columns `x_re` and `x_im`.
fn choose_part(
    table: &Table,
    columns: &[usize],
    chosen: Option<&Column>,
    part: Quadrature,
) -> Result<(usize, Option<Quadrature>), FileError> {
    let remedy = "name the columns of the real and the imaginary part, as in column = [2, 3]";
    let pair = match (chosen, columns) {
        (Some(Column::Name(name)), _) => {
            let named = |end| table.choose(Some(&Column::Name(format!("{name}_{end}"))), columns);
            named("re").ok().zip(named("im").ok())
        }
        (None, &[only]) => table.check_lone_column(only).map(|()| None)?,
        (None, &[first, second]) => Some(table.real_and_imaginary([first, second])?.into()),
        (None, [_, _, ..]) => {
            return Err(FileError::new("the file has more than two columns of values", remedy));
        }
        _ => None,
    };
    Ok(match pair {
        Some((re, im)) => (if part == Quadrature::Re { re } else { im }, None),
        None => (table.choose(chosen, columns)?, Some(part)),
    })
}

/// Whether a time may stand twice, for the values before and after a jump.
fn allows_jumps(options: &PulseOptions) -> bool {
    matches!(options.interpolation, Interpolation::Linear | Interpolation::Hold)
}

fn read_table<'a>(bytes: &'a [u8], options: &PulseOptions) -> Result<Table<'a>, FileError> {
    let mut table = table::read(bytes)?.without_lone_signs(options.first_edition)?;
    let unlabelled = table.header.labels.is_empty() && options.column.is_none();
    if unlabelled && table.height() == 1 && table.width() > 2 {
        return table.transposed();
    }
    if unlabelled && table.width() == 2 && !table::is_npy(bytes) {
        // One column with decimal commas looks like two, whose first is no column of times.
        let repeats = |row: usize| table.cell(row, 0) == table.cell(row - 1, 0);
        if (1..table.height()).any(repeats) || !rises_mostly(&table, 0) {
            let list = from_text::read(decode_lines(bytes)?, Some(Separator::Blanks));
            let is_list = |list: &Table| {
                list.width() == 1 && list.height() == table.height() && list.reals(0, 1.0).is_ok()
            };
            table = list.ok().filter(is_list).unwrap_or(table);
        }
    }
    let table = table.upright()?;
    table.check_rectangular()?;
    Ok(table)
}

/// The column headed as the time, or else the first. A table without times holds one column for
/// each control, and is known by a first column that goes up and down or has another's name.
fn find_time_column(table: &Table, columns: &[usize], options: &PulseOptions) -> Option<usize> {
    let labels = &table.header.labels;
    let headed = |column: &&usize| labels.get(**column).is_some_and(|label| label.is_time());
    if let Some(&column) = columns.iter().find(headed) {
        return Some(column);
    }
    let &[first, _, ..] = columns else { return None };
    if options.part.is_some() && table.part_in(first).is_some() && columns.len() == 2 {
        return None;
    }
    let in_steps_of_time = || {
        let mut times = table.reals(first, 1.0).unwrap_or_default();
        times.sort_by(f64::total_cmp);
        times.len() > 2 && times[0] >= 0.0 && Uniform::fit(&times).is_some()
    };
    let is_time = options.time_unit.is_some()
        || allows_jumps(options)
        || rises_mostly(table, first)
        || in_steps_of_time();
    is_time.then_some(first)
}

/// Leaves room for a few faults, which are then reported as such, and for rounded times.
fn rises_mostly(table: &Table, column: usize) -> bool {
    let value = |row: usize| match table.cell(row, column) {
        Cell::Number(value) => value.re,
        Cell::Empty | Cell::Text => f64::NAN,
    };
    let rows = table.height();
    let falls = (1..rows).filter(|&row| value(row) < value(row - 1)).count();
    let repeats = (1..rows).filter(|&row| value(row) == value(row - 1)).count();
    10 * falls < rows && 2 * repeats < rows
}
