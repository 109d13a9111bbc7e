//! The engines' contract, held on the adapter.

use super::counters::both_frames;
use super::engines::{open_with, shared};
use super::open::{frame, noisy};
use super::resources::dense;
use crate::engine::Precision::{F32, F64};
use crate::engine::contract::members::{members, with_own_operators};
use crate::engine::contract::open_cases::{damped, scrambled};
use crate::engine::contract::sketch::Sketch;
use crate::engine::contract::{AMPLE_MEMORY, hold, hold_batch, hold_large, hold_random};
use crate::engine::gpu::inspection::kernels;
use crate::engine::gpu::kernel::Kernel;
use crate::engine::reference::Reference;
use crate::engine::{Engine, Job, Replay};
use crate::problem::Scheme;

#[test]
fn single_precision_keeps_the_contract() {
    if let Some(gpu) = shared(F32) {
        hold(gpu);
    }
}

#[test]
fn double_precision_keeps_the_contract() {
    if let Some(gpu) = shared(F64) {
        hold(gpu);
    }
}

/// One run for each way in which the drift acts. Two controls each, so that they share a shader.
#[test]
fn open_systems_keep_the_contract() {
    let Some(gpu) = shared(F32) else { return };
    let frame = Sketch { max_amplitude: Some(0.2), ..frame() };
    let split = Sketch { scheme: Scheme::Split, ..scrambled(&dense(5, 2, 1)) };
    let exact = damped(&dense(2, 2, 2));
    let runs = [(&frame, 1.0), (&split, 1.0), (&exact, 1.0), (&exact, 300.0)];
    hold_batch(gpu, "open", runs.map(|(base, noise)| noisy(base, noise)));
}

#[test]
fn models_of_256_levels_agree_with_the_reference() {
    if let Some(gpu) = shared(F32) {
        hold_large(&[gpu], 256);
    }
}

#[test]
fn random_problems_agree_with_the_reference() {
    if let Some(gpu) = shared(F32) {
        hold_random(&[gpu], 0..2);
    }
}

#[test]
fn a_lane_that_takes_a_whole_run_knows_the_rotating_frame() {
    let Some(gpu) = shared(F32) else { return };
    let small = Sketch { constraint: 1.0, ..Sketch::quadratures(&[1, 1, 1], true) };
    hold_batch(gpu, "lane", [Sketch { members: with_own_operators(2, 0.0), ..small }]);
}

#[test]
fn members_may_change_their_operators_from_tile_to_tile() {
    let Some(gpu) = open_with(F32, |limits| limits.lanes = 24) else { return };
    let frame = Sketch { steps: 5, constraint: 1.0, ..Sketch::quadratures(&[4, 3, 4], true) };
    // A stray entry spoils the grading, so that a series must take the Bloch-Siegert shift.
    for stray in [0.0, 0.1] {
        let members = with_own_operators(5, stray);
        hold_batch(&gpu, "tiles", [Sketch { members, ..frame.clone() }]);
    }
}

/// Among them are runs whose series differ in order, substeps and squarings.
#[test]
fn results_do_not_depend_on_where_dispatches_end() {
    let Some(gpu) = open_with(F32, |limits| limits.group_lanes = 40) else { return };
    let bases = [
        (dense(3, 2, 1), 1),
        (dense(3, 2, 1), 11),
        (dense(9, 2, 1), 1),
        (Sketch { scheme: Scheme::Split, ..dense(9, 1, 1) }, 1),
        (Sketch::quadratures(&[4, 3, 4], true), 1),
    ];
    for (index, (base, count)) in bases.into_iter().enumerate() {
        let sketch = |(amplitude, lifetime)| {
            let members = members(count, lifetime);
            Sketch { steps: 9, constraint: 1.0, amplitude, members, ..base.clone() }
        };
        let krotov = [(0.6, 2.0), (3.0, 2.0), (0.1, 2e-3)].map(|kind| sketch(kind).krotov_job());
        let jobs: Vec<Job> = krotov.iter().map(|krotov| krotov.job.clone()).collect();
        let results = |fuel| {
            *gpu.0.device().unwrap().hooks.fuel.lock().unwrap() = Some(fuel);
            let mut worker = gpu.worker(AMPLE_MEMORY);
            (worker.iterate(&krotov).unwrap(), worker.gradient(&jobs).unwrap())
        };
        let at_once = results(3000);
        for fuel in [17, 256, 777] {
            assert!(results(fuel) == at_once, "problem {index}, fuel {fuel}");
        }
    }
}

#[test]
fn the_scan_for_128_registers_agrees_with_the_reference() {
    let Some(compact) = open_with(F32, |limits| limits.registers = 128) else { return };
    let sketch = Sketch { steps: 5, ..both_frames()[1].clone() };
    let Job { problem, field, .. } = sketch.job();
    let is_parked = |kernel: &Kernel| matches!(kernel, Kernel::Scan(spec) if spec.parked == 11);
    assert!(kernels(&problem, F32, 128).unwrap().iter().any(is_parked));
    let points = members(3, 2.0).iter().map(|point| point.of(&problem.nominal)).collect();
    let replay = [Replay { problem, field, points }];
    let [found, expected] = [&compact as &dyn Engine, &Reference]
        .map(|engine| engine.worker(AMPLE_MEMORY).replay(&replay).unwrap());
    for (found, expected) in found[0].iter().zip(&expected[0]) {
        assert!((found.fidelity - expected.fidelity).abs() < 1e-6, "{found:?} {expected:?}");
        assert!((found.forbidden_mean - expected.forbidden_mean).abs() < 1e-6);
    }
}
