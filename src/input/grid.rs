//! `[grid]`: axes that override variables or settings.

use super::axes::{Axes, Axis, Dependence};
use super::axis_table::AxisTable;
use super::conditions::CONDITIONS;
use super::document::Node;
use super::error::Result;
use super::limits;
use super::number::{Number, Origin};
use super::quantity::{Quantity, Range};
use super::reader::Reader;
use crate::formula::Kind;

const SETTINGS: [(&str, Quantity); 8] = [
    ("duration", Quantity::DURATION),
    ("steps", Quantity::STEPS),
    ("step", Quantity::DURATION),
    ("lambda_a", Quantity::LAMBDA_A),
    ("lambda_b", Quantity::LAMBDA_B),
    ("lambda_b_T", Quantity::FACTOR),
    ("iterations", Quantity::ITERATIONS),
    ("warm_start", Quantity::ITERATIONS),
];

/// Reads the axes, and tells the reader what they override.
pub fn read(reader: &mut Reader, table: &Node) -> Result<Axes> {
    let names = reader.variables.names().to_vec();
    let variables = names.iter().map(|name| (&**name, Quantity::of(&[Kind::Any], Range::Real)));
    let known: Vec<_> = variables.chain(SETTINGS).chain(CONDITIONS).collect();
    let typed = AxisTable::read(reader, table, &known, limits::RUNS)?;
    let axes = typed.constant("the values of one axis cannot depend on another")?;

    for (index, axis) in typed.axes.iter().enumerate() {
        let (place, dimension) = (axis.place.clone(), axis.numbers.dimension);
        let Some(variable) = reader.variables.find(&axis.name) else {
            let (origin, varies) = (Origin::Axis(index), Dependence::on(index));
            let number = Number { origin, place, dimension, varies };
            reader.setting_axes.push((axis.name.clone(), number));
            continue;
        };
        let default = reader.variables.definition(variable).clone();
        if !reader.variables.declaration(variable).source.is_flag {
            reader.warn_if_flag_is_overridden(&default, &axis.name);
        }
        let declared = reader.variables.dimension(variable);
        let Some(both) = declared.alongside(dimension) else {
            let (declared, given) = (declared.name(), dimension.name());
            let message = format!("the variable is {declared}, but this axis makes it {given}");
            return Err(place.error(message, "give both in units of one kind"));
        };
        if dimension.is_bare() && both.has_bare_term() {
            let text = "the variable is declared with a unit, but these values have none, so they \
                        are in atomic units; give each its unit";
            reader.warnings.add(&place, "bare", text);
        }
    }
    let dimensions: Vec<_> = typed.axes.iter().map(|axis| axis.numbers.dimension).collect();
    reader.variables.adopt(&dimensions)?;
    Ok(axes)
}

/// In a sweep with units, a setting is in atomic units even where its values are bare.
pub fn measure_settings(axes: &mut Axes, is_variable: impl Fn(&str) -> bool) {
    for axis in axes.axes_mut().iter_mut().filter(|axis| !is_variable(&axis.name)) {
        let setting = SETTINGS.iter().chain(&CONDITIONS).find(|(name, _)| *name == axis.name);
        if setting.is_some_and(|(_, quantity)| quantity.molecule_needs_unit) {
            axis.atomic_unit = Some(Axis::ATOMIC_UNIT);
        }
    }
}
