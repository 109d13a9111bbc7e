//! Fields, and the rules by which they may change.

use std::sync::Arc;

/// The values of all controls at the midpoints.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// Indexed by control, then by step.
    pub controls: Vec<Vec<f64>>,
}

impl Field {
    pub fn values(&self) -> impl Iterator<Item = f64> + '_ {
        self.controls.iter().flatten().copied()
    }

    /// The largest |ε|.
    pub fn peak(&self) -> f64 {
        self.values().fold(0.0, |peak, value| peak.max(value.abs()))
    }

    /// dt Σ ε² over all controls.
    pub fn fluence(&self, dt: f64) -> f64 {
        dt * self.values().map(|value| value * value).sum::<f64>()
    }
}

/// Where and how far one control may change.
#[derive(Clone, Debug)]
pub struct Control {
    /// Not negative; one value for each step.
    pub shape: Arc<[f64]>,
    /// Lowest and highest value; infinite where there is no bound.
    pub bounds: [f64; 2],
}

/// The form of Krotov's update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// Δε = s g / (1 + max(s q, 0) dt/2)
    Implicit,
    /// Δε = s g
    Explicit,
}
