//! The number of time steps: how it is chosen where the sweep gives none, and when it is too small.

mod choice;
mod rates;
mod resolution;
mod time_grids;
mod time_scales;

pub use choice::StepSizes;
pub use rates::round_up;
pub use resolution::{Shortfall, sufficient};
pub use time_grids::{ChosenSteps, TimeGrids};
