//! Memory, the adapter's limits, and work that takes many dispatches.

use std::sync::Arc;

use super::engines::{open_with, shared};
use crate::engine::Precision::{F32, F64};
use crate::engine::contract::AMPLE_MEMORY;
use crate::engine::contract::members::{Hamiltonian, members};
use crate::engine::contract::random::{Entries, Random};
use crate::engine::contract::sketch::Sketch;
use crate::engine::gpu::capacity::capacity;
use crate::engine::gpu::inspection::kernels;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::Analyses;
use crate::engine::reference::Reference;
use crate::engine::{Engine, EngineError, Job, Replay};
use crate::problem::{Functional, Scheme};

/// With the structure of the Rb2 transfer: three manifolds of 11 levels, and 32,768 steps.
pub fn molecule() -> Sketch {
    let random = &mut Random(1);
    let dipole = random.hermitian(33, Entries::Real, |a, b| (a / 11).abs_diff(b / 11) == 1);
    let target = random.transfer(33, 1, Functional::SquareModulus);
    let sketch = Sketch::new(random.system(vec![dipole]), target, Scheme::Split);
    Sketch { steps: 32_768, constraint: 32.0, ..sketch }
}

pub fn dense(levels: usize, controls: usize, states: usize) -> Sketch {
    let random = &mut Random(2);
    let controls = (0..controls).map(|_| random.dense(levels, Entries::Complex)).collect();
    let target = random.transfer(levels, states, Functional::SquareModulus);
    Sketch::new(random.system(controls), target, Scheme::Exact)
}

fn with_control_scaled(base: &Sketch, factor: f64) -> Sketch {
    let controls = base.system.controls.iter().map(|control| control.scale(factor)).collect();
    Sketch {
        system: Arc::new(Hamiltonian { controls, ..Hamiltonian::clone(&base.system) }),
        ..base.clone()
    }
}

#[test]
fn what_exceeds_the_adapter_or_the_budget_is_refused_with_the_reason() {
    let limits =
        Limits { lanes: 256, short_loops: true, storage_bytes: 1 << 27, ..Limits::desktop(F64) };
    let capacity =
        |sketch: Sketch, memory| capacity(&sketch.problem(), memory, &Analyses::default(), &limits);
    let refusal = |sketch, memory| match capacity(sketch, memory) {
        Err(EngineError::Unsupported(reason)) => reason,
        other => panic!("{other:?}"),
    };
    assert!(capacity(dense(256, 8, 16), AMPLE_MEMORY).is_ok());
    assert!(capacity(Sketch { members: members(256, 1.0), ..molecule() }, AMPLE_MEMORY).is_ok());
    assert!(refusal(dense(257, 1, 1), AMPLE_MEMORY).contains("at most 256"));
    assert!(matches!(capacity(molecule(), 1 << 20), Err(EngineError::OverBudget(_))));
    assert!(refusal(Sketch { steps: 6_000_000, ..molecule() }, AMPLE_MEMORY).contains("128 MiB"));
    let crowd = Sketch { members: members(4096, 1.0), ..dense(64, 2, 2) };
    assert!(refusal(crowd, AMPLE_MEMORY).contains("limit on loops"));
}

#[test]
fn a_grid_over_a_coupling_and_the_duration_compiles_once() {
    for base in [molecule(), dense(3, 2, 2)] {
        let other = Sketch { steps: 77, duration: 0.3, ..with_control_scaled(&base, 1.7) };
        assert_eq!(kernels(&base.problem(), F32, 256), kernels(&other.problem(), F32, 256));
    }
}

/// Hardware serves many models in one dispatch, which software adapters otherwise never do.
#[test]
fn scans_of_several_models_share_a_dispatch() {
    let as_hardware = |limits: &mut Limits| (limits.software, limits.uniform_bytes) = (false, 512);
    let Some(gpu) = open_with(F32, as_hardware) else { return };
    let base = dense(3, 2, 3);
    let replay = |index: usize| {
        let sketch = with_control_scaled(&base, 1.0 + 0.1 * index as f64);
        let Job { problem, field, .. } = Sketch { steps: 30 + 9 * index, ..sketch }.job();
        let points = members(1 + 5 * index, 2.0).iter().map(|p| p.of(&problem.nominal)).collect();
        Replay { problem, field, points }
    };
    let replays: Vec<_> = (0..8).map(replay).collect();
    let together = gpu.worker(AMPLE_MEMORY).replay(&replays).unwrap();
    assert_eq!(gpu.worker(AMPLE_MEMORY).replay(&replays[6..7]).unwrap(), together[6..7]);
    let expected = Reference.worker(AMPLE_MEMORY).replay(&replays).unwrap();
    for (found, expected) in together.concat().iter().zip(expected.concat()) {
        assert!((found.fidelity - expected.fidelity).abs() < 1e-6, "{found:?} {expected:?}");
    }
}

