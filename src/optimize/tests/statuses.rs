//! Rows, the warm start, stop rules and statuses.

use super::*;
use crate::engine::contract::members::Hamiltonian;
use crate::problem::{Complex, Goal, Matrix, Update};

#[test]
fn no_iterations_only_propagate_the_guess() {
    for way in WAYS {
        let run = optimize(way.run(&transfer(Scheme::Exact), 0));
        assert_eq!((run.status(), run.history().len()), (Some(Status::Completed), 1));
        assert_eq!((run.field(), run.hint()), (&run.run().guess, None));
    }
}

#[test]
fn rows_add_up_and_are_normalised() {
    let run = optimize(Sketch { constraint: 3.0, ..transfer(Scheme::Split) }.run(3));
    for (iteration, row) in run.history().iter().enumerate() {
        assert_eq!((row.iteration, row.j_0), (iteration, -row.fidelity));
        assert_eq!((row.j_a > 0.0, row.lambda_a.len() == 2), (iteration > 0, iteration > 0));
        assert!((row.j_b + 3.0 * (1.0 - row.forbidden_mean)).abs() < 1e-13);
        assert_eq!(row.j, row.j_0 + row.j_a + row.j_b);
        assert_eq!(row.j_norm, Some(row.j / -4.0));
    }
    let run = optimize(Sketch { constraint: -3.0, ..transfer(Scheme::Split) }.run(0));
    assert!((last(&run).j_b - 3.0 * last(&run).forbidden_mean).abs() < 1e-13);
    assert_eq!(last(&run).j_norm, None);
}

#[test]
fn the_warm_start_is_the_unconstrained_run() {
    let free = optimize(transfer(Scheme::Split).run(4));
    let mut run = Sketch { constraint: 2.0, ..transfer(Scheme::Split) }.run(7);
    run.settings.warm_start = 4;
    let run = optimize(run);
    assert_eq!(run.history()[..5], *free.history());
    assert!(run.history()[5..].iter().all(|row| row.j_b < 0.0));
    assert!(run.monotonic() && run.status() == Some(Status::Completed));
}

#[test]
fn a_positive_constraint_that_sets_in_is_no_rise() {
    let mut run = Sketch { constraint: -0.5, damping: 0.3, ..transfer(Scheme::Split) }.run(32);
    run.settings.warm_start = 30;
    let run = optimize(run);
    assert!(run.history()[31].j > run.history()[30].j);
    assert!(run.monotonic() && run.status() == Some(Status::Completed));
}

#[test]
fn maximising_mirrors_minimising() {
    let sketch = Sketch { constraint: 1.0, ..transfer(Scheme::Exact) };
    for way in WAYS {
        let [down, up] = [-1.0, 1.0].map(|sign| optimize(way.run(&sketch.with_lambda_0(sign), 8)));
        assert_eq!(up.field(), down.field());
        assert_eq!((last(&up).j, last(&up).j_norm), (-last(&down).j, last(&down).j_norm));
        assert!(up.monotonic() && up.status() == Some(Status::Completed));
    }
}

#[test]
fn stop_infidelity_ends_a_run_at_the_first_row_that_meets_it_after_the_warm_start() {
    for way in WAYS {
        let mut run = way.run(&transfer(Scheme::Split), 200);
        run.settings.stop_infidelity = Some(0.02);
        let early = optimize(run.clone());
        assert_eq!(early.status(), Some(Status::Converged));
        assert_eq!(early.history().iter().filter(|row| row.fidelity >= 0.98).count(), 1);
        run.settings.warm_start = 40;
        assert_eq!(last(&optimize(run)).iteration, 41, "{way:?}");
    }
}

#[test]
fn stop_change_waits_for_the_warm_start() {
    let mut run = transfer(Scheme::Split).run(200);
    run.settings.stop_change = Some(1e-4);
    let early = optimize(run.clone());
    let changes = early.history().windows(2).map(|pair| (pair[1].j - pair[0].j).abs());
    assert_eq!(changes.filter(|&change| change <= 1e-4).count(), 1);
    assert_eq!(early.status(), Some(Status::Stalled));
    run.settings.warm_start = last(&early).iteration + 5;
    assert_eq!(last(&optimize(run)).iteration, last(&early).iteration + 6);
}

#[test]
fn time_runs_out_only_for_a_run_with_work_left() {
    for (iterations, status) in [(0, Status::Completed), (9, Status::TimedOut)] {
        let mut run = transfer(Scheme::Split).run(iterations);
        run.settings.stop_seconds = Some(0.0);
        assert_eq!(optimize(run).status(), Some(status));
    }
}

