//! The Hamiltonian, and the conditions under which it is run.

use super::{Complex, Matrix};

/// H(t) = `drift` + Σ ε_l(t) `controls[l]`.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    /// Need not be Hermitian. Holds the decay of manifolds that have their own lifetime.
    pub drift: Matrix,
    /// Exactly Hermitian. For a molecule the one operator is −μ.
    pub controls: Vec<Matrix>,
    /// For each level, whether `Conditions::lifetime` acts on it.
    pub lossy: Vec<bool>,
    /// For each level, whether `Conditions::detuning` acts on it.
    pub detuned: Vec<bool>,
    pub labels: Vec<String>,
}

/// What ensemble members and scan points vary.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    /// Positive, and infinite for no decay.
    pub lifetime: f64,
    pub detuning: f64,
    pub field_scale: f64,
}

impl Default for Conditions {
    fn default() -> Self {
        Self { lifetime: f64::INFINITY, detuning: 0.0, field_scale: 1.0 }
    }
}

impl System {
    pub fn levels(&self) -> usize {
        self.drift.nrows()
    }

    /// The drift's diagonal entry for `level`, with decay and detuning.
    pub fn energy(&self, level: usize, conditions: &Conditions) -> Complex {
        let detuning = if self.detuned[level] { conditions.detuning } else { 0.0 };
        let decay = if self.lossy[level] { 0.5 / conditions.lifetime } else { 0.0 };
        self.drift[(level, level)] + Complex::new(detuning, -decay)
    }

    /// The whole drift, with decay and detuning.
    pub fn drift_under(&self, conditions: &Conditions) -> Matrix {
        let mut drift = self.drift.clone();
        for level in 0..self.levels() {
            drift[(level, level)] = self.energy(level, conditions);
        }
        drift
    }
}
