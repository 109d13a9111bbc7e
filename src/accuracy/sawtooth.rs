//! Fields that alternate from step to step, throughout or for a while.
//!
//! Figures depend on a field mostly through its integral, so such a pattern costs an optimiser
//! next to nothing, and nothing removes it once it has arisen.

use std::f64::consts::PI;

use crate::engine::Job;

/// The steps over which an alternation has to last. A jump between the extremes then passes for
/// one of 8% of the peak.
const WINDOW: usize = 24;
const NOTABLE_AMPLITUDE: f64 = 0.1;
/// The eighth difference over 2⁸, which passes all of an alternating field, a tenth of the power
/// at three steps a period, and 0.4% at four.
const HIGH_PASS: [f64; 9] = [1.0, -8.0, 28.0, -56.0, 70.0, -56.0, 28.0, -8.0, 1.0];
const NOTABLE_POWER: f64 = 0.1;
/// A control that could turn a state by less than this, in radians, may be mere rounding noise.
const IDLE: f64 = 1e-2;

pub fn is_in(Job { problem, field, .. }: &Job) -> bool {
    let system = &problem.nominal.system;
    field.controls[..problem.layout.free_controls()].iter().enumerate().any(|(control, values)| {
        let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        let coupling = || system.operators.controls[control].camax() * system.scales[control].abs();
        alternates(values, peak) && peak * coupling() * problem.time.duration > IDLE
    })
}

/// A field of only a few pieces is meant to be rough.
fn alternates(values: &[f64], peak: f64) -> bool {
    if values.len() < 2 * WINDOW {
        return false;
    }
    let dot = |weights: &[f64], values: &[f64]| -> f64 {
        weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
    };
    let alternating: [f64; WINDOW] = std::array::from_fn(|index| {
        let hann = (PI * (index as f64 + 0.5) / WINDOW as f64).sin().powi(2);
        hann * (-1f64).powi(index as i32) * 2.0 / WINDOW as f64
    });
    let mut stretches = values.windows(WINDOW).step_by(WINDOW / 4);
    let passed = values.windows(HIGH_PASS.len()).map(|few| (dot(&HIGH_PASS, few) / 256.0).powi(2));
    stretches.any(|stretch| dot(&alternating, stretch).abs() > NOTABLE_AMPLITUDE * peak)
        || passed.sum::<f64>() > NOTABLE_POWER * dot(values, values)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_found(field: impl Fn(f64) -> f64) -> bool {
        let values: Vec<f64> = (0..400).map(|step| field(f64::from(step))).collect();
        alternates(&values, values.iter().fold(0.0, |peak, value| value.abs().max(peak)))
    }

    #[test]
    fn alternation_is_told_from_carriers_and_jumps() {
        assert!(is_found(|n| 8.0 + 2.0 * (PI * n).cos() * f64::from((200.0..230.0).contains(&n))));
        assert!(is_found(|n| (0.8 * PI * n).cos()));
        assert!(!is_found(|n| (0.5 * PI * n + 0.3).cos()));
        assert!(!is_found(|n| (n / 11.0).sin().signum()));
        assert!(!is_found(|_| 0.0));
    }
}
