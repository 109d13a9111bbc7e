//! The engines' contract, held on the adapter.

use super::engines::{open_with, shared};
use super::resources::dense;
use crate::engine::Precision::{F32, F64};
use crate::engine::contract::members::{Variation, members, with_own_operators};
use crate::engine::contract::sketch::Sketch;
use crate::engine::contract::{AMPLE_MEMORY, hold, hold_batch, hold_large, hold_random};
use crate::engine::{Engine, Job};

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

/// Runs whose series differ in order, substeps and squarings, in one group and in single lanes.
#[test]
fn results_do_not_depend_on_where_dispatches_end() {
    let Some(gpu) = open_with(F32, |limits| limits.group_lanes = 40) else { return };
    for levels in [3, 9] {
        let sketch = |(amplitude, members): (f64, Vec<Variation>)| {
            let base = dense(levels, 2, 1);
            Sketch { steps: 4, duration: 1.0, constraint: 1.0, amplitude, members, ..base }
        };
        let kinds = [(0.1, members(1, 2.0)), (5.0, members(1, 2.0)), (1.0, members(1, 1e-3))];
        let krotov = kinds.map(|kind| sketch(kind).krotov_job());
        let jobs: Vec<Job> = krotov.iter().map(|krotov| krotov.job.clone()).collect();
        let results = |fuel| {
            *gpu.0.device().unwrap().hooks.fuel.lock().unwrap() = Some(fuel);
            let mut worker = gpu.worker(AMPLE_MEMORY);
            (worker.iterate(&krotov).unwrap(), worker.gradient(&jobs).unwrap())
        };
        let at_once = results(30_000);
        for fuel in [1, 150, 777] {
            assert!(results(fuel) == at_once, "{levels} levels, fuel {fuel}");
        }
    }
}
