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

    /// The largest |ε| of each control.
    pub fn peaks(&self) -> Vec<f64> {
        let peak = |values: &Vec<f64>| values.iter().fold(0.0, |peak, value| value.abs().max(peak));
        self.controls.iter().map(peak).collect()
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
    /// If set, this control and the next are the real and the imaginary part of one field, and
    /// this bounds its modulus. The two have one shape and no other bounds.
    pub max_amplitude: Option<f64>,
}

impl Control {
    pub const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

    pub fn new(shape: Arc<[f64]>, bounds: [f64; 2]) -> Self {
        Self { shape, bounds, max_amplitude: None }
    }
}

/// The nearest complex value whose modulus is at most `max_amplitude`, to rounding.
pub fn within_amplitude([re, im]: [f64; 2], max_amplitude: f64) -> [f64; 2] {
    let modulus = (re * re + im * im).sqrt();
    let factor = if modulus > max_amplitude { max_amplitude / modulus } else { 1.0 };
    [re * factor, im * factor]
}

/// The form of Krotov's update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// Δε = s g / (1 + max(s q, 0) dt/2)
    Implicit,
    /// Δε = s g
    Explicit,
}
