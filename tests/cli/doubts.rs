//! `run` points out figures that the time step or rounding has spoilt.

use std::fs;

use crate::pulses::advised_steps;
use crate::support::{Finished, Scratch};

const QUTRIT: &str = r#"
model = { energies = [0, 1, 1.8] }
time = { duration = 80, steps = 400 }
target = { initial = 0, final = 1 }
constraint = { forbidden = [2] }
optimize = { iterations = 3 }
[[control]]
operator = [[0, 0.5, 0], [0.5, 0, "sqrt(0.5)"], [0, "sqrt(0.5)", 0]]
guess = "0.2 * blackman(t, 0, T) * cos(t)"
shape = "sin(pi*t/T)^2"
lambda_a = 5
"#;

const STRONG_FIELD: &str = r#"
model = { preset = "rb2" }
time = { duration = "1 ps", steps = 2048 }
control = [{ guess = "0.3 * exp(-32*(t/T - 0.5)^2) * cos(0.0507*(t - T/2))" }]
target = { initial = "X:0", final = "X:0" }
constraint = { forbidden = ["Pi"] }
"#;

const LAMBDA_SYSTEM: &str = r#"
model = { energies = [0, 0, 0], lifetime = 1 }
time = { duration = 10, steps = 400 }
target = { initial = 0, final = 2 }
constraint = { forbidden = [1] }
optimize = { iterations = 300 }
[[control]]
operator = [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]
guess = "5 * blackman(t, 0.25*T, T)"
shape = "sin(pi*t/T)^2"
lambda_a = "auto"
bounds = [-10, 10]
[[control]]
operator = [[0, 0, 0], [0, 0, 0.5], [0, 0.5, 0]]
guess = "5 * blackman(t, 0, 0.75*T)"
shape = "sin(pi*t/T)^2"
lambda_a = "auto"
bounds = [-10, 10]
"#;

/// Arguments that begin with `-` or a digit go as they are, and the others to `--set`.
fn run_into(scratch: &Scratch, out: &str, sweep: &str, arguments: &[&str]) -> Finished {
    scratch.write("sweep.toml", sweep);
    let mut all = vec!["run", "sweep.toml", "--engine", "cpu", "--out", out];
    for argument in arguments {
        all.extend((!argument.starts_with('-')).then_some("--set"));
        all.push(argument);
    }
    scratch.ksweep(&all)
}

fn run(sweep: &str, arguments: &[&str]) -> (Scratch, Finished) {
    let scratch = Scratch::new();
    let finished = run_into(&scratch, "out", sweep, arguments);
    (scratch, finished)
}

/// A column of `runs.parquet`, from a sweep that draws no warning.
#[track_caller]
fn sound(sweep: &str, arguments: &[&str], column: &str) -> Vec<f64> {
    let (scratch, done) = run(sweep, arguments);
    assert!(!done.stderr.contains("warning"), "{arguments:?}: {}", done.stderr);
    done.succeeds();
    scratch.table("out/runs.parquet").numbers(column)
}

#[test]
fn the_step_error_is_the_distance_from_the_figures_of_a_fine_grid() {
    // The three counts take three ratios of grids.
    let grids = ["time.scheme=split", "optimize.iterations=0", "grid.steps=[800, 802, 801, 51200]"];
    let figures = ["fidelity", "forbidden_mean"].map(|column| sound(QUTRIT, &grids, column));
    for (run, estimate) in sound(QUTRIT, &grids, "step_error")[..3].iter().enumerate() {
        let error = figures.iter().map(|of| (of[run] - of[3]).abs()).fold(0.0, f64::max);
        assert!((estimate / error - 1.0).abs() < 0.02, "{estimate:e} against {error:e}");
    }
    assert!(sound(QUTRIT, &[], "step_error")[0].is_nan());
}

