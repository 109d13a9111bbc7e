//! The folders that the first release wrote open, are reported and exported, and go on.
//!
//! `tests/fixtures/format-1/README.md` describes the cases.

use std::fs;

use ksweep::Results;

use crate::format::copy_of;
use crate::support::{Finished, Scratch, repository};

/// Each case's name, and a copy of it.
fn cases() -> impl Iterator<Item = (String, Scratch)> {
    let entries = fs::read_dir(repository("tests/fixtures/format-1")).unwrap().map(Result::unwrap);
    let cases = entries.filter(|entry| entry.path().join("sweep.toml").exists());
    let names: Vec<_> = cases.map(|entry| entry.file_name().into_string().unwrap()).collect();
    assert_eq!(names.len(), 11);
    names.into_iter().map(|name| (name.clone(), case(&name)))
}

fn case(name: &str) -> Scratch {
    copy_of(&format!("tests/fixtures/format-1/{name}"))
}

#[track_caller]
fn run(scratch: &Scratch, out: &str, overrides: &[&str]) -> Finished {
    let overrides = overrides.iter().flat_map(|setting| ["--set", setting]);
    let command = ["run", "sweep.toml", "--engine", "cpu", "--out", out];
    scratch.ksweep(&command.into_iter().chain(overrides).collect::<Vec<_>>()).succeeds()
}

/// The fidelities and the field of one run.
fn numbers(results: &Results, run: usize) -> Vec<f64> {
    let history = results.iterations(run).unwrap().into_iter().map(|row| row.fidelity);
    let scan = results.scan(run).unwrap().into_iter().map(|row| row.fidelity);
    let field = results.field(run).unwrap().controls.concat();
    history.chain([results.runs()[run].fidelity]).chain(scan).chain(field).collect()
}

/// Asserts that these runs of two folders are the same, but for rounding.
#[track_caller]
fn assert_alike(name: &str, scratch: &Scratch, outs: [&str; 2], runs: [[usize; 2]; 2]) {
    let [first, second] = outs.map(|out| Results::open(scratch.path(out)).unwrap());
    for [one, other] in runs {
        let (first, second) = (numbers(&first, one), numbers(&second, other));
        assert_eq!(first.len(), second.len(), "{name}");
        let worst = first.iter().zip(second).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(worst < 1e-9, "{name}: run {one} is off by {worst:e}");
    }
}

const SAME_RUNS: [[usize; 2]; 2] = [[0, 0], [1, 1]];

#[test]
fn every_finished_folder_serves_by_itself() {
    for (name, scratch) in cases() {
        for entry in fs::read_dir(scratch.path("")).unwrap().map(Result::unwrap) {
            if entry.path().is_file() {
                fs::remove_file(entry.path()).unwrap();
            }
        }
        let results = Results::open(scratch.path("finished")).unwrap();
        let fidelities: Vec<_> = results.runs().iter().map(|row| row.fidelity).collect();
        assert_eq!(fidelities, scratch.table("finished/runs.parquet").numbers("fidelity"));

        scratch.ksweep(&["report", "finished"]).succeeds().prints("report.html");
        let exported = scratch.ksweep(&["export", "finished", "--run", "1"]).succeeds().stdout;
        let rows = exported.lines().filter(|line| !line.starts_with('#'));
        let values = rows.map(|row| row.split_whitespace().nth(1).unwrap().parse().unwrap());
        let stored = scratch.table("finished/fields.parquet").list("values", 1);
        assert_eq!(values.collect::<Vec<f64>>(), stored, "{name}");
    }
}

#[test]
fn every_finished_folder_is_left_as_it_is() {
    for (name, scratch) in cases() {
        let manifest = || fs::read(scratch.path("finished/ksweep.json")).unwrap();
        let before = manifest();
        run(&scratch, "finished", &[]).says("nothing to do");
        assert!(manifest() == before, "{name}");
    }
}

#[test]
fn every_unfinished_folder_goes_on_to_the_results_of_the_release() {
    for (name, scratch) in cases() {
        scratch.ksweep(&["merge", "unfinished"]).exits(1).says("unfinished");
        let resumed = run(&scratch, "unfinished", &[]).says("Going on from the stored work");
        assert!(!resumed.stderr.contains("damaged"), "{name}");
        assert_alike(&name, &scratch, ["unfinished", "finished"], SAME_RUNS);
    }
}

#[test]
fn shards_are_merged_and_completed() {
    let scratch = case("shards");
    scratch.ksweep(&["merge", "unmerged"]).succeeds();
    assert_alike("unmerged", &scratch, ["unmerged", "finished"], SAME_RUNS);
    for shard in ["1/3", "2/3"] {
        scratch.ksweep(&["run", "sweep.toml", "--out", "unfinished", "--shard", shard]).succeeds();
    }
    scratch.ksweep(&["merge", "unfinished"]).succeeds();
    assert_alike("unfinished", &scratch, ["unfinished", "finished"], SAME_RUNS);
}

#[test]
fn an_axis_keeps_its_column() {
    let scratch = case("names");
    run(&scratch, "fresh", &[]);
    for name in ["best", "frame", "recent_gain", "step_error"] {
        let column = |out| scratch.table(&format!("{out}/runs.parquet")).numbers(name);
        assert_eq!(column("fresh"), column("finished"), "{name}");
    }
}

