//! The columns, units and metadata of the tables.

use std::f64::consts::PI;

use crate::qutrit::{Qutrit, RUNS};
use crate::support::Scratch;

const FEMTOSECOND: f64 = 41.341_373_335_182;

/// A constant field that takes two levels through half a Rabi cycle in 10 fs.
const RABI: &str = r#"
model = { energies = [0, 0], lossy = [1] }
time = { duration = "10 fs", steps = 40 }
target = { initial = [0, 1], final = [1, 0], functional = "ss" }
constraint = { forbidden = [1] }
output = { populations = 5 }

[[control]]
operator = [[0, 0.5], [0.5, 0]]
guess = "pi / T"
lambda_a = 1000
"#;

#[test]
fn the_tables_of_a_pi_pulse_hold_its_analytic_figures() {
    let scratch = Scratch::new();
    scratch.write("rabi.toml", RABI);
    scratch.ksweep(&["run", "rabi.toml"]).succeeds();
    let table = |name| scratch.table(&format!("results/rabi/{name}.parquet"));
    let (duration, close) = (10.0 * FEMTOSECOND, |a: f64, b: f64| (a - b).abs() < 1e-12);

    let runs = table("runs");
    assert_eq!(
        (runs.texts("status"), runs.numbers("iterations")),
        (vec!["completed".into()], vec![0.0])
    );
    let figures = [
        ("fidelity", 1.0),
        ("survival", 1.0),
        ("forbidden_mean", 0.5),
        ("forbidden_peak", 0.5),
        ("i_p", 0.5),
        ("j_norm", 1.0),
        ("peak_field", PI / duration),
        ("fluence", PI * PI / duration),
    ];
    for (name, expected) in figures {
        assert!(close(runs.numbers(name)[0], expected), "{name}: {:?}", runs.numbers(name));
    }

    let fields = table("fields");
    assert!(close(fields.numbers("dt")[0], duration / 40.0));
    assert_eq!(fields.list("values", 0), [PI / duration; 40]);
    assert_eq!((table("scan").rows(), table("iterations").rows()), (0, 1));
    assert_eq!(table("levels").numbers("forbidden"), [0.0, 1.0]);

    let populations = table("populations");
    assert_eq!(populations.rows(), 2 * 5 * 2);
    let column = |name| populations.numbers(name);
    for row in 0..populations.rows() {
        let (state, quarter, level) = (row / 10, (row / 2 % 5) as f64, row % 2);
        assert_eq!((column("state")[row], column("level")[row]), (state as f64, level as f64));
        assert!(close(column("time")[row], quarter * duration / 4.0));
        assert!(close(column("time_fs")[row], quarter * 2.5));
        let moved = (quarter * PI / 8.0).sin().powi(2);
        assert!(close(column("population")[row], if state == level { 1.0 - moved } else { moved }));
    }
}

#[test]
fn axes_get_typed_columns_and_give_way_to_other_names() {
    let scratch = Scratch::new();
    let axes = r#"
        [grid]
        iterations = [0, 2]
        lifetime = ["0.7 ps", "inf"]
        [scan]
        lifetime = ["3 fs", "2 ps"]
        field_scale = [1]
    "#;
    scratch.write("rabi.toml", format!("{RABI}{axes}").replace("pi / T", "2 / T"));
    scratch.ksweep(&["run", "rabi.toml", "--out", "out"]).succeeds();

    let runs = scratch.table("out/runs.parquet");
    assert_eq!(runs.numbers("grid_iterations"), [0.0, 0.0, 2.0, 2.0]);
    assert_eq!(runs.numbers("lifetime_ps"), [0.7, f64::INFINITY, 0.7, f64::INFINITY]);
    assert!((runs.numbers("lifetime")[0] - 700.0 * FEMTOSECOND).abs() < 1e-9);
    assert_eq!(runs.unit("lifetime_ps").as_deref(), Some("ps"));
    assert!(runs.unit("lifetime").is_some() && runs.unit("fidelity").is_none());

    let scan = scratch.table("out/scan.parquet");
    assert_eq!(scan.numbers("run"), [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0]);
    assert_eq!(scan.numbers("lifetime_fs"), [3.0, 2000.0].repeat(4));
    assert_eq!(scan.numbers("grid_lifetime_ps")[..3], [0.7, 0.7, f64::INFINITY]);
    assert_eq!(scan.unit("field_scale"), None);

    let iterations = scratch.table("out/iterations.parquet");
    assert_eq!(iterations.numbers("iteration"), [0.0, 0.0, 0.0, 1.0, 2.0, 0.0, 1.0, 2.0]);
    assert_eq!(iterations.numbers("lambda_a")[3], 1000.0);
}

#[test]
fn every_table_says_where_it_came_from() {
    let qutrit = Qutrit::new();
    qutrit.run("out", &["optimize.iterations=3"]).succeeds();
    for name in ["runs", "iterations", "scan", "fields", "levels"] {
        let metadata = qutrit.0.table(&format!("out/{name}.parquet")).metadata;
        assert_eq!(metadata["ksweep.format"], "2");
        assert_eq!(metadata["ksweep.version"], env!("CARGO_PKG_VERSION"));
        assert_eq!(metadata["ksweep.complete"], "true");
        assert!(!metadata["ksweep.device"].is_empty());
    }
    let resolved = &qutrit.0.table("out/runs.parquet").metadata["ksweep.sweep"];
    qutrit.0.write("qutrit.toml", resolved);
    qutrit.run("again", &[]).succeeds();
    qutrit.assert_same("out", "again");
}

#[test]
fn final_figures_are_those_of_the_stored_field_in_f64() {
    let qutrit = Qutrit::new();
    qutrit.run("single", &["--precision", "f32"]).succeeds().prints("Checked against f64");
    let (runs, last) = (qutrit.0.table("single/runs.parquet"), RUNS - 1);
    let field = qutrit.0.table("single/fields.parquet").list("values", last);
    let guess = format!("control.guess={field:?}");
    let replay = ["grid.lambda_b_T=[-1]", "grid.duration=[16]", "optimize.iterations=0", &guess];
    qutrit.run("replay", &[&replay[..], &["--engine", "reference"]].concat()).succeeds();
    let replayed = qutrit.0.table("replay/runs.parquet");
    for name in ["fidelity", "forbidden_mean", "forbidden_peak", "survival", "i_p"] {
        assert!((runs.numbers(name)[last] - replayed.numbers(name)[0]).abs() < 1e-12, "{name}");
    }
    assert!(
        qutrit.0.table("single/scan.parquet").texts("precision").iter().all(|name| name == "f32")
    );
}

#[test]
fn the_library_reads_each_run_out_of_tables_of_many_row_groups() {
    let qutrit = Qutrit::new();
    let scan = "scan.lifetime={from=1, to=9, count=30000}";
    qutrit.run("out", &[scan, "time.step=4", "optimize.iterations=0"]).succeeds();
    let results = ksweep::Results::open(qutrit.0.path("out")).unwrap();
    let expected = qutrit.0.table("out/scan.parquet").numbers("fidelity");
    for run in 0..RUNS {
        let found: Vec<_> = results.scan(run).unwrap().iter().map(|row| row.fidelity).collect();
        assert!(found == expected[run * 30000..][..30000], "run {run}");
    }
    assert_eq!(results.grid_value("duration", 5), Some(16.0));
    assert_eq!(results.field(RUNS).unwrap_err().kind(), ksweep::ErrorKind::BadInput);
}
