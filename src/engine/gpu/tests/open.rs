//! What the contract leaves unsaid about the open kernel.

use std::sync::Arc;

use super::engines::{open_with, shared};
use super::resources::{dense, molecule};
use crate::engine::Precision::{self, F32, F64};
use crate::engine::contract::members::{Hamiltonian, Variation, members};
use crate::engine::contract::open_cases::{damped, emitting, scrambled};
use crate::engine::contract::sketch::Sketch;
use crate::engine::contract::{AMPLE_MEMORY, hold_batch, hold_open};
use crate::engine::gpu::capacity::capacity;
use crate::engine::gpu::inspection::kernels;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{Analyses, Models};
use crate::engine::gpu::run::{RunBuffers, Storage};
use crate::engine::reference::Reference;
use crate::engine::{Capacity, Engine, EngineError, Job};
use crate::problem::{Complex, Jump, Problem, Scheme};

pub fn frame() -> Sketch {
    emitting(&Sketch::quadratures(&[2, 3, 2], true))
}

/// With one, two and three controls, which is all that changes the open kernel's text.
pub fn open_problems() -> [Arc<Problem>; 3] {
    [emitting(&molecule()), frame(), damped(&dense(3, 3, 2))].map(|sketch| sketch.job().problem)
}

pub fn noisy(base: &Sketch, noise: f64) -> Sketch {
    let members = vec![Variation { noise, ..Variation::default() }];
    Sketch { members, steps: 3, duration: 1.0, constraint: 1.0, ..base.clone() }
}

fn capacity_of(sketch: &Sketch, precision: Precision) -> Result<Capacity, EngineError> {
    let limits = Limits { short_loops: true, ..Limits::desktop(precision) };
    capacity(&sketch.problem(), AMPLE_MEMORY, &Analyses::default(), &limits)
}

#[test]
fn single_precision_keeps_the_contract() {
    if let Some(gpu) = shared(F32) {
        hold_open(gpu);
    }
}

#[test]
fn double_precision_keeps_the_contract() {
    if let Some(gpu) = shared(F64) {
        hold_open(gpu);
    }
}

/// A software adapter otherwise gets workgroups of 8 lanes, which run in step and hide any race.
#[test]
fn a_card_s_workgroups_keep_the_contract() {
    let as_a_card = |limits: &mut Limits| (limits.software, limits.group_lanes) = (false, 32);
    let Some(gpu) = open_with(F32, as_a_card) else { return };
    let brief = |base| Sketch { members: members(2, 2.0), steps: 2, ..noisy(&base, 1.0) };
    let split = Sketch { scheme: Scheme::Split, ..scrambled(&dense(5, 2, 1)) };
    hold_batch(&gpu, "card", [frame(), split, damped(&dense(3, 2, 2))].map(brief));
}

#[test]
fn results_do_not_depend_on_where_dispatches_end() {
    let Some(gpu) = open_with(F32, |_| {}) else { return };
    let split = Sketch { scheme: Scheme::Split, ..scrambled(&dense(5, 2, 1)) };
    // The ensemble is so large that each of its sweeps has several chunks.
    let crowd = Sketch { members: members(24, 2.0), steps: 1, ..noisy(&frame(), 1.0) };
    let sketches = [noisy(&split, 1.0), noisy(&damped(&dense(2, 2, 2)), 1e4), crowd];
    let krotov = sketches.map(|sketch| sketch.krotov_job());
    let jobs: Vec<Job> = krotov.iter().map(|krotov| krotov.job.clone()).collect();
    let results = |fuel| {
        *gpu.0.device().unwrap().hooks.fuel.lock().unwrap() = Some(fuel);
        let mut worker = gpu.worker(AMPLE_MEMORY);
        (worker.iterate(&krotov).unwrap(), worker.gradient(&jobs).unwrap())
    };
    assert!(results(1) == results(30_000));
}

