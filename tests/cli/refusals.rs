//! Folders that `run` must not write into.

use std::fs;

use crate::qutrit::{Qutrit, SWEEP};
use crate::support::Finished;

#[test]
fn other_peoples_files_are_refused_even_with_overwrite() {
    let qutrit = Qutrit::new();
    for name in ["thesis.tex", "runs.parquet", "ksweep.json", "state/notes"] {
        let (out, file) =
            (name.replace(['.', '/'], "-"), format!("{}/{name}", name.replace(['.', '/'], "-")));
        qutrit.0.write(&file, "mine");
        for flags in [&[][..], &["--overwrite"]] {
            qutrit.run(&out, flags).exits(2).says("not ksweep's");
        }
        assert_eq!(fs::read_dir(qutrit.0.path(&out)).unwrap().count(), 1);
        assert_eq!(fs::read(qutrit.0.path(&file)).unwrap(), b"mine");
    }
    qutrit.run("qutrit.toml", &[]).exits(2).says("is a file");
    qutrit.run("qutrit.toml/below", &[]).exits(2).says("is a file");
    qutrit.0.ksweep(&["merge", "nowhere"]).exits(2).says("holds no sweep");
}

#[test]
fn only_overwrite_replaces_results_and_it_spares_other_files() {
    let qutrit = Qutrit::new();
    qutrit.run("out", &[]).succeeds();
    qutrit.run("first", &[]).succeeds();
    qutrit.0.ksweep(&["report", "out"]).succeeds();
    let own = qutrit.0.write("out/figures/mine.svg", "mine");
    let refused: [(&[&str], &str); 4] = [
        (&["control.lambda_a=21"], "a different sweep"),
        (&["grid.duration=[8, 10]"], "a different sweep"),
        (&["optimize.iterations=11"], "holds 12 iterations"),
        (&["--precision", "f32"], "finished on the cpu engine in f64"),
    ];
    for (flags, message) in refused {
        qutrit.run("out", flags).exits(2).says(message).says("--overwrite");
        qutrit.assert_same("out", "first");
    }
    qutrit.run("out", &[]).succeeds().says("nothing to do");

    qutrit.run("out", &["control.lambda_a=21", "--overwrite"]).succeeds();
    qutrit.run("second", &["control.lambda_a=21"]).succeeds();
    qutrit.assert_same("out", "second");
    assert!(own.exists() && !qutrit.0.path("out/report.html").exists());
    assert_eq!(fs::read_dir(qutrit.0.path("out/figures")).unwrap().count(), 1);
}

#[test]
fn no_slip_costs_finished_results() {
    let qutrit = Qutrit::new();
    qutrit.run("out", &[]).succeeds();
    qutrit.run("first", &[]).succeeds();
    for file in ["qutrit.toml", "out/runs.parquet"] {
        qutrit.0.ksweep(&["export", "out", "--run", "0", "--out", file]).exits(2).says(".dat");
    }
    let submit = ["submit", "qutrit.toml", "--shards", "2", "--out", "out", "--overwrite"];
    Finished::from(qutrit.0.command(&submit).env("PATH", "").output().unwrap())
        .exits(1)
        .says("sbatch");
    fs::remove_dir_all(qutrit.0.path("out/state")).unwrap();
    qutrit.run("out", &["optimize.iterations=13"]).exits(2).says("optimised again");
    qutrit.assert_same("out", "first");

    let results = ksweep::Results::open(qutrit.0.path("out")).unwrap();
    assert!(results.iterations(99).is_err() && results.scan(99).is_err());
}

#[test]
fn one_scan_in_single_precision_does_not_change_the_sweep_s_engine() {
    let qutrit = Qutrit::new();
    qutrit.run("out", &[]).succeeds();
    let single = ["--precision", "f32", "scan.field_scale=[0.7]"];
    qutrit.run("out", &single).succeeds().says("as requested");
    qutrit.run("out", &single).succeeds().says("nothing to do");
    for out in ["out", "fresh"] {
        qutrit.run(out, &["optimize.iterations=13"]).succeeds();
    }
    qutrit.assert_same("out", "fresh");
}

#[test]
fn records_and_tables_each_stand_for_a_lost_manifest() {
    let qutrit = Qutrit::new();
    qutrit.run("records", &["--shard", "0/2"]).succeeds();
    qutrit.run("tables", &[]).succeeds();
    fs::remove_dir_all(qutrit.0.path("tables/state")).unwrap();
    for out in ["records", "tables"] {
        fs::remove_file(qutrit.0.path(out).join("ksweep.json")).unwrap();
        qutrit.run(out, &["control.lambda_a=21"]).exits(2).says("a different sweep");
        qutrit.run(out, &["optimize.iterations=2"]).exits(2).says("holds 12 iterations");
    }
}

#[test]
fn a_named_file_counts_by_its_contents_and_is_kept() {
    let qutrit = Qutrit::new();
    let operator = "[[0, 0.5, 0], [0.5, 0, 0.7], [0, 0.7, 0]]";
    let name = |file: &str| SWEEP.replace(operator, &format!("{{ file = \"{file}\" }}"));
    qutrit.0.write("qutrit.toml", name("h.txt"));
    qutrit.0.write("h.txt", "0 0.5 0\n0.5 0 0.7\n0 0.7 0\n");
    qutrit.run("out", &["--shard", "0/1"]).succeeds();

    fs::rename(qutrit.0.path("h.txt"), qutrit.0.path("moved.txt")).unwrap();
    qutrit.0.ksweep(&["merge", "out"]).succeeds();
    qutrit.0.write("qutrit.toml", name("moved.txt"));
    qutrit.run("out", &[]).succeeds().says("nothing to do");
    qutrit.0.write("moved.txt", "0 0.5 0\n0.5 0 0.8\n0 0.8 0\n");
    qutrit.run("out", &[]).exits(2).says("a different sweep");
}
