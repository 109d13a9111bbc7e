//! Lifetime, detuning and field scale: the model's own, the ensemble's and the scan's.

use super::axes::{Axes, Dependence};
use super::axis_table::AxisTable;
use super::document::Node;
use super::error::{Place, Result};
use super::limits;
use super::model::Model;
use super::number::Number;
use super::quantity::Quantity;
use super::reader::Reader;
use super::variables::{Point, Variables};
use crate::formula::Dimension;
use crate::problem::{Complex, System};

/// The three changes to a model that need no variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    /// Positive, and infinite for no decay.
    pub lifetime: f64,
    pub detuning: f64,
    pub field_scale: f64,
}

impl Default for Conditions {
    fn default() -> Self {
        Self { lifetime: f64::INFINITY, detuning: 0.0, field_scale: 1.0 }
    }
}

impl Conditions {
    /// One of the model's systems under these conditions. It shares that system's operators.
    pub fn applied_to(&self, model: &Model, system: &System) -> System {
        let energy = |(level, energy): (usize, &Complex)| {
            let detuning = if model.detuned[level] { self.detuning } else { 0.0 };
            let decay = if model.lossy[level] { 0.5 / self.lifetime } else { 0.0 };
            energy + Complex::new(detuning, -decay)
        };
        System {
            operators: system.operators.clone(),
            energies: system.energies.iter().enumerate().map(energy).collect(),
            scales: system.scales.iter().map(|scale| scale * self.field_scale).collect(),
        }
    }
}

pub const CONDITIONS: [(&str, Quantity); 3] = [
    ("lifetime", Quantity::LIFETIME),
    ("detuning", Quantity::ENERGY),
    ("field_scale", Quantity::FACTOR),
];

#[derive(Debug)]
pub struct Surroundings {
    /// In the order of `CONDITIONS`.
    own: Vec<Number>,
    pub ensemble: AxisTable,
    typed_scan: AxisTable,
    pub scan: Axes,
}

/// The lowest and the highest value of each condition over some points, in the order of
/// `CONDITIONS`.
#[derive(Clone, Copy, Debug)]
pub struct Spread([[f64; 2]; 3]);

fn values(conditions: &Conditions) -> [f64; 3] {
    [conditions.lifetime, conditions.detuning, conditions.field_scale]
}

fn slot(name: &str) -> usize {
    CONDITIONS.iter().position(|(known, _)| *known == name).expect("axes are checked when read")
}

/// `own`, with the values that one point of an ensemble or a scan overrides.
pub fn overridden(own: &Conditions, axes: &Axes, point: usize) -> Conditions {
    let mut all = values(own);
    for (index, axis) in axes.axes().iter().enumerate() {
        all[slot(&axis.name)] = axes.value(index, point);
    }
    Conditions { lifetime: all[0], detuning: all[1], field_scale: all[2] }
}

impl Spread {
    const EMPTY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

    /// Of the conditions that these axes override.
    pub fn along(axes: &Axes) -> Self {
        let mut spread = [Self::EMPTY; 3];
        for axis in axes.axes() {
            let widen = |[low, high]: [f64; 2], &value: &f64| [low.min(value), high.max(value)];
            spread[slot(&axis.name)] = axis.values.iter().fold(Self::EMPTY, widen);
        }
        Self(spread)
    }

    /// With `own` for the conditions that no axis overrides.
    pub fn or(self, own: &Conditions) -> Self {
        let own = values(own);
        Self(std::array::from_fn(
            |at| if self.0[at] == Self::EMPTY { [own[at]; 2] } else { self.0[at] },
        ))
    }

    pub fn shortest_lifetime(&self) -> f64 {
        self.0[0][0]
    }

    pub fn detunings(&self) -> [f64; 2] {
        self.0[1]
    }

    pub fn largest_scale(&self) -> f64 {
        self.0[2][0].abs().max(self.0[2][1].abs())
    }
}