#[test]
fn a_zero_guess_with_an_orthogonal_target_stalls() {
    for engine in exact_and_coarse_engines() {
        for (way, constraint) in WAYS.into_iter().flat_map(|way| [(way, 0.0), (way, 8.0)]) {
            let run = optimize_on(
                &*engine,
                way.run(&Sketch { amplitude: 0.0, constraint, ..transfer(Scheme::Split) }, 50),
            );
            assert_eq!((run.status(), last(&run).iteration), (Some(Status::Stalled), 1), "{way:?}");
            assert!(run.monotonic() && last(&run).j.is_finite());
            assert_hints(&run, "give a guess");
        }
    }
}

#[test]
fn a_global_phase_that_a_traceless_hamiltonian_cannot_reach_stalls() {
    let base = Sketch::two_level(Scheme::Exact);
    let drift = Matrix::from_fn(2, 2, |a, b| (f64::from(a == b) * (a as f64 - 0.5)).into());
    let finals = vec![ket(2, 1) * Complex::I, ket(2, 0) * -Complex::I];
    let goal = Goal::States { finals, functional: Functional::RealPart };
    let target = Target::new(vec![ket(2, 0), ket(2, 1)], goal, -1.0);
    let sketch = Sketch::new(
        Hamiltonian { drift, ..Hamiltonian::clone(&base.system) },
        target,
        Scheme::Exact,
    );
    for engine in exact_and_coarse_engines() {
        for way in WAYS {
            let run = optimize_on(&*engine, way.run(&Sketch { steps: 300, ..sketch.clone() }, 20));
            assert_eq!(run.status(), Some(Status::Stalled), "{way:?}");
            assert_hints(&run, "\"sm\" frees the global phase");
        }
    }
}

#[test]
fn a_run_on_a_saddle_has_not_stalled() {
    let sketch = Sketch { amplitude: 1e-8, ..Sketch::two_level(Scheme::Split) };
    for engine in exact_and_coarse_engines() {
        for way in WAYS {
            let run = optimize_on(&*engine, way.run(&sketch, 60));
            assert!(run.history()[0].fidelity < 1e-14 && last(&run).fidelity > 0.999, "{way:?}");
        }
    }
}

#[test]
fn a_saddle_under_a_constraint_asks_for_a_warm_start() {
    let sketch = Sketch { amplitude: 1e-3, constraint: 20.0, ..Sketch::two_level(Scheme::Split) };
    assert_hints(&optimize(sketch.run(5)), "set warm_start");
}

#[test]
fn runs_that_rise_or_run_away_leave_their_batch_alone() {
    let base = Sketch { update: Update::Explicit, constraint: 2.0, ..transfer(Scheme::Exact) };
    let sketches = [1.0, 1e-4, 1e-300, 0.3].map(|damping| Sketch { damping, ..base.clone() });
    let mut runs = sketches.map(|sketch| Optimization::new(sketch.run(4)));
    finish_on(&Reference, &mut runs);
    assert_eq!(runs.each_ref().map(Optimization::monotonic), [true, false, false, true]);
    for run in &runs {
        assert_same(run, &optimize(run.run().clone()));
        assert!(run.field().values().chain([last(run).j]).all(f64::is_finite));
    }
    assert_hints(&runs[1], "lambda_a is probably too small");
    assert_eq!(runs[2].status(), Some(Status::Diverged));
    assert_hints(&runs[2], "ran away");
}

#[test]
fn a_run_that_ends_worse_than_it_began_has_diverged() {
    let good = optimize(transfer(Scheme::Exact).run(30)).field().clone();
    let wild = Sketch { update: Update::Explicit, damping: 1e-6, ..transfer(Scheme::Exact) };
    let run = optimize(Run { guess: good, ..wild.run(2) });
    assert_eq!((run.status(), last(&run).iteration), (Some(Status::Diverged), 2));
    assert_hints(&run, "ended worse");
}

#[test]
fn a_guess_that_overflows_has_diverged() {
    let base = Sketch::two_level(Scheme::Exact);
    let drift = Matrix::identity(2, 2) * Complex::new(0.0, 1e3);
    let system = Arc::new(Hamiltonian { drift, ..Hamiltonian::clone(&base.system) });
    let run = optimize(Sketch { system, ..base }.run(3));
    assert_eq!((run.status(), run.history().len()), (Some(Status::Diverged), 1));
    assert_hints(&run, "the guess gives");
}
