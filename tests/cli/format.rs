//! Folders of format 1, which every later version must open. Never write them again.

use std::fs;
use std::path::Path;

use crate::support::{Scratch, repository};

fn fixtures() -> Scratch {
    copy_of("tests/fixtures/format-1")
}

/// A folder of the repository, in a place where it may be changed.
pub fn copy_of(folder: &str) -> Scratch {
    fn copy(from: &Path, to: &Path) {
        fs::create_dir_all(to).unwrap();
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            if entry.path().is_dir() {
                copy(&entry.path(), &to.join(entry.file_name()));
            } else {
                fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
            }
        }
    }
    let scratch = Scratch::new();
    copy(&repository(folder), &scratch.path(""));
    scratch
}

/// Asserts that two folders hold the same results, but for rounding.
fn assert_alike(scratch: &Scratch, first: &str, second: &str) {
    for table in ["runs", "iterations", "scan"] {
        let fidelities = |out| scratch.table(&format!("{out}/{table}.parquet")).numbers("fidelity");
        let (first, second) = (fidelities(first), fidelities(second));
        assert_eq!(first.len(), second.len(), "{table}");
        assert!(first.iter().zip(second).all(|(a, b)| (a - b).abs() < 1e-9), "{table}");
    }
}

#[test]
fn a_finished_folder_is_recognised_read_and_extended() {
    let scratch = fixtures();
    let run = |out, more: &[&str]| {
        scratch.ksweep(&[&["run", "sweep.toml", "--out", out], more].concat()).succeeds()
    };
    run("finished", &[]).says("nothing to do").prints("2 runs (2 completed)");
    run("fresh", &[]);
    assert_alike(&scratch, "finished", "fresh");

    let more = ["--set", "grid.iterations=[20, 31]"];
    run("finished", &more).says("Going on from the stored work");
    run("fresh", &more);
    assert_alike(&scratch, "finished", "fresh");
}

#[test]
fn a_finished_folder_serves_without_its_inputs() {
    let scratch = fixtures();
    for input in ["sweep.toml", "operator.txt"] {
        fs::remove_file(scratch.path(input)).unwrap();
    }
    let results = ksweep::Results::open(scratch.path("finished")).unwrap();
    assert_eq!((results.runs().len(), results.iterations(1).unwrap().len()), (2, 31));
    assert_eq!(
        (results.scan(1).unwrap().len(), results.field(1).unwrap().controls[0].len()),
        (3, 24)
    );
    scratch.ksweep(&["report", "finished"]).succeeds();
    scratch.ksweep(&["export", "finished", "--run", "1"]).succeeds();
}

#[test]
fn a_checkpoint_is_gone_on_from() {
    let scratch = fixtures();
    let resumed = scratch.ksweep(&["run", "sweep.toml", "--out", "interrupted", "--engine", "cpu"]);
    assert!(!resumed.succeeds().stderr.contains("damaged"));
    assert_alike(&scratch, "interrupted", "finished");
    // The reference engine began both runs and finished neither, so only its checkpoint can name it.
    let runs = scratch.table("interrupted/runs.parquet");
    assert!(runs.metadata["ksweep.engines"].contains("reference"));
    assert_eq!(runs.texts("engine"), ["cpu", "cpu"]);
}

#[test]
fn a_newer_format_is_refused_by_every_command() {
    let scratch = fixtures();
    let manifest = fs::read_to_string(scratch.path("finished/ksweep.json")).unwrap();
    let newer = manifest.replace("\"format\": 1", "\"format\": 3");
    scratch.write("finished/ksweep.json", &newer);
    let commands: [&[&str]; 5] = [
        &["run", "sweep.toml", "--out", "finished"],
        &["run", "sweep.toml", "--out", "finished", "--overwrite"],
        &["merge", "finished"],
        &["report", "finished"],
        &["export", "finished", "--run", "0"],
    ];
    for command in commands {
        scratch.ksweep(command).exits(2).says("written by a newer ksweep").says("format 3");
    }
    assert_eq!(fs::read_to_string(scratch.path("finished/ksweep.json")).unwrap(), newer);
}
