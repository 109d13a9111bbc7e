//! Faults injected into the device, none of which may yield numbers.

use std::sync::Arc;

use super::open_with;
use crate::engine::contract::AMPLE_MEMORY;
use crate::engine::contract::sketch::Sketch;
use crate::engine::gpu::Gpu;
use crate::engine::gpu::device::Device;
use crate::engine::gpu::dispatch::{Dispatch, Work};
use crate::engine::{Engine, EngineError, Precision, Replay, Worker};
use crate::problem::Scheme;

/// What goes wrong on a device.
#[derive(Default)]
pub struct Faults {
    /// The fault, after this many of its occasions have passed. It strikes once.
    next: Option<(Fault, usize)>,
    /// Text of the shaders, and what takes its place.
    corruption: Option<(&'static str, &'static str)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Loss,
    Panic,
    NoMemory,
    DroppedGroup,
    EndlessFuel,
}

impl Faults {
    fn strikes(device: &Device, fault: Fault) -> bool {
        let next = &mut device.faults.lock().unwrap().next;
        match next {
            Some((due, 0)) if *due == fault => next.take().is_some(),
            Some((due, occasions)) if *due == fault => {
                *occasions -= 1;
                false
            }
            _ => false,
        }
    }

    pub fn before_allocation(device: &Device) {
        if Self::strikes(device, Fault::Loss) {
            device.handle.destroy();
        }
        if Self::strikes(device, Fault::Panic) {
            std::panic::resume_unwind(Box::new("a driver's panic"));
        }
        if Self::strikes(device, Fault::NoMemory) {
            let error = wgpu::wgc::device::DeviceError::OutOfMemory;
            device.handle.as_core().unwrap().handle_error_nolabel(error, "create_buffer");
        }
    }

    pub fn before_dispatch(
        device: &Device,
        mut dispatch: Dispatch,
        mut work: Work,
    ) -> (Dispatch, Work) {
        if Self::strikes(device, Fault::DroppedGroup) {
            work.groups -= 1;
        }
        if Self::strikes(device, Fault::EndlessFuel) {
            dispatch.fuel = i32::MAX;
        }
        (dispatch, work)
    }

    pub fn before_compilation(device: &Device, source: String) -> String {
        match device.faults.lock().unwrap().corruption {
            Some((old, new)) => source.replace(old, new),
            None => source,
        }
    }
}

/// An engine whose shaders get one term of every complex product slightly wrong.
pub fn corrupted() -> Option<Gpu> {
    let gpu = open_with(Precision::F32, |_| {})?;
    let corruption = ("Complex(-b.y, b.x)", "Complex(-0.99 * b.y, b.x)");
    gpu.device().unwrap().faults.lock().unwrap().corruption = Some(corruption);
    Some(gpu)
}

fn inject(gpu: &Gpu, fault: Fault, after: usize) -> Arc<Device> {
    let device = gpu.device().unwrap();
    device.faults.lock().unwrap().next = Some((fault, after));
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
        if device.faults.lock().unwrap().next.take().is_some() {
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
            assert!(gpu.limits.short_loops && matches!(error, EngineError::Incomplete(_)))
        }
    }
}

#[test]
fn a_shader_that_does_not_compile_is_an_error() {
    let Some(gpu) = open_with(Precision::F32, |_| {}) else { return };
    gpu.device().unwrap().faults.lock().unwrap().corruption = Some(("fn times(", "fn tames("));
    let result = fidelities(&mut *gpu.worker(AMPLE_MEMORY), &Sketch::two_level(Scheme::Split));
    assert!(matches!(result, Err(EngineError::Unsupported(_))), "{result:?}");
}
