//! What makes a real card fast, held by counts that need no clock and no card.

use std::sync::Arc;

use super::engines::open_with;
use super::resources::{dense, molecule};
use crate::engine::Precision::F32;
use crate::engine::contract::AMPLE_MEMORY;
use crate::engine::contract::members::{Hamiltonian, Variation};
use crate::engine::contract::sketch::Sketch;
use crate::engine::gpu::capacity::capacity;
use crate::engine::gpu::hooks::Counters;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{Analyses, Models};
use crate::engine::gpu::run::packing::{BatchPlan, pack};
use crate::engine::gpu::run::{RunBuffers, Storage};
use crate::engine::reference::Reference;
use crate::engine::{Engine, Job, KrotovJob, Replay};
use crate::problem::{Complex, Problem, Scheme};

const RUNS: usize = 1024;
const GIB: u64 = 1 << 30;

/// The Rb2 transfer's structure in the rotating frame.
fn envelope() -> Sketch {
    let lab = molecule();
    let x = lab.system.controls[0].clone();
    let rise = |a: usize, b: usize| Complex::new(0.0, (a / 11) as f64 - (b / 11) as f64);
    let y = x.map_with_location(|a, b, entry| entry * rise(a, b));
    let (controls, bloch_siegert) = (vec![x, y], Some(vec![0.01; 33]));
    let system = Arc::new(Hamiltonian { controls, bloch_siegert, ..(*lab.system).clone() });
    Sketch { system, steps: 1024, ..lab }
}

pub fn both_frames() -> [Sketch; 2] {
    [Sketch { steps: 16_384, ..molecule() }, envelope()]
}

/// The plan for runs whose steps fall evenly from the sketch's to `shortest` times as many.
fn plan(sketch: &Sketch, shortest: f64, memory: u64, limits: &Limits) -> Vec<BatchPlan> {
    let (problem, analyses) = (sketch.problem(), Analyses::default());
    let mut models = Models::new(&analyses, limits);
    let run = |index: usize| {
        let mut problem = Problem::clone(&problem);
        let share = 1.0 - (1.0 - shortest) * (index * 37 % RUNS) as f64 / RUNS as f64;
        problem.time.steps = (sketch.steps as f64 * share) as usize;
        RunBuffers::new(Arc::new(problem), Storage::ForBackwardPass, &mut models).unwrap()
    };
    let mut workloads = pack((0..RUNS).map(run).collect(), memory, false, limits).unwrap();
    assert_eq!(workloads.len(), 1);
    workloads.remove(0)
}

/// The share of the lanes' steps in which they work.
fn occupancy(batches: &[BatchPlan]) -> f64 {
    let (mut working, mut reserved) = (0, 0);
    for BatchPlan { spec, groups, .. } in batches {
        let runs = groups.iter().flat_map(|group| &group.runs);
        working += runs.map(|(_, run)| run.steps() * spec.run_lanes()).sum::<usize>();
        let workgroups = groups.chunks(spec.groups_per_workgroup());
        reserved += workgroups.map(|one| one[0].plan.steps * spec.reserved_lanes()).sum::<usize>();
    }
    working as f64 / reserved as f64
}

/// The most passes that a constrained iteration takes in any group.
fn passes(batches: &[BatchPlan]) -> f64 {
    let groups = batches.iter().flat_map(|batch| &batch.groups);
    let passes = groups.map(|group| {
        let (mut list, keeps) = (Vec::new(), group.plan.keeps_every_step);
        group.plan.iteration(true, keeps, keeps, &mut list);
        list.iter().map(|segment| f64::from(segment.steps)).sum::<f64>() / group.plan.steps as f64
    });
    passes.fold(0.0, f64::max)
}

#[test]
fn a_thousand_transfers_are_one_pool_and_occupy_85_percent_of_the_lanes() {
    let limits = Limits::desktop(F32);
    for sketch in both_frames() {
        let pool = capacity(&sketch.problem(), 6 * GIB, &Analyses::default(), &limits).unwrap();
        assert!(pool.runs >= RUNS, "{pool:?}");
        for shortest in [1.0, 0.3] {
            let batches = plan(&sketch, shortest, 6 * GIB, &limits);
            assert_eq!((batches.len(), batches[0].workgroups()), (1, RUNS.div_ceil(7)));
            assert!(occupancy(&batches) > 0.85, "{}", occupancy(&batches));
        }
    }
}

#[test]
fn an_iteration_takes_two_passes_if_the_records_fit_the_budget_whatever_the_limit_of_a_buffer() {
    for sketch in both_frames() {
        let records = (RUNS * sketch.steps * 33 * 8) as u64;
        for storage_bytes in [2 * GIB - 256, GIB / 8, GIB / 256] {
            let limits = Limits { storage_bytes, ..Limits::desktop(F32) };
            let batches = plan(&sketch, 1.0, records + records / 2, &limits);
            assert_eq!(passes(&batches), 2.0);
            let buffers = batches.iter().flat_map(|batch| {
                (0..batch.record_buffers).map(|buffer| 8 * batch.records(buffer) as u64)
            });
            assert!(buffers.clone().all(|bytes| bytes <= storage_bytes));
            assert_eq!(buffers.sum::<u64>(), records);
            assert!(passes(&plan(&sketch, 1.0, records, &limits)) > 4.0);
        }
    }
}

