//! Limits on what a sweep may ask for. All are checked before anything of that size is allocated.

pub const SWEEP_BYTES: u64 = 64 << 20;
pub const LEVELS: usize = 4096;
pub const STEPS: usize = 20_000_000;
pub const ITERATIONS: usize = 100_000_000;
pub const CONTROLS: usize = 256;
pub const JUMPS: usize = 1 << 16;
pub const TERMS: usize = 256;
pub const STATES: usize = 4096;
pub const VARIABLES: usize = 1000;
/// Each axis of a table takes one bit of a word in a `Dependence`.
pub const AXES: usize = 64;
pub const AXIS_POINTS: usize = 10_000_000;
pub const RUNS: usize = 1_000_000;
pub const MEMBERS: usize = 65_536;
pub const SCAN_POINTS: usize = 1_000_000_000;
pub const POPULATION_TIMES: usize = 1_000_000;