#[test]
fn two_workers_share_the_device() {
    let Some(gpu) = shared(F32).filter(|gpu| gpu.0.summary.backend != "gl") else { return };
    let optimise = |steps| {
        let mut jobs = [Sketch { steps, ..Sketch::two_level(Scheme::Split) }.krotov_job()];
        let mut worker = gpu.worker(AMPLE_MEMORY);
        for _ in 0..20 {
            jobs[0].job.field = worker.iterate(&jobs).unwrap().remove(0).field;
        }
        jobs[0].job.field.clone()
    };
    let side_by_side = std::thread::scope(|scope| {
        [300, 500]
            .map(|steps| scope.spawn(move || optimise(steps)))
            .map(|thread| thread.join().unwrap())
    });
    assert_eq!(side_by_side, [300, 500].map(optimise));
}

/// A single step of this takes more loop trips than Mesa allows a dispatch.
#[test]
fn steps_that_outlast_a_dispatch_are_right() {
    let Some(gpu) = shared(F32) else { return };
    let stiff = Sketch { members: members(1, 1e-12), steps: 2, duration: 0.5, ..dense(48, 1, 1) };
    let jobs = [Sketch { constraint: 1.0, ..stiff }.job()];
    let [found, expected] = [gpu as &dyn Engine, &Reference]
        .map(|engine| engine.worker(AMPLE_MEMORY).gradient(&jobs).unwrap().remove(0));
    assert!((&found.outcome.states[0] - &expected.outcome.states[0]).norm() < 1e-6);
    for (found, slope) in found.gradient.values().zip(expected.gradient.values()) {
        assert!((found - slope).abs() < 1e-4 * expected.gradient.peak(), "{found} {slope}");
    }
}

#[test]
fn units_far_from_one_change_nothing() {
    let Some(gpu) = shared(F32) else { return };
    let plain = Sketch { constraint: 1.0, ..Sketch::two_level(Scheme::Split) };
    let (dipole, time) = (2.0_f64.powi(-170), 2.0_f64.powi(-40));
    let scaled = Sketch {
        duration: plain.duration * time,
        amplitude: plain.amplitude / (dipole * time),
        damping: plain.damping * dipole * dipole,
        ..with_control_scaled(&plain.with_lambda_0(-2.0_f64.powi(-200)), dipole)
    };
    let improved =
        gpu.worker(AMPLE_MEMORY).iterate(&[plain.krotov_job(), scaled.krotov_job()]).unwrap();
    assert_eq!(improved[0].outcome.figures, improved[1].outcome.figures);
}

/// A grid over a coupling may well begin at zero.
#[test]
fn a_control_that_is_zero_leaves_the_drift() {
    let Some(gpu) = shared(F32) else { return };
    let idle = |scheme| with_control_scaled(&Sketch { scheme, ..dense(3, 1, 1) }, 0.0).krotov_job();
    for krotov in [Scheme::Split, Scheme::Exact].map(idle) {
        let Job { problem, field, .. } = krotov.job.clone();
        let expected = Reference.worker(AMPLE_MEMORY).propagate(std::slice::from_ref(&krotov.job));
        let expected = expected.unwrap()[0].figures.fidelity;
        let mut worker = gpu.worker(AMPLE_MEMORY);
        let improved = worker.iterate(&[krotov]).unwrap().remove(0);
        assert_eq!(improved.field, field);
        let points = problem.members.clone();
        let replayed = worker.replay(&[Replay { problem, field, points }]).unwrap()[0][0];
        for fidelity in [improved.outcome.figures.fidelity, replayed.fidelity] {
            assert!((fidelity - expected).abs() < 1e-6, "{fidelity} {expected}");
        }
    }
}
