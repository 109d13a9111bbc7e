//! A field on a finer grid: the smooth one through its values, or its constant pieces.

use crate::input::files::polynomial::{self, REACH};

/// Beyond this many places in a group, a table of weights would cost more than it saves.
const MOST_PHASES: usize = 16;

/// The constant pieces, each cut into so many `parts`.
pub fn held(values: &[f64], parts: usize) -> Vec<f64> {
    values.iter().flat_map(|&value| std::iter::repeat_n(value, parts)).collect()
}

/// The values at the midpoints of so many `steps`.
///
/// Where the two grids repeat in short groups, so do the weights, and this costs far less than a
/// propagation.
pub fn resampled(values: &[f64], steps: usize) -> Vec<f64> {
    if let [only] = values {
        return vec![*only; steps];
    }
    let repeats = |&fine: &usize| (fine * values.len()).is_multiple_of(steps);
    let group = (1..=MOST_PHASES).find(repeats).filter(|_| values.len() > 8 * REACH);
    let (fine, coarse) =
        group.map_or((steps, values.len()), |fine| (fine, fine * values.len() / steps));
    let position = |step: usize| (step as f64 + 0.5) * coarse as f64 / fine as f64 - 0.5;
    // For each place in a group: the sample after it, counted in the group, and the weights.
    let phase = |step: usize| {
        let left = position(step).floor();
        let weight = |index: usize| {
            let mut unit = [0.0; 2 * REACH];
            unit[index] = 1.0;
            polynomial::uniform(&unit, (REACH - 1) as f64 + position(step) - left)
        };
        ((left + 1.0) as usize, std::array::from_fn(weight))
    };
    let phases: Vec<(usize, [f64; 2 * REACH])> = (0..group.unwrap_or(0)).map(phase).collect();
    let value = |step: usize| {
        let inside = phases.get(step % fine).and_then(|(after, weights)| {
            let first = (step / fine * coarse + after).checked_sub(REACH)?;
            Some(dot(weights, values.get(first..)?.first_chunk()?))
        });
        inside.unwrap_or_else(|| polynomial::uniform(values, position(step)))
    };
    (0..steps).map(value).collect()
}

/// In four sums side by side, which the compiler can vectorise.
fn dot(weights: &[f64; 2 * REACH], values: &[f64; 2 * REACH]) -> f64 {
    let mut sums = [0.0; 4];
    for (weights, values) in weights.chunks_exact(4).zip(values.chunks_exact(4)) {
        (0..4).for_each(|lane| sums[lane] += weights[lane] * values[lane]);
    }
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_carrier_keeps_its_amplitude_and_its_phase() {
        let field = |x: f64| (std::f64::consts::PI * x).sin().powi(8) * (400.0 * x + 0.3).cos();
        let samples =
            |steps: usize| (0..steps).map(move |n| field((n as f64 + 0.5) / steps as f64));
        let values: Vec<f64> = samples(400).collect();
        for steps in [500, 600, 800, 1001] {
            let found = resampled(&values, steps);
            assert_eq!(found.len(), steps);
            assert!(found.iter().zip(samples(found.len())).all(|(a, b)| (a - b).abs() < 1e-7));
        }
    }
}
