//! `ksweep report`: what is plotted is what is stored, for any sweep.

mod best_of;
pub mod units;

use std::f64::consts::PI;
use std::fs;

use crate::figure::Figure;
use crate::figure::Spacing::{Linear, Log};
use crate::support::Scratch;

/// A ladder whose top level is forbidden. Tests append their tables.
pub const LADDER: &str = r#"
[variables]
gap = 2.0
[model]
energies = [0, 0, "gap"]
detuned = [1]
[time]
duration = 4
steps = 20
[[control]]
operator = [[0, 1, 0], [1, 0, 1.4], [0, 1.4, 0]]
guess = "0.3 * sin(pi * t / T)"
lambda_a = 5
[target]
initial = 0
final = 1
[constraint]
forbidden = [2]
"#;

const SIX_RUNS: &str = r#"
[optimize]
iterations = 6
[grid]
lambda_b_T = [0, -1]
duration = [5, 3, 4]
[scan]
field_scale = [0.8, 1.0]
lifetime = [100, 0.1, 1, 10]
"#;

/// Runs the sweep into `out`, removes its file, and reports.
pub fn reported(sweep: &str, status: i32) -> Scratch {
    let scratch = Scratch::new();
    let file = scratch.write("sweep.toml", sweep);
    scratch.ksweep(&["run", "sweep.toml", "--out", "out", "--engine", "cpu"]).exits(status);
    fs::remove_file(file).unwrap();
    scratch.ksweep(&["report", "out"]).succeeds().prints("report.html");
    for entry in fs::read_dir(scratch.path("out/figures")).unwrap() {
        assert!(!Figure::read(&entry.unwrap().path()).panels.is_empty());
    }
    scratch
}

fn figure(scratch: &Scratch, name: &str) -> Figure {
    Figure::read(&scratch.path(&format!("out/figures/{name}.svg")))
}

fn figure_names(scratch: &Scratch) -> String {
    let paths = fs::read_dir(scratch.path("out/figures")).unwrap().map(|file| file.unwrap().path());
    let mut names: Vec<_> = paths.map(|path| path.file_stem().unwrap().to_owned()).collect();
    names.sort();
    names.join(" ".as_ref()).into_string().unwrap()
}

fn page(scratch: &Scratch) -> String {
    fs::read_to_string(scratch.path("out/report.html")).unwrap()
}

#[track_caller]
fn assert_near(read: [f64; 2], stored: [f64; 2]) {
    let is_near = |n: usize| (read[n] - stored[n]).abs() <= 2e-3 * stored[n].abs() + 1e-9;
    assert!(is_near(0) && is_near(1), "read {read:?} off the figure, but {stored:?} is stored");
}

#[test]
fn scan_curves_hold_the_stored_rows_at_the_undisturbed_field() {
    let scratch = reported(&format!("{LADDER}{SIX_RUNS}"), 0);
    let (scan, drawn) = (scratch.table("out/scan.parquet"), figure(&scratch, "scan_lifetime"));
    let [lifetime, fidelity, survival] =
        ["lifetime", "fidelity", "survival"].map(|c| scan.numbers(c));
    let infidelity: Vec<_> = fidelity.iter().map(|fidelity| 1.0 - fidelity).collect();
    let columns = [(&fidelity, Linear), (&infidelity, Log), (&survival, Linear)];
    assert_eq!(drawn.panels.len(), 3);
    for (panel, (column, spacing)) in drawn.panels.iter().zip(columns) {
        assert_eq!(panel.count("curve"), 6);
        for run in 0..6 {
            let points = panel.points("dots", &format!("run {run}:"), [Log, spacing]);
            assert_eq!(points.len(), 4);
            for (point, row) in points.into_iter().zip([5, 6, 7, 4]) {
                assert_near(point, [lifetime[8 * run + row], column[8 * run + row]]);
            }
        }
        let rules = panel.points("rule", "", [Log, spacing]);
        assert_near([rules[0][0], rules[2][0]], [3.0, 5.0]);
    }
    assert!(drawn.has_text("lifetime (model units)"));
}

