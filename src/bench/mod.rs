//! The same work on every engine, at growing batch sizes.

mod clock;
pub mod figure;
mod host;
mod measurement;
mod timing;
mod workload;

use serde::Serialize;

use crate::engine::Precision;
use crate::engine::cpu::{VectorLevel, fma_peak};
pub use host::HostWork;
pub use measurement::{Crossover, Measurement, crossovers};
pub use timing::Bench;
pub use workload::{Work, Workload};

/// The flop per second of one core's fused multiply-adds.
#[derive(Serialize)]
pub struct FmaPeak {
    pub vector_level: String,
    pub f64: f64,
    pub f32: f64,
}

impl FmaPeak {
    pub fn measure() -> Self {
        let level = VectorLevel::best();
        let [f64, f32] = [Precision::F64, Precision::F32].map(|format| fma_peak(format, level));
        Self { vector_level: level.name().to_owned(), f64, f32 }
    }
}
