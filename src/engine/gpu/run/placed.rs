//! How the kernel is told where a run lies, and what the host remembers of that.

use bytemuck::{Pod, Zeroable};

use super::run_buffers::RunBuffers;
use crate::problem::Complex;

/// See `shaders/run/data.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Cursor {
    pub segment: u32,
    pub end_segment: u32,
    pub done: u32,
    pub task: u32,
    pub piece: u32,
    pub chunk: u32,
}

/// See `shaders/run/data.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Run {
    pub cursor: Cursor,
    pub steps: u32,
    pub operators: u32,
    pub drift_columns: u32,
    pub term_columns: u32,
    pub envelopes: u32,
    pub members: u32,
    pub constraint: u32,
    pub field: u32,
    pub output: u32,
    pub settings: u32,
    pub initial_states: u32,
    pub final_states: u32,
    pub final_costates: u32,
    pub work: u32,
    pub scratch: u32,
    pub tally: u32,
    pub record: u32,
}

/// A run with its place in the buffers.
pub struct Placed {
    pub buffers: RunBuffers,
    pub run: Run,
    /// Its offset in each buffer of records.
    pub records: Vec<u32>,
    /// For each control, the field strength that a value of 1 on the device stands for.
    pub field_units: Vec<f64>,
    pub members: MemberSummary,
}

pub struct MemberSummary {
    /// For each member of a closed run, the factor that turns its final states into the true ones.
    pub final_phases: Vec<Complex>,
    /// Bounds over all members on the norms in a series: of the drift, and of each control at 1.
    pub drift_norm: f64,
    pub control_norms: Vec<f64>,
}