#[test]
fn a_thousand_long_transfers_fit_2_gib_with_checkpoints() {
    let batches = plan(&molecule(), 1.0, 2 * GIB, &Limits::desktop(F32));
    assert!(batches.len() == 1 && passes(&batches) < 5.0);
}

#[test]
fn a_small_model_takes_one_lane_for_each_run() {
    for sketch in
        [Sketch::two_level(Scheme::Split), dense(4, 2, 2), Sketch::quadratures(&[1; 6], true)]
    {
        let batches = plan(&sketch, 1.0, GIB, &Limits::desktop(F32));
        assert_eq!((batches[0].spec.run_lanes(), batches[0].workgroups()), (1, RUNS / 64));
        assert_eq!(occupancy(&batches), 1.0);
    }
}

/// As a card would run them: seven runs to a workgroup, with records in several buffers.
#[test]
fn a_card_s_layout_gives_the_reference_s_results_in_two_passes() {
    let as_a_card =
        |limits: &mut Limits| (limits.group_lanes, limits.storage_bytes) = (256, 140_000);
    let Some(gpu) = open_with(F32, as_a_card) else { return };
    let hooks = &gpu.0.device().unwrap().hooks;
    for sketch in both_frames() {
        let run = |index: usize| Sketch { steps: 70 - index, constraint: 1.0, ..sketch.clone() };
        let mut krotov: Vec<KrotovJob> = (0..9).map(|index| run(index).krotov_job()).collect();
        let jobs: Vec<Job> = krotov.iter().map(|krotov| krotov.job.clone()).collect();
        // The two groups take as long as their longest runs.
        let (mut worker, pass) = (gpu.worker(AMPLE_MEMORY), 70 + 63);
        hooks.counted();
        let gradients = worker.gradient(&jobs).unwrap();
        let Counters { steps, launches, workgroups, .. } = hooks.counted();
        assert_eq!((steps, launches, workgroups), (2 * pass, 4, 2));
        for _ in 0..2 {
            let improved = worker.iterate(&krotov).unwrap();
            let Counters { steps, launches, .. } = hooks.counted();
            assert_eq!((steps, launches), (2 * pass, 3));
            for index in [3, 8] {
                let expected = Reference.worker(AMPLE_MEMORY).iterate(&krotov[index..=index]);
                let states = [&improved[index], &expected.unwrap()[0]]
                    .map(|it| it.outcome.states[0].clone());
                assert!((&states[0] - &states[1]).norm() < 1e-5);
            }
            krotov.iter_mut().zip(improved).for_each(|(next, last)| next.job.field = last.field);
        }
        assert_eq!(gpu.worker(AMPLE_MEMORY).gradient(&jobs[5..6]).unwrap(), gradients[5..6]);
    }
}

#[test]
fn scan_points_with_operators_of_their_own_share_shaders_and_workgroups() {
    let Some(gpu) = open_with(F32, |_| {}) else { return };
    let Job { problem, field, .. } =
        Sketch { steps: 5, ..Sketch::quadratures(&[1; 4], false) }.job();
    let point = |index: usize| {
        let warp = 1e-3 * (1 + index) as f64;
        let mut point = Variation { warp, ..Variation::default() }.of(&problem.nominal);
        // Every second point has a sparsity of its own, of which there are 64.
        let control = &mut Arc::make_mut(&mut point.system.operators).controls[0];
        let entries = [(0, 0), (1, 1), (2, 2), (3, 3), (0, 3), (1, 2)].into_iter().enumerate();
        for (_, (a, b)) in entries.filter(|(bit, _)| index % 2 == 1 && index >> (bit + 1) & 1 == 1)
        {
            (control[(a, b)], control[(b, a)]) = (Complex::from(0.1), Complex::from(0.1));
        }
        point
    };
    let replay = [Replay { points: (0..250).map(point).collect(), problem, field }];
    let found = gpu.worker(AMPLE_MEMORY).replay(&replay).unwrap();
    let Counters { shaders, launches, workgroups, .. } = gpu.0.device().unwrap().hooks.counted();
    assert_eq!((shaders, launches, workgroups), (2, 2, 2));
    let expected = Reference.worker(AMPLE_MEMORY).replay(&replay).unwrap();
    for (found, expected) in found[0].iter().zip(&expected[0]) {
        assert!((found.fidelity - expected.fidelity).abs() < 1e-6, "{found:?} {expected:?}");
    }
}
