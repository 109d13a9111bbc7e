//! `[[control]]`: each control's guess, shape and bounds.

use std::sync::Arc;

use crate::formula::{Dimension, Kind};
use crate::input::document::{Node, Result, Warnings, brief};
use crate::input::values::{
    Cache, Dependence, Number, Point, Quantity, Range, Reader, Role, Signal, Summary, TypedMatrix,
    amplitude_kinds,
};
use crate::problem::{Control, Field, TimeGrid};

/// By how much of its peak rounding may carry a shape below zero, or a guess beyond a bound.
const ROUNDING: f64 = 1e-12;
/// The same for a table, which may have been printed to six digits.
const PRINTED: f64 = 1e-5;
/// Where the bounds cut this share of its peak from an interpolated table, that draws a warning.
const NOTABLE_CUT: f64 = 0.1;

#[derive(Debug)]
pub struct Controls {
    pub each: Vec<TypedControl>,
    guesses: Cache<Arc<Field>>,
    shapes: Cache<Vec<Arc<[f64]>>>,
}

#[derive(Debug)]
pub struct TypedControl {
    pub guess: Signal,
    pub shape: Signal,
    bounds: [Number; 2],
}

impl Controls {
    pub fn read(reader: &mut Reader, tables: &[Node]) -> Result<Self> {
        let each = tables.iter().map(|table| TypedControl::read(reader, table));
        let each = each.collect::<Result<_>>()?;
        Ok(Self { each, guesses: Cache::default(), shapes: Cache::default() })
    }

    pub fn guesses_vary(&self) -> Dependence {
        Dependence::union(self.each.iter().map(TypedControl::guess_varies))
    }

    fn bytes(&self, time: &TimeGrid) -> usize {
        size_of::<f64>() * time.steps * self.each.len()
    }

    pub fn guess(&self, point: &Point, time: &TimeGrid) -> Result<Arc<Field>> {
        let key = point.key(self.guesses_vary()).sampled_on(time);
        self.guesses.get(key, self.bytes(time), || {
            let controls = self.each.iter().map(|control| control.guess_at(point, time));
            Ok(Arc::new(Field { controls: controls.collect::<Result<_>>()? }))
        })
    }

    pub fn at(&self, point: &Point, time: &TimeGrid) -> Result<Vec<Control>> {
        let varies = Dependence::union(self.each.iter().map(|control| control.shape.varies));
        let shapes =
            self.shapes.get(point.key(varies).sampled_on(time), self.bytes(time), || {
                let shape = |control: &TypedControl| {
                    let values = control.shape.sample(point, time)?.into_iter();
                    Ok(values.map(|value| if value > 0.0 { value } else { 0.0 }).collect())
                };
                self.each.iter().map(shape).collect()
            })?;
        let controls = self.each.iter().zip(shapes);
        controls.map(|(typed, shape)| Ok(Control::new(shape, typed.bounds(point)?))).collect()
    }
}

impl TypedControl {
    fn read(reader: &mut Reader, table: &Node) -> Result<Self> {
        table
            .require("guess", "add the field to start from, as in guess = \"0.1 * sin(pi*t/T)\"")?;
        let guess = Signal::read(reader, table, "guess", Role::Guess)?;
        let shape = Signal::read(reader, table, "shape", Role::Shape)?;
        let bounds = match table.get("bounds") {
            Some(node) => {
                let [low, high] = node.pair("bounds = [low, high], with \"inf\" for no bound")?;
                let quantity = Quantity::of(amplitude_kinds(reader.is_molecule), Range::Real);
                [reader.number(low, quantity)?, reader.number(high, quantity)?]
            }
            None => [f64::NEG_INFINITY, f64::INFINITY].map(|end| Number::fixed(end, &table.place)),
        };
        for bound in &bounds {
            let Some(both) = guess.dimension.alongside(bound.dimension) else {
                let (guess, this) = (guess.dimension.name(), bound.dimension.name());
                let message = format!("the bound is {this}, but the guess is {guess}");
                return Err(bound.place.error(message, "give both in units of one kind"));
            };
            if both.has_bare_term() && bound.dimension.is_bare() {
                let text = "the guess has a unit but a bound has none, and so is in atomic units";
                reader.warnings.add(&bound.place, "bare", text);
            }
        }
        Ok(Self { guess, shape, bounds })
    }