#[test]
fn maps_dots_and_convergence_hold_the_stored_rows() {
    let scratch = reported(&format!("{LADDER}{SIX_RUNS}"), 0);
    let runs = scratch.table("out/runs.parquet");
    let [fidelity, forbidden] = ["fidelity", "forbidden_mean"].map(|column| runs.numbers(column));
    let replayed = scratch.table("out/scan.parquet").numbers("fidelity");
    let iterated = scratch.table("out/iterations.parquet");
    let shows = |name: &str, panel, cell, stored: f64| {
        let [low, high] = figure(&scratch, name).cell(panel, cell).unwrap();
        assert!((low..=high).contains(&stored), "{name}: {stored} is not in {low}..{high}");
    };
    for run in 0..6 {
        // Both axes are sorted by value.
        let cell = [[2, 0, 1][run % 3], 1 - run / 3];
        shows("grid_infidelity", 0, cell, 1.0 - fidelity[run]);
        shows("grid_forbidden", 0, cell, forbidden[run]);
        shows("robustness_map", 1, cell, 1.0 - replayed[8 * run + 6]);

        let tooltip = format!("run {run}:");
        let dots = figure(&scratch, "trade_off").panels[0].points("dots", &tooltip, [Log, Log]);
        assert_near(dots[0], [forbidden[run], 1.0 - fidelity[run]]);

        let panels = figure(&scratch, "convergence").panels;
        for (panel, column) in panels.iter().zip(["j_norm", "i_p", "fidelity"]) {
            let is_loss = column == "fidelity";
            let points =
                panel.points("dots", &tooltip, [Linear, if is_loss { Log } else { Linear }]);
            assert_eq!(points.len(), 7);
            for (point, stored) in points.into_iter().zip(&iterated.numbers(column)[7 * run..]) {
                assert_near([1.0, point[1]], [1.0, if is_loss { 1.0 - stored } else { *stored }]);
            }
        }
    }
    scratch.ksweep(&["report", "out", "--run", "4", "--axes", "lambda_b_T,duration"]).succeeds();
    shows("grid_infidelity", 0, [0, 2], 1.0 - fidelity[3]);
    shows("scan_map", 0, [3, 0], 1.0 - replayed[8 * 4]);
}

#[test]
fn a_pi_pulse_shows_rabi_flopping_within_its_one_step() {
    let sweep = r#"
        model.energies = [0, 0]
        time = { duration = "2 ns", steps = 1 }
        control = [{ operator = [[0, 1], [1, 0]], guess = "125 MHz" }]
        target = { initial = 0, final = 1 }
    "#;
    let scratch = reported(sweep, 0);
    assert_eq!(figure_names(&scratch), "field populations spectrum");
    let populations = figure(&scratch, "populations");
    assert!(populations.has_text("time (ns)"));
    let points = populations.panels[1].points("curve", "", [Linear, Linear]);
    assert!(points.len() > 10);
    for [time, population] in points {
        assert!((population - (PI * time / 4.0).sin().powi(2)).abs() < 1e-3);
    }
    let field = figure(&scratch, "field").panels[0].points("curve", "", [Linear, Linear]);
    assert_near(field[1], [2.0, 125.0]);
}

#[test]
fn a_molecule_shows_its_envelope_its_carrier_and_its_transitions() {
    let sweep = r#"
        model.preset = "rb2"
        time = { duration = "2 ps", steps = 8192 }
        control = [{ guess = "2e-4 * exp(-32*(t/T - 0.5)^2) * cos(0.0507*t)" }]
        target = { initial = "X:0", final = "X:1" }
        constraint.forbidden = ["Pi"]
    "#;
    let scratch = reported(sweep, 0);
    let peak = |name: &str| {
        let points = figure(&scratch, name).panels[0].points("curve", "", [Linear, Linear]);
        points.into_iter().max_by(|a, b| a[1].total_cmp(&b[1])).unwrap()
    };
    assert!(figure(&scratch, "field").has_text("envelope (a.u.)"));
    assert_near(peak("field"), [1.0, 2e-4]);
    assert_near(peak("spectrum"), [0.0507 * 219474.6313632, 1.0]);
    let stored = scratch.table("out/runs.parquet").numbers("forbidden_peak")[0];
    assert_near([1.0, peak("forbidden")[1]], [1.0, stored]);

    let spectrum = figure(&scratch, "spectrum");
    assert!(spectrum.has_text("wavenumber (cm^−1)") && spectrum.has_text("X:0 → A:10"));
    let energies = scratch.table("out/levels.parquet").numbers("energy");
    for (name, lower, upper) in [("X:0 → A:10", 0, 16), ("A:10 → Pi:6", 16, 26)] {
        let [wavenumber, _] = spectrum.panels[0].points("dots", name, [Linear, Linear])[0];
        assert!((wavenumber - (energies[upper] - energies[lower]) * 219474.6313632).abs() < 0.05);
    }

    scratch.ksweep(&["report", "out", "--level", "A,3", "--level", "Pi:6"]).succeeds();
    let chosen = figure(&scratch, "populations");
    let titles = ["manifold A", "level X:3", "level Pi:6 (forbidden)"];
    assert!(chosen.panels.len() == 3 && titles.iter().all(|title| chosen.has_text(title)));
}

