//! `ksweep validate`

use crate::support::{Finished, Scratch, has_gpu, repository};

fn validate(case: &str, flags: &[&str]) -> Finished {
    let file = repository(&format!("tests/cases/{case}.toml"));
    Scratch::new().ksweep(&[&["validate", file.to_str().unwrap()], flags].concat())
}

#[test]
fn the_matrix_cases_pass_in_both_precisions() {
    for case in
        ["krotov_two_level", "krotov_lambda_non_hermitian", "ladder_tracking", "qutrit_ensemble"]
    {
        let done = validate(case, &["--engine", "cpu"]).succeeds().prints("with 2 engines");
        assert_eq!(done.stdout.matches("agrees").count(), 8, "{}", done.stdout);
    }
}

#[test]
fn rb2_passes_on_its_saddle() {
    validate("rb2_stiff", &["--engine", "cpu", "--runs", "1", "--iterations", "0"])
        .succeeds()
        .prints("one iteration")
        .prints("The time step costs");
}

#[test]
fn an_adapter_is_tried_and_named() {
    if has_gpu("validate on an adapter") {
        validate("ladder_tracking", &["--engine", "gpu", "--precision", "f32"])
            .succeeds()
            .prints("gpu f32 on ")
            .prints("Verdict: passed");
    }
}

#[test]
fn a_sweep_beyond_single_precision_is_exit_1() {
    let scratch = Scratch::new();
    // Each kick turns by thousands of radians, of which f32 keeps too few digits.
    let sweep = r#"
        model = { energies = [0, 1] }
        time = { duration = 50, steps = 50, scheme = "split" }
        control = [{ operator = [[0, 1], [1, 0]], guess = "1e4 * sin(t)" }]
        target = { initial = 0, final = 1 }"#;
    scratch.write("strong.toml", sweep);
    let flags = ["validate", "strong.toml", "--engine", "cpu"];
    scratch.ksweep(&flags).exits(1).prints("DISAGREES").says("--precision f64");
    scratch.ksweep(&[&flags[..], &["--precision", "f64"]].concat()).succeeds();
}

#[test]
fn a_coarse_grid_gets_advice_but_passes() {
    validate("ladder_tracking", &["--engine", "cpu", "--set", "time.steps=12"])
        .succeeds()
        .prints("times as many steps");
}

#[test]
fn bad_input_is_exit_2() {
    validate("ladder_tracking", &["--set", "time.steps=0"]).exits(2).says("steps");
    validate("ladder_tracking", &["--engine", "reference"]).exits(2).says("judge");
    validate("ladder_tracking", &["--runs", "0"]).exits(2);
}
