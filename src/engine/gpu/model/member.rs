//! One time step of an ensemble member or scan point.

use super::analysis::Analysis;
use crate::engine::Precision;
use crate::engine::structure::energy_shift;
use crate::problem::{Complex, System, TimeGrid};

/// A faster decay within one step changes nothing that a double can show.
const FASTEST_DECAY: f64 = 1e16;

pub struct MemberStep<'a> {
    system: &'a System,
    dt: f64,
    /// The diagonal of −i dt H_d, from the shifted energy zero.
    pub diagonal: Vec<Complex>,
    /// Turns the device's states at the final time into the true ones.
    pub final_phase: Complex,
}

impl<'a> MemberStep<'a> {
    pub fn new(system: &'a System, time: &TimeGrid, precision: Precision) -> Self {
        let dt = time.dt();
        let energies: Vec<f64> = system.energies.iter().map(|energy| energy.re).collect();
        let shift = energy_shift(&energies, dt, precision);
        let exponent = |energy: &Complex| {
            Complex::new((energy.im * dt).max(-FASTEST_DECAY), (shift - energy.re) * dt)
        };
        let diagonal = system.energies.iter().map(exponent).collect();
        Self { system, dt, diagonal, final_phase: Complex::cis(-shift * time.duration) }
    }

    /// An entry of −i dt H_d.
    pub fn exponent(&self, row: usize, column: usize) -> Complex {
        if row == column {
            return self.diagonal[row];
        }
        self.system.operators.couplings[(row, column)] * Complex::new(0.0, -self.dt)
    }

    /// A bound on the norm of −i dt H_d.
    pub fn norm(&self, analysis: &Analysis) -> f64 {
        let largest = self.diagonal.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
        largest + self.dt * analysis.mixing
    }

    /// Two factors for a control whose values the device holds in `field_unit`. The real part
    /// turns a value into an angle, and the imaginary part into the square root of its share in
    /// the phase of equation (21).
    ///
    /// If the kick `rotates`, the second of two quadratures acts through the first's operator.
    pub fn gains(
        &self,
        analysis: &Analysis,
        rotates: bool,
        control: usize,
        field_unit: f64,
    ) -> Complex {
        let operator_unit = match &analysis.grading {
            Some(grading) if rotates && control == 1 => grading.ratio * analysis.unit(0),
            _ => analysis.unit(control),
        };
        let factors =
            Complex::new(self.dt * operator_unit, (self.dt * analysis.largest_shift).sqrt());
        factors * field_unit * self.system.scales[control]
    }
}
