//! Tests that need an adapter take the best one. Without any, or without f64 on it, they say so
//! and pass. `KSWEEP_REQUIRE_GPU=1` makes either a failure, unless `KSWEEP_GPU_HAS_NO_F64=1` says
//! that this adapter is known to lack f64.

use std::io::Write;
use std::sync::{Mutex, OnceLock};

use crate::engine::Precision;
use crate::engine::gpu::connection::Connection;
use crate::engine::gpu::hooks::{Counters, Fault};
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::{Gpu, adapters};

fn is_set(name: &str) -> bool {
    std::env::var_os(name).is_some_and(|value| !value.is_empty() && value != "0")
}

/// Says that a test cannot run, or fails if the environment variable `requirement` is set.
pub fn left_out(requirement: &str, notice: &'static str) -> Option<Gpu> {
    static TOLD: Mutex<Vec<&str>> = Mutex::new(Vec::new());
    assert!(!is_set(requirement), "{requirement} is set, but there is {notice}");
    let mut told = TOLD.lock().unwrap();
    if !told.contains(&notice) {
        told.push(notice);
        // The test harness captures `eprintln!`, but not this.
        _ = writeln!(std::io::stderr(), "\n{notice}");
    }
    None
}

/// An engine of the test's own, with the adapter's limits as `change` leaves them.
pub fn open_with(precision: Precision, change: impl FnOnce(&mut Limits)) -> Option<Gpu> {
    let leave_out = |notice| left_out("KSWEEP_REQUIRE_GPU", notice);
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
pub fn shared(precision: Precision) -> Option<&'static Gpu> {
    static ENGINES: [OnceLock<Option<Gpu>>; 2] = [OnceLock::new(), OnceLock::new()];
    let engine = &ENGINES[usize::from(precision == Precision::F64)];
    engine.get_or_init(|| open_with(precision, |_| {})).as_ref()
}

/// What the engine's device has done since the last call.
pub fn counted(gpu: &Gpu) -> Counters {
    gpu.0.device().unwrap().hooks.counted()
}

/// Makes the engine lose its device at its next allocation, of which each submission has one.
pub fn lose_device(gpu: &Gpu) {
    *gpu.0.device().unwrap().hooks.next_fault.lock().unwrap() = Some((Fault::Loss, 0));
}
