//! Pulse tables, and their values on our own time grid.

mod columns;
mod interpolant;
mod options;
pub mod polynomial;
mod smooth;
mod times;

use super::error::FileError;
use crate::formula::Unit;
use crate::problem::{Scheme, TimeGrid};
use columns::Columns;
use interpolant::Knots;
pub use interpolant::{Interpolant, Interpolation};
pub use options::{PulseOptions, PulseRole};
use times::{Sampling, Times};

/// A table that outlasts the duration by this factor is in another unit of time.
const LONGEST_EXCESS: f64 = 30.0;

/// One column of a pulse table, in atomic units.
#[derive(Clone, Debug, PartialEq)]
pub struct Pulse {
    values: Vec<f64>,
    unit: Option<Unit>,
    times: Times,
    time_unit: Option<Unit>,
    role: PulseRole,
    interpolation: Interpolation,
}

impl Pulse {
    pub fn read(bytes: &[u8], options: &PulseOptions) -> Result<Self, FileError> {
        let Columns { values, unit, times, time_unit } = Columns::read(bytes, options)?;
        let PulseOptions { role, interpolation, .. } = *options;
        Ok(Self { values, unit, times, time_unit, role, interpolation })
    }

    /// As they stand in the table.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        let columns = if matches!(self.times, Times::Uneven(_)) { 2 } else { 1 };
        columns * size_of_val(&self.values[..])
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
        let holds_steps = match self.interpolation {
            Interpolation::Linear => return None,
            Interpolation::Hold if sampling == Sampling::Nodes => return Some(own.steps - 1),
            _ => sampling != Sampling::Nodes,
        };
        holds_steps.then_some(own.steps)
    }

    /// The unit that the options or the file's header gave the values.
    pub fn unit(&self) -> Option<Unit> {
        self.unit
    }

    /// The pulse between its samples; none if its values are used on `time` as they are.
    pub fn interpolant(&self, time: &TimeGrid) -> Option<Interpolant<'_>> {
        let knots = match &self.times {
            Times::Absent | Times::Single(_) => return None,
            Times::Uneven(times) => Knots::Uneven(times),
            Times::Uniform(written) => {
                let recognised = written.recognise(time);
                let per_step = recognised.is_some_and(|(sampling, _)| sampling != Sampling::Nodes);
                if per_step && written.count == time.steps {
                    return None;
                }
                let times = recognised.map_or(*written, |(_, meant)| meant);
                // A value at the middle of a step is held from the step's start.
                let is_early = self.interpolation == Interpolation::Hold
                    && (0.49..=0.51).contains(&(times.first / times.spacing));
                let first = if is_early { 0.0 } else { times.first };
                Knots::Even { first, spacing: times.spacing }
            }
        };
        let never_overshoots = self.role == PulseRole::Shape;
        Some(Interpolant::new(knots, &self.values, self.interpolation, never_overshoots))
    }

    /// The values at the midpoints of `time`.
    pub fn sample(&self, time: &TimeGrid) -> Result<Vec<f64>, FileError> {
        self.check(time)?;
        let values = match (self.interpolant(time), &self.times) {
            (Some(interpolant), _) => {
                let mut values: Vec<_> = (0..time.steps).map(|step| time.midpoint(step)).collect();
                interpolant.sample(&mut values);
                values
            }
            (None, Times::Single(_)) => vec![self.values[0]; time.steps],
            (None, _) => self.values.clone(),
        };
        if !values.iter().all(|value| value.is_finite()) {
            let message = "the pulse's numbers are too large or too small to interpolate";
            return Err(FileError::new(message, "check their units"));
        }
        Ok(values)
    }

    /// Whether the pulse fits `time`, without the work of sampling it. Gives a warning if the
    /// table goes on beyond the duration, or its last value is held to the end.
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
        let ends_early = (time.duration / LONGEST_EXCESS..time.duration - margin).contains(&end);
        if self.interpolation == Interpolation::Hold && start <= margin && ends_early {
            return Ok(Some(format!("{spans}; its last value is held to the end")));
        }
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
