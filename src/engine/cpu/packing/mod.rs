//! Which jobs share a pack, which kernels suit them, and what the lanes of a vector stand for.

pub mod analysis;
pub mod jobs;
pub mod lane_map;
pub mod open_form;
pub mod planner;