#[test]
fn an_operator_whose_square_f32_cannot_hold_draws_a_warning() {
    let tiny = [
        "control.operator=[[0, 5e-25, 0], [5e-25, 0, 7e-25], [0, 7e-25, 0]]",
        "control.guess=2e23 * blackman(t, 0, T) * cos(t)",
        "control.lambda_a=5e-48",
    ];
    let single = [&tiny[..], &["--precision=f32"]].concat();
    run(QUTRIT, &single).1.succeeds().says("whose square f32 may not hold");
    sound(QUTRIT, &tiny, "fidelity");
    sound(QUTRIT, &["--precision=f32"], "fidelity");
}

#[test]
fn a_forbidden_population_that_swings_between_the_nodes_draws_a_warning() {
    let rabi = "model = { energies = [0, 0] }
        time = { duration = 2, steps = 2, scheme = 'exact' }
        control = [{ operator = [[0, 1], [1, 0]], guess = 3 }]
        target = { initial = 0, final = 1 }
        constraint = { forbidden = [1] }";
    let done = run(rabi, &[]).1.succeeds().says("swings between the nodes");
    let enough = format!("time.steps={}", advised_steps(&done.stderr));
    let mean = sound(rabi, &[&enough], "forbidden_mean")[0];
    assert!((mean - (0.5 - 12f64.sin() / 24.0)).abs() < 1e-3, "{enough}: {mean}");
    let far = ["model.energies=[0, 0, 1e7]", "control.operator=[[0, 1, 0], [1, 0, 0], [0, 0, 0]]"];
    assert_eq!(advised_steps(&run(rabi, &far).1.stderr), advised_steps(&done.stderr));
    assert!(sound(rabi, &["constraint={}"], "step_error")[0].is_nan());
}

#[test]
fn a_swing_between_the_nodes_is_seen_in_any_member() {
    let coupled = "variables = { g = 0 }
        model = { drift = [[0, 'g'], ['g', 0]] }
        time = { duration = 2, steps = 2, scheme = 'exact' }
        control = [{ operator = [[0, 1], [1, 0]], guess = 0 }]
        target = { initial = 0, final = 1 }
        constraint = { forbidden = [1] }";
    for members in ["ensemble.g=[0, 3]", "ensemble.g=[3, 0]"] {
        run(coupled, &[members]).1.succeeds().says("swings between the nodes");
    }
}

#[test]
fn a_scan_that_drives_harder_than_its_steps_allow_draws_a_warning() {
    let modulated = "variables = { a = 0 }
        time = { duration = 100, steps = 256, scheme = 'split' }
        control = [{ operator = [[0, 1], [1, 0]], guess = 0.0157 }]
        target = { initial = 0, final = 1 }
        scan = { a = [0, 2] }
        [model]
        energies = [0, 0]
        term = [{ operator = [[0, 0], [0, 1]], coefficient = 'a * cos(t)' }]";
    let done = run(modulated, &[]).1.succeeds().says("too long for the scan of run 0");
    let scanned = |steps: &str| {
        let (scratch, done) = run(modulated, &[&format!("time.steps={steps}")]);
        assert!(!done.succeeds().stderr.contains("warning"));
        scratch.table("out/scan.parquet").numbers("fidelity")[1]
    };
    assert!((scanned(&advised_steps(&done.stderr)) - scanned("20000")).abs() < 1e-3);
}

#[test]
fn a_strong_field_draws_a_warning_that_names_enough_steps() {
    let done = run(STRONG_FIELD, &[]).1.succeeds().says("the time step is too long");
    assert_eq!(done.stderr.matches("warning").count(), 1, "{}", done.stderr);
    let enough = format!("time.steps={}", advised_steps(&done.stderr));
    let fidelity = sound(STRONG_FIELD, &[&enough], "fidelity")[0];
    assert!((fidelity - 0.0086).abs() < 1e-3, "{enough}: {fidelity}");
}

