//! What all parts of a sweep file are read with: the variables, the grid's axes and the files.

use super::dependence::Dependence;
use super::named_files::NamedFiles;
use super::number::{Check, Number, Numbers, Origin};
use super::quantity::Quantity;
use super::variables::Variables;
use crate::formula::{Dimension, Formula};
use crate::formula::{Scope, Subsystem};
use crate::input::document::{Node, Place, Result, Warnings};
use crate::problem::Complex;

pub struct Reader {
    pub variables: Variables,
    pub files: NamedFiles,
    pub warnings: Warnings,
    pub is_molecule: bool,
    /// If there are any, a matrix may be a formula in their operators.
    pub subsystems: Vec<Subsystem>,
    /// Whether any unit has been typed so far.
    pub has_units: bool,
    /// The grid's axes that override settings, by name.
    pub setting_axes: Vec<(String, Number)>,
}

impl Reader {
    /// A formula whose units suit `quantity`.
    pub fn formula(
        &mut self,
        node: &Node,
        quantity: Quantity,
        scope: Scope,
    ) -> Result<(Formula, Dimension, Dependence)> {
        let (formula, dimension, varies) = self.variables.compile(node, scope)?;
        self.check_units(dimension, quantity, &node.place)?;
        if dimension.has_pi_times_frequency() {
            let text = "a frequency is multiplied by pi, but its unit already brings the 2π \
                        (1 GHz means 2π/ns); write cos(5 GHz * t), not cos(2*pi * 5 GHz * t)";
            self.warnings.add(&node.place, "2π", text);
        }
        Ok((formula, dimension, varies))
    }

    pub fn check_units(&mut self, of: Dimension, quantity: Quantity, place: &Place) -> Result<()> {
        self.has_units |= !of.is_bare();
        if of.fits(quantity.kinds) {
            return Ok(());
        }
        let message = format!("expected {}, but the unit makes it {}", quantity.name(), of.name());
        Err(place.error(message, quantity.unit_advice()))
    }

    pub fn number(&mut self, node: &Node, quantity: Quantity) -> Result<Number> {
        let (formula, dimension, varies) = self.formula(node, quantity, Scope::Numbers)?;
        let needs_unit = self.is_molecule && quantity.molecule_needs_unit;
        if dimension.has_bare_term() && needs_unit {
            let message = "one term has a unit and another has none";
            return Err(node.error(message, "give every term its unit, or write \"(1 + 2) ps\""));
        }
        self.warn_of_bare_term(dimension, &node.place);
        let check = Check { quantity, lacks_unit: needs_unit && dimension.is_bare() };
        let origin = if varies == Dependence::NONE {
            Origin::Fixed(check.apply(formula.value(self.variables.defaults()), &node.place)?)
        } else {
            Origin::Formula(formula.simplified(), check)
        };
        Ok(Number { origin, place: node.place.clone(), dimension, varies })
    }

    /// The factor that a fixed term's `Signal` leaves out of its coefficient.
    pub fn constant_factor(&mut self, coefficient: &Node) -> Result<Number> {
        let one = Number::fixed(1.0, &coefficient.place);
        if coefficient.as_text().is_none() {
            return Ok(one);
        }
        let [factor, _] = self.variables.compile(coefficient, Scope::Time)?.0.factored();
        let check = Check { quantity: Quantity::FACTOR, lacks_unit: false };
        let varies = self.variables.varies(&factor);
        Ok(Number { origin: Origin::Formula(factor.simplified(), check), varies, ..one })
    }

    pub fn numbers<'a>(
        &mut self,
        nodes: impl IntoIterator<Item = &'a Node>,
        quantity: Quantity,
    ) -> Result<Numbers> {
        let mut all = Numbers::fixed(Vec::new(), Dimension::bare(Complex::ZERO));
        for node in nodes {
            let number = self.number(node, quantity)?;
            all.dimension = all.dimension.alongside(number.dimension).ok_or_else(|| {
                let (this, others) = (number.dimension.name(), all.dimension.name());
                let message = format!("this is {this}, but an earlier value is {others}");
                node.error(message, "give all in units of one kind")
            })?;
            self.warn_of_bare_term(all.dimension, &node.place);
            all.varies = all.varies | number.varies;
            match number.origin {
                Origin::Fixed(value) => all.fixed.push(value),
                _ => {
                    all.varying.push((all.len(), number));
                    all.fixed.push(Complex::ZERO);
                }
            }
        }
        Ok(all)
    }

    pub fn warn_of_bare_term(&mut self, dimension: Dimension, place: &Place) {
        if dimension.has_bare_term() {
            let text = "some numbers here have a unit and some have none, which are thus in atomic \
                        units; give each its unit, as in \"(1-2i) GHz\", or write `au`";
            self.warnings.add(place, "bare", text);
        }
    }

    pub fn optional(&mut self, table: &Node, key: &str, of: Quantity) -> Result<Option<Number>> {
        table.get(key).map(|node| self.number(node, of)).transpose()
    }

    pub fn required(&mut self, table: &Node, key: &str, of: Quantity) -> Result<Number> {
        let node = table.get(key).ok_or_else(|| table.missing(key, &format!("add {key} = ...")))?;
        self.number(node, of)
    }

    /// The axis of the grid that overrides or supplies `key`, or else `own`.
    pub fn overridden(&mut self, key: &str, own: Option<Number>) -> Option<Number> {
        let Some((_, axis)) = self.setting_axes.iter().find(|(name, _)| name == key) else {
            return own;
        };
        let axis = axis.clone();
        if let Some(own) = own {
            self.warn_if_flag_is_overridden(&own.place, key);
        }
        Some(axis)
    }

    pub fn warn_if_flag_is_overridden(&mut self, place: &Place, axis: &str) {
        if place.source.is_flag {
            let text = format!("has no effect, since [grid] overrides it; use --set grid.{axis}");
            self.warnings.add(place, "overridden", text);
        }
    }

    /// A key that an axis of the grid may override or supply.
    pub fn setting(&mut self, table: &Node, key: &str, of: Quantity) -> Result<Option<Number>> {
        let own = self.optional(table, key, of)?;
        Ok(self.overridden(key, own))
    }

    pub fn setting_or(&mut self, table: &Node, key: &str, of: Quantity, or: f64) -> Result<Number> {
        Ok(self.setting(table, key, of)?.unwrap_or_else(|| Number::fixed(or, &table.place)))
    }

    /// A setting with two forms, and whether it has the second. An axis overrides either form.
    pub fn setting_in_two_forms(
        &mut self,
        table: &Node,
        forms: [(&'static str, Quantity); 2],
    ) -> Result<Option<(Number, bool)>> {
        let [(first, _), (second, _)] = forms;
        let mut own = None;
        if let Some((key, node)) = table.one_of(&[first, second])? {
            own = Some((self.number(node, forms[usize::from(key == second)].1)?, key == second));
        }
        let mut axes = self.setting_axes.iter().filter(|(name, _)| name == first || name == second);
        match (axes.next().cloned(), axes.next()) {
            (_, Some((_, axis))) => {
                let message = format!("`{first}` and `{second}` exclude each other");
                Err(axis.place.error(message, "keep one"))
            }
            (Some((key, _)), None) => {
                let axis = self.overridden(&key, own.map(|(number, _)| number));
                Ok(axis.map(|axis| (axis, key == second)))
            }
            (None, None) => Ok(own),
        }
    }
}
