//! `ksweep submit`, and its jobs on a real Slurm.

use std::fs;
use std::process::Command;

use crate::slurm_cluster::{Cluster, eventually};
use crate::support::{Finished, Scratch, repository};

const HOSTILE: &str = r#"it's "a" $HOME `id` $(id) 100%j"#;

fn scratch_with_sweep(name: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(name, fs::read(repository("tests/cases/rb2_transfer.toml")).unwrap());
    scratch
}

fn kill(signal: &str, process: &str) {
    let mut command = Command::new("bash");
    assert!(
        command.args(["-c", r#"kill -s "$0" "$1""#, signal, process]).status().unwrap().success()
    );
}

#[test]
fn a_dry_run_prints_the_scripts_and_leaves_nothing() {
    let scratch = scratch_with_sweep("a.toml");
    let command = "submit a.toml --shards 2500 --at-once 7 --threads 3 --precision f32 \
                   --max-memory 1KiB --set time.steps=20000 --dry-run -- --time=5 --wait";
    let done = scratch.ksweep(&command.split(' ').collect::<Vec<_>>()).succeeds();
    assert_eq!(done.stdout.matches("#SBATCH --array=0-999%7\n").count(), 2);
    assert_eq!(done.stdout.matches("--time=5").count(), 4);
    assert_eq!(done.stdout.matches("--wait").count(), 1);
    done.prints("#SBATCH --array=0-499%7\n")
        .prints("$((2000 + SLURM_ARRAY_TASK_ID))/2500")
        .prints("#SBATCH --cpus-per-task=3\n")
        .prints("--set=time.steps=20000 --engine=auto --precision=f32 --max-memory=1024")
        .prints("--dependency=afterany:ARRAY1:ARRAY2:ARRAY3");
    assert!(!scratch.path("results").exists());
}

#[test]
fn bad_input_is_refused_before_anything_is_submitted() {
    let scratch = scratch_with_sweep("a.toml");
    scratch.write("taken/thesis.tex", "");
    // Without a PATH there is no sbatch, whose absence is exit 1.
    let submit = |flags: &[&str]| -> Finished {
        let mut command = scratch.command(&[&["submit", "a.toml", "--shards"], flags].concat());
        command.env("PATH", scratch.path("nothing")).output().unwrap().into()
    };
    submit(&["0"]).exits(2);
    submit(&["2", "--set", "time.steps=0"]).exits(2).says("steps");
    submit(&["2", "--out", "taken"]).exits(2).says("taken");
    submit(&["2", "--", "--array=1-5"]).exits(2).says("--at-once");
    submit(&["2", "--", "job.sh"]).exits(2).says("job.sh");
    submit(&["2", "--engine", "cpu", "--adapter", "A100"]).exits(2).says("--adapter");
    assert!(!scratch.path("results").exists());
    submit(&["2"]).exits(1).says("cannot start sbatch");
}

#[test]
fn a_killed_task_and_one_at_its_time_limit_end_in_the_tables_of_a_single_run() {
    let Some(cluster) = Cluster::start("the sweep on Slurm") else { return };
    let (file, out) = (format!(r"{HOSTILE}\a.toml"), format!("{HOSTILE}\n#SBATCH --hold"));
    let scratch = scratch_with_sweep(&file);
    let sweep = [&file, "--set=grid.lambda_b_T=[0, -8, -32]", "--set=optimize.iterations=60"];
    let submit = |sbatch: &[&str]| {
        let flags = [&["submit"], &sweep[..], &["--out", &out, "--shards", "3", "--"], sbatch];
        cluster.run_in(&scratch.path(""), env!("CARGO_BIN_EXE_ksweep"), &flags.concat())
    };

    submit(&["--partition=none"]).exits(1).says("invalid partition");
    assert_eq!(cluster.queue(), "");

    let listing = submit(&["--hold", "--time=30", "--mem=1G"]).succeeds().stdout;
    let ids = |label: &str| -> Vec<&str> {
        listing
            .lines()
            .find_map(|line| line.strip_prefix(label))
            .unwrap()
            .split_whitespace()
            .collect()
    };
    let (arrays, merge) = (ids("Array of 3 shards"), ids("Merge")[0]);
    let [warned, killed] = [0, 1].map(|task| format!("{}_{task}", arrays[0]));
    assert_eq!(cluster.job(&warned, "TimeLimit"), "00:30:00");

    // The second array is held meanwhile, so the merge cannot start between failure and requeue.
    cluster.run("scontrol", &["release", merge]).succeeds();
    cluster.run("scontrol", &["release", &warned]).succeeds();
    let process = eventually(|| cluster.ksweep_process(&warned));
    eventually(|| is_at_work(&process).then_some(()));
    cluster.run("scancel", &["--batch", "--signal=USR1", &warned]).succeeds();

    cluster.run("scontrol", &["release", &killed]).succeeds();
    let process = eventually(|| cluster.ksweep_process(&killed));
    eventually(|| is_at_work(&process).then_some(()));
    kill("KILL", &process);
    eventually(|| (cluster.job(&killed, "JobState") == "FAILED").then_some(()));
    cluster.run("scontrol", &["requeue", &killed]).succeeds();

    cluster.run("scontrol", &["release", arrays[1]]).succeeds();
    scratch.ksweep(&[&["run", "--out", "single"], &sweep[..]].concat()).succeeds();
    eventually(|| cluster.queue().is_empty().then_some(()));

    let log = |name: &str| fs::read_to_string(scratch.path(&format!("{out}/slurm/{name}.log")));
    for task in [&warned, &killed] {
        let ending = ["JobState", "Restarts"].map(|field| cluster.job(task, field));
        assert_eq!(ending, ["COMPLETED", "1"], "{:?}", log(task));
    }
    assert!(log(&warned).unwrap().contains("requeueing"));
    assert_eq!(cluster.job(merge, "JobState"), "COMPLETED", "{:?}", log(&format!("{merge}_merge")));
    for table in ["runs", "iterations", "scan", "fields", "levels"] {
        let read = |folder: &str| scratch.table(&format!("{folder}/{table}.parquet")).batch;
        assert_eq!(read(&out).columns(), read("single").columns(), "{table}");
    }
}

#[test]
fn waiting_ends_with_the_tables_even_in_a_folder_with_a_backslash() {
    let Some(cluster) = Cluster::start("waiting for Slurm") else { return };
    let scratch = scratch_with_sweep("a.toml");
    let command = r"submit a.toml --set=optimize.iterations=0 --out a\b%j --shards 2 -- --wait";
    let arguments: Vec<_> = command.split(' ').collect();
    let submit = || cluster.run_in(&scratch.path(""), env!("CARGO_BIN_EXE_ksweep"), &arguments);
    submit().succeeds();
    assert_eq!(scratch.table(r"a\b%j/scan.parquet").rows(), 14);
    assert!(fs::read_to_string(scratch.path(r"a\b%j/slurm/all.log")).unwrap().contains("fidelity"));
    submit().succeeds().prints("nothing was queued");
}

#[test]
fn arrays_are_cancelled_if_their_merge_is_refused() {
    let scratch = scratch_with_sweep("a.toml");
    let sbatch = r#"case "$*" in *--dependency*) exit 1 ;; *) echo 41 ;; esac"#;
    for (name, text) in [("bin/sbatch", sbatch), ("bin/scancel", r#"echo "$@" >cancelled"#)] {
        // Written by another process, since a file that this one has had open may be busy.
        let mut command = Command::new("bash");
        let write = r#"mkdir -p bin; printf '#!/bin/sh\n%s\n' "$1" >"$0"; chmod +x "$0""#;
        command.current_dir(scratch.path("")).args(["-c", write, name, text]).status().unwrap();
    }
    let mut command = scratch.command(&["submit", "a.toml", "--shards", "2"]);
    let done = Finished::from(command.env("PATH", scratch.path("bin")).output().unwrap());
    done.exits(1).says("refused");
    assert_eq!(fs::read_to_string(scratch.path("cancelled")).unwrap(), "41\n");
}

/// Whether the process has had a fifth of a second of processor time.
fn is_at_work(process: &str) -> bool {
    let status = fs::read_to_string(format!("/proc/{process}/stat")).expect("it ended too soon");
    status.split(' ').nth(13).unwrap().parse::<u64>().unwrap() >= 20
}
