//! `noise(x, seed, n)`, a smooth random function. Stored runs depend on it, so it never changes.

use std::cell::RefCell;
use std::f64::consts::PI;

use num_complex::Complex64 as Complex;

use super::random::RandomSequence;

pub const MOST_MODES: f64 = 10_000.0;
/// Beyond this limit, two whole numbers could round to one.
const LARGEST_SEED: f64 = ((1_u64 << 53) - 1) as f64;
/// A formula is sampled at many times, and drawing the amplitudes costs far more than their sum.
const KEPT_SEEDS: usize = 16;

thread_local! {
    static DRAWN: RefCell<Vec<(u64, Vec<f64>)>> = const { RefCell::new(Vec::new()) };
}

/// An axis from one whole number to another may miss those between by rounding.
fn whole(value: f64, least: f64, most: f64) -> Option<u64> {
    let whole = value.round();
    ((value - whole).abs() <= 1e-9 && (least..=most).contains(&whole)).then_some(whole as u64)
}

pub fn as_seed(value: f64) -> Option<u64> {
    whole(value, 0.0, LARGEST_SEED)
}

pub fn as_modes(value: f64) -> Option<usize> {
    whole(value, 1.0, MOST_MODES).map(|modes| modes as usize)
}

/// √(2/n) Σ a_k sin(kπx) for k from 1 to n, with normal a_k. NaN for an unusable seed or n.
pub fn noise(x: f64, seed: f64, modes: f64) -> f64 {
    let (Some(seed), Some(modes)) = (as_seed(seed), as_modes(modes)) else { return f64::NAN };
    DRAWN.with_borrow_mut(|drawn| {
        let known = drawn.iter().position(|(own, all)| *own == seed && all.len() == modes);
        let index = known.unwrap_or_else(|| {
            let sequence = RandomSequence::new(seed, "noise");
            drawn.truncate(KEPT_SEEDS - 1);
            drawn.insert(0, (seed, (0..modes as u64).map(|k| sequence.normal(k)).collect()));
            0
        });
        let turn = Complex::new(libm::cos(PI * x), libm::sin(PI * x));
        let add = |sum: Complex, amplitude: &f64| (sum + amplitude) * turn;
        drawn[index].1.iter().rev().fold(Complex::ZERO, add).im * (2.0 / modes as f64).sqrt()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_sum_of_the_first_sine_modes() {
        for (seed, modes) in (0..40).map(|case| (case % 20, 1 + case * case)) {
            let sequence = RandomSequence::new(seed, "noise");
            let mode = |k: u64| sequence.normal(k) * ((k + 1) as f64 * PI * 0.37).sin();
            let expected = (0..modes).map(mode).sum::<f64>() * (2.0 / modes as f64).sqrt();
            assert!((noise(0.37, seed as f64, modes as f64) - expected).abs() < 1e-11);
        }
    }

    #[test]
    fn its_expected_mean_square_is_one() {
        let square = |at: u32| noise(f64::from(at % 8) / 8.0, f64::from(at / 8), 4.0).powi(2);
        // The mean of 4 × 2000 squared amplitudes has a deviation of 0.016.
        assert!(((0..16_000).map(square).sum::<f64>() / 16_000.0 - 1.0).abs() < 0.05);
    }

    #[test]
    fn seeds_and_modes_are_whole_numbers() {
        for (seed, modes) in [(0.5, 4.0), (-1.0, 4.0), (1.0, 0.0), (1.0, 2.5), (1.0, 1e9)] {
            assert!(noise(0.3, seed, modes).is_nan());
        }
    }
}
