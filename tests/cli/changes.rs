//! A sweep that changes within its folder: stored runs are reused, and none is dropped.

use std::fs;

use crate::qutrit::{Qutrit, SWEEP};
use crate::support::Finished;

/// The qutrit, with variables for a coupling, for what that is made from, and for the iterations.
fn with_variables() -> Qutrit {
    let qutrit = Qutrit::new();
    let text =
        SWEEP.replace("0.7", "\"g\"").replace("iterations = 12", "iterations = \"min(n, 20)\"");
    qutrit.0.write("qutrit.toml", format!("[variables]\nh = 0.35\ng = \"2 * h\"\nn = 4\n{text}"));
    qutrit
}

/// Runs `before` on the reference engine and then `after` on the CPU's, and gives the runs that
/// were reused, as the column `engine` shows. The figures must be those of a fresh sweep.
#[track_caller]
fn reused(qutrit: &Qutrit, before: &[&str], after: &[&str]) -> Vec<usize> {
    qutrit.run("out", &[before, &["--engine", "reference", "--overwrite"]].concat()).succeeds();
    qutrit.run("out", &[after, &["--engine", "cpu"]].concat()).succeeds();
    qutrit.run("fresh", &[after, &["--overwrite"]].concat()).succeeds();
    for table in ["runs", "iterations", "scan"] {
        let read = |out| qutrit.0.table(&format!("{out}/{table}.parquet")).numbers("fidelity");
        let (found, expected) = (read("out"), read("fresh"));
        assert_eq!(found.len(), expected.len());
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{after:?}");
    }
    let engines = qutrit.0.table("out/runs.parquet").texts("engine");
    (0..engines.len()).filter(|&run| engines[run] == "reference").collect()
}

#[test]
fn runs_are_recognised_by_their_values() {
    let qutrit = with_variables();
    let check = |before: &str, after: &str, expected: &[usize]| {
        let common = ["time.duration=4", "scan.lifetime=[3]"];
        let [before, after] = [before, after].map(|grid| format!("grid={{ {grid} }}"));
        let [before, after] = [&before, &after].map(|grid| [&common[..], &[grid]].concat());
        assert_eq!(reused(&qutrit, &before, &after), expected, "{before:?} to {after:?}");
    };
    check("g = [1, 2]", "g = [0.5, 2, 1.5, 1]", &[1, 3]);
    check("g = [1, 2], duration = [3]", "duration = [2, 3], g = [2, 1]", &[2, 3]);
    check(
        "g = [1], duration = [3]",
        "g = [2, 1], duration = [2, 3], zip = [['g', 'duration']]",
        &[1],
    );
    check(
        "g = [1, 2], duration = [2, 3], zip = [['g', 'duration']]",
        "g = [1, 2], duration = [2, 3]",
        &[0, 3],
    );
    // The same points of two ranges differ in their last bits.
    let range = |from, to, count| format!("g = {{ from = {from}, to = {to}, count = {count} }}");
    check(&range(-0.1, 0.2, 4), &range(-0.3, 0.4, 8), &[2, 3, 4, 5]);
    // A new axis holds the value that the file gave, or the default.
    check("", "g = [0.6, 0.7]", &[1]);
    check("", "h = [0.35, 0.4], lambda_a = [10, 20]", &[1]);
    check("", "lambda_b_T = [-1, 0], lifetime = ['inf', 5], steps = [40, 50]", &[4]);
    check("duration = [4]", "warm_start = [1, 0], field_scale = [1, 2]", &[2]);
    check("iterations = [2, 4]", "iterations = [4, 3, 2]", &[0, 2]);
    check("iterations = [2, 4]", "iterations = [4, 2]", &[0, 1]);
    let draws = |count| format!("g = {{ normal = [0.7, 0.1], count = {count}, seed = 1 }}");
    check(&draws(2), &draws(4), &[0, 1]);
    check("n = [2, 4]", "n = [1, 2, 4]", &[1, 2]);
}

#[test]
fn a_grid_grows_beside_an_ensemble_and_a_scan_of_variables() {
    let qutrit = with_variables();
    let with = |grid| {
        [
            "time.duration=4",
            "ensemble.h=['0.9 * w', '1.1 * w']",
            "variables.w=0.3",
            "scan={ g = [1, 2] }",
            grid,
        ]
    };
    assert_eq!(reused(&qutrit, &with("grid={}"), &with("grid={ w = [0.2, 0.3] }")), [1]);
}

