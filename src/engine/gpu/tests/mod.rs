//! Tests that need an adapter take the best one. Without any they say so and pass, unless
//! `KSWEEP_REQUIRE_GPU=1`.

mod contract;
mod faults;
mod resources;
mod translation;

use std::io::Write;
use std::sync::{Once, OnceLock};

pub use faults::{Faults, corrupted};

use super::limits::Limits;
use super::{Gpu, adapter, adapters};
use crate::engine::Precision;

/// An engine of the test's own, with the adapter's limits as `change` leaves them.
fn open_with(precision: Precision, change: impl FnOnce(&mut Limits)) -> Option<Gpu> {
    static NO_ADAPTER: Once = Once::new();
    static NO_F64: Once = Once::new();
    // The test harness captures `eprintln!`, but not this.
    let tell = |text: &str| _ = writeln!(std::io::stderr(), "\nnote: {text}");
    let Some(best) = adapters().into_iter().next() else {
        let required = std::env::var("KSWEEP_REQUIRE_GPU").is_ok_and(|value| value == "1");
        assert!(!required, "KSWEEP_REQUIRE_GPU=1, but no adapter was found");
        NO_ADAPTER.call_once(|| tell("no adapter was found, so the GPU tests were left out"));
        return None;
    };
    if precision == Precision::F64 && !best.has_f64 {
        NO_F64.call_once(|| tell("the adapter has no f64, so the GPU tests in f64 were left out"));
        return None;
    }
    let adapter = adapter::choose(None, precision).unwrap();
    let mut limits = Limits::of(&adapter, precision);
    change(&mut limits);
    Some(Gpu::with_limits(adapter, limits).unwrap())
}

/// One engine for all tests that leave it whole, so that each kernel is compiled once.
fn shared(precision: Precision) -> Option<&'static Gpu> {
    static ENGINES: [OnceLock<Option<Gpu>>; 2] = [OnceLock::new(), OnceLock::new()];
    let engine = &ENGINES[usize::from(precision == Precision::F64)];
    engine.get_or_init(|| open_with(precision, |_| {})).as_ref()
}
