//! The automatic λ_a, bounds and L-BFGS on real problems, and the statuses of hopeless runs.

use std::fs;

use crate::support::{Finished, Scratch, Table, has_gpu, repository};

const RB2: &str = r#"
[model]
preset = "rb2"

[time]
duration = "8 ps"
step = "0.5 fs"

[[control]]
guess = "1e-4 * exp(-32*(t/T - 0.5)^2) * cos(0.0507*(t - T/2))"
shape = "exp(-32*(t/T - 0.5)^2)"
lambda_a = 100

[target]
initial = "X:0"
final = "X:1"

[constraint]
forbidden = ["Pi"]

[optimize]
iterations = 60
"#;

const QUBIT: &str = r#"
[model]
energies = [-0.5, 0.5]

[time]
duration = 6
steps = 60

[[control]]
operator = [[0, 1], [1, 0]]
guess = "0.2 * sin(t)"
lambda_a = 2

[optimize]
iterations = 20

[target]
"#;

const FLIP: &str = "initial = 0\nfinal = 1";
const WAYS: [&str; 3] =
    ["optimize.method=krotov", "control.lambda_a=auto", "optimize.method=lbfgs"];

struct Optimised {
    scratch: Scratch,
    command: Finished,
    runs: Table,
}

/// Runs a sweep. Each option is a flag, or else a setting for `--set`.
fn optimise(sweep: &str, options: &[&str]) -> Optimised {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", sweep);
    let mut command = scratch.command(&["run", "sweep.toml", "--out", "out"]);
    for option in options {
        command.args(if option.starts_with("--") { None } else { Some("--set") }).arg(option);
    }
    let command = Finished::from(command.output().unwrap());
    assert!(matches!(command.status, Some(0 | 1)), "{}", command.stderr);
    let runs = scratch.table("out/runs.parquet");
    Optimised { scratch, command, runs }
}

fn example(name: &str) -> String {
    fs::read_to_string(repository(&format!("sweeps/{name}.toml"))).unwrap()
}

impl Optimised {
    #[track_caller]
    fn reaches(self, fidelity: f64) -> Self {
        assert_eq!(self.command.status, Some(0), "{}", self.command.stderr);
        let found = self.runs.numbers("fidelity");
        assert!(found.iter().all(|&each| each > fidelity), "{found:?}");
        assert_eq!(self.runs.numbers("monotonic"), vec![1.0; found.len()]);
        self
    }

    fn iterations(&self, column: &str) -> Vec<f64> {
        self.scratch.table("out/iterations.parquet").numbers(column)
    }
}

#[test]
fn auto_finds_the_rb2_transfer_from_4_to_12_ps() {
    let durations = r#"grid.duration=["4 ps", "6 ps", "8 ps", "12 ps"]"#;
    let options = ["control.lambda_a=auto", "optimize.stop_infidelity=0.005", durations];
    let done = optimise(RB2, &options).reaches(0.99);
    assert_eq!(done.runs.texts("status"), ["converged"; 4]);
    let used = done.iterations("lambda_a");
    for (iteration, lambda_a) in done.iterations("iteration").into_iter().zip(&used) {
        assert_eq!(*lambda_a > 0.0, iteration > 0.0);
    }
    assert_ne!(used[1], used[2]);
}

#[test]
fn auto_solves_the_lambda_and_transmon_examples() {
    for name in ["lambda_system", "transmon_gate"] {
        optimise(&example(name), &["control.lambda_a=auto"]).reaches(0.99);
    }
}

#[test]
fn auto_stays_monotonic_where_the_forbidden_projector_runs_away() {
    let common = ["time.duration=3 ps", "constraint.lambda_b_T=32", "optimize.iterations=20"];
    assert_eq!(
        optimise(RB2, &[&common[..], &["control.lambda_a=10"]].concat()).runs.numbers("monotonic"),
        [0.0]
    );
    let done = optimise(RB2, &[&common[..], &["control.lambda_a=auto"]].concat()).reaches(0.0);
    let j = done.iterations("j");
    assert!(j.len() == 21 && j.is_sorted_by(|before, after| after <= before), "{j:?}");
}

#[test]
fn a_bounded_field_still_makes_the_rb2_transfer() {
    let options = [
        "control.bounds=[-3e-4, 3e-4]",
        "optimize.stop_infidelity=0.008",
        "optimize.iterations=200",
        r#"grid.duration=["5 ps", "7 ps"]"#,
    ];
    assert_eq!(optimise(RB2, &options).reaches(0.99).runs.numbers("peak_field"), [3e-4; 2]);
}

