//! One time step of an ensemble member or scan point.

use super::analysis::Analysis;
use crate::engine::Precision;
use crate::engine::structure::energy_shift;
use crate::problem::{Complex, Member, Scheme, System, TimeGrid};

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
    pub fn new(member: &'a Member, time: &TimeGrid, precision: Precision) -> Self {
        let (system, dt) = (&member.system, time.dt());
        let shift = energy_zero(member, time, precision);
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

/// Squaring leaves each level an error in proportion to its distance from the zero, and the same
/// one at every step. So where a far level makes the step stiff, the zero stays with the states.
fn energy_zero(member: &Member, time: &TimeGrid, precision: Precision) -> f64 {
    let energies: Vec<f64> = member.system.energies.iter().map(|energy| energy.re).collect();
    let centre = energy_shift(&energies, time.dt(), precision);
    // Up to a radian for each level, substeps are always cheaper than squaring.
    let reach = energies.len() as f64 / time.dt();
    let is_stiff = energies.iter().any(|energy| (energy - centre).abs() > reach);
    if !is_stiff || time.scheme == Scheme::Split || precision == Precision::F64 {
        return centre;
    }
    let (mut population, mut energy) = (0.0, 0.0);
    for state in &member.target.initial {
        for (amplitude, level) in state.iter().zip(&energies) {
            population += amplitude.norm_sqr();
            energy += amplitude.norm_sqr() * level;
        }
    }
    if population > 0.0 {
        energy_shift(&[energy / population], time.dt(), precision)
    } else {
        centre
    }
}
