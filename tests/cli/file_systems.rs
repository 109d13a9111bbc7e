//! What network file systems and full disks do to a folder, and to the files that a user names.
#![cfg(unix)]

use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;
use std::time::{Duration, SystemTime};

use crate::qutrit::{Qutrit, Running};
use crate::support::{Finished, is_there};

const ENDLESS: [&str; 4] =
    ["control.lambda_a=1e5", "--threads", "1", "optimize.iterations=1000000"];

/// Runs ksweep with `arguments` through the program and arguments of `wrapper`.
fn wrapped(qutrit: &Qutrit, wrapper: &[&str], arguments: &[&str]) -> Finished {
    let mut command = Command::new(wrapper[0]);
    command.args(&wrapper[1..]).arg(env!("CARGO_BIN_EXE_ksweep")).args(arguments);
    command.current_dir(qutrit.0.path("")).output().unwrap().into()
}

fn has_strace(test: &str) -> bool {
    let traced = Command::new("strace").args(["-o", "/dev/null", "true"]).output();
    let found = traced.is_ok_and(|output| output.status.success());
    is_there(found, "STRACE", &format!("no strace: left out {test}"))
}

/// Runs ksweep while strace makes system calls fail, and asserts that one did.
fn with_failing(qutrit: &Qutrit, options: &[&str], arguments: &[&str]) -> Finished {
    let finished =
        wrapped(qutrit, &[&["strace", "-f", "-o", "trace"], options].concat(), arguments);
    assert!(fs::read_to_string(qutrit.0.path("trace")).unwrap().contains("INJECTED"));
    finished
}

#[test]
fn a_file_system_without_locks_or_sync_draws_a_warning() {
    if !has_strace("file systems without locks") {
        return;
    }
    let qutrit = Qutrit::new();
    qutrit.run("clean", &[]).succeeds();
    let run = |calls: &str, error: &str| {
        let (trace, inject) =
            (format!("--trace={calls}"), format!("--inject={calls}:error={error}"));
        let out = format!("{calls} {error}");
        (with_failing(&qutrit, &[&trace, &inject], &Qutrit::arguments(&out, &[])), out)
    };
    for (calls, errors, warning) in [
        ("flock", ["ENOLCK", "524", "EOPNOTSUPP"], "has no locks"),
        ("fsync,fdatasync", ["EINVAL", "524", "EOPNOTSUPP"], "cannot sync"),
    ] {
        for (finished, out) in errors.map(|error| run(calls, error)) {
            finished.succeeds().says(warning);
            qutrit.assert_same(&out, "clean");
        }
        run(calls, "EIO").0.exits(1).says("Input/output error");
    }
}

#[test]
fn a_checkpoint_that_another_node_has_replaced_is_skipped() {
    if !has_strace("stale files on NFS") {
        return;
    }
    let qutrit = Qutrit::new();
    let mut running = qutrit.start("out", &[&ENDLESS[..], &["--shard", "0/2"]].concat());
    running.until(|| !qutrit.records("out", "checkpoint").is_empty());
    drop(running);
    let checkpoint = qutrit.records("out", "checkpoint").remove(0);
    let stale = |path: &std::path::Path, when: &str, arguments: &[&str]| {
        let inject = format!("--inject=read:error=ESTALE{when}");
        let path = path.canonicalize().unwrap();
        with_failing(&qutrit, &["-P", path.to_str().unwrap(), "--trace=read", &inject], arguments)
    };
    stale(&qutrit.0.path("out/ksweep.json"), ":when=1", &["merge", "out"]).says("shards 0, 1");
    stale(&checkpoint, "", &["merge", "out"]).says("shards 0, 1 of 2");
    let brief = Qutrit::arguments("out", &[ENDLESS[0], "--shard", "1/2"]);
    stale(&checkpoint, "", &brief).succeeds().prints("Shard 1/2 is done");
    assert!(checkpoint.exists());
}

