//! The rows of the tables, as plain data.

use crate::optimize::Status;
use crate::problem::Field;
use crate::problem::frame::Frame;

/// A row of `runs.parquet`. The figures come from a double-precision propagation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunRow {
    /// The grid point, from 0.
    pub run: usize,
    /// How the optimisation ended.
    pub status: Status,
    /// How many iterations it took.
    pub iterations: usize,
    /// Whether no iteration made J worse.
    pub monotonic: bool,
    /// 1 where the target is met.
    pub fidelity: f64,
    /// The population of the forbidden levels, averaged over time.
    pub forbidden_mean: f64,
    /// The largest population of the forbidden levels.
    pub forbidden_peak: f64,
    /// The population that has not decayed at the end.
    pub survival: f64,
    /// The allowed population, or ⟨P(t)⟩, averaged over time.
    pub i_p: f64,
    /// J over its ideal value; none where λ_b and λ_0 differ in sign.
    pub j_norm: Option<f64>,
    /// The largest |ε|, in atomic units.
    pub peak_field: f64,
    /// The time integral of |ε|², in atomic units.
    pub fluence: f64,
    /// How far the time step puts `fidelity`, `survival` or `forbidden_mean` off; none under
    /// `exact`, for a run that diverged, and for one that version 0.1.0 finished.
    pub step_error: Option<f64>,
    /// By what fraction the distance of J_0 + J_b from its ideal fell over the last fifth of the
    /// iterations; none where there is no ideal, or there are too few iterations.
    pub recent_gain: Option<f64>,
    /// The steps of the envelope, if the run had a rotating frame.
    pub frame_steps: Option<usize>,
    /// The size of the change in fidelity on entering the lab frame.
    pub frame_error: Option<f64>,
    /// Under `free_phases`, the angle of each qubit's Z rotation after the gate; else empty.
    pub phases: Vec<f64>,
    /// Whether it is the best along the axes of `best_of`; none without that key.
    pub best: Option<bool>,
    /// What to try, if the run went wrong.
    pub hint: Option<String>,
}

/// A row of `scan.parquet`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScanRow {
    /// The run whose field was replayed.
    pub run: usize,
    /// The scan point, from 0.
    pub point: usize,
    /// 1 where the target is met.
    pub fidelity: f64,
    /// The population that has not decayed at the end.
    pub survival: f64,
    /// The population of the forbidden levels, averaged over time.
    pub forbidden_mean: f64,
    /// The frame in which the point was replayed.
    pub frame: Frame,
}

/// A row of `levels.parquet`.
#[derive(Clone, Debug, PartialEq)]
pub struct LevelRow {
    pub label: String,
    pub energy: f64,
    pub forbidden: bool,
}

/// One run's rows of `fields.parquet`.
#[derive(Clone, Debug, PartialEq)]
pub struct StoredField {
    pub dt: f64,
    pub field: Field,
}
