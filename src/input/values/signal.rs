//! A real function of time, as a formula, a list or a file. A complex guess is two of them.

use std::collections::HashMap;

use super::aliasing::Stretch;
use super::cache::Key;
use super::dependence::Dependence;
use super::features::{Continuous, Features};
use super::named_files::{Mention, column_option, read_column, unit_option};
use super::number::Numbers;
use super::point::Point;
use super::quantity::{Quantity, Range};
use super::reader::Reader;
use crate::formula::{Dimension, Formula, Kind, Quadrature, Sampler, Scope};
use crate::input::document::{Node, Place, Result, Value, Warnings, brief};
use crate::input::edition::Edition;
use crate::input::files::{Interpolation, Pulse, PulseOptions, PulseRole};
use crate::input::limits;
use crate::problem::{Complex, TimeGrid};

/// A formula is sampled this many times at once, so that checking it allocates little.
const CHUNK: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Guess,
    Shape,
    Bound,
    /// Of a fixed term.
    Coefficient,
    /// Sampled at the nodes, where the others are sampled at the midpoints.
    Weight,
}

#[derive(Debug)]
pub struct Signal {
    form: Form,
    pub role: Role,
    /// Set for one part of a complex guess.
    part: Option<Quadrature>,
    pub place: Place,
    pub dimension: Dimension,
    pub varies: Dependence,
}

#[derive(Debug)]
enum Form {
    Formula(Formula),
    List(Numbers),
    File(Pulse, Mention),
}

/// What is known of a signal's samples without keeping them.
#[derive(Clone, Copy, Debug)]
pub struct Summary {
    /// The value, and the index of its sample.
    pub lowest: (f64, usize),
    pub highest: (f64, usize),
    /// The root mean square of its angular frequencies.
    pub bandwidth: f64,
    /// dt Σ f².
    pub energy: f64,
}

impl Summary {
    pub fn peak(&self) -> f64 {
        self.highest.0.max(-self.lowest.0)
    }

    /// The surroundings of the sample that is largest in size.
    pub fn near_peak(&self, time: &TimeGrid) -> Stretch {
        let (_, step) = if self.highest.0 > -self.lowest.0 { self.highest } else { self.lowest };
        Stretch::Near(time.midpoint(step))
    }
}

/// Samples each signal once for each set of inputs.
#[derive(Default)]
pub struct Summaries(HashMap<(*const Signal, Key), Summary>);

impl Summaries {
    pub fn of(&mut self, signal: &Signal, point: &Point, time: &TimeGrid) -> Result<Summary> {
        let key = (std::ptr::from_ref(signal), signal.key(point, time));
        if let Some(summary) = self.0.get(&key) {
            return Ok(*summary);
        }
        let summary = signal.summarise(point, time)?;
        self.0.insert(key, summary);
        Ok(summary)
    }
}

/// The units that a guess and its bounds may have.
pub fn amplitude_kinds(is_molecule: bool) -> &'static [Kind] {
    if is_molecule { &[Kind::Field] } else { &[Kind::Energy, Kind::Field] }
}

impl Signal {
    /// The signal under `key`, which is 1 at all times if the table has none.
    pub fn read(reader: &mut Reader, table: &Node, key: &str, role: Role) -> Result<Self> {
        let one = Node { value: Value::Integer(1), place: table.place.clone() };
        Self::of(reader, table.get(key).unwrap_or(&one), role, None)
    }

    pub fn of(
        reader: &mut Reader,
        node: &Node,
        role: Role,
        part: Option<Quadrature>,
    ) -> Result<Self> {
        let kinds = match role {
            Role::Guess | Role::Bound => amplitude_kinds(reader.is_molecule),
            Role::Coefficient => amplitude_kinds(false),
            Role::Shape | Role::Weight => &[],
        };
        let quantity =
            Quantity::of(kinds, if part.is_some() { Range::Complex } else { Range::Finite });
        let (form, dimension, varies) = match &node.value {
            Value::List(_) => {
                let items = node.some_items("values", limits::STEPS)?;
                let numbers = reader.numbers(items, quantity)?;
                let (dimension, varies) = (numbers.dimension, numbers.varies);
                (Form::List(numbers), dimension, varies)
            }
            Value::Table(_) if role != Role::Weight => {
                let (pulse, mention) = read_pulse(reader, node, role, part, kinds)?;
                let unit = pulse.unit();
                let dimension = unit.map_or(Dimension::bare(Complex::ONE), Dimension::of_unit);
                reader.check_units(dimension, quantity, &node.place)?;
                (Form::File(pulse, mention), dimension, Dependence::NONE)
            }
            _ => {
                let (formula, dimension, varies) = reader.formula(node, quantity, Scope::Time)?;
                if role == Role::Coefficient {
                    // The constant factor belongs to the model, where an axis can vary it.
                    let [_, rest] = formula.factored();
                    let varies = reader.variables.varies(&rest);
                    (Form::Formula(rest), dimension, varies)
                } else {
                    (Form::Formula(formula), dimension, varies)
                }
            }
        };
        Ok(Self { form, role, part, place: node.place.clone(), dimension, varies })
    }

