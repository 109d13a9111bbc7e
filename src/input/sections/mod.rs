//! The tables of the sweep file beside `[variables]` and `[model]`, each read into a part of the
//! plan.

mod axis_table;
mod band;
mod bounds;
mod constraint;
mod controls;
mod distribution;
mod eigenstates;
mod gate;
pub mod grid;
mod members;
mod mixture;
mod optimize;
mod output;
mod states;
mod target;
mod time;
mod variation;

pub use axis_table::axis_entries;
pub use constraint::TypedConstraint;
pub use controls::{Controls, TypedControl, check_units};
pub use members::{MemberParts, Members};
pub use mixture::Mixture;
pub use optimize::Optimizer;
pub use output::Output;
pub use target::Objective;
pub use time::{Steps, Timing};
pub use variation::{Points, Variation};
