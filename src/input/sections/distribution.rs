//! How an axis that is not a list spreads its values: along a range, or at random.

use crate::formula::RandomSequence;
use crate::input::document::{Node, Place, Result, brief};
use crate::input::limits;
use crate::input::values::{Number, Numbers, Point, Quantity, Range, Reader};

#[derive(Debug)]
pub struct Distribution {
    form: Form,
    pub count: usize,
    /// Only a random axis has one.
    pub seed: Option<Number>,
    /// The values that the axis may take.
    range: Range,
    place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    Linear,
    Log,
    Normal,
    Uniform,
}

impl Distribution {
    /// Also returns its two parameters: the ends, or the mean and the deviation.
    pub fn read(reader: &mut Reader, node: &Node, quantity: Quantity) -> Result<(Self, Numbers)> {
        node.check_keys(&["from", "to", "count", "spacing", "normal", "uniform", "seed"])?;
        let (form, parameters, seed, usage) = match node.one_of(&["normal", "uniform"])? {
            Some((key, pair)) => {
                for of_range in ["from", "to", "spacing"] {
                    node.one_of(&[key, of_range])?;
                }
                let (form, usage) = match key {
                    "normal" => {
                        (Form::Normal, "{ normal = [mean, deviation], count = 100, seed = 1 }")
                    }
                    _ => (Form::Uniform, "{ uniform = [low, high], count = 100, seed = 1 }"),
                };
                let usage_advice = format!("write {usage}");
                let finite = Quantity { range: Range::Finite, ..quantity };
                let parameters = reader.numbers(pair.pair(usage)?, finite)?;
                let seed = reader.number(node.require("seed", &usage_advice)?, Quantity::SEED)?;
                (form, parameters, Some(seed), usage_advice)
            }
            None => {
                if let Some(seed) = node.get("seed") {
                    let remedy = "remove it, or give `normal` or `uniform` in place of the ends";
                    return Err(seed.error("only a random axis has a seed", remedy));
                }
                let usage = "a range is { from = ..., to = ..., count = ... }";
                let ends = [node.require("from", usage)?, node.require("to", usage)?];
                let form =
                    node.choice_of("spacing", &[("linear", Form::Linear), ("log", Form::Log)])?;
                (form, reader.numbers(ends, quantity)?, None, usage.into())
            }
        };
        let counts = Quantity::pure(Range::Count(1, limits::AXIS_POINTS));
        let count = reader.number(node.require("count", &usage)?, counts)?;
        let count = count.constant("an axis has one length for all runs")? as usize;
        Ok((
            Self { form, count, seed, range: quantity.range, place: node.place.clone() },
            parameters,
        ))
    }

    /// The values of the axis with this name, from the two parameters that `read` returned.
    pub fn values(&self, name: &str, parameters: [f64; 2], point: &Point) -> Result<Vec<f64>> {
        match &self.seed {
            Some(seed) => self.draw(RandomSequence::new(seed.at(point)? as u64, name), parameters),
            None => self.space_evenly(parameters),
        }
    }

    fn space_evenly(&self, [from, to]: [f64; 2]) -> Result<Vec<f64>> {
        let refuse = |message, remedy| Err(self.place.error(message, remedy));
        if !(from.is_finite() && to.is_finite()) {
            return refuse(
                "the ends of a range must be finite",
                "to include \"inf\", write a list",
            );
        }
        if self.form == Form::Log && !(to / from).is_normal() | (to / from < 0.0) {
            let remedy = "give two ends of one sign, or write a list";
            return refuse("a log range cannot reach or cross zero", remedy);
        }
        if self.count == 1 && from != to {
            return refuse("one point cannot be at both ends", "raise `count`, or write a list");
        }
        let last = self.count - 1;
        let value = |index: usize| {
            let (done, left) = (index as f64, (last - index) as f64);
            self.checked(match self.form {
                _ if index == 0 => from,
                _ if index == last => to,
                Form::Log => from * 10_f64.powf((to / from).log10() * done / last as f64),
                _ => (from * left + to * done) / last as f64,
            })
        };
        (0..self.count).map(value).collect()
    }

    fn draw(&self, sequence: RandomSequence, [first, second]: [f64; 2]) -> Result<Vec<f64>> {
        if self.form == Form::Normal && second < 0.0 {
            let remedy = "write normal = [mean, deviation]";
            return Err(self.place.error("the deviation must not be negative", remedy));
        }
        if self.form == Form::Uniform && second < first {
            let remedy = "write uniform = [low, high]";
            return Err(self.place.error("the low end lies above the high end", remedy));
        }
        let value = |index: u64| {
            let value = match self.form {
                Form::Normal => first + second * sequence.normal(index),
                _ => first + (second - first) * sequence.uniform(index),
            };
            let checked = self.checked(value).and_then(|value| {
                // A range that allows `inf` means one that was typed, and not an overflow.
                Range::Finite.check(value.into(), &self.place)?;
                self.range.check(value.into(), &self.place)
            });
            checked.map(|value| value.re).map_err(|error| {
                error.with_note(format!(
                    "draw {index} is {} in atomic units; a narrower distribution avoids it",
                    brief(value)
                ))
            })
        };
        (0..self.count as u64).map(value).collect()
    }

    /// An axis of whole numbers rounds its values.
    fn checked(&self, value: f64) -> Result<f64> {
        match self.range {
            Range::Count(..) => Ok(value.round()),
            range => range.check(value.into(), &self.place).map(|value| value.re),
        }
    }
}
