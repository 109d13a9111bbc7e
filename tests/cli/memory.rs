//! What the process holds at its peak, as Linux reports it.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::qutrit::Qutrit;
use crate::support::Finished;

#[test]
fn a_scan_of_a_million_points_is_streamed() {
    let qutrit = Qutrit::new();
    let lone = ["grid.lambda_b_T=[0]", "grid.duration=[1]", "time.step=1", "optimize.iterations=0"];
    let peak = |out, scan| {
        qutrit.start(out, &[&lone[..], &[scan, "--threads", "2"]].concat()).peak_memory()
    };
    let tenth = peak("tenth", "scan.field_scale={from=0.5, to=1, count=4000}");
    let million = peak("million", "scan.field_scale={from=0.5, to=1, count=40000}");
    // Its figures alone would take 23 MiB, and its rows 56. A run that lasts long enough also
    // writes a partial table beside its scan, which takes about 10 at any size.
    assert!(million < 512 && million < tenth + 20, "{tenth} and {million} MiB");
    assert_eq!(qutrit.0.table("million/scan.parquet").rows(), 1_000_000);
}

#[test]
fn the_budget_holds_for_runs_that_do_not_fit_together() {
    let qutrit = Qutrit::new();
    let sweep = [
        "grid.lambda_a={from=20, to=40, count=16}",
        "grid.duration=[8]",
        "time.steps=120000",
        "time.scheme=split",
        "optimize.iterations=1",
        "scan.lifetime=[5]",
        "--threads",
        "4",
    ];
    let peak = |out, budget| {
        qutrit.start(out, &[&sweep[..], &["--max-memory", budget]].concat()).peak_memory()
    };
    let (ample, tight) = (peak("ample", "4GiB"), peak("tight", "80MiB"));
    assert!(ample > 80 && tight <= 80, "{ample} and {tight} MiB");
    qutrit.assert_same("ample", "tight");
}

#[test]
fn a_limit_on_addresses_counts_in_the_budget() {
    let qutrit = Qutrit::new();
    let limited = |flags: &[&str]| {
        let mut command = Command::new("sh");
        command.args(["-c", r#"ulimit -v 600000; exec "$0" "$@""#, env!("CARGO_BIN_EXE_ksweep")]);
        command.args(Qutrit::arguments("out", flags)).current_dir(qutrit.0.path(""));
        Finished::from(command.output().unwrap())
    };
    for step in ["time.step=2e-6", "time.step=8e-7"] {
        let lone = ["grid.lambda_b_T=[0]", "grid.duration=[16]", step, "--max-memory", "64GiB"];
        limited(&lone).exits(2).says("ulimit -v");
    }
    limited(&["--threads", "64", "time.step=2e-4", "optimize.iterations=1", "scan.lifetime=[5]"])
        .succeeds();
}

#[test]
fn a_pulse_file_takes_a_few_times_the_size_of_its_numbers() {
    let qutrit = Qutrit::new();
    let lone = ["grid.lambda_b_T=[0]", "grid.duration=[1]", "optimize.iterations=0"];
    let flags = [&lone[..], &["time.steps=100", "control.guess={ file = 'pulse.dat' }"]].concat();
    let peak = |out, rows: u32| {
        let times = (0..=rows).map(|row| f64::from(row) / f64::from(rows));
        let lines = times.map(|time| format!("{time:.8} {:.12}\r\n", time * (1.0 - time)));
        qutrit.0.write("pulse.dat", lines.collect::<String>());
        qutrit.start(out, &flags).peak_memory()
    };
    // The file has 25 MiB, and its numbers 15.
    let (small, large) = (peak("small", 100), peak("large", 1_000_000));
    assert!(large < small + 25 + 3 * 15, "{small} and {large} MiB");
    // Long numbers make a file of 50 MiB with 3 of numbers, which shows a second copy of it.
    let line = |row: u32| format!("{:.128} {:.128}\n", f64::from(row) / 2e5, 0.1);
    qutrit.0.write("pulse.dat", (0..=200_000).map(line).collect::<String>());
    let wordy = qutrit.start("wordy", &flags).peak_memory();
    assert!(wordy < small + 50 + 25, "{small} and {wordy} MiB");
    let tight = [&flags[..], &["--max-memory", "80MiB"]].concat();
    qutrit.run("tight", &tight).succeeds().says("its input files");
}
