//! Signals, a full disk and damage: the same command goes on, and the tables come out the same.

use std::fs;

use crate::qutrit::{Qutrit, RUNS};
use crate::support::Finished;

/// An optimisation that outlasts any test.
#[cfg(unix)]
const ENDLESS: [&str; 5] =
    ["control.lambda_a=1e5", "time.step=0.01", "--threads", "1", "optimize.iterations=1000000"];

#[cfg(unix)]
#[test]
fn an_optimisation_goes_on_after_any_signal() {
    let qutrit = Qutrit::new();
    let mut reached = 0.0;
    for (signal, status) in [
        ("KILL", None),
        ("INT", Some(130)),
        ("TERM", Some(143)),
        ("USR1", Some(128 + signal_hook::consts::SIGUSR1)),
    ] {
        let earlier = qutrit.records("out", "checkpoint");
        let mut running = qutrit.start("out", &ENDLESS);
        running.until(|| {
            qutrit.records("out", "checkpoint").iter().any(|file| !earlier.contains(file))
        });
        let finished = running.signal(signal);
        assert_eq!(finished.status, status, "{finished:?}");
        assert_eq!(finished.stderr.contains("The work is kept"), status.is_some());
        assert!(!qutrit.0.path("out/runs.parquet").exists());

        qutrit.0.ksweep(&["merge", "out"]).exits(1).says("unfinished");
        let partial = qutrit.0.table("out/partial/iterations.parquet");
        assert_eq!(partial.metadata["ksweep.complete"], "false");
        let furthest = partial.numbers("iteration").into_iter().fold(0.0, f64::max);
        assert!(furthest > reached || signal == "KILL", "{signal}");
        reached = furthest;
    }
    assert_eq!(qutrit.records("out", "checkpoint").len(), 1);

    // Lowering `iterations` is fine as long as nothing is lost by it.
    let enough = format!("optimize.iterations={}", reached + 2.0);
    let finite = [&ENDLESS[..4], &[&enough]].concat();
    qutrit.run("out", &finite).succeeds().says("Going on from the stored work");
    qutrit.run("clean", &finite).succeeds();
    qutrit.assert_same("out", "clean");
    assert!(
        qutrit.records("out", "checkpoint").is_empty() && !qutrit.0.path("out/partial").exists()
    );
}

/// Starts one run over an ensemble of so many members, and warns it of the time limit at once.
#[cfg(unix)]
fn warned_in_its_first_pass(qutrit: &Qutrit, members: usize) -> crate::qutrit::Running {
    let ensemble = format!("ensemble.field_scale={{from=0.9, to=1, count={members}}}");
    let sweep = ["grid.lambda_b_T=[0]", "grid.duration=[8]", "time.step=2e-5", &ensemble];
    let mut running = qutrit.start("out", &sweep);
    running.until(|| qutrit.0.path("out/ksweep.json").exists());
    running.send("USR1");
    running
}

