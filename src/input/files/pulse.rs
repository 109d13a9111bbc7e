//! Pulse tables, and their values on our own time grid.

use super::dialect::Separator;
use super::table::{Cell, Column, Table};
use super::times::{Sampling, Uniform};
use super::{FileError, decode, interpolate, npy, text_table};
use crate::formula::{Kind, Unit};
use crate::problem::{Scheme, TimeGrid};

/// A table that outlasts the duration by this factor is in another unit of time.
const LONGEST_EXCESS: f64 = 30.0;

/// What a pulse is for, which decides the units that it may have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum PulseRole {
    /// The guess for a molecule: an electric field.
    Field,
    /// The guess for a matrix model: an energy or an electric field.
    #[default]
    Amplitude,
    /// Has no unit, and never overshoots the values of its table.
    Shape,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct PulseOptions {
    pub role: PulseRole,
    pub column: Option<Column>,
    pub unit: Option<Unit>,
    pub time_unit: Option<Unit>,
}

/// One column of a pulse table, in atomic units.
#[derive(Clone, Debug, PartialEq)]
pub struct Pulse {
    values: Vec<f64>,
    unit: Option<Unit>,
    times: Times,
    time_unit: Option<Unit>,
    role: PulseRole,
}

#[derive(Clone, Debug, PartialEq)]
enum Times {
    /// One value for each step.
    Absent,
    /// The time of a table of one row.
    Single(f64),
    Uniform(Uniform),
    Uneven(Vec<f64>),
}

impl Pulse {
    pub fn read(bytes: &[u8], options: &PulseOptions) -> Result<Self, FileError> {
        let table = read_table(bytes, options.column.is_some())?;
        let mut columns = table.numeric_columns();
        let time_column = find_time_column(&table, &columns, options);
        columns.retain(|&column| Some(column) != time_column);
        let column = table.choose(options.column.as_ref(), &columns)?;

        let kinds: &[Kind] = match options.role {
            PulseRole::Field => &[Kind::Field],
            PulseRole::Amplitude => &[Kind::Energy, Kind::Field],
            PulseRole::Shape => &[],
        };
        let factor = |unit: Option<Unit>| unit.map_or(1.0, Unit::to_atomic);
        let unit = table.header.unit(Some(column), kinds, options.unit, "unit")?;
        let mut values = table.reals(column, factor(unit))?;
        let Some(time_column) = time_column else {
            return Ok(Self {
                values,
                unit,
                times: Times::Absent,
                time_unit: None,
                role: options.role,
            });
        };
        let time_unit =
            table.header.unit(Some(time_column), &[Kind::Time], options.time_unit, "time_unit")?;
        let mut times = table.reals(time_column, 1.0)?;
        let reversed = times[0] > times[times.len() - 1];
        if reversed {
            times.reverse();
            values.reverse();
        }
        let times = if let [only] = times[..] {
            Times::Single(only * factor(time_unit))
        } else if let Some(uniform) = Uniform::fit(&times) {
            Times::Uniform(uniform.scaled(factor(time_unit)))
        } else if let Some(before) = times.windows(2).position(|pair| pair[0] >= pair[1]) {
            return Err(table.fault(
                if reversed { times.len() - 1 - before } else { before + 1 },
                "has a time that repeats or is out of order",
                "give each time once and in order, with enough digits to tell them apart",
            ));
        } else {
            Times::Uneven(times.iter().map(|time| time * factor(time_unit)).collect())
        };
        Ok(Self { values, unit, times, time_unit, role: options.role })
    }

    /// The number of steps, if the file is a bare list that fits no other.
    pub fn fixed_steps(&self) -> Option<usize> {
        (self.times == Times::Absent).then_some(self.values.len())
    }

    /// The number of steps in `duration` on which the values are used unchanged, if there is one.
    pub fn own_steps(&self, duration: f64) -> Option<usize> {
        let Times::Uniform(times) = &self.times else { return None };
        let own = TimeGrid { duration, steps: times.count, scheme: Scheme::Exact };
        let (sampling, _) = times.recognise(&own)?;
        (sampling != Sampling::Nodes).then_some(own.steps)
    }

    /// The unit that the options or the file's header gave the values.
    pub fn unit(&self) -> Option<Unit> {
        self.unit
    }

    /// The values at the midpoints of `time`.
    pub fn sample(&self, time: &TimeGrid) -> Result<Vec<f64>, FileError> {
        self.check(time)?;
        let midpoints = (0..time.steps).map(|step| time.midpoint(step));
        let values: Vec<f64> = match &self.times {
            Times::Absent => self.values.clone(),
            Times::Single(_) => vec![self.values[0]; time.steps],
            Times::Uniform(written) => {
                let recognised = written.recognise(time);
                let per_step = recognised.is_some_and(|(sampling, _)| sampling != Sampling::Nodes);
                if per_step && written.count == time.steps {
                    return Ok(self.values.clone());
                }
                let times = recognised.map_or(*written, |(_, meant)| meant);
                let positions = midpoints.map(|at| (at - times.first) / times.spacing);
                let value =
                    |at: f64| self.limited(interpolate::uniform(&self.values, at), at as usize);
                positions.map(value).collect()
            }
            Times::Uneven(times) => {
                let value = |at: f64| {
                    let left = times.partition_point(|&other| other <= at).saturating_sub(1);
                    self.limited(interpolate::uneven(times, &self.values, at), left)
                };
                midpoints.map(value).collect()
            }
        };
        if !values.iter().all(|value| value.is_finite()) {
            let message = "the pulse's numbers are too large or too small to interpolate";
            return Err(FileError::new(message, "check their units"));
        }
        Ok(values)
    }

