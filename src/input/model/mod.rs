//! `[model]`: from matrices or a molecule's curves to the system at any point.

mod conditions;
mod curves;
mod distance;
mod field_layout;
mod jumps;
mod molecule;
mod operator_values;
mod solved_levels;
mod subsystems;
mod system;

pub use conditions::{CONDITIONS, Conditions, TypedConditions};
pub use field_layout::{coefficient_of, term_tables};
pub use operator_values::{
    LARGEST_SCALE, OperatorValues, dependence_of, largest, scale_between, update,
};
pub use system::{Energies, Model, is_molecule};
