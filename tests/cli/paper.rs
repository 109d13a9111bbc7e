//! The paper's four optimisations, through the documented script.
//!
//! The expected figures are those of an independent double-precision program.

use std::process::Command;

use crate::figure::Figure;
use crate::support::{Finished, Scratch, repository};

/// The last fidelity, the mean forbidden population, and the fidelities at `LIFETIMES`.
type Expected = (&'static str, f64, [&'static str; 5]);

const LIFETIMES: [f64; 5] = [8000.0, 1000.0, 100.0, 10.0, 1.0];
const TRANSFER: [Expected; 2] = [
    ("0.999996", 6.37e-2, ["0.9398", "0.6600", "0.2929", "0.3964", "0.5819"]),
    ("0.999967", 6.07e-5, ["0.9999", "0.9995", "0.9966", "0.9902", "0.9972"]),
];
/// With |τ| in the place of the last fidelity.
const GATE: [Expected; 2] = [
    ("3.99994", 1.18e-1, ["0.8925", "0.4786", "0.1126", "0.1007", "0.1566"]),
    ("3.99898", 1.36e-3, ["0.9982", "0.9897", "0.9340", "0.7557", "0.8685"]),
];

#[track_caller]
fn assert_rounds_to(value: f64, expected: &str) {
    assert_eq!(format!("{value:.*}", expected.len() - 2), expected);
    assert_documented(expected);
}

/// Two of the expected values lie 0.54 units of their last digit above ours, as happens when
/// 6.0646 is rounded to four digits and then to three.
#[track_caller]
fn assert_has_three_digits_of(value: f64, expected: f64) {
    let last_digit = 10_f64.powf(expected.log10().floor() - 2.0);
    assert!((value - expected).abs() <= 0.55 * last_digit, "{value} against {expected}");
    assert_documented(&format!("{value:.2e}"));
}

#[track_caller]
fn assert_documented(figure: &str) {
    assert!(include_str!("../../docs/paper.md").contains(figure), "docs/paper.md lacks {figure}");
}

#[test]
fn the_script_gives_the_paper_s_four_runs_monotonically_and_their_figures() {
    let scratch = Scratch::new();
    let mut script = Command::new(repository("scripts/reproduce-paper.sh"));
    script.current_dir(scratch.path("")).env("KSWEEP", env!("CARGO_BIN_EXE_ksweep"));
    Finished::from(script.args(["--engine", "cpu"]).output().unwrap()).succeeds();

    for (name, expected, iterations) in
        [("transfer", TRANSFER, [17.0, 500.0]), ("gate", GATE, [50.0, 500.0])]
    {
        let measure = |fidelity: f64| if name == "gate" { 4.0 * fidelity.sqrt() } else { fidelity };
        let folder = format!("results/paper_{name}");
        let runs = scratch.table(&format!("{folder}/runs.parquet"));
        let scan = scratch.table(&format!("{folder}/scan.parquet"));
        assert_eq!(runs.numbers("iterations"), iterations);
        assert_eq!(runs.numbers("monotonic"), [1.0; 2]);
        for (run, (last, forbidden, replayed)) in expected.into_iter().enumerate() {
            assert_rounds_to(measure(runs.numbers("fidelity")[run]), last);
            assert_has_three_digits_of(runs.numbers("forbidden_mean")[run], forbidden);
            let [of_run, lifetime] = ["run", "lifetime_fs"].map(|column| scan.numbers(column));
            for (at, expected) in LIFETIMES.into_iter().zip(replayed) {
                let row = (0..scan.rows()).find(|&n| of_run[n] == run as f64 && lifetime[n] == at);
                assert_rounds_to(scan.numbers("fidelity")[row.unwrap()], expected);
            }
        }
        for figure in ["convergence", "populations", "forbidden", "spectrum", "scan_lifetime"] {
            let figure = Figure::read(&scratch.path(&format!("{folder}/figures/{figure}.svg")));
            let has_run = |run| figure.texts.iter().any(|text| text.starts_with(run));
            assert!(has_run("run 0") && has_run("run 1"));
        }
    }
}
