//! Faults injected into the device, none of which may yield numbers.

use std::sync::Arc;

use super::engines::open_with;
use crate::engine::contract::AMPLE_MEMORY;
use crate::engine::contract::sketch::Sketch;
use crate::engine::gpu::Gpu;
use crate::engine::gpu::device::Device;
use crate::engine::gpu::hooks::Fault;
use crate::engine::{Engine, EngineError, Precision, Replay, Worker};
use crate::problem::Scheme;

fn inject(gpu: &Gpu, fault: Fault, after: usize) -> Arc<Device> {
    let device = gpu.0.device().unwrap();
    *device.hooks.next_fault.lock().unwrap() = Some((fault, after));
    device
}

/// The fidelities of an iteration and a replay, which between them use both kernels.
fn fidelities(worker: &mut dyn Worker, sketch: &Sketch) -> Result<[f64; 2], EngineError> {
    let krotov = sketch.krotov_job();
    let improved = worker.iterate(&[krotov.clone(), krotov.clone()])?.remove(1);
    let (points, problem) = (krotov.job.problem.members.clone(), krotov.job.problem);
    let replayed = worker.replay(&[Replay { problem, field: improved.field, points }])?;
    Ok([improved.outcome.figures.fidelity, replayed[0][0].fidelity])
}

/// Lets the fault strike at every `stride`-th occasion in turn. Each time the same worker must
/// fail as `expected` says, and then recover.
fn survives(fault: Fault, stride: usize, expected: fn(&EngineError) -> bool) {
    let Some(gpu) = open_with(Precision::F32, |_| {}) else { return };
    let sketch = Sketch::two_level(Scheme::Split);
    let mut worker = gpu.worker(AMPLE_MEMORY);
    let sound = fidelities(&mut *worker, &sketch).unwrap();
    for occasion in (0..).step_by(stride) {
        let device = inject(&gpu, fault, occasion);
        let result = fidelities(&mut *worker, &sketch);
        if device.hooks.next_fault.lock().unwrap().take().is_some() {
            assert!(occasion > stride, "{fault:?} had too few occasions");
            return assert_eq!(result, Ok(sound));
        }
        assert!(result.as_ref().is_err_and(expected), "{fault:?} at {occasion} gave {result:?}");
        assert_eq!(fidelities(&mut *worker, &sketch), Ok(sound));
    }
}

#[test]
fn a_lost_device_is_an_error_and_is_opened_again() {
    survives(Fault::Loss, 10, |error| matches!(error, EngineError::DeviceLost(_)));
}

#[test]
fn a_panic_in_the_driver_counts_as_a_lost_device() {
    survives(Fault::Panic, 15, |error| matches!(error, EngineError::DeviceLost(_)));
}

#[test]
fn a_failed_allocation_is_an_error() {
    survives(Fault::NoMemory, 1, |error| matches!(error, EngineError::OutOfMemory(_)));
}

#[test]
fn a_device_that_is_lost_for_lack_of_staging_memory_counts_as_short_of_memory() {
    survives(Fault::NoStagingMemory, 15, |error| matches!(error, EngineError::OutOfMemory(_)));
}

#[test]
fn a_device_that_gives_no_answer_is_given_up() {
    let Some(gpu) = open_with(Precision::F32, |_| {}) else { return };
    let jobs = [Sketch::two_level(Scheme::Split).job()];
    let device = inject(&gpu, Fault::NoAnswer, 0);
    match gpu.worker(AMPLE_MEMORY).propagate(&jobs) {
        Err(EngineError::DeviceLost(reason)) => assert!(reason.contains("no answer"), "{reason}"),
        other => panic!("{other:?}"),
    }
    assert!(device.is_lost() && gpu.worker(AMPLE_MEMORY).propagate(&jobs).is_ok());
}

#[test]
fn a_dropped_workgroup_is_an_error() {
    survives(Fault::DroppedGroup, 1, |error| matches!(error, EngineError::Incomplete(_)));
}

#[test]
fn loops_that_the_driver_cuts_short_are_an_error() {
    let Some(gpu) = open_with(Precision::F32, |_| {}) else { return };
    let job = Sketch { steps: 70_000, ..Sketch::two_level(Scheme::Split) }.job();
    let propagate = || gpu.worker(AMPLE_MEMORY).propagate(std::slice::from_ref(&job));
    let sound = propagate().unwrap();
    inject(&gpu, Fault::EndlessFuel, 0);
    match propagate() {
        Ok(outcomes) => assert_eq!(outcomes, sound),
        Err(error) => {
            assert!(gpu.0.limits.short_loops && matches!(error, EngineError::Incomplete(_)))
        }
    }
}

#[test]
fn a_shader_that_does_not_compile_is_an_error() {
    let Some(gpu) = open_with(Precision::F32, |_| {}) else { return };
    gpu.0.device().unwrap().hooks.corruption.set(("fn times(", "fn tames(")).unwrap();
    let result = fidelities(&mut *gpu.worker(AMPLE_MEMORY), &Sketch::two_level(Scheme::Split));
    assert!(matches!(result, Err(EngineError::Unsupported(_))), "{result:?}");
}
