//! The most that one core can compute, as a yardstick for the kernels.

use std::hint::black_box;
use std::time::Instant;

use super::lanes::{Lanes, vectorized};
use super::level::{VectorLevel, VectorTask};
use crate::engine::Precision;

/// Enough independent sums to fill every FMA pipeline, and few enough for the registers.
const CHAINS: usize = 12;
/// Many short trials, so that some run undisturbed on a busy machine.
const ROUNDS: usize = 200_000;
const TRIALS: usize = 100;

/// The measured flop per second of multiply-adds that never leave the registers.
pub fn fma_peak(precision: Precision, level: VectorLevel) -> f64 {
    level.dispatch(precision, Peak)
}

struct Peak;

impl VectorTask for Peak {
    type Output = f64;

    fn run<V: Lanes>(self, token: V::Token) -> f64 {
        let seconds = (0..TRIALS).map(|_| {
            let start = Instant::now();
            vectorized!(token, {
                let (factor, addend) = black_box((V::of(token, 0.5), V::of(token, 1.0)));
                let mut sums = black_box([addend; CHAINS]);
                for _ in 0..ROUNDS {
                    for sum in &mut sums {
                        *sum = sum.mul_add(factor, addend);
                    }
                }
                black_box(sums);
            });
            start.elapsed().as_secs_f64()
        });
        (2 * V::LEN * CHAINS * ROUNDS) as f64 / seconds.fold(f64::INFINITY, f64::min)
    }
}