    /// The only number of steps that it fits, if it is a bare list of values.
    pub fn fixed_steps(&self) -> Option<usize> {
        match &self.form {
            Form::Formula(_) => None,
            Form::List(values) => Some(values.len() - usize::from(self.role == Role::Weight)),
            Form::File(pulse, _) => pulse.fixed_steps(),
        }
        .filter(|&steps| steps > 0)
    }

    /// The number of steps on which it is used unchanged, if it is a file that has one.
    pub fn own_steps(&self, duration: f64) -> Option<usize> {
        match &self.form {
            Form::File(pulse, _) => pulse.own_steps(duration),
            _ => None,
        }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.form, Form::File(..))
    }

    /// The largest modulus in the table of which this is the real and `im` the imaginary part.
    pub fn tabulated_modulus(&self, im: &Self) -> f64 {
        let (Form::File(re, _), Form::File(im, _)) = (&self.form, &im.form) else {
            return f64::NAN;
        };
        re.values().iter().zip(im.values()).fold(0.0, |peak, (re, im)| re.hypot(*im).max(peak))
    }

    /// The memory that its table holds.
    pub fn bytes(&self) -> usize {
        match &self.form {
            Form::File(pulse, _) => pulse.bytes(),
            _ => 0,
        }
    }

    /// The lowest and the highest value within the duration, if it is an interpolated table.
    pub fn tabulated_range(&self, time: &TimeGrid) -> Option<[f64; 2]> {
        let Form::File(pulse, _) = &self.form else { return None };
        Some(pulse.interpolant(time)?.range(0.0, time.duration))
    }

    /// None if its values are the samples, and it has no others.
    pub fn continuous(&self, point: &Point, time: &TimeGrid) -> Option<Continuous<'_>> {
        match &self.form {
            Form::Formula(formula) => Some(Continuous::Formula(self.sampler(formula, point, time))),
            Form::File(pulse, _) => pulse.interpolant(time).map(Continuous::Table),
            Form::List(_) => None,
        }
    }

    /// Its jumps, corners and narrow peaks; none if it has none, or if its values are the samples.
    pub fn features(&self, point: &Point, time: &TimeGrid) -> Option<Features<'_>> {
        let signal = self.continuous(point, time)?;
        let features = Features::find(signal, time, self.role == Role::Weight);
        (!features.is_empty()).then_some(features)
    }

    /// Warns if the steps are too long for its oscillation within a `stretch`.
    pub fn review_aliasing(
        &self,
        point: &Point,
        time: &TimeGrid,
        stretch: Stretch,
        warnings: &mut Warnings,
    ) {
        if self.continuous(point, time).is_some_and(|signal| signal.is_aliased(time, stretch)) {
            let what = match self.role {
                Role::Guess => "guess",
                Role::Shape => "shape",
                Role::Bound => "bound",
                Role::Coefficient => "coefficient",
                Role::Weight => "weight",
            };
            let text = format!(
                "the {what} oscillates within about two steps or less, so its samples are another \
                 pulse; check its frequency, or raise `steps`"
            );
            warnings.add(&self.place, "aliased", text);
        }
    }

    /// Equal for runs in which it has the same samples.
    pub fn key(&self, point: &Point, time: &TimeGrid) -> Key {
        point.key(self.varies).sampled_on(time)
    }

    fn sampler(&self, formula: &Formula, point: &Point, time: &TimeGrid) -> Sampler {
        formula.sampler(&point.variables, time.duration).of_part(self.part)
    }

    fn count(&self, time: &TimeGrid) -> usize {
        time.steps + usize::from(self.role == Role::Weight)
    }

    fn time_of(&self, index: usize, time: &TimeGrid) -> f64 {
        match self.role {
            // N dt may round to just beyond T, where a root or a window has ended.
            Role::Weight => time.node(index).min(time.duration),
            _ => time.midpoint(index),
        }
    }

    /// For messages: where a sample lies.
    pub fn moment(&self, index: usize, time: &TimeGrid) -> String {
        format!("t = {} T", brief(self.time_of(index, time) / time.duration))
    }

    /// The checks that take no longer on a fine grid than on a coarse one.
    pub fn check_quickly(&self, point: &Point, time: &TimeGrid, warn: &mut Warnings) -> Result<()> {
        match &self.form {
            Form::Formula(_) => self.visit(point, time, self.count(time).div_ceil(100), |_| {}),
            Form::List(values) => self.check_length(values, time),
            Form::File(pulse, mention) => {
                if let Some(text) = pulse.check(time).map_err(|error| mention.error(error))? {
                    warn.add(&self.place, "overhang", format_args!("{}: {text}", mention.path));
                }
                Ok(())
            }
        }
    }

    fn check_length(&self, values: &Numbers, time: &TimeGrid) -> Result<()> {
        if values.len() == self.count(time) {
            return Ok(());
        }
        let remedy = match self.role {
            Role::Weight => "give one value for each node, which is one more than there are steps",
            _ => "give one value for each step, at its midpoint, or set `steps` to match",
        };
        let message = format!("the list has {} values for {} steps", values.len(), time.steps);
        Err(self.place.error(message, remedy))
    }

    /// Hands over the samples in order, in pieces. Of a formula, only each `stride`th is taken.
    fn visit(
        &self,
        point: &Point,
        time: &TimeGrid,
        stride: usize,
        mut take: impl FnMut(&[f64]),
    ) -> Result<()> {
        let formula = match &self.form {
            Form::Formula(formula) => formula,
            Form::List(values) => {
                self.check_length(values, time)?;
                let part = |value: &Complex| self.part.map_or(value.re, |part| part.of(*value));
                take(&values.complex_at(point)?.iter().map(part).collect::<Vec<_>>());
                return Ok(());
            }
            Form::File(pulse, mention) => {
                let values = pulse.sample(time).map_err(|error| mention.error(error));
                return values.map(|values| take(&values));
            }
        };
        let (sampler, count) = (self.sampler(formula, point, time), self.count(time));
        for first in (0..count).step_by(CHUNK * stride) {
            let indices = (first..count).step_by(stride).take(CHUNK);
            let mut values: Vec<_> = indices.map(|index| self.time_of(index, time)).collect();
            sampler.sample(&mut values);
            if let Some(offset) = values.iter().position(|value| !value.is_finite()) {
                let moment = self.moment(first + offset * stride, time);
                return Err(self.place.error(
                    format!("the value is not finite, or not real, at {moment}"),
                    match (self.role, self.part) {
                        _ if formula.calls("noise") => {
                            "give `noise` whole numbers for its seed and its modes; else look for \
                             a division by zero, or the root of a negative number"
                        }
                        (Role::Guess, None) => {
                            "look for a division by zero, an overflow, or the root of a negative \
                             number; a complex guess needs complex = true"
                        }
                        _ => "look for a division by zero, an overflow, or the root of a negative number",
                    },
                ));
            }
            take(&values);
        }
        Ok(())
    }

    pub fn sample(&self, point: &Point, time: &TimeGrid) -> Result<Vec<f64>> {
        let mut samples = Vec::with_capacity(self.count(time));
        self.visit(point, time, 1, |values| samples.extend_from_slice(values))?;
        Ok(samples)
    }

    pub fn summarise(&self, point: &Point, time: &TimeGrid) -> Result<Summary> {
        let (mut lowest, mut highest) = ((f64::INFINITY, 0), (f64::NEG_INFINITY, 0));
        let (mut index, mut previous, mut squares, mut changes) = (0, 0.0, 0.0, 0.0);
        self.visit(point, time, 1, |values| {
            for &value in values {
                if value < lowest.0 {
                    lowest = (value, index);
                }
                if value > highest.0 {
                    highest = (value, index);
                }
                if index > 0 {
                    changes += (value - previous) * (value - previous);
                }
                squares += value * value;
                (index, previous) = (index + 1, value);
            }
        })?;
        let bandwidth =
            if squares.is_normal() { (changes / squares).sqrt() / time.dt() } else { 0.0 };
        Ok(Summary { lowest, highest, bandwidth, energy: squares * time.dt() })
    }
}

