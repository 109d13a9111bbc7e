//! The host's side of `shaders/scan/`: an invocation for each trajectory of a small model.

pub(super) mod batch;
mod form;
mod point;
mod replay;
mod writing;

pub use form::{Form, Operands};
pub use replay::{points_that_fit, replay};