impl Surroundings {
    pub fn read(reader: &mut Reader, root: &Node) -> Result<Self> {
        let model = root.section("model");
        let defaults = values(&Conditions::default());
        let own = CONDITIONS.iter().zip(defaults);
        let own = own.map(|((key, of), default)| reader.setting_or(&model, key, *of, default));
        let own = own.collect::<Result<_>>()?;
        let mut table =
            |name, limit| AxisTable::read(reader, &root.section(name), &CONDITIONS, limit);
        let ensemble = table("ensemble", limits::MEMBERS)?;
        let typed_scan = table("scan", limits::SCAN_POINTS)?;
        let scan = typed_scan.constant("all runs share the points of the scan")?;
        for axis in &ensemble.axes {
            if reader.setting_axes.iter().any(|(name, _)| *name == axis.name) {
                let text = "this overrides the axis of [grid] with the same name, whose runs thus \
                            all find the same field; to vary the members from run to run, write \
                            their values in terms of a variable";
                reader.warnings.add(&axis.place, "shadows", text);
            }
        }
        Ok(Self { own, ensemble, typed_scan, scan })
    }

    pub fn varies(&self) -> Dependence {
        Dependence::union(self.own.iter().map(|number| number.varies)) | self.ensemble.varies()
    }

    /// The lifetimes and detunings, wherever they were typed.
    pub fn measured(&self) -> impl Iterator<Item = (Dimension, &Place)> {
        let axes = self.ensemble.axes.iter().chain(&self.typed_scan.axes);
        let axes = axes.filter(|axis| !axis.quantity.kinds.is_empty());
        let own = self.own[..2].iter().map(|number| (number.dimension, &number.place));
        own.chain(axes.map(|axis| (axis.numbers.dimension, &axis.place)))
    }

    pub fn own(&self, point: &Point) -> Result<Conditions> {
        let at = |index: usize| self.own[index].at(point);
        Ok(Conditions { lifetime: at(0)?, detuning: at(1)?, field_scale: at(2)? })
    }

    pub fn members(&self, point: &Point) -> Result<Vec<Conditions>> {
        let (own, axes) = (self.own(point)?, self.ensemble.at(point)?);
        Ok((0..axes.points()).map(|member| overridden(&own, &axes, member)).collect())
    }

    /// Refuses a lifetime or a detuning that has no levels to act on.
    pub fn check_effect(&self, model: &Model, point: &Point, scan: &Spread) -> Result<()> {
        let own = Spread::along(&Axes::default()).or(&self.own(point)?);
        let ensemble = Spread::along(&self.ensemble.at(point)?);
        for (spread, table) in
            [(own, None), (ensemble, Some(&self.ensemble)), (*scan, Some(&self.typed_scan))]
        {
            let place = |index: usize| -> &Place {
                let axes = table.into_iter().flat_map(|table| &table.axes);
                let mut named = axes.filter(|axis| slot(&axis.name) == index);
                named.next().map_or(&self.own[index].place, |axis| &axis.place)
            };
            if spread.shortest_lifetime().is_finite() && !model.lossy.contains(&true) {
                let remedy = "name them with `lossy` in [model], or `forbidden` in [constraint]";
                return Err(place(0).error("there is a lifetime, but no lossy levels", remedy));
            }
            let [lowest, highest] = spread.detunings();
            if (lowest < 0.0 || highest > 0.0) && !model.detuned.contains(&true) {
                let remedy = "name them with `detuned` in [model]";
                return Err(place(1).error("there is a detuning, but no detuned levels", remedy));
            }
        }
        Ok(())
    }

    /// An axis overrides a variable of its name, but these axes can reach only the setting.
    pub fn check_namesakes(&self, variables: &Variables, model: &Node) -> Result<()> {
        for axis in self.ensemble.axes.iter().chain(&self.typed_scan.axes) {
            let Some(variable) = variables.find(&axis.name) else { continue };
            let setting = format!("model.{}", axis.name);
            let formula = model.get(&axis.name).and_then(Node::as_text);
            let is_the_setting = formula.is_some_and(|formula| formula.trim() == axis.name);
            let is_elsewhere = |key: &&str| {
                !(is_the_setting && *key == setting || key.starts_with(&*axis.place.key))
            };
            if let Some(user) = variables.users(variable).find(is_elsewhere) {
                return Err(axis.place.error(
                    format!("this axis cannot change the variable `{}` in {user}", axis.name),
                    format!("vary it in [grid], or rename the variable to vary {setting} here"),
                ));
            }
        }
        Ok(())
    }
}