#[test]
fn every_folder_grows_and_keeps_its_runs() {
    for (name, scratch) in cases() {
        fs::rename(case(&name).path("finished"), scratch.path("released")).unwrap();
        for out in ["unfinished", "finished"] {
            run(&scratch, out, &["grid.warm_start=[1, 0]"]).says("Going on from the stored work");
            assert_alike(&name, &scratch, [out, "released"], [[1, 0], [3, 1]]);
        }
    }
}

#[test]
fn every_finished_folder_is_scanned_anew_without_its_state() {
    for (name, scratch) in cases() {
        fs::remove_dir_all(scratch.path("finished/state")).unwrap();
        let before = ["fields", "iterations"]
            .map(|table| scratch.table(&format!("finished/{table}.parquet")));
        run(&scratch, "finished", &["scan={ field_scale = [0, 1] }"])
            .says("Going on from the stored work");
        let after = ["fields", "iterations"]
            .map(|table| scratch.table(&format!("finished/{table}.parquet")));
        assert_eq!(before[0].list("values", 1), after[0].list("values", 1), "{name}");
        assert_eq!(before[1].numbers("j"), after[1].numbers("j"), "{name}");
        // Without a field, nothing leaves the initial state.
        let scan = scratch.table("finished/scan.parquet").numbers("fidelity");
        assert!(scan.len() == 4 && scan[0] < 1e-20, "{name}: {scan:?}");
        if !fs::read_to_string(scratch.path("sweep.toml")).unwrap().contains("[ensemble]") {
            let fidelity = scratch.table("finished/runs.parquet").numbers("fidelity")[0];
            assert!((scan[1] - fidelity).abs() < 1e-9, "{name}: {scan:?}");
        }
    }
}

#[test]
fn runs_that_timed_out_go_on() {
    let scratch = case("timed-out");
    for out in ["finished", "fresh"] {
        run(&scratch, out, &["optimize.stop_seconds=1000"]).prints("2 completed");
    }
    assert_alike("timed-out", &scratch, ["finished", "fresh"], SAME_RUNS);
}

#[test]
fn a_reading_that_was_since_corrected_draws_a_warning_from_every_command() {
    let doubts = ["differently", "would be refused", "keeps the steps"];
    for (name, scratch) in cases() {
        let expected: &[&str] = match &*name {
            "narrow-formula" => &["Run 1 has 256"],
            "uneven-table" => &["read corners.dat differently"],
            "even-table" => &["square.dat differently"],
            "label-column" => &["operator.dat"],
            _ => &[],
        };
        let results = Results::open(scratch.path("finished")).unwrap();
        let said = [
            run(&scratch, "unfinished", &[]).stderr,
            scratch.ksweep(&["merge", "unfinished"]).succeeds().stderr,
            scratch.ksweep(&["check", "sweep.toml", "--out", "finished"]).succeeds().stderr,
            scratch.ksweep(&["export", "finished", "--run", "0"]).succeeds().stderr,
            results.warnings().concat(),
        ];
        for text in said {
            assert!(expected.iter().all(|words| text.contains(words)), "{name}: {text}");
            let doubted = doubts.iter().any(|words| text.contains(words));
            assert_eq!(doubted, !expected.is_empty(), "{name}: {text}");
        }
    }
}

#[test]
fn overwriting_takes_the_corrected_reading() {
    for name in ["narrow-formula", "uneven-table"] {
        let scratch = case(name);
        let again = scratch.ksweep(&["run", "sweep.toml", "--out", "finished", "--overwrite"]);
        assert!(!again.succeeds().stderr.contains("--overwrite"), "{name}");
        let fidelities = scratch.table("finished/runs.parquet").numbers("fidelity");
        assert!(fidelities.iter().all(|&fidelity| fidelity > 0.97), "{name}: {fidelities:?}");
    }
}

#[test]
fn the_library_goes_on_under_the_folder_s_reading() {
    for name in ["narrow-formula", "uneven-table"] {
        let scratch = case(name);
        let sweep = ksweep::Sweep::load(scratch.path("sweep.toml"), &[]).unwrap();
        let results = sweep.run(scratch.path("unfinished"), &ksweep::Options::default()).unwrap();
        assert!(results.warnings().concat().contains("--overwrite"), "{name}");
        assert_alike(name, &scratch, ["unfinished", "finished"], SAME_RUNS);
    }
}

/// Asserts that a case of `headings` opens, and that a new scan sees the problem of the release.
fn assert_keeps_its_reading(name: &str) {
    let scratch = case(&format!("headings/{name}"));
    scratch.ksweep(&["report", "finished"]).succeeds();
    let exported = scratch.ksweep(&["export", "finished", "--run", "0"]).succeeds();
    exported.prints("the bare numbers of the sweep file");
    let released = scratch.table("finished/runs.parquet").numbers("fidelity")[0];
    run(&scratch, "finished", &["scan={ field_scale = [1] }"]);
    let replayed = scratch.table("finished/scan.parquet").numbers("fidelity")[0];
    assert!(released > 0.01 && (replayed - released).abs() < 1e-9, "{replayed}, {released}");
}

#[test]
fn a_folder_knows_only_the_units_of_its_release() {
    assert_keeps_its_reading("units");
}

#[test]
fn a_folder_takes_the_columns_of_entries_as_its_release_did() {
    assert_keeps_its_reading("entries");
}
