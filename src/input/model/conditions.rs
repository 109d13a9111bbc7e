//! Lifetime, detuning and field scale: the three changes to a model that need no variable.

use super::system::Model;
use crate::input::document::{Node, Place, Result};
use crate::input::values::{Dependence, Number, Point, Quantity, Reader};
use crate::problem::{Complex, System};

/// The keys of `[model]`, which are also axes, with their quantities and their defaults.
pub const CONDITIONS: [(&str, Quantity, f64); 3] = [
    ("lifetime", Quantity::LIFETIME, f64::INFINITY),
    ("detuning", Quantity::ENERGY, 0.0),
    ("field_scale", Quantity::FACTOR, 1.0),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    /// Positive, and infinite for no decay.
    pub lifetime: f64,
    pub detuning: f64,
    pub field_scale: f64,
}

impl Conditions {
    /// From values in the order of `CONDITIONS`. A lifetime or a detuning with no levels to act
    /// on is refused, at the place that has its index.
    pub fn new<'a>(
        [lifetime, detuning, field_scale]: [f64; 3],
        model: &Model,
        place: impl Fn(usize) -> &'a Place,
    ) -> Result<Self> {
        if lifetime.is_finite() && !model.lossy.contains(&true) {
            let remedy = "name them with `lossy` in [model], or `forbidden` in [constraint]";
            return Err(place(0).error("there is a lifetime, but no lossy levels", remedy));
        }
        if detuning != 0.0 && !model.detuned.contains(&true) {
            let remedy = "name them with `detuned` in [model]";
            return Err(place(1).error("there is a detuning, but no detuned levels", remedy));
        }
        Ok(Self { lifetime, detuning, field_scale })
    }

    /// One of the model's systems under these conditions. It keeps that system's operators.
    pub fn applied_to(&self, model: &Model, mut system: System) -> System {
        if self.lifetime.is_finite() || self.detuning != 0.0 {
            let energy = |(level, energy): (usize, &Complex)| {
                let detuning = if model.detuned[level] { self.detuning } else { 0.0 };
                let decay = if model.lossy[level] { 0.5 / self.lifetime } else { 0.0 };
                energy + Complex::new(detuning, -decay)
            };
            system.energies = system.energies.iter().enumerate().map(energy).collect();
        }
        if self.field_scale != 1.0 {
            let (fields, terms) = system.scales.split_at(model.layout.free_controls());
            let fields = fields.iter().map(|scale| scale * self.field_scale);
            system.scales = fields.chain(terms.iter().copied()).collect();
        }
        system
    }
}

/// The runs' own conditions, in the order of `CONDITIONS`.
#[derive(Debug)]
pub struct TypedConditions(pub [Number; 3]);

impl TypedConditions {
    pub fn read(reader: &mut Reader, model: &Node) -> Result<Self> {
        let [lifetime, detuning, field_scale] =
            CONDITIONS.map(|(key, quantity, or)| reader.setting_or(model, key, quantity, or));
        Ok(Self([lifetime?, detuning?, field_scale?]))
    }

    pub fn varies(&self) -> Dependence {
        Dependence::union(self.0.iter().map(|number| number.varies))
    }

    /// The two that have units.
    pub fn measured(&self) -> &[Number] {
        &self.0[..2]
    }

    pub fn detuning(&self) -> &Number {
        &self.0[1]
    }

    /// A run's own system.
    pub fn system(&self, model: &Model, run: &Point) -> Result<System> {
        Ok(self.at(model, run)?.applied_to(model, model.at(run)?))
    }

    pub fn at(&self, model: &Model, point: &Point) -> Result<Conditions> {
        let [lifetime, detuning, field_scale] = self.0.each_ref().map(|number| number.at(point));
        Conditions::new([lifetime?, detuning?, field_scale?], model, |index| &self.0[index].place)
    }
}
