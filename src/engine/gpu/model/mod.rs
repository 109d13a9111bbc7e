//! Operators as the kernels take them.
//!
//! Operators are scaled to a norm near 1 and fields to angles, by powers of two, so that no choice
//! of units can leave the range of f32.

mod analysis;
mod compressed;
mod ensemble;
mod member;
mod open;
mod rotations;
mod sparse;
mod triangle;

pub use analysis::{Analyses, Analysis, field_unit, linked};
pub use ensemble::{Graded, Kick, LaneEntries, ModeRows, Model, Models};
pub use member::MemberStep;
pub use open::OpenModel;
pub use sparse::{Pattern, Rows};
pub use triangle::{packed, triangle, unpacked};
