//! The sweep file and the tables that it names. All validation of user input happens here.
//!
//! The text becomes a `document`, whose values know their places. A `reader` turns each table
//! into a part of the `plan`, which yields its share of any run and knows on which axes of the
//! grid it depends. The `survey` then checks every run, and the result is a `Sweep`.

mod axes;
mod axis_table;
mod cache;
pub mod comparison;
mod conditions;
mod constraint;
mod controls;
mod distribution;
mod document;
mod edition;
mod error;
mod examples;
mod features;
pub mod files;
mod finer;
mod fingerprint;
mod footprint;
mod frame;
mod grid;
mod idle_axes;
mod levels;
mod limits;
mod matrix;
mod member_checks;
mod members;
mod model;
mod molecule;
mod named_files;
mod number;
mod operator_values;
mod outline;
mod overrides;
mod plan;
mod quantity;
mod rates;
mod reader;
mod resolution;
mod resolved;
mod schema;
mod settings;
mod signal;
mod solved_levels;
mod step_size;
mod survey;
mod sweep;
mod target;
#[cfg(test)]
mod tests;
mod time;
mod time_grids;
mod variables;
mod variation;

pub use axes::{Axes, Axis};
pub use edition::Edition;
pub use error::InputError;
pub use examples::{EXAMPLES, Example};
pub use rates::round_up;
pub use sweep::{Checks, Reading, RunSize, Sweep};
