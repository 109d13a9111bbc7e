//! The choice of the energy zero, which costs only a global phase.

use std::f64::consts::FRAC_PI_2;

use crate::engine::Precision;

/// The spacing of the offsets that are tried, in radians per step. Larger offsets would lengthen a
/// series.
const OFFSET_STEP: f64 = 0.0137;
const OFFSETS: usize = 8;

/// The energy to subtract from all levels: their centre, which keeps a series short.
///
/// In f32 the zero then moves a little, so that no level turns by nearly a multiple of a right
/// angle in one step. Such a level's amplitude would be rounded the same way at every step.
pub fn energy_shift(energies: &[f64], dt: f64, precision: Precision) -> f64 {
    let lowest = energies.iter().copied().fold(f64::INFINITY, f64::min);
    let highest = energies.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let centre = 0.5 * (lowest + highest);
    if precision == Precision::F64 {
        return centre;
    }
    let clearance = |shift: f64| {
        let turns = energies.iter().map(|energy| (energy - shift) * dt / FRAC_PI_2);
        turns.map(|turn| (turn - turn.round()).abs()).fold(f64::INFINITY, f64::min)
    };
    let candidates = (0..OFFSETS).map(|index| centre + index as f64 * OFFSET_STEP / dt);
    candidates.max_by(|a, b| clearance(*a).total_cmp(&clearance(*b))).unwrap_or(centre)
}
