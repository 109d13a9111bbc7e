//! Iterations whose fields stay on a GPU.

use std::cell::Cell;

use super::{Way, transfer};
use crate::engine::Precision::F32;
use crate::engine::contract::AMPLE_MEMORY;
use crate::engine::contract::sketch::Sketch;
use crate::engine::gpu::tests::{both_frames, counted, lose_device, open_with};
use crate::engine::{Engine, EngineError, Job, KrotovJob, Worker};
use crate::optimize::{Optimization, Status, advance, advance_while};
use crate::problem::{Scheme, Update};

/// Runs that end at different times, and for every kind of reason.
fn runs() -> Vec<Optimization> {
    let base = Sketch { constraint: 1.0, steps: 30, ..transfer(Scheme::Split) };
    let mut warm = Way::Auto.run(&base, 9);
    warm.settings.warm_start = 3;
    let mut then_lbfgs = Way::Lbfgs.run(&base, 6);
    then_lbfgs.settings.warm_start = 3;
    let runaway = Sketch { damping: 1e-25, update: Update::Explicit, ..base.clone() };
    let runs = [
        Way::Fixed.run(&base, 12),
        Way::Fixed.run(&Sketch { bounds: [-0.1, 0.4], ..base.clone() }, 7),
        Way::Fixed.run(&Sketch { shape: |_| 0.0, ..base.clone() }, 12),
        Way::Fixed.run(&runaway, 12),
        Way::Auto.run(&base, 12),
        // On so coarse a grid, tries are discarded.
        Way::Auto.run(&Sketch { steps: 6, ..base.clone() }, 12),
        Way::Fixed.run(&Sketch { steps: 19, ..base.clone() }, 12),
        warm,
        then_lbfgs,
    ];
    runs.into_iter().map(Optimization::new).collect()
}

/// Returns the number of calls that it took.
fn finish(worker: &mut dyn Worker, runs: &mut [Optimization], has_time: bool) -> usize {
    let mut calls = 0;
    while runs.iter().any(|run| run.status().is_none()) {
        advance_while(worker, F32, runs, &|| has_time).unwrap();
        calls += 1;
    }
    calls
}

fn assert_same(found: &[Optimization], expected: &[Optimization]) {
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert_eq!(found.history(), expected.history(), "run {index}");
        assert_eq!((found.field(), found.status()), (expected.field(), expected.status()));
    }
}

#[test]
fn how_long_fields_stay_on_the_device_does_not_show_and_a_lost_device_costs_only_time() {
    let Some(gpu) = open_with(F32, |_| {}) else { return };
    let (mut stepwise, mut at_once, mut disturbed) = (runs(), runs(), runs());
    let most_calls = finish(&mut *gpu.worker(AMPLE_MEMORY), &mut stepwise, false);
    assert!(finish(&mut *gpu.worker(AMPLE_MEMORY), &mut at_once, true) < most_calls);
    assert_same(&at_once, &stepwise);
    let statuses = [0, 2, 3].map(|run| stepwise[run].status().unwrap());
    assert_eq!(statuses, [Status::Completed, Status::Stalled, Status::Diverged]);

    let run = stepwise[0].run();
    let job = Job {
        problem: run.problem.clone(),
        field: run.guess.clone(),
        lambda_b: run.problem.constraint.lambda_b,
    };
    let mut plain = [KrotovJob { job, lambda_a: stepwise[0].history()[1].lambda_a.clone() }];
    let mut worker = gpu.worker(AMPLE_MEMORY);
    for _ in 0..12 {
        plain[0].job.field = worker.iterate(&plain).unwrap().remove(0).field;
    }
    assert_eq!(&plain[0].job.field, stepwise[0].field());

    advance(&mut *worker, F32, &mut disturbed).unwrap();
    let (before, rounds) = (disturbed.clone(), Cell::new(0));
    let lose_in_the_third = || {
        if rounds.replace(rounds.get() + 1) == 1 {
            lose_device(&gpu);
        }
        true
    };
    let failure = advance_while(&mut *worker, F32, &mut disturbed, &lose_in_the_third);
    assert!(matches!(failure, Err(EngineError::DeviceLost(_))), "{failure:?}");
    assert_same(&disturbed, &before);
    finish(&mut *worker, &mut disturbed, true);
    assert_same(&disturbed, &stepwise);
}

#[test]
fn an_iteration_of_a_thousand_transfers_is_one_launch_and_copies_no_field() {
    const RUNS: usize = 1024;
    let Some(gpu) = open_with(F32, |limits| limits.group_lanes = 256) else { return };
    for sketch in both_frames() {
        // The bytes of the second iteration.
        let bytes = |steps: usize| {
            let sketch = Sketch { steps, constraint: 1.0, ..sketch.clone() };
            let mut runs = vec![Optimization::new(Way::Fixed.run(&sketch, 3)); RUNS];
            let (mut worker, counts) = (gpu.worker(AMPLE_MEMORY), Cell::new(Vec::new()));
            advance(&mut *worker, F32, &mut runs).unwrap();
            let two_iterations = || {
                let so_far = [counts.take(), vec![counted(&gpu)]].concat();
                counts.set(so_far.clone());
                so_far.len() < 2
            };
            advance_while(&mut *worker, F32, &mut runs, &two_iterations).unwrap();
            assert!(
                runs.iter().all(|run| run.history().len() == 3 && run.field() != &run.run().guess)
            );
            let second = counts.take()[1];
            assert_eq!((second.launches, second.workgroups), (1, RUNS.div_ceil(7)));
            assert_eq!(second.steps, 2 * steps * second.workgroups);
            second.bytes_copied
        };
        // Four more steps of a field would be 16 bytes for each run. Submissions vary by a few.
        assert!(bytes(6).abs_diff(bytes(2)) < 2 * RUNS);
    }
}
