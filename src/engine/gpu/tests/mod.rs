//! The engine's tests, and what the tests of higher modules need of it.

mod contract;
mod counters;
mod engines;
mod faults;
mod metal;
mod open;
mod resources;
mod translation;
mod uniformity;

pub use counters::both_frames;
pub use engines::{corrupted, counted, lose_device, open_with};
pub use metal::with_fast_math;