#[test]
fn an_axis_may_replace_a_formula_that_no_member_or_scan_point_changes() {
    let qutrit = with_variables();
    let with = |grid| {
        [
            "time.duration=4",
            "variables.w=1",
            "model.field_scale='w'",
            "model.lifetime='10 * h'",
            "scan={ w = [1, 2] }",
            grid,
        ]
    };
    for grid in ["grid={ g = [0.6, 0.7] }", "grid={ lifetime = [2, 3.5] }"] {
        assert_eq!(reused(&qutrit, &with("grid={}"), &with(grid)), [1]);
    }
}

#[test]
fn an_axis_that_would_cut_a_formula_off_from_the_ensemble_reuses_nothing() {
    let qutrit = with_variables();
    qutrit.0.write(
        "qutrit.toml",
        fs::read_to_string(qutrit.0.path("qutrit.toml")).unwrap().replace("0.5", "\"h\""),
    );
    let before = ["grid={ duration = [4] }", "ensemble.h=[0.3, 0.4]"];
    qutrit.run("out", &before).succeeds();
    qutrit
        .run("out", &[&before[..], &["grid.g=[0.7, 0.8]"]].concat())
        .exits(2)
        .says("a different sweep");
}

#[test]
fn a_grown_grid_has_the_tables_of_a_fresh_run_and_keeps_its_scans() {
    let qutrit = Qutrit::new();
    let (split, populations) = ("time.scheme=split", "output.populations=3");
    qutrit.run("out", &[split, populations]).succeeds();
    let reordered = [split, populations, "grid.duration=[16, 8, 10]"];
    qutrit.run("out", &reordered).succeeds().says("100% of the whole");
    let grown = [split, populations, "grid.duration=[8, 9, 10, 16]", "optimize.iterations=14"];
    for out in ["out", "fresh"] {
        qutrit.run(out, &grown).succeeds();
    }
    qutrit.assert_same("out", "fresh");
    assert!(qutrit.records("out", "journal").len() <= 2);
}

#[test]
fn automatic_steps_follow_each_run() {
    let qutrit = Qutrit::new();
    qutrit.0.write("qutrit.toml", SWEEP.replace("step = 0.1", ""));
    let common = ["optimize.iterations=1", "scan.lifetime=[3]"];
    qutrit.run("out", &[&common[..], &["grid.duration=[30, 8]"]].concat()).succeeds();
    for out in ["out", "fresh"] {
        let grown = [&common[..], &["grid.duration=[8, 20, 30]"]].concat();
        assert!(!qutrit.run(out, &grown).succeeds().stderr.contains("keeps the steps"));
    }
    qutrit.assert_same("out", "fresh");
}

#[test]
fn a_sweep_keeps_its_automatic_steps_and_says_so() {
    let qutrit = Qutrit::new();
    qutrit.0.write("qutrit.toml", SWEEP.replace("step = 0.1", "scheme = 'split'"));
    let steps = || qutrit.0.table("out/fields.parquet").list("values", 0).len();
    qutrit.run("out", &["grid={ duration = [8] }"]).succeeds();
    let shorter = ["grid={ duration = [8] }", "scan.lifetime=[0.0625]"];
    qutrit
        .run("out", &shorter)
        .succeeds()
        .says("Run 0 has 256, where the automatic step now takes 512");
    qutrit.0.ksweep(&["export", "out"]).succeeds().says("keeps the steps");
    assert_eq!(steps(), 256);
    qutrit.run("out", &[&shorter[..], &["--overwrite"]].concat()).succeeds();
    assert_eq!(steps(), 512);
}

#[test]
fn shards_take_over_the_work_of_a_smaller_grid() {
    let qutrit = Qutrit::new();
    let dense = "scan.field_scale={ from = 0.5, to = 1, count = 8 }";
    for shard in ["0/4", "2/4"] {
        qutrit.run("out", &[dense, "--shard", shard]).succeeds();
    }
    let grown = [dense, "grid.duration=[6, 8, 10, 16]"];
    let start = |shard| qutrit.start("out", &[&grown[..], &["--shard", shard]].concat());
    let finished = ["0/3", "1/3", "2/3"].map(start).map(|shard| shard.wait().succeeds());
    assert!(finished.iter().any(|shard| shard.stderr.contains("Going on from the stored work")));
    qutrit.0.ksweep(&["merge", "out"]).succeeds();
    qutrit.run("fresh", &grown).succeeds();
    qutrit.assert_same("out", "fresh");
}