    /// Checks that the field times its operator is an energy.
    pub fn check_units(&self, operator: &TypedMatrix) -> Result<()> {
        let Some(kind) = operator.dimension().kind() else { return Ok(()) };
        let wanted: &[Kind] = if kind == Kind::Dipole { &[Kind::Field] } else { &[] };
        let fits = |dimension: &Dimension| dimension.fits(wanted);
        let bounds = self.bounds.iter().map(|bound| (bound.dimension, &bound.place));
        match [(self.guess.dimension, &self.guess.place)]
            .into_iter()
            .chain(bounds)
            .find(|of| !fits(&of.0))
        {
            Some((dimension, place)) => Err(place.error(
                format!("{} times the operator, {}, is no energy", dimension.name(), kind.name()),
                "give an energy unit to either the guess or the operator, \
                 or pair an electric field with a dipole",
            )),
            None => Ok(()),
        }
    }

    pub fn guess_varies(&self) -> Dependence {
        self.guess.varies | self.bounds[0].varies | self.bounds[1].varies
    }

    fn bounds(&self, point: &Point) -> Result<[f64; 2]> {
        let (low, high) = (self.bounds[0].at(point)?, self.bounds[1].at(point)?);
        if low > high || low == f64::INFINITY || high == f64::NEG_INFINITY {
            let message = format!("no value lies between {} and {}", brief(low), brief(high));
            return Err(self.bounds[0].place.error(message, "write bounds = [low, high]"));
        }
        Ok([low, high])
    }

    /// The samples of the guess, within the bounds.
    pub fn guess_at(&self, point: &Point, time: &TimeGrid) -> Result<Vec<f64>> {
        let [low, high] = self.bounds(point)?;
        let mut values = self.guess.sample(point, time)?;
        values.iter_mut().for_each(|value| *value = value.clamp(low, high));
        Ok(values)
    }

    pub fn check_guess(
        &self,
        point: &Point,
        time: &TimeGrid,
        summary: &Summary,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let ([low, high], slack) = (self.bounds(point)?, ROUNDING * summary.peak());
        // A table within the bounds is meant to stay there, whatever lies between its samples.
        let tabulated = self.guess.tabulated_range(time).unwrap_or([f64::NAN; 2]);
        let printed = PRINTED * summary.peak();
        let (side, bound, (value, index)) = if summary.lowest.0 < low - slack
            && !(low - printed..).contains(&tabulated[0])
        {
            (0, low, summary.lowest)
        } else if summary.highest.0 > high + slack && !(..=high + printed).contains(&tabulated[1]) {
            (1, high, summary.highest)
        } else {
            let cut = (low - summary.lowest.0).max(summary.highest.0 - high) / summary.peak();
            if cut > NOTABLE_CUT {
                let text = format!(
                    "between its samples the table passes a bound by {:.0}% of its peak, and \
                         is cut there; if it holds constant pieces, add interpolate = \"hold\"",
                    100.0 * cut
                );
                warnings.add(&self.guess.place, "cut", text);
            }
            return Ok(());
        };
        let Number { place, dimension, .. } = &self.bounds[side];
        let typed = |value: f64| match dimension.unit() {
            Some(unit) => format!("{} {}", brief(value / unit.to_atomic()), unit.name()),
            None => brief(value),
        };
        let (value, bound, moment) = (typed(value), typed(bound), self.guess.moment(index, time));
        let message =
            format!("the guess is outside the bounds: {value} at {moment}, beyond {bound}");
        Err(place.error(message, "weaken the guess, or widen the bounds"))
    }

    pub fn check_shape(&self, time: &TimeGrid, summary: &Summary) -> Result<()> {
        let (value, index) = summary.lowest;
        if value >= -ROUNDING * summary.peak() {
            return Ok(());
        }
        Err(self.shape.place.error(
            format!(
                "the shape is negative, {} at {}",
                brief(value),
                self.shape.moment(index, time)
            ),
            "a shape weights the update, so give an envelope without a carrier, such as \
             \"sin(pi*t/T)^2\"",
        ))
    }
}
