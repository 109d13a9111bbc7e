//! Composite models and targets, against closed forms and matrices that are built independently.

mod free_phases;
mod molecules;
mod operators;
mod targets;

use crate::support::{Finished, Scratch};

/// Two qubits that evolve under their drift for one unit of time.
const QUBITS: &str = r#"
[variables]
x = 0.3
[model]
drift = "x * n(p)"
subsystem = [{ name = "p", levels = 2 }, { name = "q", levels = 2 }]
[time]
duration = 1
steps = 4
scheme = "exact"
[[control]]
operator = "sx(p)"
guess = 0
[target]
"#;
const REGISTER: &str = r#"target.register=["*,*"]"#;

/// `settings` are separated by ` & `.
fn call(scratch: &Scratch, sweep: &str, command: &[&str], settings: &str) -> Finished {
    scratch.write("sweep.toml", sweep);
    let settings =
        settings.split(" & ").filter(|one| !one.is_empty()).flat_map(|one| ["--set", one]);
    let arguments = command.iter().copied().chain(["sweep.toml"]).chain(settings);
    scratch.ksweep(&arguments.collect::<Vec<_>>())
}

const RUN: [&str; 8] =
    ["run", "--out", "out", "--overwrite", "--engine", "cpu", "--precision", "f64"];

fn run(sweep: &str, settings: &str) -> Scratch {
    let scratch = Scratch::new();
    call(&scratch, sweep, &RUN, settings).succeeds();
    scratch
}

fn check(sweep: &str, settings: &str) -> Finished {
    call(&Scratch::new(), sweep, &["check"], settings)
}

fn fidelities(scratch: &Scratch, table: &str) -> Vec<f64> {
    scratch.table(&format!("out/{table}.parquet")).numbers("fidelity")
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let agree = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(agree && found.len() == expected.len(), "{found:?} is not {expected:?}");
}