    /// Keeps a shape between the samples on either side, so that it stays 0 where its table is.
    fn limited(&self, value: f64, left: usize) -> f64 {
        if self.role != PulseRole::Shape {
            return value;
        }
        let left = left.min(self.values.len() - 2);
        let (before, after) = (self.values[left], self.values[left + 1]);
        value.clamp(before.min(after), before.max(after))
    }

    /// Whether the pulse fits `time`, without the work of sampling it. Gives a warning if the
    /// table goes on beyond the duration.
    pub fn check(&self, time: &TimeGrid) -> Result<Option<String>, FileError> {
        let count = self.values.len();
        let [first, second, last_but_one, last] = match &self.times {
            Times::Absent if count == time.steps => return Ok(None),
            Times::Absent => return Err(wrong_count(count, time.steps)),
            Times::Single(only) if (2.0 * only / time.duration - 1.0).abs() < 1e-4 => {
                return Ok(None);
            }
            Times::Single(only) if *only == 0.0 && time.steps == 1 => return Ok(None),
            Times::Single(only) => [*only; 4],
            Times::Uniform(times) if times.recognise(time).is_some() => return Ok(None),
            Times::Uniform(times) => [0, 1, count - 2, count - 1].map(|index| times.at(index)),
            Times::Uneven(times) => [0, 1, count - 2, count - 1].map(|index| times[index]),
        };
        // A table that starts half a step in holds midpoints, and so reaches half a step further.
        let holds_midpoints = first > 0.0 && first <= 0.51 * (second - first);
        let (start, end) =
            if holds_midpoints { (0.0, last + 0.5 * (last - last_but_one)) } else { (first, last) };
        let margin = 0.5 * time.dt().min(second - first) + 1e-5 * time.duration;

        let factor = self.time_unit.map_or(1.0, Unit::to_atomic);
        let unit = self.time_unit.map(|unit| format!(" {}", unit.name())).unwrap_or_default();
        let [from, to, duration] = [first, last, time.duration].map(|time| rounded(time / factor));
        let spans = format!(
            "the pulse's times run from {from} to {to}{unit}, but the duration from 0 to \
             {duration}{unit}"
        );
        if !(start <= margin && end >= time.duration - margin) {
            let remedy = if self.time_unit.is_some() {
                "give a pulse that covers the duration, or change `duration`"
            } else {
                "state the file's `time_unit`, or give a pulse that covers the duration"
            };
            return Err(FileError::new(spans, remedy));
        }
        if end > LONGEST_EXCESS * time.duration {
            let remedy = "give the file's times and `duration` their units, or cut the table";
            return Err(FileError::new(spans, remedy));
        }
        let overhangs = start < -margin || end > time.duration + margin;
        Ok(overhangs.then(|| format!("{spans}; the rest of the pulse is left out")))
    }
}

fn wrong_count(values: usize, steps: usize) -> FileError {
    let remedy = if values == steps + 1 {
        "if they lie on the nodes, add a column of times; else set `steps` to match"
    } else {
        "give one value for each step, set `steps` to match, or add a column of times"
    };
    FileError::new(format!("the file lists {values} values for {steps} steps"), remedy)
}

/// To seven digits, without trailing zeros.
fn rounded(number: f64) -> String {
    let number: f64 = format!("{number:.6e}").parse().unwrap_or(number);
    if number == 0.0 || (1e-4..1e9).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

fn read_table(bytes: &[u8], column_is_chosen: bool) -> Result<Table, FileError> {
    let mut table = Table::read(bytes)?;
    let unlabelled = table.header.labels.is_empty() && !column_is_chosen;
    if unlabelled && table.height() == 1 && table.width() > 2 {
        return table.transposed();
    }
    if unlabelled && table.width() == 2 && !npy::is_npy(bytes) {
        // One column with decimal commas looks like two, whose first is no column of times.
        let repeats = |row: usize| table.cell(row, 0) == table.cell(row - 1, 0);
        if (1..table.height()).any(repeats) || !rises_mostly(&table, 0) {
            let list = text_table::read(&decode(bytes)?, Some(Separator::Blanks));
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
    let in_steps_of_time = || {
        let mut times = table.reals(first, 1.0).unwrap_or_default();
        times.sort_by(f64::total_cmp);
        times.len() > 2 && times[0] >= 0.0 && Uniform::fit(&times).is_some()
    };
    let is_time = options.time_unit.is_some() || rises_mostly(table, first) || in_steps_of_time();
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