/// Where locks bind only one node, as under Lustre's `localflock`, a process on another node shows
/// itself by nothing but its files.
#[test]
fn the_drafts_of_a_shard_on_another_node_are_left_alone() {
    let qutrit = Qutrit::new();
    qutrit.run("out", &["--shard", "0/3"]).succeeds();
    let names = ["shard-2-of-3-a", "shard-1-of-3-a", "shard-0-of-3-a", "runs.parquet"];
    let drafts = names.map(|name| qutrit.0.write(&format!("out/state/.ksweep-new-{name}-x"), ""));
    let yesterday = SystemTime::now() - Duration::from_secs(24 * 3600);
    File::options().write(true).open(&drafts[2]).unwrap().set_modified(yesterday).unwrap();
    let left = || drafts.each_ref().map(|draft| draft.exists());

    qutrit.run("out", &["--shard", "1/3"]).succeeds();
    assert_eq!(left(), [true, false, false, true]);
    qutrit.0.ksweep(&["merge", "out"]).exits(1).says("shard 2 of 3");
    assert_eq!(left(), [true, false, false, false]);
    qutrit.run("out", &[]).succeeds();
    assert_eq!(left(), [false; 4]);
}

/// A folder in a table's place refuses the rename, as a table that is open does on Windows.
#[test]
fn partial_tables_resume_once_they_can_be_replaced() {
    let qutrit = Qutrit::new();
    qutrit.0.write("out/.ksweep.lock", "");
    let obstacle = qutrit.0.path("out/partial/runs.parquet");
    fs::create_dir_all(&obstacle).unwrap();
    // Slow iterations keep the table short, and with it the pause before the next try.
    let slow = [&ENDLESS[..], &["time.step=0.001"]].concat();
    let mut command = qutrit.0.command(&Qutrit::arguments("out", &slow));
    let mut running = Running::spawn(command.stderr(File::create(qutrit.0.path("log")).unwrap()));
    running.until(|| fs::read_to_string(qutrit.0.path("log")).unwrap().contains("holds it open"));
    fs::remove_dir(&obstacle).unwrap();
    running.until(|| obstacle.is_file());
}

#[test]
fn a_full_disk_leaves_an_earlier_export_and_report_as_they_were() {
    let qutrit = Qutrit::new();
    qutrit.run("out", &[]).succeeds();
    let contents = || {
        let folders = ["", "out", "out/figures"].map(|folder| fs::read_dir(qutrit.0.path(folder)));
        let paths = folders.into_iter().flat_map(Result::unwrap).map(|entry| entry.unwrap().path());
        paths
            .map(|path| (path.clone(), fs::read(path).ok()))
            .collect::<std::collections::BTreeSet<_>>()
    };
    let commands: [&[&str]; 2] = [&["report", "out"], &["export", "out", "--out", "pulse.dat"]];
    for command in commands {
        qutrit.0.ksweep(&[command, &["--run", "0"]].concat()).succeeds();
        let before = contents();
        // A limit on the size of files fails writes as a full disk does.
        let limited = ["sh", "-c", r#"ulimit -f 2; exec "$0" "$@""#];
        wrapped(&qutrit, &limited, &[command, &["--run", "1"]].concat())
            .exits(1)
            .says("cannot write");
        assert!(contents() == before, "{command:?}");
    }
}

#[test]
fn an_export_goes_through_links_and_into_streams_and_keeps_permissions() {
    let qutrit = Qutrit::new();
    qutrit.run("out", &[]).succeeds();
    let export = |file| qutrit.0.ksweep(&["export", "out", "--run", "0", "--out", file]).succeeds();
    let private = qutrit.0.write("private/pulse.dat", "old");
    fs::set_permissions(&private, fs::Permissions::from_mode(0o600)).unwrap();
    symlink("private/pulse.dat", qutrit.0.path("link.dat")).unwrap();
    export("link.dat");
    assert!(qutrit.0.path("link.dat").is_symlink());
    assert_eq!(private.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    export("/dev/stdout").prints("control_0").prints(&fs::read_to_string(private).unwrap());
}
