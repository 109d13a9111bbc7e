//! The drift of one ensemble member or scan point over one step.

use super::model::Model;
use super::numbers::power_of_two;
use crate::engine::Precision;
use crate::engine::structure::energy_shift;
use crate::problem::{Complex, Problem, System};

/// A faster decay within one step changes nothing that a double can show.
const FASTEST_DECAY: f64 = 1e16;

pub struct Member<'a> {
    problem: &'a Problem,
    system: &'a System,
    /// The diagonal of −i dt H_d, from the shifted energy zero.
    pub diagonal: Vec<Complex>,
    /// Turns the device's states at the final time into the true ones.
    pub final_phase: Complex,
    /// Turns the device's field into an angle.
    pub gain: f64,
}

impl<'a> Member<'a> {
    pub fn new(problem: &'a Problem, system: &'a System, precision: Precision) -> Self {
        let (dt, mut diagonal) = (problem.time.dt(), system.energies.to_vec());
        let energies: Vec<f64> = diagonal.iter().map(|energy| energy.re).collect();
        let shift = energy_shift(&energies, dt, precision);
        for entry in &mut diagonal {
            *entry = Complex::new((entry.im * dt).max(-FASTEST_DECAY), (shift - entry.re) * dt);
        }
        Self {
            problem,
            system,
            diagonal,
            final_phase: Complex::cis(-shift * problem.time.duration),
            gain: system.scales[0] * dt / power_of_two(dt),
        }
    }

    /// An entry of −i dt H_d.
    pub fn exponent(&self, row: usize, column: usize) -> Complex {
        if row == column {
            return self.diagonal[row];
        }
        self.system.operators.couplings[(row, column)] * Complex::new(0.0, -self.problem.time.dt())
    }

    /// A bound on the norm of −i dt H_d.
    pub fn norm(&self, model: &Model) -> f64 {
        let largest = self.diagonal.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
        largest + self.problem.time.dt() * model.mixing
    }
}
