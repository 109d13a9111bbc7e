//! Variables in `[scan]` and `[ensemble]`, through every command.

use crate::report::LADDER;
use crate::support::Scratch;

/// A rotation by the angle 4 g, whose result is known in closed form.
const RABI: &str = r#"
[variables]
g = 0.4
[model]
energies = [0, 0]
[time]
duration = 4
steps = 8
[[control]]
operator = [[0, "g"], ["g", 0]]
guess = 1
[target]
initial = 0
final = 1
"#;

#[test]
fn a_scan_replays_the_field_at_each_value_of_a_variable() {
    for (engine, nominal) in [("cpu", "0.4"), ("cpu", "0"), ("reference", "0.4")] {
        let scratch = Scratch::new();
        let scan = "[scan]\ng = { normal = [0.4, 0.3], count = 50, seed = 2 }";
        scratch.write("sweep.toml", format!("{}{scan}", RABI.replace("0.4", nominal)));
        scratch
            .ksweep(&[
                "run",
                "sweep.toml",
                "--out",
                "out",
                "--engine",
                engine,
                "--precision",
                "f64",
            ])
            .succeeds();
        let scan = scratch.table("out/scan.parquet");
        assert_eq!(scan.rows(), 50);
        for (g, fidelity) in scan.numbers("g").into_iter().zip(scan.numbers("fidelity")) {
            assert!((fidelity - (4.0 * g).sin().powi(2)).abs() < 1e-12, "{engine}, g = {g}");
        }
    }
}

#[test]
fn axes_keep_columns_of_their_own_whatever_their_names() {
    let scratch = Scratch::new();
    let text = RABI
        .replace("g = 0.4", "g = 'fidelity * G * point'\nfidelity = 1\nG = 1\npoint = 1\nx = 0");
    let axes = "[grid]\nG = [0.1]\n[scan]\nfidelity = [2]\nG = [0.3]\npoint = [0.5]";
    scratch.write("sweep.toml", format!("{text}{axes}"));
    scratch.ksweep(&["run", "sweep.toml", "--out", "out", "--precision", "f64"]).succeeds();
    let scan = scratch.table("out/scan.parquet");
    let names = ["grid_G", "scan_fidelity", "G", "scan_point", "point"];
    assert_eq!(names.map(|name| scan.numbers(name)[0]), [0.1, 2.0, 0.3, 0.5, 0.0]);
    assert!((scan.numbers("fidelity")[0] - 1.2_f64.sin().powi(2)).abs() < 1e-12);
    scratch.ksweep(&["report", "out"]).succeeds();
}

#[test]
fn every_command_takes_variables_and_a_new_scan_keeps_the_fields() {
    let scratch = Scratch::new();
    let tables = "[optimize]\niterations = 3\n[ensemble]\nc = [1.3, 1.5]\n[scan]\ngap = [1, 2.1, 3]\nc = [1, 1.45]";
    let text = LADDER.replace("1.4", "'c'").replace("gap = 2.0", "gap = 2.0\nc = 1.4");
    scratch.write("sweep.toml", format!("{text}{tables}"));
    scratch.ksweep(&["check", "sweep.toml"]).succeeds().prints("6 (3 gap, 2 c)");
    let run = ["run", "sweep.toml", "--out", "out", "--engine", "cpu", "--precision", "f64"];
    scratch.ksweep(&run).succeeds();
    scratch.ksweep(&["validate", "sweep.toml", "--engine", "cpu"]).succeeds();
    scratch.ksweep(&["export", "out", "--run", "0"]).succeeds();
    scratch.ksweep(&["report", "out"]).succeeds().prints("scan_gap.svg").prints("scan_map.svg");
    let page = std::fs::read_to_string(scratch.path("out/report.html")).unwrap();
    assert!(page.contains("held at gap = 2.1") && page.contains("held at c = 1.45"));

    let before = scratch.table("out/scan.parquet").numbers("fidelity");
    scratch.ksweep(&[&run[..], &["--set", "scan.gap=[3]"]].concat()).succeeds();
    assert_eq!(scratch.table("out/scan.parquet").numbers("fidelity"), before[4..]);
    scratch
        .ksweep(&[&run[..], &["--set", "ensemble.c=[1.3, 1.6]"]].concat())
        .exits(2)
        .says("--overwrite");
}

#[test]
fn shards_give_the_bits_of_one_run() {
    let scratch = Scratch::new();
    let text = LADDER.replace("1.4", "'c'").replace("gap = 2.0", "gap = 2.0\nc = 1.4");
    let scan = "[scan]\ngap = { uniform = [1, 3], count = 37, seed = 1 }\nc = [1, 1.4, 2]";
    scratch.write("sweep.toml", format!("{text}{scan}"));
    let run = |more: &[&str]| {
        scratch.ksweep(&[&["run", "sweep.toml", "--engine", "cpu"], more].concat()).succeeds()
    };
    run(&["--out", "whole"]);
    for shard in ["0/3", "1/3", "2/3"] {
        run(&["--out", "parts", "--shard", shard, "--threads", "1"]);
    }
    scratch.ksweep(&["merge", "parts"]).succeeds();
    let [whole, parts] =
        ["whole", "parts"].map(|out| scratch.table(&format!("{out}/scan.parquet")));
    assert_eq!(whole.batch.columns(), parts.batch.columns());
}
