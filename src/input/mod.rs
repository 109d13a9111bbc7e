//! The sweep file and the files that it names. All validation of user input happens here.
//!
//! Each of these builds on those before it:
//!
//! - `document` is the text as a tree, and `files` reads the tables, pulses and matrices it names.
//! - `values` are the numbers, matrices and signals of single keys.
//! - `model` and `sections` read whole tables, into the parts of a `plan`. Each part yields its
//!   share of any run, and knows on which axes it depends.
//! - `steps` chooses the time grids, and `checks` tries every run.
//! - `identity` tells whether stored results belong to a sweep.
//!
//! The result is a `Sweep`.

mod checks;
pub mod comparison;
mod document;
mod edition;
mod examples;
pub mod files;
mod finer;
mod footprint;
mod frame;
mod identity;
mod limits;
mod model;
mod plan;
mod presentation;
mod sample;
mod sections;
mod steps;
mod sweep;
#[cfg(test)]
mod tests;
mod values;

pub use document::InputError;
pub use edition::Edition;
pub use examples::{EXAMPLES, Example};
pub use presentation::{FieldUnit, TypedUnits, legible_unit};
pub use steps::round_up;
pub use sweep::{Checks, Reading, RunSize, Sweep};
pub use values::{Axes, Axis};
