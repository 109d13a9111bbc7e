//! Seeded random numbers that are the same on every machine and in every release.
//!
//! Stored results depend on every bit of these, so nothing here may ever change. That rules out a
//! library's generator and the platform's logarithm and cosine. docs/variables.md has the recipe.

use std::f64::consts::TAU;

use sha2::{Digest, Sha256};

/// An endless sequence of draws, any of which can be had without those before it.
#[derive(Clone, Copy, Debug)]
pub struct RandomSequence {
    state: u64,
}

impl RandomSequence {
    /// Sequences with one seed and different names are independent.
    pub fn new(seed: u64, name: &str) -> Self {
        let digest = Sha256::new().chain_update(seed.to_le_bytes()).chain_update(name).finalize();
        Self { state: u64::from_le_bytes(std::array::from_fn(|byte| digest[byte])) }
    }

    /// The output of SplitMix64 with this index.
    fn word(self, index: u64) -> u64 {
        let mut word = self.state.wrapping_add((index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ word >> 31
    }

    /// A draw between 0 and 1, which is never either of the two.
    pub fn uniform(self, index: u64) -> f64 {
        ((self.word(index) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    /// A draw with mean 0 and deviation 1, by the method of Box and Muller.
    pub fn normal(self, index: u64) -> f64 {
        let radius = (-2.0 * libm::log(self.uniform(2 * index))).sqrt();
        radius * libm::cos(TAU * self.uniform(2 * index + 1))
    }
}
