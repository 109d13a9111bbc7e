//! How far a run's figures can be trusted: the time step's error, figures that cannot be, and
//! fields that the grid cannot hold.

mod assessment;
mod limits;
mod nodes;
mod resample;
mod sawtooth;
mod scan_error;
mod single_range;
mod step_error;

pub use assessment::Assessment;
pub use limits::discard_impossible;
pub use resample::{held, resampled};
pub use scan_error::scan_step_error;
pub use single_range::range_warning;
pub use step_error::{
    NOTABLE_STEP_ERROR, extrapolated_steps, finer_job, on_grid, sufficient_steps,
};
