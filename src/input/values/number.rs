//! Numbers and lists of numbers that may differ from point to point.

use std::sync::Arc;

use super::dependence::{Dependence, Table};
use super::point::Point;
use super::quantity::Quantity;
use crate::formula::{Dimension, Formula};
use crate::input::document::{InputError, Place, Result, brief};
use crate::problem::Complex;

#[derive(Clone, Debug)]
pub struct Number {
    pub origin: Origin,
    pub place: Place,
    pub dimension: Dimension,
    pub varies: Dependence,
}

#[derive(Clone, Debug)]
pub enum Origin {
    /// A value that has been checked already.
    Fixed(Complex),
    /// An axis of the grid, whose values are already checked.
    Axis(usize),
    Formula(Formula, Check),
}

/// What remains to be checked once a formula's value is known.
#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub quantity: Quantity,
    /// Whether the value lacks a unit that only 0 and `inf` can do without.
    pub lacks_unit: bool,
}

impl Check {
    pub fn apply(&self, value: Complex, place: &Place) -> Result<Complex> {
        let value = self.quantity.range.check(value, place)?;
        if self.lacks_unit && value != Complex::ZERO && value.is_finite() {
            let (name, value) = (self.quantity.name(), brief(value.re));
            let message = format!("with a molecule {name} needs its unit, and {value} has none");
            return Err(place.error(message, self.quantity.unit_advice()));
        }
        Ok(value)
    }
}

impl Number {
    /// The default of a key that is absent from the table at `place`.
    pub fn fixed(value: f64, place: &Place) -> Self {
        Self {
            origin: Origin::Fixed(value.into()),
            place: place.clone(),
            dimension: Dimension::bare(value.into()),
            varies: Dependence::NONE,
        }
    }

    pub fn complex_at(&self, point: &Point) -> Result<Complex> {
        match &self.origin {
            Origin::Fixed(value) => Ok(*value),
            Origin::Axis(axis) => Ok(point.grid.value(*axis, point.run).into()),
            Origin::Formula(formula, check) => {
                check.apply(formula.value(&point.variables), &self.place)
            }
        }
    }

    pub fn at(&self, point: &Point) -> Result<f64> {
        self.complex_at(point).map(|value| value.re)
    }

    pub fn count_at(&self, point: &Point) -> Result<usize> {
        self.at(point).map(|value| value as usize)
    }

    /// The value of a key that no axis may change, for this reason.
    pub fn constant(&self, reason: &str) -> Result<f64> {
        match self.origin {
            Origin::Fixed(value) => Ok(value.re),
            _ => Err(self.varying(reason)),
        }
    }

    pub fn varying(&self, reason: &str) -> InputError {
        let table = Table::ALL.into_iter().find(|&table| self.varies.involves(table));
        let table = table.unwrap_or(Table::Grid).name();
        let message = format!("this uses a variable that [{table}] varies, but {reason}");
        self.place.error(message, "use a variable that is not an axis")
    }
}

#[derive(Clone, Debug)]
pub struct Numbers {
    /// All values, with zeros in the places of those that vary.
    pub fixed: Vec<Complex>,
    pub varying: Vec<(usize, Number)>,
    pub dimension: Dimension,
    pub varies: Dependence,
}

impl Numbers {
    pub fn fixed(fixed: Vec<Complex>, dimension: Dimension) -> Self {
        Self { fixed, varying: Vec::new(), dimension, varies: Dependence::NONE }
    }

    pub fn len(&self) -> usize {
        self.fixed.len()
    }

    pub fn complex_at(&self, point: &Point) -> Result<Vec<Complex>> {
        let mut values = self.fixed.clone();
        self.fill(&mut values, point).map(|()| values)
    }

    /// Splits off the first number and each `stride`th after it, and leaves zeros in their places.
    pub fn take_every(&mut self, stride: usize) -> Self {
        let fixed = self.fixed.iter_mut().step_by(stride).map(std::mem::take).collect();
        let taken = self.varying.extract_if(.., |(index, _)| *index % stride == 0);
        let varying: Vec<_> = taken.map(|(index, number)| (index / stride, number)).collect();
        let union = |of: &[(usize, Number)]| Dependence::union(of.iter().map(|(_, n)| n.varies));
        self.varies = union(&self.varying);
        Self { fixed, varies: union(&varying), varying, dimension: self.dimension }
    }

    pub fn shared_at(&self, point: &Point) -> Result<Arc<[Complex]>> {
        let mut values: Arc<[Complex]> = self.fixed.as_slice().into();
        self.fill(Arc::make_mut(&mut values), point).map(|()| values)
    }

    fn fill(&self, values: &mut [Complex], point: &Point) -> Result<()> {
        for (index, number) in &self.varying {
            values[*index] = number.complex_at(point)?;
        }
        Ok(())
    }

    pub fn at(&self, point: &Point) -> Result<Vec<f64>> {
        Ok(self.complex_at(point)?.iter().map(|value| value.re).collect())
    }
}