#[test]
fn a_field_that_outgrows_its_step_is_pointed_out_everywhere() {
    const WARNING: &str = "the time step is too long for the field of run 1";
    let grown = [
        "time.scheme=split",
        "time.duration=3",
        "time.steps=12",
        "control.guess=0.01 * blackman(t, 0, T) * cos(t)",
        "control.lambda_a=0.05",
        "grid.iterations=[0, 30]",
    ];
    let (scratch, done) = run(QUTRIT, &grown);
    done.succeeds().says(WARNING);
    scratch.ksweep(&["report", "out"]).succeeds();
    assert!(fs::read_to_string(scratch.path("out/report.html")).unwrap().contains(WARNING));
    let results = ksweep::Results::open(scratch.path("out")).unwrap();
    assert!(results.warnings()[0].contains(WARNING));
    let errors: Vec<f64> = results.runs().iter().map(|row| row.step_error.unwrap()).collect();
    assert!(errors[0] < 1e-5 && errors[1] > 1e-3, "{errors:?}");

    let shard = |flag| run_into(&scratch, "shards", QUTRIT, &[&grown[..], &[flag]].concat());
    shard("--shard=0/2").succeeds().says(WARNING);
    assert!(!shard("--shard=1/2").succeeds().stderr.contains("warning"));
    scratch.ksweep(&["merge", "shards"]).succeeds().says(WARNING);
    assert_eq!(scratch.table("shards/runs.parquet").numbers("step_error"), errors);
}

#[test]
fn impossible_figures_are_not_stored_as_results() {
    let scan = "scan.field_scale=[1, 1e17]";
    let (scratch, done) = run(QUTRIT, &[scan]);
    done.succeeds().says("1 scan point overflowed or gave impossible figures, in run 0");
    let survival = scratch.table("out/scan.parquet").numbers("survival");
    assert!((survival[0] - 1.0).abs() < 1e-12 && survival[1].is_nan(), "{survival:?}");
    run_into(&scratch, "shards", QUTRIT, &[scan, "--shard=0/1"]).succeeds().says("impossible");

    let (scratch, done) = run(QUTRIT, &["ensemble.field_scale=[1, 1e9]"]);
    done.exits(1).says("run 0 gave impossible figures");
    let runs = scratch.table("out/runs.parquet");
    assert!(runs.numbers("survival")[0].is_nan() && runs.texts("status") == ["diverged"]);
}

#[test]
fn gain_and_large_observables_give_possible_figures() {
    let (scratch, done) =
        run(QUTRIT, &["model.energies=[0, '1 + 0.01i', 1.8]", "scan.field_scale=[1]"]);
    assert!(!done.succeeds().stderr.contains("impossible"));
    assert!(scratch.table("out/scan.parquet").numbers("survival")[0] > 1.1);
    let observable = "target={ initial = 0, observable = [[0, 0, 0], [0, 5, 0], [0, 0, 0]] }";
    assert!(sound(QUTRIT, &[observable], "fidelity")[0] > 4.0);
}

#[test]
fn an_observable_converges_at_its_largest_eigenvalue() {
    for largest in [5.0, 0.25] {
        let target = format!(
            "target={{ initial = 0, observable = [[0, 0, 0], [0, {largest}, 0], [0, 0, 0]] }}"
        );
        let rules = "optimize={ method = 'lbfgs', iterations = 100, stop_infidelity = 1e-6 }";
        let (scratch, done) = run(QUTRIT, &[&target, rules, "control.guess=0.05 * cos(t)"]);
        done.succeeds();
        let runs = scratch.table("out/runs.parquet");
        assert_eq!(runs.texts("status"), ["converged"]);
        assert!(1.0 - runs.numbers("fidelity")[0] / largest <= 1e-6);
    }
}

#[test]
fn a_sawtooth_draws_a_hint_whose_advice_removes_it() {
    let (scratch, done) = run(LAMBDA_SYSTEM, &[]);
    done.succeeds().says("alternates from step to step").says("fixed lambda_a");
    assert!(scratch.table("out/runs.parquet").texts("hint")[0].contains("alternates"));
    assert!(sound(LAMBDA_SYSTEM, &["grid.lambda_a=[0.003]"], "fidelity")[0] > 0.98);
}
