//! Checks the runs, their members and their scan points before any run is started.

pub mod idle_axes;
mod members;
mod runs;

pub use runs::{check_runs, unchecked_time_grids};
