//! The loops over time steps, forward and backward, and the passes that they make up.

pub mod backward;
pub mod field_reader;
pub mod forward;
pub mod observer;
pub mod pack;
pub mod population_sums;
pub mod round_trip;
pub mod tape;
pub mod updater;
