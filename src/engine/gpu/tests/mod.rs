//! Tests that need an adapter take the best one. Without any, or without f64 on it, they say so
//! and pass. `KSWEEP_REQUIRE_GPU=1` makes either a failure, unless `KSWEEP_GPU_HAS_NO_F64=1` says
//! that this adapter is known to lack f64.

mod contract;
mod counters;
mod faults;
mod resources;
mod translation;

use std::io::Write;
use std::sync::{Once, OnceLock};

use super::connection::Connection;
use super::limits::Limits;
use super::{Gpu, adapters};
use crate::engine::Precision;

/// An engine of the test's own, with the adapter's limits as `change` leaves them.
fn open_with(precision: Precision, change: impl FnOnce(&mut Limits)) -> Option<Gpu> {
    static NOTICE: Once = Once::new();
    let is_set =
        |name| std::env::var_os(name).is_some_and(|value| !value.is_empty() && value != "0");
    let leave_out = |notice: &str| {
        assert!(!is_set("KSWEEP_REQUIRE_GPU"), "KSWEEP_REQUIRE_GPU is set, but there is {notice}");
        // The test harness captures `eprintln!`, but not this.
        NOTICE.call_once(|| _ = writeln!(std::io::stderr(), "\n{notice}"));
        None
    };
    let Some(best) = adapters().into_iter().next() else {
        return leave_out("no GPU adapter: left out the GPU engine's tests");
    };
    if precision == Precision::F64 && is_set("KSWEEP_GPU_HAS_NO_F64") {
        assert!(!best.has_f64, "KSWEEP_GPU_HAS_NO_F64 is set, but {} has f64", best.name);
        return None;
    }
    if precision == Precision::F64 && !best.has_f64 {
        return leave_out("no f64 on the adapter: left out the GPU engine's tests in f64");
    }
    let changed = |adapter: &wgpu::Adapter| {
        let mut limits = Limits::of(adapter, precision);
        change(&mut limits);
        limits
    };
    Some(Gpu(Connection::open(&best, changed).unwrap()))
}

/// An engine whose shaders get one term of every complex product slightly wrong.
pub fn corrupted() -> Option<Gpu> {
    let gpu = open_with(Precision::F32, |_| {})?;
    let corruption = ("Complex(-b.y, b.x)", "Complex(-0.99 * b.y, b.x)");
    gpu.0.device().unwrap().hooks.corruption.set(corruption).unwrap();
    Some(gpu)
}

/// One engine for all tests that leave it whole, so that each kernel is compiled once.
fn shared(precision: Precision) -> Option<&'static Gpu> {
    static ENGINES: [OnceLock<Option<Gpu>>; 2] = [OnceLock::new(), OnceLock::new()];
    let engine = &ENGINES[usize::from(precision == Precision::F64)];
    engine.get_or_init(|| open_with(precision, |_| {})).as_ref()
}
