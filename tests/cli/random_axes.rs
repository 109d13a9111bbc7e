//! Random axes: their values never change, and a Monte Carlo study is shown as one.

use sha2::{Digest, Sha256};

use crate::figure::Figure;
use crate::figure::Spacing::{Linear, Log};
use crate::report::{LADDER, reported};
use crate::support::Scratch;

/// A column of the scan of the ladder with these tables.
fn scanned(tables: &str, column: &str) -> Vec<f64> {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", format!("{}{tables}", LADDER.replace("gap", "g")));
    scratch.ksweep(&["run", "sweep.toml", "--out", "out", "--engine", "cpu"]).succeeds();
    scratch.table("out/scan.parquet").numbers(column)
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// The first values are those of the recipe in the manual, as followed in Python.
#[test]
fn the_draws_are_the_same_for_ever() {
    let draws = |form: &str, count: usize| {
        let axis = format!("g = {{ {form} = [0, 1], count = {count}, seed = 1 }}");
        scanned(&format!("[grid]\n{axis}\n[scan]\nfield_scale = 1"), "g")
    };
    assert_eq!(draws("uniform", 3), [0.527494103627267, 0.7292344854947256, 0.6457192593374187]);
    let normal = draws("normal", 500);
    assert_eq!(normal[..3], [-0.14715156006509725, -0.4446347406198957, 0.9791172746024888]);
    let bytes: Vec<_> = normal.iter().flat_map(|value| value.to_le_bytes()).collect();
    assert_eq!(Sha256::digest(bytes)[..8], [68, 71, 97, 85, 77, 208, 9, 118]);
}

#[test]
fn the_draws_depend_on_seed_and_name_alone_and_have_their_distribution() {
    let study = "[scan]
        detuning = { normal = [3, 0.5], count = 20000, seed = 7 }
        field_scale = { normal = [3, 0.5], count = 20000, seed = 7 }
        lifetime = { uniform = [2, 6], count = 20000, seed = 7 }
        zip = [['detuning', 'field_scale', 'lifetime']]";
    let [first, second, even] = ["detuning", "field_scale", "lifetime"].map(|c| scanned(study, c));
    // Each bound is four standard errors.
    let scores = |values: &[f64]| values.iter().map(|x| (x - 3.0) / 0.5).collect::<Vec<_>>();
    let (x, y, error) = (scores(&first), scores(&second), 4.0 / 20000_f64.sqrt());
    assert!(mean(x.iter().copied()).abs() < error);
    assert!((mean(x.iter().map(|x| x * x)) - 1.0).abs() < error * 2_f64.sqrt());
    assert!((mean(x.iter().map(|x| x.powi(4))) - 3.0).abs() < error * 96_f64.sqrt());
    assert!(mean(x.iter().zip(&y).map(|(x, y)| x * y)).abs() < error);
    assert!(even.iter().all(|value| (2.0..6.0).contains(value)));
    assert!((mean(even.iter().copied()) - 4.0).abs() < error * 4.0 / 12_f64.sqrt());

    let alone =
        |seed| format!("[scan]\nfield_scale = {{ normal = [3, 0.5], count = 5, seed = {seed} }}");
    assert_eq!(scanned(&alone(7), "field_scale"), second[..5]);
    assert_ne!(scanned(&alone(8), "field_scale")[0], second[0]);
}

#[test]
fn faulty_random_axes_are_refused() {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", LADDER);
    for (axis, message) in [
        ("detuning={ normal = [0, 1], count = 3 }", "`seed` is missing"),
        ("detuning={ normal = [0, 1], seed = 3 }", "`count` is missing"),
        ("detuning={ normal = [0, 1], count = 3, seed = 0.5 }", "not a whole number"),
        ("detuning={ normal = [0, 1], count = 3, seed = 9007199254740993 }", "exceeds the limit"),
        ("detuning={ normal = [0, -1], count = 3, seed = 1 }", "must not be negative"),
        ("detuning={ normal = [0, '1 ps'], count = 3, seed = 1 }", "expected an energy"),
        ("detuning={ normal = [0], count = 3, seed = 1 }", "expected two values"),
        ("detuning={ uniform = [1, 0], count = 3, seed = 1 }", "lies above the high end"),
        ("detuning={ uniform = [0, 1], spacing = 'log', count = 3, seed = 1 }", "exclude each"),
        ("detuning={ from = 0, to = 1, count = 3, seed = 1 }", "only a random axis has a seed"),
        ("lifetime={ uniform = [1, 'inf'], count = 3, seed = 1 }", "not finite"),
        ("lifetime={ normal = [1, 1], count = 99, seed = 1 }", "a narrower distribution"),
    ] {
        scratch
            .ksweep(&["check", "sweep.toml", "--set", &format!("scan.{axis}")])
            .exits(2)
            .says(message);
    }
}

const DRAWS: &str = "
    [scan]
    detuning = { normal = [0, 0.1], count = 12, seed = 1 }
    field_scale = { uniform = [1.5, 2.5], count = 12, seed = 1 }
    zip = [['detuning', 'field_scale']]
";

#[track_caller]
fn assert_near(read: f64, stored: f64) {
    assert!((read - stored).abs() <= 3e-3 * stored.abs() + 3e-4, "{read} is drawn for {stored}");
}

#[test]
fn draws_are_shown_as_dots_and_other_axes_by_the_mean_over_them() {
    let scratch = reported(&format!("{LADDER}{DRAWS}lifetime = [1, 100]"), 0);
    let figure = |name: &str| Figure::read(&scratch.path(&format!("out/figures/{name}.svg")));
    let scan = scratch.table("out/scan.parquet");
    let at = |column: &str, lifetime: usize| -> Vec<f64> {
        scan.numbers(column).into_iter().skip(lifetime).step_by(2).collect()
    };
    let mut infidelities: Vec<_> = at("fidelity", 1).iter().map(|value| 1.0 - value).collect();
    for (panel, axis) in figure("scan_draws").panels.iter().zip(["detuning", "field_scale"]) {
        let dots = panel.points("dots", "run 0", [Linear, Log]);
        assert_eq!(dots.len(), 12);
        for ((dot, x), &y) in dots.iter().zip(at(axis, 1)).zip(&infidelities) {
            assert_near(dot[0], x);
            assert_near(dot[1], y);
        }
    }
    infidelities.sort_by(f64::total_cmp);
    let steps = figure("scan_distribution").panels[0].points("dots", "run 0", [Log, Linear]);
    assert_near(steps[2][0], infidelities[2]);
    assert_near(steps[2][1], 25.0);
    let curve = figure("scan_lifetime").panels[0].points("dots", "run 0", [Log, Linear]);
    assert_eq!(curve.len(), 2);
    for (lifetime, point) in curve.iter().enumerate() {
        assert_near(point[1], mean(at("fidelity", lifetime).into_iter()));
    }
    for absent in ["scan_detuning", "scan_map"] {
        assert!(!scratch.path(&format!("out/figures/{absent}.svg")).exists());
    }
}

#[test]
fn the_summary_gives_the_mean_of_the_draws() {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", format!("{LADDER}{DRAWS}"));
    let printed = scratch.ksweep(&["run", "sweep.toml", "--out", "out"]).succeeds().stdout;
    let row = printed.lines().skip_while(|line| !line.contains("mean  ")).nth(1).unwrap();
    let shown: f64 = row.split_whitespace().nth_back(2).unwrap().parse().unwrap();
    assert_near(shown, mean(scratch.table("out/scan.parquet").numbers("fidelity").into_iter()));
}

#[test]
fn a_random_grid_is_shown_as_dots() {
    let scratch = reported(&format!("{LADDER}{}", DRAWS.replace("scan", "grid")), 0);
    let drawn = Figure::read(&scratch.path("out/figures/grid.svg"));
    assert_eq!(drawn.panels.len(), 4);
    assert!(
        drawn.panels.iter().all(|panel| [panel.count("dots"), panel.count("curve")] == [12, 0])
    );
}