fn read_pulse(
    reader: &mut Reader,
    node: &Node,
    role: Role,
    part: Option<Quadrature>,
    kinds: &'static [Kind],
) -> Result<(Pulse, Mention)> {
    node.check_keys(&["file", "column", "unit", "time_unit", "interpolate"])?;
    let smooth = match reader.files.edition {
        Edition::First => Interpolation::Polynomial,
        Edition::Current => Interpolation::Smooth,
    };
    let interpolations =
        [("smooth", smooth), ("linear", Interpolation::Linear), ("hold", Interpolation::Hold)];
    let (column, part) = match (node.get("column"), part) {
        (Some(pair @ Node { value: Value::List(_), .. }), Some(part)) => {
            let [re, im] = pair.pair("the columns of the real and the imaginary part")?;
            (Some(read_column(if part == Quadrature::Re { re } else { im })?), None)
        }
        _ => (column_option(node)?, part),
    };
    let options = PulseOptions {
        role: match role {
            Role::Guess | Role::Bound if reader.is_molecule => PulseRole::Field,
            Role::Guess | Role::Bound | Role::Coefficient => PulseRole::Amplitude,
            Role::Shape | Role::Weight => PulseRole::Shape,
        },
        column,
        part,
        unit: unit_option(node, "unit", kinds)?,
        time_unit: unit_option(node, "time_unit", &[Kind::Time])?,
        interpolation: node.choice_of("interpolate", &interpolations)?,
        first_edition: reader.files.edition == Edition::First,
    };
    let (bytes, mention) = reader.files.open(node)?;
    let pulse = Pulse::read(&bytes, &options).map_err(|error| mention.error(error))?;
    Ok((pulse, mention))
}
