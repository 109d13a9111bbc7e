//! Snapshots, raised iteration counts and failed passes.

use std::f64::consts::PI;

use super::bytes::SnapshotError;
use super::*;
use crate::engine::contract::members::members;
use crate::engine::{Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed};
use crate::problem::frame::Frame;
use crate::problem::{Band, FrameSettings};

/// On a grid so coarse that the automatic λ_a retries and turns to the exact gradient.
fn eventful(way: Way, iterations: usize) -> Run {
    let sketch = Sketch {
        steps: if way == Way::Fixed { 60 } else { 4 },
        constraint: 1.0,
        members: members(2, 30.0),
        bounds: [-0.7, 0.7],
        ..transfer(Scheme::Exact)
    };
    let mut run = way.run(&sketch, iterations);
    run.settings.warm_start = 3;
    run
}

fn reloaded(run: &Optimization, as_run: Run) -> Optimization {
    let snapshot = Snapshot::from_bytes(&run.snapshot().to_bytes()).unwrap();
    assert_eq!(snapshot, run.snapshot());
    assert_eq!((snapshot.field(), snapshot.history()), (run.field(), run.history()));
    assert_eq!(snapshot.status(), run.status());
    Optimization::resume(as_run, snapshot)
}

/// Holds the run to the bits of one that was never saved.
fn saved_after_every_pass(engine: &dyn Engine, run: impl Fn() -> Run) -> Optimization {
    let mut runs = [Optimization::new(run())];
    while runs[0].status().is_none() {
        advance(&mut *engine.worker(AMPLE_MEMORY), Precision::F64, &mut runs).unwrap();
        runs = [reloaded(&runs[0], run())];
    }
    let [saved] = runs;
    assert_same(&saved, &optimize_on(engine, run()));
    saved
}

/// A qubit that is driven for fifty periods of its frequency, which is 1.
fn with_a_carrier(way: Way) -> Run {
    let mut sketch = Sketch { duration: 314.0, steps: 1000, ..Sketch::two_level(Scheme::Split) };
    Arc::make_mut(&mut sketch.system).drift[(1, 1)] = 1.0.into();
    let mut run = way.run(&sketch, 12);
    let pulse = |x: f64| 0.01 * (PI * x).sin() * (314.0 * x).cos();
    Arc::make_mut(&mut run.guess).controls[0] = sketch.at_midpoints(pulse);
    run.settings.frame = Some(FrameSettings::default());
    run
}

#[test]
fn a_run_saved_after_every_pass_ends_on_the_same_bits() {
    for way in WAYS {
        saved_after_every_pass(&Reference, || eventful(way, 30));
    }
}

#[test]
fn a_run_in_the_rotating_frame_is_saved_between_any_two_passes() {
    let cpu = Cpu::new(Precision::F64, VectorLevel::best());
    for way in WAYS {
        let run = saved_after_every_pass(&cpu, || with_a_carrier(way));
        assert_eq!((run.history()[1].frame, last(&run).frame), (Frame::Rotating, Frame::Lab));
    }
}

#[test]
fn raising_the_iterations_goes_on_to_the_same_bits() {
    for way in WAYS {
        let mut runs = [optimize(eventful(way, 0))];
        for iterations in [2, 3, 4, 11, 20] {
            runs = [reloaded(&runs[0], eventful(way, iterations))];
            finish_on(&Reference, &mut runs);
            assert_same(&runs[0], &optimize(eventful(way, iterations)));
        }
        assert_eq!(last(&runs[0]).iteration, 20);
    }
}

#[test]
fn damaged_and_newer_snapshots_are_refused() {
    for way in WAYS {
        let mut bytes = optimize(eventful(way, 6)).snapshot().to_bytes();
        for length in (0..bytes.len()).step_by(4) {
            assert_eq!(Snapshot::from_bytes(&bytes[..length]), Err(SnapshotError::Damaged));
        }
        // The length of the first list, made enormous.
        bytes[15] = 0x7f;
        assert_eq!(Snapshot::from_bytes(&bytes), Err(SnapshotError::Damaged));
        bytes[0] = 3;
        assert_eq!(Snapshot::from_bytes(&bytes), Err(SnapshotError::Newer(3)));
    }
}

/// Fails every Krotov iteration, the last kind of pass in a round.
struct FailingWorker(Box<dyn Worker>);

impl Worker for FailingWorker {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        self.0.propagate(jobs)
    }

    fn iterate(&mut self, _: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        Err(EngineError::OutOfMemory("on purpose".into()))
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        self.0.gradient(jobs)
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        self.0.replay(replays)
    }
}

#[test]
fn a_failed_round_changes_no_run() {
    let halfway = |way| reloaded(&optimize(eventful(way, 5)), eventful(way, 9));
    let mut runs =
        [Optimization::new(eventful(Way::Auto, 9)), halfway(Way::Lbfgs), halfway(Way::Fixed)];
    let before = runs.each_ref().map(Optimization::snapshot);
    let mut worker = FailingWorker(Reference.worker(AMPLE_MEMORY));
    assert!(advance(&mut worker, Precision::F64, &mut runs).is_err());
    assert_eq!(runs.each_ref().map(Optimization::snapshot), before);
    finish_on(&Reference, &mut runs);
    runs.iter().for_each(|run| assert_same(run, &optimize(run.run().clone())));
}

#[test]
fn a_run_with_a_band_and_a_fluence_cost_is_saved_between_any_two_passes() {
    let banded = |way| {
        let mut run = eventful(way, 20);
        let problem = Arc::make_mut(&mut run.problem);
        problem.controls[0].band = Band::new(&[[-0.6, 0.6]], &problem.time);
        problem.controls[1].fluence_cost = 0.01;
        run
    };
    let cpu = Cpu::new(Precision::F64, VectorLevel::best());
    for way in WAYS {
        let run = saved_after_every_pass(&cpu, || banded(way));
        assert!(run.monotonic() && last(&run).j_f > 0.0);
    }
}