#[test]
fn an_iteration_and_a_gradient_each_take_two_passes_even_with_a_constraint() {
    let Some(gpu) = open_with(F32, |_| {}) else { return };
    let hooks = &gpu.0.device().unwrap().hooks;
    let krotov = [Sketch { steps: 7, ..noisy(&frame(), 1.0) }.krotov_job()];
    gpu.worker(AMPLE_MEMORY).iterate(&krotov).unwrap();
    assert_eq!(hooks.counted().steps, 2 * 7);
    gpu.worker(AMPLE_MEMORY).gradient(&[krotov[0].job.clone()]).unwrap();
    assert_eq!(hooks.counted().steps, 2 * 7);
}

#[test]
fn memory_grows_with_the_square_of_the_levels() {
    let (limits, analyses) = (Limits::desktop(F32), Analyses::default());
    for scheme in [Scheme::Split, Scheme::Exact] {
        let [small, large] = [33, 66].map(|levels| {
            let sketch = Sketch { scheme, ..noisy(&damped(&dense(levels, 2, 1)), 1.0) };
            let models = &mut Models::new(&analyses, &limits);
            let run =
                RunBuffers::new(sketch.job().problem, Storage::ForBackwardPass, models).unwrap();
            run.footprint(&run.lean_plan(), &limits).total
        });
        // A dense map of 1,089 rows would take 9 MiB.
        assert!(small < 1 << 19 && large < 4 * small, "{small} {large}");
    }
}

#[test]
fn models_of_other_sizes_and_structures_share_a_shader() {
    let [first, second] = [emitting(&dense(22, 1, 1)), scrambled(&dense(9, 1, 5))]
        .map(|sketch| kernels(&sketch.problem(), F32, 256).unwrap());
    assert!(first.len() == 1 && first == second, "{first:?} {second:?}");
}

/// Jumps up and down between three levels, at rates whose sums no float holds exactly.
fn thermal(noise: f64) -> Sketch {
    let base = damped(&dense(3, 1, 1));
    let links = [(0, 1, 1.0), (1, 0, 0.7), (1, 2, 0.9), (2, 1, 0.3), (0, 2, 0.6)];
    let jump = |(to, from, size): (usize, usize, f64)| Jump {
        channel: 0,
        entries: vec![(to, from, Complex::from(size))],
    };
    let system = Hamiltonian { jumps: links.map(jump).into(), ..Hamiltonian::clone(&base.system) };
    noisy(&Sketch { system: Arc::new(system), ..base }, noise)
}

#[test]
fn population_that_circles_fast_keeps_its_trace_or_is_refused() {
    let Some(gpu) = shared(F32) else { return };
    let split = Sketch { scheme: Scheme::Split, ..thermal(1e9) };
    for sketch in [thermal(30.0), thermal(2e3), Sketch { steps: 200, ..thermal(2e3) }, split] {
        let [found, expected] = [gpu as &dyn Engine, &Reference]
            .map(|engine| engine.worker(AMPLE_MEMORY).propagate(&[sketch.job()]).unwrap());
        let error = (&found[0].states[0] - &expected[0].states[0]).norm();
        assert!(error < 5e-5, "{error}");
    }
    let refusal = capacity_of(&thermal(2.1e3), F32).unwrap_err().to_string();
    assert!(refusal.contains("lose the trace"), "{refusal}");
    assert!(capacity_of(&thermal(2.1e3), F64).is_ok());
}

#[test]
fn what_exceeds_the_kernel_or_the_adapter_is_refused_with_the_reason() {
    let refusal = |sketch: Sketch| match capacity_of(&sketch, F64) {
        Err(EngineError::Unsupported(reason)) => reason,
        other => panic!("{other:?}"),
    };
    assert!(capacity_of(&noisy(&damped(&dense(16, 1, 1)), 1e9), F64).is_ok());
    assert!(capacity_of(&noisy(&emitting(&molecule()), 1e9), F64).is_ok());
    assert!(refusal(noisy(&damped(&dense(17, 1, 1)), 1e9)).contains("take more steps"));
    assert!(refusal(noisy(&scrambled(&dense(100, 1, 1)), 1.0)).contains("limit on loops"));
    let long = Sketch { steps: 2_000_000, ..damped(&dense(300, 1, 1)) };
    assert!(refusal(long).contains("does not fit this adapter's buffers"));
}