#[test]
fn lbfgs_does_in_150_passes_what_takes_krotov_500_iterations() {
    let options = [
        "optimize.method=lbfgs",
        "optimize.iterations=150",
        "optimize.warm_start=8",
        "constraint.lambda_b_T=-32",
        "time.steps=16384",
    ];
    let runs = optimise(&RB2.replace("lambda_a = 100", ""), &options).reaches(0.999).runs;
    let cost = 1.0 - runs.numbers("fidelity")[0] + 32.0 * runs.numbers("forbidden_mean")[0];
    assert!(cost <= 1.97e-3, "{cost}");
}

#[test]
fn auto_and_lbfgs_respect_bounds_and_ensembles_on_the_gpu() {
    if !has_gpu("auto and L-BFGS on the GPU") {
        return;
    }
    let options = [
        "--engine=gpu",
        "control.bounds=[-0.3, 0.3]",
        "ensemble.field_scale=[0.98, 1.02]",
        "optimize.iterations=40",
        "time.duration=12",
        "grid.steps=[6, 60]",
    ];
    for way in &WAYS[1..] {
        let runs = optimise(&format!("{QUBIT}{FLIP}"), &[&options[..], &[way]].concat())
            .reaches(0.99)
            .runs;
        assert!(runs.numbers("peak_field").iter().all(|&peak| peak <= 0.3));
        assert_eq!(runs.texts("engine"), ["gpu"; 2]);
    }
}

#[test]
fn hopeless_runs_stall_with_a_hint() {
    let sigma_y = "gate = [[0, \"-1i\"], [\"1i\", 0]]\nregister = [0, 1]\nfunctional = \"re\"";
    for (target, guess, hint) in [
        (FLIP, "control.guess=0", "give a guess"),
        (sigma_y, "control.guess=0.2", "\"sm\" frees the global phase"),
    ] {
        for way in WAYS {
            let done = optimise(&format!("{QUBIT}{target}"), &[guess, way]);
            assert_eq!(done.runs.texts("status"), ["stalled"], "{way}");
            assert!(done.iterations("j").iter().all(|j| j.is_finite()));
            done.command.succeeds().prints(hint);
        }
    }
}

#[test]
fn a_grid_of_lambda_a_marks_the_runs_that_rise_and_spares_the_rest() {
    let sweep = format!("{QUBIT}{FLIP}");
    let run = |axis| optimise(&sweep, &["optimize.update=explicit", axis]);
    let (all, sound) = (run("grid.lambda_a=[1e-4, 1e-2, 1, 1e2]"), run("grid.lambda_a=[1, 1e2]"));
    assert_eq!(all.runs.numbers("monotonic"), [0.0, 0.0, 1.0, 1.0]);
    assert_eq!(all.runs.numbers("fidelity")[2..], sound.runs.numbers("fidelity"));
    all.command.prints("lambda_a is probably too small");
}

#[test]
fn auto_leaves_the_field_small_where_its_shape_is() {
    let ladder = r#"
model = { energies = [0, 0, -2] }
time = { steps = 200 }
target = { initial = 0, final = 1 }
constraint = { forbidden = [2], lambda_b_T = -5 }
optimize = { iterations = 200 }
grid = { duration = [6, 12] }
[[control]]
operator = [[0, 1, 0], [1, 0, 1.4], [0, 1.4, 0]]
guess = "2/T * sin(pi*t/T)^2"
shape = "sin(pi*t/T)^2"
lambda_a = "auto"
"#;
    let done = optimise(ladder, &[]).reaches(0.97);
    let results = ksweep::Results::open(done.scratch.path("out")).unwrap();
    for run in results.runs() {
        let field = results.field(run.run).unwrap().controls.remove(0);
        assert!(field[0].abs().max(field[199].abs()) < 0.05 * run.peak_field, "{field:?}");
    }
}

#[test]
fn a_carrier_that_the_steps_cannot_sample_draws_a_warning() {
    let warns = |guess| {
        optimise(&format!("{QUBIT}{FLIP}"), &[guess]).command.stderr.contains("another pulse")
    };
    assert!(warns("control.guess=cos(10*pi*t)") && warns("control.guess=cos(400*t)"));
    assert!(!warns("control.guess=cos(15*t)") && !warns("control.guess=heaviside(t - 3.05)"));
}

#[test]
fn the_summary_does_not_pass_over_scan_points_that_overflow() {
    let settings = ["model.energies=[0, \"1 + 200i\"]", "control.guess=0.1"];
    let sweep = format!("{QUBIT}{FLIP}\n[scan]\nlifetime = [1e-3, 1]\ndetuning = [0, 1]");
    let more = ["model.lossy=[1]", "model.detuned=[1]", "model.lifetime=1e-3"];
    let done = optimise(&sweep, &[&settings[..], &more].concat());
    done.command.prints("NaN").says("2 scan points overflowed");
}
