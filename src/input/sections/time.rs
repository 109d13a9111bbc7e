//! `[time]`: the duration, the steps and the scheme.

use crate::input::document::{Node, Place, Result, brief, schema};
use crate::input::limits;
use crate::input::values::{Dependence, Number, Point, Quantity, Reader};
use crate::problem::{Scheme, TimeGrid};

/// T/step may exceed a whole number by this much without costing another step.
const EXCESS: f64 = 1e-9;

#[derive(Debug)]
pub struct Timing {
    pub duration: Number,
    pub steps: Steps,
    pub scheme: Scheme,
    place: Place,
}

#[derive(Debug)]
pub enum Steps {
    Counted(Number),
    OfLength(Number),
    /// There are as many as the list of values under this key has.
    Listed(usize, Place),
    Automatic,
}

impl Timing {
    /// `listed` is the length and the place of a list that needs one value for each step.
    pub fn read(
        reader: &mut Reader,
        table: &Node,
        listed: Option<(usize, &Place)>,
    ) -> Result<Self> {
        table.check_keys(schema::TIME)?;
        let remedy = "add it to [time], as in duration = \"8 ps\", or make it an axis of [grid]";
        let duration = reader.setting(table, "duration", Quantity::DURATION)?;
        let duration = duration.ok_or_else(|| table.missing("duration", remedy))?;
        let forms = [("steps", Quantity::STEPS), ("step", Quantity::DURATION)];
        let steps = match (reader.setting_in_two_forms(table, forms)?, listed) {
            (Some((count, false)), _) => Steps::Counted(count),
            (Some((length, true)), _) => Steps::OfLength(length),
            (None, Some((count, place))) => Steps::Listed(count, place.clone()),
            (None, None) => Steps::Automatic,
        };
        let scheme = match table.get("scheme") {
            Some(node) => node.choice(&[Scheme::Split, Scheme::Exact].map(|s| (s.name(), s)))?,
            None if reader.is_molecule => Scheme::Split,
            None => Scheme::Exact,
        };
        Ok(Self { duration, steps, scheme, place: table.place.clone() })
    }

    pub fn given_steps(&self) -> Option<&Number> {
        match &self.steps {
            Steps::Counted(number) | Steps::OfLength(number) => Some(number),
            Steps::Listed(..) | Steps::Automatic => None,
        }
    }

    /// The keys that are times.
    pub fn measured(&self) -> impl Iterator<Item = &Number> {
        let step = self.given_steps().filter(|_| matches!(self.steps, Steps::OfLength(_)));
        [&self.duration].into_iter().chain(step)
    }

    /// The axes that the keys of `[time]` depend on.
    pub fn varies(&self) -> Dependence {
        self.duration.varies | self.given_steps().map_or(Dependence::NONE, |number| number.varies)
    }

    pub fn steps_place(&self) -> &Place {
        self.given_steps().map_or(&self.place, |number| &number.place)
    }

    /// A run's time grid, unless its steps are to be chosen.
    pub fn at(&self, point: &Point) -> Result<Option<TimeGrid>> {
        let duration = self.duration.at(point)?;
        let steps = match &self.steps {
            Steps::Counted(count) => count.at(point)?,
            Steps::OfLength(length) => (duration / length.at(point)? - EXCESS).ceil().max(1.0),
            Steps::Listed(count, _) => *count as f64,
            Steps::Automatic => return Ok(None),
        };
        self.grid(duration, steps).map(Some)
    }

    pub fn grid(&self, duration: f64, steps: f64) -> Result<TimeGrid> {
        if steps <= limits::STEPS as f64 {
            return Ok(TimeGrid { duration, steps: steps as usize, scheme: self.scheme });
        }
        let (cause, remedy) = match self.steps {
            Steps::Automatic => (
                "the automatic step",
                "check the units of the duration, the energies, the guess and the lifetimes; \
                 else give `steps`, or use scheme = \"exact\" for very short lifetimes",
            ),
            _ => ("this", "lengthen the step, or check its unit and the duration's"),
        };
        let (steps, limit) = (brief(steps), limits::STEPS);
        let message = format!("{cause} makes {steps} steps, which exceeds the limit of {limit}");
        Err(self.steps_place().error(message, remedy))
    }
}
