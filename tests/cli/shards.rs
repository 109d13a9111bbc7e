//! `run --shard` and `merge`.

use crate::qutrit::Qutrit;

fn shard<'a>(sweep: &[&'a str], shard: &'a str) -> Vec<&'a str> {
    [sweep, &["--shard", shard]].concat()
}

#[test]
fn shards_that_run_at_once_merge_into_the_tables_of_a_single_run() {
    let qutrit = Qutrit::new();
    let lone = [
        "grid.lambda_b_T=[-1]",
        "grid.duration=[8]",
        "scan.field_scale={from=0.5, to=1, count=40}",
    ];
    let sweeps: [&[&str]; 3] = [
        &["output.populations=3"],
        &[&lone[..], &["output.populations=3", "--precision", "f32"]].concat(),
        &["grid.duration=[8]", "scan.lifetime=[5]"],
    ];
    for (index, sweep) in sweeps.into_iter().enumerate() {
        let (out, single) = (format!("out {index}"), format!("single {index}"));
        let running =
            ["0/4", "1/4", "2/4", "3/4"].map(|part| qutrit.start(&out, &shard(sweep, part)));
        for finished in running.map(|shard| shard.wait().succeeds()) {
            let finished = finished.prints(&format!("ksweep merge 'out {index}'"));
            assert!(
                index != 1 || finished.stdout.contains("1 run and 250 scan points"),
                "{finished:?}"
            );
        }
        assert!(!qutrit.0.path(&out).join("runs.parquet").exists());
        let merged = qutrit.0.ksweep(&["merge", &out]).succeeds();
        let whole = qutrit.run(&single, sweep).succeeds();
        qutrit.assert_same(&out, &single);
        assert_eq!(merged.stdout.replace(&out, &single), whole.stdout);
    }
}

#[test]
fn merge_names_the_shards_that_are_missing_or_damaged() {
    let qutrit = Qutrit::new();
    let merge = || qutrit.0.ksweep(&["merge", "out"]);
    qutrit.run("out", &["--shard", "1/3"]).succeeds();
    merge().exits(1).says("shards 0, 2 of 3 are missing");
    assert!(qutrit.0.table("out/partial/runs.parquet").rows() > 0);
    assert!(!qutrit.0.path("out/runs.parquet").exists());

    std::fs::write(&qutrit.records("out", "journal")[0], "lost").unwrap();
    qutrit.run("out", &["--shard", "0/3"]).succeeds();
    qutrit.run("out", &["--shard", "2/3"]).succeeds();
    merge().exits(1).says("--shard 1/3");

    qutrit.run("out", &["--shard", "1/3"]).succeeds();
    merge().succeeds();
    merge().succeeds();
    qutrit.run("out", &["--shard", "1/3"]).succeeds().says("nothing to do");
    qutrit.run("single", &[]).succeeds();
    qutrit.assert_same("out", "single");
}

#[test]
fn work_carries_over_between_splits_and_to_more_iterations() {
    let qutrit = Qutrit::new();
    let dense = ["scan.field_scale={from=0.5, to=1, count=20}", "grid.duration=[8]"];
    let longer = [&dense[..], &["optimize.iterations=15"]].concat();
    for (sweep, single) in [(&dense[..], "single"), (&longer, "longer")] {
        for part in ["1/5", "3/7", "0/3", "1/3", "2/3"] {
            qutrit.run("out", &shard(sweep, part)).succeeds();
        }
        qutrit.0.ksweep(&["merge", "out"]).succeeds();
        qutrit.run(single, sweep).succeeds();
        qutrit.assert_same("out", single);
    }
}

#[test]
fn a_running_shard_keeps_out_its_twin_and_other_sweeps_but_not_a_merge() {
    let qutrit = Qutrit::new();
    let endless = ["control.lambda_a=1e5", "optimize.iterations=1000000", "--threads", "1"];
    let mut running = qutrit.start("out", &shard(&endless, "0/2"));
    running.until(|| !qutrit.records("out", "checkpoint").is_empty());
    qutrit.run("out", &shard(&endless, "0/2")).exits(2).says("shard 0/2 is running");
    qutrit.run("out", &endless).exits(2).says("another ksweep is running");
    qutrit.run("out", &["--shard", "1/2"]).exits(2).says("another ksweep is running");
    qutrit.0.ksweep(&["merge", "out"]).exits(1).says("shards 0, 1 of 2");
}
