//! `run`, `check` and `devices`: what they print, and what must not show in results.

use std::process::Stdio;

use crate::qutrit::{Qutrit, RUNS};
use crate::support::{Finished, Scratch, has_gpu};

#[test]
fn threads_and_memory_do_not_show_in_the_tables() {
    let qutrit = Qutrit::new();
    let wide = ["grid.lambda_a=[10, 20, 30, 40]", "output.populations=4"];
    let machines: [&[&str]; 3] =
        [&["--threads", "2"], &["--threads", "7"], &["--threads", "2", "--max-memory", "1MiB"]];
    for (precision, engine) in [("f64", "cpu"), ("f32", "cpu"), ("f32", "gpu")] {
        if engine == "gpu" && !has_gpu("threads_and_memory_do_not_show_in_the_tables on the GPU") {
            continue;
        }
        let common =
            [&wide[..], &["--overwrite", "--engine", engine, "--precision", precision]].concat();
        qutrit.run("one", &[&common[..], &["--threads", "1"]].concat()).succeeds();
        for machine in machines {
            qutrit.run("other", &[&common, machine].concat()).succeeds();
            qutrit.assert_same("one", "other");
        }
    }
}

#[test]
fn the_summary_shows_the_runs_and_a_log_stays_plain() {
    let qutrit = Qutrit::new();
    let finished =
        qutrit.run("out", &[]).succeeds().says("too small to gain from a GPU").says("100%");
    let finished = finished.prints("6 runs (6 completed)").prints("fidelity at lifetime");
    let finished = finished.prints("From lambda_b_T = 0 to -1").prints("ksweep report out");
    let [runs, scan] = ["runs", "scan"].map(|name| qutrit.0.table(&format!("out/{name}.parquet")));
    let line = finished.stdout.lines().find(|line| line.trim_start().starts_with("4 ")).unwrap();
    for fidelity in [runs.numbers("fidelity")[4], scan.numbers("fidelity")[4 * 25]] {
        assert!(line.contains(&format!("{fidelity:.6}")), "{line}");
    }
    assert!(!(finished.stdout.clone() + &finished.stderr).contains(['\x1b', '\r']));

    let quiet = qutrit.run("quiet", &["--quiet"]).succeeds();
    assert_eq!(
        (quiet.stderr, quiet.stdout),
        (String::new(), finished.stdout.replace(" out", " quiet"))
    );
}

#[test]
fn the_summary_of_many_runs_stays_short() {
    let many =
        ["grid.lambda_a={from=10, to=1e4, count=200}", "time.step=0.5", "optimize.iterations=1"];
    let finished = Qutrit::new().run("out", &many).succeeds().prints("1,200 runs").prints("median");
    assert!(finished.stdout.lines().count() < 30, "{}", finished.stdout);
}

#[test]
fn a_run_that_diverges_fails_the_command_and_leaves_the_others_alone() {
    let qutrit = Qutrit::new();
    let common = [
        "optimize.update=explicit",
        "grid.lambda_b_T=[-1]",
        "grid.duration=[10]",
        "--threads",
        "1",
    ];
    let run = |out, axis| qutrit.run(out, &[&common[..], &[axis]].concat());
    run("mixed", "grid.lambda_a=[20, 1e-4, 30]")
        .exits(1)
        .says("run 1 diverged")
        .prints("Hint for run 1: ");
    run("sound", "grid.lambda_a=[20, 30]").succeeds();
    let [mixed, sound] =
        ["mixed", "sound"].map(|out| qutrit.0.table(&format!("{out}/runs.parquet")));
    assert_eq!(mixed.texts("status"), ["completed", "diverged", "completed"]);
    assert!(mixed.texts("hint")[1].contains("lambda_a"));
    assert_eq!(
        [mixed.numbers("fidelity")[0], mixed.numbers("fidelity")[2]],
        *sound.numbers("fidelity")
    );
    run("mixed", "grid.lambda_a=[20, 1e-4, 30]").exits(1).says("nothing to do");
}

