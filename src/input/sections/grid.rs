//! `[grid]`: axes that override variables or settings.

use super::axis_table::{AxisTable, TypedAxis};
use crate::formula::Kind;
use crate::input::document::{Node, Result};
use crate::input::limits;
use crate::input::model::CONDITIONS;
use crate::input::values::{Axes, Axis, Dependence, Number, Origin, Quantity, Reader, Table};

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

fn settings<'a>() -> impl Iterator<Item = (&'a str, Quantity)> {
    SETTINGS.into_iter().chain(CONDITIONS.map(|(name, quantity, _)| (name, quantity)))
}

/// Reads the axes, and tells the reader what they override.
pub fn read(reader: &mut Reader, table: &Node) -> Result<Axes> {
    let names = reader.variables.names().to_vec();
    let variables = names.iter().map(|name| (&**name, Quantity::VARIABLE));
    let known: Vec<_> = variables.chain(settings()).collect();
    let typed = AxisTable::read(reader, table, &known, limits::RUNS)?;
    let axes =
        typed.constant(&reader.variables, "the values of one axis cannot depend on another")?;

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
        check_units_of_variable(reader, axis, Table::Grid)?;
    }
    reader.variables.adopt(Table::Grid, &typed.dimensions())?;
    Ok(axes)
}

/// Checks that an axis of this table has the same kind of unit as its variable.
pub fn check_units_of_variable(reader: &mut Reader, axis: &TypedAxis, table: Table) -> Result<()> {
    let Some(variable) = reader.variables.find(&axis.name) else { return Ok(()) };
    let (declared, given) = (reader.variables.dimension(variable), axis.numbers.dimension);
    let Some(both) = declared.alongside(given) else {
        let (declared, given) = (declared.name(), given.name());
        let message = format!("the variable is {declared}, but this axis makes it {given}");
        return Err(axis.place.error(message, "give both in units of one kind"));
    };
    // The grid replaces the declared value, whereas the other tables leave it to the run.
    let doubt = match (both.has_bare_term(), given.is_bare(), declared.is_bare()) {
        (true, true, _) => "the variable is declared with a unit, but these values have none",
        (true, _, true) if table != Table::Grid => {
            "these values have a unit, but the variable's own has none"
        }
        _ => return Ok(()),
    };
    let needs_unit =
        matches!(both.kind(), Some(Kind::Time | Kind::Energy | Kind::Length | Kind::Mass));
    if reader.is_molecule && needs_unit && table != Table::Grid {
        return Err(axis.place.error(doubt, "give each its unit"));
    }
    let text = format!("{doubt}, and bare numbers are in atomic units; give each its unit");
    reader.warnings.add(&axis.place, "bare", text);
    Ok(())
}

/// In a sweep with units, a setting is in atomic units even where its values are bare.
pub fn measure_settings(axes: &mut Axes, is_variable: impl Fn(&str) -> bool) {
    for axis in axes.axes_mut().iter_mut().filter(|axis| !is_variable(&axis.name)) {
        let setting = settings().find(|(name, _)| *name == axis.name);
        if setting.is_some_and(|(_, quantity)| quantity.molecule_needs_unit) {
            axis.atomic_unit = Some(Axis::ATOMIC_UNIT);
        }
    }
}
