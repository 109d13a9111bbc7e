//! A molecule's curve or dipole, typed as a formula of the distance `R`.

use crate::formula::Scope;
use crate::input::document::{Node, Result, Value};
use crate::input::values::{Number, Quantity, Reader};
use crate::molecule::DistanceFunction;

#[derive(Debug)]
pub struct DistanceFormula {
    at_defaults: DistanceFunction,
    /// The indices of the variables that it uses.
    used: Vec<usize>,
}

impl DistanceFormula {
    /// The formula and the variables that it uses, or None if the distance is not in it.
    pub fn read(
        reader: &mut Reader,
        node: &Node,
        quantity: Quantity,
    ) -> Result<Option<(Self, Vec<Number>)>> {
        let (formula, dimension, _) = reader.formula(node, quantity, Scope::Distance)?;
        let mut used: Vec<usize> = formula.variables().collect();
        used.sort_unstable();
        used.dedup();
        if reader.variables.find("R").is_some_and(|own| used.contains(&own)) {
            let text = "`R` is your variable here, and not the distance; for a function of the \
                        distance, rename the variable";
            reader.warnings.add(&node.place, "distance", text);
        }
        if used.pop_if(|last| *last == reader.variables.names().len()).is_none() {
            return Ok(None);
        }
        if quantity.molecule_needs_unit && (dimension.is_bare() || dimension.has_bare_term()) {
            let message = format!("with a molecule {} needs a unit in each term", quantity.name());
            return Err(node.error(message, quantity.unit_advice()));
        }
        reader.warn_of_bare_term(dimension, &node.place);
        let parameters = used.iter().map(|&variable| {
            let value = Value::Text(reader.variables.names()[variable].clone());
            reader.number(&Node { value, place: node.place.clone() }, Quantity::VARIABLE)
        });
        let parameters = parameters.collect::<Result<_>>()?;
        let (formula, variables) = (formula.simplified(), reader.variables.defaults().into());
        Ok(Some((Self { at_defaults: DistanceFunction { formula, variables }, used }, parameters)))
    }

    /// `next` gives the values of the variables that it uses, one after another.
    pub fn with(&self, mut next: impl FnMut() -> f64) -> DistanceFunction {
        let mut function = self.at_defaults.clone();
        self.used.iter().for_each(|&variable| function.variables[variable] = next().into());
        function
    }
}