#[cfg(unix)]
#[test]
fn the_warning_of_a_time_limit_lets_a_long_pass_end() {
    let qutrit = Qutrit::new();
    warned_in_its_first_pass(&qutrit, 256).wait().says("The work is kept");
    qutrit.0.ksweep(&["merge", "out"]).exits(1).says("unfinished");
    assert!(qutrit.0.table("out/partial/iterations.parquet").rows() > 0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_task_whose_time_ends_within_its_first_pass_fails_with_advice() {
    let qutrit = Qutrit::new();
    warned_in_its_first_pass(&qutrit, 10_000).signal("TERM").exits(1).says("ask for more time");
}

#[cfg(unix)]
#[test]
fn a_running_sweep_shows_partial_tables_and_keeps_others_out() {
    let qutrit = Qutrit::new();
    let mixed =
        [&ENDLESS[..2], &["grid.duration=[2]", "grid.iterations=[1, 1000000]", "--threads", "1"]]
            .concat();
    let mut running = qutrit.start("out", &mixed);
    running.until(|| !qutrit.records("out", "journal").is_empty());
    for flags in [&[][..], &["--overwrite"], &["--shard", "0/2"]] {
        qutrit.run("out", &[&mixed, flags].concat()).exits(2).says("another ksweep is running");
    }
    qutrit.0.ksweep(&["merge", "out"]).exits(2).says("another ksweep is running");

    let partial = || ksweep::Results::open(qutrit.0.path("out"));
    running.until(|| partial().is_ok_and(|results| results.runs().len() == 2));
    assert!(!partial().unwrap().is_complete());
    assert_eq!(qutrit.0.table("out/partial/runs.parquet").numbers("run"), [0.0, 2.0]);
}

#[cfg(unix)]
#[test]
fn a_full_disk_fails_and_keeps_the_work() {
    let qutrit = Qutrit::new();
    let dense = ["scan.field_scale={from=0.5, to=1, count=20}"];
    qutrit.run("clean", &dense).succeeds();
    // A limit on the size of files, in blocks of 512 bytes, fails writes as a full disk does.
    let limited = |blocks: u32, failing: &str| {
        let script = format!("ulimit -f {blocks}; exec \"$0\" \"$@\"");
        let mut command = std::process::Command::new("sh");
        command
            .args(["-c", &script, env!("CARGO_BIN_EXE_ksweep")])
            .args(Qutrit::arguments("out", &dense));
        let finished = Finished::from(command.current_dir(qutrit.0.path("")).output().unwrap());
        let finished = finished.exits(1).says("cannot write").says(failing);
        assert!(!qutrit.0.path("out/runs.parquet").exists());
        finished
    };
    limited(1, "ksweep.json");
    limited(8, "out/state/");
    limited(32, "out/state/").says("Going on from the stored work");
    qutrit
        .run("out", &[dense[0], "--shard", "0/1"])
        .succeeds()
        .says("Going on from the stored work");
    limited(32, "scan.parquet");
    qutrit.run("out", &dense).succeeds().says("100% of the whole");
    qutrit.assert_same("out", "clean");
}

#[test]
fn whatever_is_damaged_is_made_again() {
    let qutrit = Qutrit::new();
    let sweep = ["output.populations=3"];
    qutrit.run("clean", &sweep).succeeds();
    let damages: [fn(&mut Vec<u8>); 4] = [
        |bytes| {
            // A cut between two records would leave nothing that is damaged.
            let half = bytes.len() / 2;
            bytes.truncate(half - usize::from(bytes[half..].starts_with(b"ksweep")));
        },
        |bytes| bytes.clear(),
        |bytes| bytes.iter_mut().skip(300).step_by(1500).for_each(|byte| *byte ^= 1),
        |bytes| bytes[..200].fill(0),
    ];
    for (index, damage) in damages.into_iter().enumerate() {
        let out = format!("out{index}");
        let harm = |path| {
            let mut bytes = fs::read(&path).unwrap();
            damage(&mut bytes);
            fs::write(&path, bytes).unwrap();
        };
        qutrit.run(&out, &sweep).succeeds();
        for file in ["ksweep.json", "scan.parquet", "runs.parquet"] {
            harm(qutrit.0.path(&out).join(file));
            let read =
                ksweep::Results::open(qutrit.0.path(&out)).and_then(|results| results.scan(0));
            assert_eq!(
                read.is_err_and(|error| error.to_string().contains("damaged")),
                file != "ksweep.json"
            );
            qutrit.run(&out, &sweep).succeeds().says("100% of the whole");
            qutrit.assert_same(&out, "clean");
        }
        qutrit.records(&out, "journal").into_iter().for_each(harm);
        fs::remove_file(qutrit.0.path(&out).join("fields.parquet")).unwrap();
        let finished = qutrit.run(&out, &sweep).succeeds();
        assert_eq!(finished.stderr.contains("is damaged"), index != 1);
        assert!(!finished.stderr.contains("100% of the whole"));
        qutrit.assert_same(&out, "clean");
    }
}

#[test]
fn a_finished_sweep_is_left_alone_even_without_its_state() {
    let qutrit = Qutrit::new();
    let first = qutrit.run("out", &[]).succeeds();
    let modified = || qutrit.0.path("out/runs.parquet").metadata().unwrap().modified().unwrap();
    let before = modified();
    fs::remove_dir_all(qutrit.0.path("out/state")).unwrap();
    qutrit
        .0
        .write("qutrit.toml", format!("# A comment changes nothing.\n{}", crate::qutrit::SWEEP));
    let again = qutrit.run("out", &[]).succeeds().says("nothing to do");
    assert_eq!((again.stdout, modified()), (first.stdout, before));
}

#[test]
fn more_iterations_and_another_scan_give_the_tables_of_a_fresh_run() {
    let qutrit = Qutrit::new();
    let changed = ["optimize.iterations=20", "scan.field_scale=[0.9, 1.1]"];
    qutrit.run("out", &[]).succeeds();
    qutrit.run("out", &changed[..1]).succeeds().says("Going on from the stored work");
    qutrit.run("out", &changed).succeeds().says("Going on from the stored work");
    qutrit.run("clean", &changed).succeeds();
    qutrit.assert_same("out", "clean");
    assert_eq!(qutrit.0.table("out/scan.parquet").rows(), RUNS * 50);
}

#[test]
fn a_change_of_engine_is_recorded() {
    let qutrit = Qutrit::new();
    qutrit.run("out", &["--shard", "0/2", "--precision", "f32"]).succeeds();
    qutrit
        .run("out", &["--engine", "reference"])
        .succeeds()
        .says("was started on the cpu engine in f32");
    let runs = qutrit.0.table("out/runs.parquet");
    let mut engines: Vec<_> =
        runs.texts("engine").into_iter().zip(runs.texts("precision")).collect();
    engines.sort();
    engines.dedup();
    assert_eq!(engines, [("cpu".into(), "f32".into()), ("reference".into(), "f64".into())]);
}
