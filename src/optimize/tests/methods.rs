//! What each method promises, on random systems.

use super::score::sense;
use super::*;
use crate::engine::contract::members::{Hamiltonian, members};

/// By how much J_0 + J_b has improved on the guess.
fn gain(run: &Optimization) -> f64 {
    let (first, last) = (&run.history()[0], last(run));
    sense(&run.run().problem) * (first.j - last.j_0 - last.j_b)
}

#[test]
fn krotov_lowers_j_and_keeps_the_norm_on_grids_that_resolve_the_dynamics() {
    for seed in 0..24 {
        let bounds = if seed % 3 == 0 { [-0.2, 0.5] } else { [f64::NEG_INFINITY, f64::INFINITY] };
        let run = optimize(Sketch { steps: 100, bounds, ..Sketch::random(seed) }.run(4));
        assert!(run.monotonic() && gain(&run) > 0.0, "seed {seed}");
        assert!(run.history().iter().all(|row| (row.survival - 1.0).abs() < 1e-12), "seed {seed}");
    }
}

#[test]
fn auto_and_lbfgs_improve_monotonically_on_any_grid_with_either_sign_and_within_bounds() {
    for (seed, way) in (0..30).flat_map(|seed| [(seed, Way::Auto), (seed, Way::Lbfgs)]) {
        let mut sketch = Sketch { steps: [2, 5, 16][seed as usize % 3], ..Sketch::random(seed) };
        sketch.members = members(sketch.members.len().min(2), 20.0);
        if seed % 2 == 1 {
            sketch.constraint *= -8.0;
        }
        if seed % 5 < 2 {
            sketch.bounds = [-0.2, 0.5];
        }
        sketch.shape = |x| (x - 0.3).max(0.0);
        let run = optimize(way.run(&sketch, 15));
        assert!(run.monotonic() && gain(&run) > 0.0, "{way:?}, seed {seed}");
        assert_ne!(run.status(), Some(Status::Diverged));
        let [low, high] = sketch.bounds;
        assert!(run.field().values().all(|value| (low..=high).contains(&value)));
        assert_eq!(run.field().controls[0][0], run.run().guess.controls[0][0]);
    }
}

#[test]
fn auto_and_lbfgs_succeed_on_a_grid_too_coarse_for_the_first_order_update() {
    let sketch = Sketch { steps: 4, ..transfer(Scheme::Exact) };
    assert!(!optimize(sketch.run(100)).monotonic());
    for way in [Way::Auto, Way::Lbfgs] {
        let run = optimize(way.run(&sketch, 200));
        assert!(run.monotonic() && last(&run).fidelity > 0.9999, "{way:?}: {:?}", last(&run));
    }
}

#[test]
fn auto_and_lbfgs_stall_once_no_step_improves() {
    for way in [Way::Auto, Way::Lbfgs] {
        let run = optimize(way.run(&transfer(Scheme::Split), 2000));
        assert_eq!((run.status(), run.hint()), (Some(Status::Stalled), None), "{way:?}");
        assert!(last(&run).fidelity > 1.0 - 1e-10, "{way:?}: {:?}", last(&run));
        assert!(
            run.history()[1..].iter().all(|row| row.lambda_a.is_empty() == (way == Way::Lbfgs))
        );
    }
}

#[test]
fn single_precision_ends_where_double_precision_does() {
    let sketch = Sketch { constraint: 8.0, members: members(3, 200.0), ..transfer(Scheme::Split) };
    for way in WAYS {
        let [double, single] = [Precision::F64, Precision::F32].map(|precision| {
            let mut run = way.run(&sketch, 150);
            run.settings.warm_start = 5;
            optimize_on(&Cpu::new(precision, VectorLevel::best()), run)
        });
        assert!(single.monotonic() && single.status() != Some(Status::Diverged), "{way:?}");
        let [double, single] = [&double, &single].map(|run| last(run).j_norm.unwrap());
        assert!((double - single).abs() < 1e-3, "{way:?}: {double} and {single}");
    }
}

#[test]
fn bounds_too_tight_for_the_target_end_on_the_bound() {
    let sketch = Sketch { bounds: [-0.1, 0.1], ..Sketch::two_level(Scheme::Split) };
    for way in WAYS {
        let mut run = way.run(&Sketch { shape: |_| 1.0, ..sketch.clone() }, 200);
        run.settings.stop_infidelity = Some(1e-3);
        let run = optimize(run);
        assert!(run.field().values().all(|value| value == 0.1), "{way:?}");
        assert!(run.monotonic() && run.status() == Some(Status::Stalled), "{way:?}");
        assert_hints(&run, "bounds");
    }
}

#[test]
fn auto_and_lbfgs_do_not_depend_on_the_units_of_the_problem() {
    let base = transfer(Scheme::Split);
    let mut system = Hamiltonian::clone(&base.system);
    system.drift.scale_mut(1024.0);
    system.controls.iter_mut().for_each(|operator| operator.scale_mut(1.0 / 64.0));
    let (duration, amplitude) = (base.duration / 1024.0, base.amplitude * 65536.0);
    let scaled =
        Sketch { system: Arc::new(system), duration, amplitude, ..base.with_lambda_0(-8.0) };
    for way in [Way::Auto, Way::Lbfgs] {
        let [plain, scaled] = [&base, &scaled].map(|sketch| optimize(way.run(sketch, 6)));
        assert!((last(&plain).fidelity - last(&scaled).fidelity).abs() < 1e-9, "{way:?}");
    }
}

#[test]
fn a_control_keeps_its_own_lambda_a_beside_an_automatic_one() {
    let mut run = transfer(Scheme::Split).run(10);
    run.settings.lambda_a = vec![LambdaA::Fixed(2.0), LambdaA::Auto];
    let run = optimize(run);
    let used = |control: usize| run.history()[1..].iter().map(move |row| row.lambda_a[control]);
    assert!(used(0).all(|lambda| lambda == 2.0));
    assert!(used(1).any(|lambda| lambda != last(&run).lambda_a[1]));
}