#[test]
fn the_summary_says_what_single_precision_cannot_resolve() {
    let qutrit = Qutrit::new();
    let two_levels = "control.operator=[[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]";
    let common = [two_levels, "optimize.iterations=0", "--precision", "f32", "--overwrite"];
    let is_said = |guess| {
        let finished = qutrit.run("out", &[&common[..], &[guess]].concat()).succeeds();
        finished.stdout.contains("which f32 does not resolve")
    };
    assert!(is_said("control.guess=pi/T") && !is_said("control.guess=3/T"));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let qutrit = Qutrit::new();
    for arguments in [&["run", "qutrit.toml"][..], &["check", "qutrit.toml"], &["run", "--help"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = qutrit.0.command(arguments);
        let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert_eq!(status.code(), Some(0), "{arguments:?}");
    }
    assert_eq!(qutrit.0.table("results/qutrit/runs.parquet").rows(), RUNS);
}

#[test]
fn bad_flags_exit_2_and_leave_no_folder() {
    let qutrit = Qutrit::new();
    let cases: [(&[&str], &str); 8] = [
        (&["--shard", "2/2"], "last shard is 1/2"),
        (&["--shard", "0/0"], "N must be"),
        (&["--threads", "0"], "--threads"),
        (&["--max-memory", "lots"], "2GiB"),
        (&["--max-memory", "1KiB"], "raise --max-memory"),
        (&["--engine", "reference", "--precision", "f32"], "f64 only"),
        (&["--engine", "cpu", "--adapter", "any"], "--adapter"),
        (&["time.stepp=1"], "stepp"),
    ];
    for (flags, message) in cases {
        qutrit.run("out", flags).exits(2).says(message);
        assert!(!qutrit.0.path("out").exists(), "{flags:?}");
    }
}

#[test]
fn without_an_adapter_gpu_fails_clearly_and_auto_takes_the_cpu() {
    let qutrit = Qutrit::new();
    let without = |arguments: &[&str]| {
        let mut command = qutrit.0.command(arguments);
        Finished::from(command.env("WGPU_BACKEND", "noop").stdin(Stdio::null()).output().unwrap())
    };
    without(&["run", "qutrit.toml", "--engine", "gpu"]).exits(1).says("no GPU adapter");
    assert!(!qutrit.0.path("results").exists());
    without(&["devices"]).succeeds().prints("No GPU adapter").prints("auto takes the CPU");
    let dense = "scan.field_scale={from=0.5, to=1, count=100000}";
    without(&["check", "qutrit.toml", "--set", dense])
        .succeeds()
        .prints("cpu in f64")
        .prints("there is no GPU");
}

#[test]
fn check_prints_the_plan_and_bounds_the_size_on_disk() {
    let qutrit = Qutrit::new();
    let plan = qutrit.0.ksweep(&["check", "qutrit.toml"]).succeeds();
    let plan = plan.prints("3 (1 forbidden, 1 lossy)").prints("80 to 160, exact scheme");
    let plan = plan.prints("6 (2 lambda_b_T, 3 duration)").prints("6 optimised, 150 scanned");
    assert!(!qutrit.0.path("results").exists());

    let stated = plan.stdout.split("up to ").nth(1).unwrap().split(" KiB").next().unwrap();
    let stated = stated.parse::<u64>().unwrap() * 1024;
    qutrit.run("out", &[]).succeeds();
    let files =
        ["out", "out/state"].map(|folder| std::fs::read_dir(qutrit.0.path(folder)).unwrap());
    let sizes = files.into_iter().flatten().map(|file| file.unwrap().metadata().unwrap());
    let used: u64 = sizes.filter(std::fs::Metadata::is_file).map(|file| file.len()).sum();
    assert!((stated / 3..=stated).contains(&used), "{used} of {stated}");
}

#[test]
fn results_that_exceed_the_disk_are_warned_of() {
    let huge = [
        "--set=scan.field_scale={from=0.5, to=1, count=10000000}",
        "--set=grid.lambda_a={from=10, to=20, count=100000}",
    ];
    let arguments = [&["check", "qutrit.toml"], &huge[..]].concat();
    Qutrit::new().0.ksweep(&arguments).succeeds().says("warning: the results may need");
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let scratch = Scratch::new();
    let help = scratch.ksweep(&["--help"]).succeeds().stdout;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    let commands: Vec<_> = commands.filter(|&command| command != "help").collect();
    assert!(commands.contains(&"merge"));
    for command in commands {
        let help = scratch.ksweep(&[command, "--help"]).succeeds().stdout;
        let (_, examples) = help.split_once("Example").unwrap_or_else(|| panic!("{help}"));
        assert!(examples.contains(&format!("ksweep {command}")), "{help}");
    }
}
