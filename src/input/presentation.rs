//! The units and names that a sweep was typed in, for showing its results in them.

use super::document::{Node, Place, Value};
use super::plan::Plan;
use super::sections::TypedControl;
use super::sweep::Sweep;
use crate::formula::{Dimension, Kind, Unit};

#[derive(Clone, Debug, PartialEq)]
pub struct TypedUnits {
    /// That of the duration. None only in a sweep without units.
    pub time: Option<Unit>,
    /// That of a band, or else of the model's energies, or else of a field.
    pub frequency: Option<Unit>,
    /// One for each `[[control]]`.
    pub fields: Vec<FieldUnit>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FieldUnit {
    /// None for a pure number.
    pub unit: Option<Unit>,
    /// What it is known to measure; `Any` if that is an energy or an electric field.
    pub kind: Option<Kind>,
}

impl FieldUnit {
    const PURE: Self = Self { unit: None, kind: None };

    fn of(unit: Unit) -> Self {
        Self { unit: Some(unit), kind: Some(unit.kind()) }
    }

    /// Whether the field can be expressed in `unit`.
    pub fn admits(self, unit: Unit) -> bool {
        let fits =
            |kind| unit.kind() == kind && matches!(self.kind, Some(own) if unit.measures(own));
        unit.kind() == Kind::Any || fits(Kind::Energy) || fits(Kind::Field)
    }
}

impl Sweep {
    pub(crate) fn typed_units(&self) -> TypedUnits {
        let plan = self.plan();
        if !plan.has_units {
            let fields = vec![FieldUnit::PURE; plan.controls.each.len()];
            return TypedUnits { time: None, frequency: None, fields };
        }
        let is_time = |unit: &Unit| unit.measures(Kind::Time);
        let time = plan.timing.duration.dimension.unit().filter(is_time);
        let edges = plan.controls.bands().flat_map(|band| band.pairs.iter().flatten());
        let of_fields = plan.controls.each.iter().filter_map(typed_unit);
        let energies = edges.filter_map(|edge| edge.dimension.unit()).chain(energy_unit(plan));
        let frequency = energies.chain(of_fields).find(|unit| unit.kind() == Kind::Energy);
        TypedUnits {
            time: time.or_else(|| Unit::for_time(self.time(0).duration)),
            frequency,
            fields: (0..plan.controls.each.len())
                .map(|at| field_unit(plan, at, frequency))
                .collect(),
        }
    }

    /// The levels of a label, a pattern or a manifold, as in the sweep file, or else of an index.
    pub(crate) fn levels_named(&self, name: &str) -> Vec<usize> {
        let place = Place::whole(name, String::new(), true);
        let values = [Value::Text(name.into())].into_iter().chain(name.parse().map(Value::Integer));
        let mut found = values.filter_map(|value| {
            let node = Node { value, place: place.clone() };
            let listed = self.plan().model.levels.listed(&node).ok()?;
            Some(listed.into_iter().map(|(level, _)| level).collect())
        });
        found.next().unwrap_or_default()
    }

    /// The axes of `best_of`.
    pub(crate) fn best_of(&self) -> &[usize] {
        &self.plan().output.best_of
    }
}

/// The `typed` unit, or for a time that would read badly in it, as 1e6 fs does, one that suits.
pub fn legible_unit(typed: Unit, atomic: f64) -> Unit {
    let is_awkward = !(0.01..999.99).contains(&(atomic / typed.to_atomic()));
    let may_change = typed.kind() == Kind::Time && atomic > 0.0;
    Unit::for_time(atomic).filter(|_| may_change && is_awkward).unwrap_or(typed)
}

fn energy_unit(plan: &Plan) -> Option<Unit> {
    match plan.model.molecule() {
        Some(molecule) => molecule.energy_unit(),
        None => plan.model.matrices()?.0.dimension().unit(),
    }
}

/// The first unit of the guess or the bounds.
fn typed_unit(control: &TypedControl) -> Option<Unit> {
    let bounds = control.bounds.each().map(|bound| bound.dimension);
    [control.guess[0].dimension].into_iter().chain(bounds).find_map(|of| of.unit())
}

fn field_unit(plan: &Plan, field: usize, frequency: Option<Unit>) -> FieldUnit {
    let controls = &plan.controls.each;
    let of_operator = |field: usize| match plan.model.matrices() {
        Some((_, operators)) => operators[field].dimension().kind(),
        None => Some(Kind::Dipole),
    };
    let kind = match of_operator(field) {
        Some(Kind::Energy) => return FieldUnit::PURE,
        Some(Kind::Dipole) => Kind::Field,
        _ => Kind::Any,
    };
    // A guess of 0 or of π/T is in whatever unit the others are. Any other bare one is in au.
    let expresses_guess = |unit: &Unit| {
        let both = Dimension::of_unit(*unit).alongside(controls[field].guess[0].dimension);
        unit.measures(kind) && both.is_some_and(|it| !it.has_bare_term() && it.unit().is_some())
    };
    let alike = (0..controls.len()).filter(|&other| of_operator(other) == of_operator(field));
    let alike = alike.filter_map(|other| typed_unit(&controls[other]));
    let mut others = alike.chain(frequency).chain(Unit::parse("MHz"));
    match typed_unit(&controls[field]).or_else(|| others.find(expresses_guess)) {
        Some(unit) if unit.kind() != Kind::Any => FieldUnit::of(unit),
        _ => FieldUnit { unit: Unit::parse("au"), kind: Some(kind) },
    }
}
