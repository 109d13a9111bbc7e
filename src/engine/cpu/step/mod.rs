//! One time step, equations (2) to (4): the controls' kick and the drift's factors around it.

pub mod angles;
pub mod drift_factors;
pub mod generator;
pub mod graded;
pub mod kernels;
pub mod lane_drift;
pub mod orders;
pub mod overlaps;
pub mod rotation;
pub mod series;
pub mod stepper;
pub mod stiff;