#[test]
fn a_change_that_drops_stored_runs_is_refused() {
    let qutrit = with_variables();
    let before = "grid={ duration = [4, 5], n = [2, 4] }";
    for out in ["out", "first"] {
        qutrit.run(out, &[before]).succeeds();
    }
    let manifest = fs::read(qutrit.0.path("out/ksweep.json")).unwrap();
    for (change, message) in [
        ("grid.duration=[4, 6]", "run 2, where duration = 5, n = 2"),
        ("grid.duration=[4, 5.000001]", "would drop 2 stored runs"),
        ("grid.n=[4]", "would drop 2 stored runs"),
        ("grid.n=[2, 3]", "holds 4 iterations"),
        ("grid.g=[0.6, 0.8]", "a different sweep"),
        ("variables.h=0.3", "a different sweep"),
        ("constraint.lambda_b_T=-1", "a different sweep"),
        ("optimize.stop_change=1e-3", "a different sweep"),
        ("ensemble.field_scale=[1, 2]", "a different sweep"),
    ] {
        qutrit.run("out", &[before, change]).exits(2).says(message).says("--overwrite");
        qutrit.assert_same("out", "first");
        assert!(fs::read(qutrit.0.path("out/ksweep.json")).unwrap() == manifest);
    }
}

#[test]
fn a_crash_within_a_change_of_grid_loses_nothing() {
    let qutrit = Qutrit::new();
    let (reordered, scan) = ("grid.duration=[16, 10, 8]", "scan.lifetime=[2]");
    qutrit.run("fresh", &[reordered]).succeeds();
    // The crash falls after the copying, and before or after the manifest is replaced.
    for (out, is_replaced) in [("before", false), ("after", true), ("back", false)] {
        qutrit.run(out, &[]).succeeds();
        let mut files = qutrit.records(out, "journal");
        files.extend((!is_replaced).then(|| qutrit.0.path(out).join("ksweep.json")));
        let contents: Vec<_> = files.iter().map(|file| fs::read(file).unwrap()).collect();
        qutrit.run(out, &[reordered, "--shard", "0/1"]).succeeds();
        assert!(!files[0].exists());
        files.iter().zip(contents).for_each(|(file, bytes)| fs::write(file, bytes).unwrap());
    }
    for out in ["before", "after"] {
        qutrit.run(out, &[reordered]).succeeds().says("100% of the whole");
        qutrit.assert_same(out, "fresh");
    }
    qutrit.run("back", &[scan]).succeeds().says("Going on from the stored work");
    qutrit.run("fresh", &[scan, "--overwrite"]).succeeds();
    qutrit.assert_same("back", "fresh");
}

#[test]
fn runs_that_timed_out_go_on_under_a_longer_limit() {
    let qutrit = Qutrit::new();
    let limited = |out, seconds: &str| -> Finished {
        qutrit.run(out, &[&format!("optimize.stop_seconds={seconds}")]).succeeds()
    };
    limited("out", "1e-9").prints("6 timed_out");
    limited("out", "1e-10").prints("6 timed_out");
    limited("out", "1000").says("Going on from the stored work").prints("6 completed");
    limited("fresh", "1000");
    qutrit.assert_same("out", "fresh");
    qutrit.run("out", &[]).succeeds().says("100% of the whole");
}

#[test]
fn an_axis_that_only_sets_iterations_shows_its_new_values() {
    let qutrit = with_variables();
    for values in [[3.0, 30.0], [3.0, 40.0]] {
        qutrit.run("out", &[&format!("grid={{ duration = [4], n = {values:?} }}")]).succeeds();
        assert_eq!(qutrit.0.table("out/runs.parquet").numbers("n"), values);
        assert_eq!(qutrit.0.table("out/scan.parquet").numbers("n").last(), Some(&values[1]));
    }
}

#[test]
fn the_tables_stand_in_for_a_lost_state() {
    let qutrit = Qutrit::new();
    let lbfgs = ["optimize.method=lbfgs", "optimize.warm_start=2", "time.scheme=split"];
    qutrit.run("out", &lbfgs).succeeds();
    let mut changes = lbfgs.to_vec();
    for (change, message) in [
        ("grid.duration=[16, 8, 10]", "100% of the whole"),
        ("scan.field_scale=[0.9, 1.1]", "Going on from the stored work"),
        ("output.populations=3", "Going on from the stored work"),
        ("grid.lambda_b_T=[-2, 0, -1]", "Going on from the stored work"),
    ] {
        fs::remove_dir_all(qutrit.0.path("out/state")).unwrap();
        changes.push(change);
        qutrit.run("out", &changes).succeeds().says(message);
        qutrit.run("fresh", &[&changes[..], &["--overwrite"]].concat()).succeeds();
        qutrit.assert_same("out", "fresh");
    }
    // The memory of L-BFGS is gone for good, though there are records again.
    changes.push("optimize.iterations=13");
    qutrit.run("out", &changes).exits(2).says("optimised again");
}
