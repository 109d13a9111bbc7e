//! The values of a problem's real controls.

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
}