#[test]
fn diverged_runs_are_marked_and_do_not_set_the_scales() {
    let tables = r#"
        [optimize]
        iterations = 5
        update = "explicit"
        [grid]
        lambda_a = [1e-4, 5, 10]
        lambda_b_T = [0, -1]
        [scan]
        lifetime = [1, "inf"]
    "#;
    let start_well = LADDER.replace("0.3 * sin", "0.6 * sin");
    let scratch = reported(&format!("{start_well}{tables}"), 1);
    let statuses = scratch.table("out/runs.parquet").texts("status");
    assert_eq!(statuses[..3], ["diverged", "diverged", "completed"]);
    let map = figure(&scratch, "grid_infidelity");
    assert_eq!(map.cell(0, [0, 0]), None);
    assert_eq!(map.panels[0].points("failed", "", [Linear, Linear]).len(), 2);
    assert!(map.cell(0, [1, 0]).is_some());
    for name in ["trade_off", "convergence"] {
        assert_eq!(figure(&scratch, name).panels[0].count("failed"), 2, "{name}");
    }
    assert!(figure(&scratch, "scan_lifetime").has_text("∞"));
    assert_eq!(page(&scratch).matches(r#"<tr class="failed">"#).count(), 2);
    scratch.ksweep(&["report", "out", "--run", "0,2"]).succeeds();
    assert!(figure(&scratch, "field").texts.iter().any(|text| text.contains("run 0 (diverged)")));
}

#[test]
fn ten_thousand_runs_over_three_axes_make_a_small_page() {
    let tables = r#"
        [optimize]
        iterations = 1
        [grid]
        gap = { from = 0.5, to = 6, count = 50 }
        duration = { from = 2, to = 8, count = 50 }
        lambda_b_T = [0, -1, -2, -4]
        [scan]
        detuning = [-0.2, 0, 0.2]
    "#;
    let scratch = reported(&format!("{LADDER}{tables}"), 0);
    assert!(page(&scratch).len() < 1_500_000, "{}", page(&scratch).len());
    assert_eq!(figure(&scratch, "grid_infidelity").panels.len(), 4);
    let scan = &figure(&scratch, "scan_detuning").panels[0];
    assert_eq!((scan.count("curve"), scan.count("band")), (100, 1));
}

#[test]
fn a_dense_scan_keeps_its_extremes_in_a_small_page() {
    let tables = "[scan]\nfield_scale = { from = 0, to = 20, count = 50000 }";
    let scratch = reported(&format!("{LADDER}{tables}"), 0);
    assert!(page(&scratch).len() < 200_000, "{}", page(&scratch).len());
    let stored = scratch.table("out/scan.parquet").numbers("fidelity");
    let drawn =
        figure(&scratch, "scan_field_scale").panels[0].points("curve", "", [Linear, Linear]);
    let highest = drawn.iter().map(|point| point[1]).fold(0.0, f64::max);
    assert_near([1.0, highest], [1.0, stored.into_iter().fold(0.0, f64::max)]);
}

#[test]
fn bad_options_are_refused_with_the_choices() {
    let scratch = reported(&format!("{LADDER}{SIX_RUNS}"), 0);
    let cases = [
        (["--run", "6"], "from 0 to 5"),
        (["--run", "0,1,2,3,4,5,0,1,2"], "up to 8"),
        (["--level", "Pi"], "from 0 to 2"),
        (["--state", "1"], "from 0 to 0"),
        (["--axes", "gap,duration"], "duration, lambda_b_T"),
        (["--axes", "duration"], "two independent axes"),
    ];
    for ([flag, value], message) in cases {
        scratch.ksweep(&["report", "out", flag, value]).exits(2).says(message);
    }
    scratch.ksweep(&["report", "nowhere"]).exits(2).says("nowhere");
    scratch.ksweep(&["report", "out", "--out", "out/runs.parquet"]).exits(1).says("cannot write");
    scratch.ksweep(&["report", "out", "--out", "elsewhere"]).succeeds();
    assert_eq!(fs::read_to_string(scratch.path("elsewhere/report.html")).unwrap(), page(&scratch));
}
