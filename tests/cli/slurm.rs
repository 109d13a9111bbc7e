//! `ksweep submit`, and its jobs on a real Slurm.

use std::fs;
use std::process::Command;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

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

fn has_pending_signal(process: &str) -> bool {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let mask = status.lines().find_map(|line| line.strip_prefix("ShdPnd:")).unwrap();
    let usr1 = 1 << (signal_hook::consts::SIGUSR1 - 1);
    u64::from_str_radix(mask.trim(), 16).unwrap() & usr1 != 0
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
    // Each task must still be at work when this test has found its process.
    let sweep = [&file, "--set=grid.lambda_b_T=[-2, -8, -32]", "--set=optimize.iterations=500"];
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
    // It stands still until the signal has come, however long Slurm takes.
    kill("STOP", &process);
    let environment = fs::read_to_string(format!("/proc/{process}/environ")).unwrap();
    let end = environment.split('\0').find_map(|pair| pair.strip_prefix("SLURM_JOB_END_TIME="));
    let end = UNIX_EPOCH + Duration::from_secs(end.unwrap().parse().unwrap());
    assert!((20..=30).contains(&(end.duration_since(SystemTime::now()).unwrap().as_secs() / 60)));
    cluster.run("scancel", &["--batch", "--signal=USR1", &warned]).succeeds();
    eventually(|| has_pending_signal(&process).then_some(()));
    kill("CONT", &process);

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
    let command =
        r"submit a.toml --set=optimize.iterations=0 --out a\b%j --shards 3 --at-once 1 -- --wait";
    let arguments: Vec<_> = command.split(' ').collect();
    let submit = || cluster.run_in(&scratch.path(""), env!("CARGO_BIN_EXE_ksweep"), &arguments);
    submit().succeeds();
    assert_eq!(scratch.table(r"a\b%j/scan.parquet").rows(), 14);
    assert!(fs::read_to_string(scratch.path(r"a\b%j/slurm/all.log")).unwrap().contains("fidelity"));
    submit().succeeds().prints("nothing was queued");
}

/// Submits to mocks of Slurm's commands, and gives their calls. `sbatch` is the end of its script.
fn submit_to_mocks(sbatch: &str, flags: &str) -> (Finished, Vec<String>) {
    let scratch = scratch_with_sweep("a.toml");
    let scontrol = r#"case "$*" in *north*) echo "MaxArraySize = 2" ;; esac"#;
    for (name, text) in [("sbatch", sbatch), ("scancel", ""), ("scontrol", scontrol)] {
        // Written by another process, since a file that this one has had open may be busy.
        let write =
            r#"printf '#!/bin/sh\necho %s "$@" >>calls\n%s\n' "$0" "$1" >"$0"; chmod +x "$0""#;
        let mut command = Command::new("bash");
        command.current_dir(scratch.path("")).args(["-c", write, name, text]).status().unwrap();
    }
    let mut command = scratch.command(&["submit", "a.toml"]);
    let done = command.args(flags.split(' ')).env("PATH", scratch.path("")).output().unwrap();
    let calls = fs::read_to_string(scratch.path("calls")).unwrap();
    let without_log = |call: &str| {
        call.split(' ').filter(|word| !word.starts_with("--output")).collect::<Vec<_>>().join(" ")
    };
    (done.into(), calls.lines().map(without_log).collect())
}

#[test]
fn arrays_are_cancelled_if_their_merge_is_refused() {
    let sbatch = r#"case "$*" in *--dependency*) exit 1 ;; *) echo 41 ;; esac"#;
    let (done, calls) = submit_to_mocks(sbatch, "--shards 2");
    done.exits(1).says("refused");
    assert_eq!(calls.last().unwrap(), "scancel 41");
}

#[test]
fn every_command_goes_to_the_cluster_that_took_the_first_array() {
    let sbatch = r#"case "$*" in *--dependency*) exit 1 ;; *) echo "41;north" ;; esac"#;
    let (done, calls) = submit_to_mocks(sbatch, "--shards 3 -- -M north");
    done.exits(1).says("refused");
    assert_eq!(calls[0], "scontrol -M north show config");
    assert_eq!(calls.last().unwrap(), "scancel -M north 41 41");

    let (done, calls) = submit_to_mocks("echo '41;north'", "--shards 2 -- --clusters=south,north");
    done.succeeds().prints("41 on north");
    let merge = "sbatch --parsable --clusters=south,north -M north --dependency=afterany:41";
    assert_eq!(calls.last().unwrap(), merge);
}

#[test]
fn the_limit_on_tasks_at_once_holds_over_all_arrays() {
    let scratch = scratch_with_sweep("a.toml");
    let arrays = |at_once| {
        let flags = ["submit", "a.toml", "--shards", "3000", "--at-once", at_once, "--dry-run"];
        let scripts = scratch.ksweep(&flags).succeeds().stdout;
        let words = scripts.split_whitespace();
        let found = words.filter_map(|word| {
            word.strip_prefix("--array=").or(word.strip_prefix("--dependency="))
        });
        found.collect::<Vec<_>>().join(" ").replace(" afterany:ARRAY1:ARRAY2:ARRAY3", "")
    };
    assert_eq!(arrays("10"), "0-999%10 0-999%10 afterany:ARRAY1 0-999%10 afterany:ARRAY2");
    assert_eq!(arrays("1501"), "0-999%750 0-999%751 0-999%750 afterany:ARRAY1");
    assert_eq!(arrays("3000"), "0-999 0-999 0-999");
}

/// Whether the process has had a fifth of a second of processor time.
fn is_at_work(process: &str) -> bool {
    let status = fs::read_to_string(format!("/proc/{process}/stat")).expect("it ended too soon");
    status.split(' ').nth(13).unwrap().parse::<u64>().unwrap() >= 20
}
