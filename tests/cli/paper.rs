//! The paper's four optimisations, through the documented script.
//!
//! The expected figures are those of a separate double-precision program, written from the
//! equations of `docs/method.md`, with dense matrices and its own vibrational functions.
#![cfg(unix)]

use std::process::Command;

use crate::figure::Figure;
use crate::support::{Finished, Scratch, repository};

/// The last fidelity, the mean forbidden population, and the fidelities at `LIFETIMES`.
type Expected = (f64, f64, [f64; 5]);

const LIFETIMES: [f64; 5] = [8000.0, 1000.0, 100.0, 10.0, 1.0];
const TRANSFER: [Expected; 2] = [
    (0.999995521, 6.37049898e-2, [0.939795168, 0.660045384, 0.292861724, 0.396443090, 0.581896055]),
    (0.999966752, 6.06462042e-5, [0.999905322, 0.999495463, 0.996632749, 0.990229210, 0.997211968]),
];
const GATE: [Expected; 2] = [
    (0.999971251, 1.17462452e-1, [0.892490952, 0.478624907, 0.112636149, 0.100730984, 0.156554093]),
    (0.999491411, 1.35861300e-3, [0.998153553, 0.989698059, 0.933956888, 0.755697488, 0.868533518]),
];
/// Relative. The first iterations leave a saddle, and magnify rounding.
const TOLERANCE: f64 = 1e-6;

#[track_caller]
fn assert_close(value: f64, expected: f64) {
    assert!((value / expected - 1.0).abs() <= TOLERANCE, "{value} against {expected}");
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
        let measure = |fidelity: f64| match name {
            "gate" => format!("{:.5}", 4.0 * fidelity.sqrt()),
            _ => format!("{fidelity:.6}"),
        };
        let folder = format!("results/paper_{name}");
        let runs = scratch.table(&format!("{folder}/runs.parquet"));
        let scan = scratch.table(&format!("{folder}/scan.parquet"));
        assert_eq!(runs.numbers("iterations"), iterations);
        assert_eq!(runs.numbers("monotonic"), [1.0; 2]);
        for (run, (last, forbidden, replayed)) in expected.into_iter().enumerate() {
            assert_close(runs.numbers("fidelity")[run], last);
            assert_close(runs.numbers("forbidden_mean")[run], forbidden);
            assert_documented(&format!("| {} | {forbidden:.2e} |", measure(last)));
            assert_documented(&replayed.map(|fidelity| format!("{fidelity:.4}")).join(" | "));
            let [of_run, lifetime] = ["run", "lifetime_fs"].map(|column| scan.numbers(column));
            for (at, expected) in LIFETIMES.into_iter().zip(replayed) {
                let row = (0..scan.rows()).find(|&n| of_run[n] == run as f64 && lifetime[n] == at);
                assert_close(scan.numbers("fidelity")[row.unwrap()], expected);
            }
        }
        for figure in ["convergence", "populations", "forbidden", "spectrum", "scan_lifetime"] {
            let figure = Figure::read(&scratch.path(&format!("{folder}/figures/{figure}.svg")));
            let has_run = |run| figure.texts.iter().any(|text| text.starts_with(run));
            assert!(has_run("run 0") && has_run("run 1"));
        }
    }
}
