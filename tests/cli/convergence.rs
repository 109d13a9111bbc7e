//! `recent_gain`, `stop_gain`, and what the summary says of runs that were cut short.

use crate::support::{Finished, Scratch};

/// A Landau-Zener ramp, whose speed limit is a duration of 1.5688.
const RAMP: &str = r#"
variables = { far = 500, a = "atan2(1, far)/2" }
model = { drift = [[0, 1], [1, 0]] }
time = { steps = 1000 }
optimize = { iterations = 2000 }
grid = { duration = [1.6, 1.8] }

[[control]]
operator = [[1, 0], [0, -1]]
guess = "far * (2*t/T - 1)"
lambda_a = "auto"

[target]
initial = { amplitudes = ["cos(a)", "-sin(a)"] }
final = { amplitudes = ["sin(a)", "-cos(a)"] }
"#;

const LADDER: &str = r#"
model = { energies = [0, 0, -2] }
time = { duration = 6, steps = 100 }
target = { initial = 0, final = 1 }
constraint = { forbidden = [2], lambda_b_T = -3 }
optimize = { iterations = 52, warm_start = 3 }

[[control]]
operator = [[0, 1, 0], [1, 0, "sqrt(2)"], [0, "sqrt(2)", 0]]
guess = "2/T * sin(pi*t/T)^2"
shape = "sin(pi*t/T)^2"
lambda_a = 10
"#;

fn run(scratch: &Scratch, text: &str, settings: &[&str]) -> Finished {
    scratch.write("sweep.toml", text);
    let flags = settings.iter().flat_map(|setting| ["--set", setting]);
    let arguments: Vec<_> =
        ["run", "sweep.toml", "--out=out", "--overwrite"].into_iter().chain(flags).collect();
    scratch.ksweep(&arguments).succeeds()
}

/// The gain over the fifth of the iterations that ends with row `last`.
fn gain_at(scratch: &Scratch, last: usize) -> f64 {
    let rows = scratch.table("out/iterations.parquet");
    let distance = |row: usize| rows.numbers("j_0")[row] + rows.numbers("j_b")[row] + 4.0;
    1.0 - distance(last) / distance(last - last / 5)
}

#[test]
fn the_recent_gain_is_that_of_the_last_fifth_and_null_without_an_ideal() {
    let scratch = Scratch::new();
    let gain = |settings: &[&str]| {
        run(&scratch, LADDER, settings);
        scratch.table("out/runs.parquet").numbers("recent_gain")[0]
    };
    assert!((gain(&[]) - gain_at(&scratch, 52)).abs() < 1e-12 && gain_at(&scratch, 52) > 1e-3);
    for setting in [
        "optimize.iterations=4",
        "constraint.lambda_b_T=0.1",
        "optimize.warm_start=50",
        "constraint.term=[{ levels = [0] }]",
    ] {
        assert!(gain(&[setting]).is_nan(), "{setting}");
    }
}

#[test]
fn stop_gain_ends_a_run_at_the_first_row_that_meets_it() {
    let scratch = Scratch::new();
    let finished = run(&scratch, LADDER, &["optimize.iterations=5000", "optimize.stop_gain=0.1"]);
    let runs = scratch.table("out/runs.parquet");
    assert_eq!(runs.texts("status"), ["converged"]);
    let last = runs.numbers("iterations")[0] as usize;
    assert!(
        runs.numbers("recent_gain")[0] <= 0.1 && (5..last).all(|row| gain_at(&scratch, row) > 0.1)
    );
    assert!(!finished.stdout.contains("still improving"));
}

#[test]
fn stop_gain_does_not_end_a_run_that_is_leaving_a_saddle() {
    let scratch = Scratch::new();
    let faint = ["control.guess=1e-9 * sin(pi*t/T)", "constraint.lambda_b_T=0"];
    let rule = ["optimize.iterations=400", "optimize.stop_gain=1e-3"];
    run(&scratch, LADDER, &[faint, rule].concat());
    let fidelities = scratch.table("out/iterations.parquet").numbers("fidelity");
    assert!(fidelities[20] < 1e-9 && fidelities[400] > 0.9, "{fidelities:?}");
}

#[test]
fn stop_gain_does_not_end_lbfgs_at_an_early_trial_that_it_rejects() {
    let (scratch, lbfgs) = (Scratch::new(), ["optimize.method=lbfgs", "optimize.warm_start=4"]);
    run(&scratch, LADDER, &[&lbfgs[..], &["optimize.stop_gain=0.01"]].concat());
    let fidelities = scratch.table("out/iterations.parquet").numbers("fidelity");
    assert!(fidelities[5] == fidelities[4] && fidelities.len() > 34, "{fidelities:?}");
}

#[test]
fn the_summary_says_which_runs_were_still_improving() {
    let scratch = Scratch::new();
    run(&scratch, RAMP, &[]).prints("Runs 0, 1 were still improving");
    let exact = run(&scratch, LADDER, &["constraint.lambda_b_T=0", "optimize.method=lbfgs"]);
    assert!(!exact.stdout.contains("still improving"), "{}", exact.stdout);
}
