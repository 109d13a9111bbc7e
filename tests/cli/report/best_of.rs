//! `[output] best_of`, and how summary and report show success.

use std::fs;

use super::{assert_near, figure, page};
use crate::figure::Spacing::{Linear, Log};
use crate::support::{Finished, Scratch};

/// A constant field turns a qubit by `area`. With the cost, 2.8 beats the π of a perfect flip.
const AREAS: &str = r#"
    variables.area = 1
    model.energies = [0, 0]
    time = { duration = 1, steps = 4 }
    control = [{ operator = [[0, 0.5], [0.5, 0]], guess = "area / T", fluence_cost = 0.03 }]
    target = { initial = 0, final = 1 }
    output.best_of = "area"
    [grid]
    area = [1, 2.8, "pi"]
    duration = [1, 100]
"#;

fn run(scratch: &Scratch, sweep: &str, settings: &[&str], flags: &[&str]) -> Finished {
    scratch.write("sweep.toml", sweep);
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    let command = ["run", "sweep.toml", "--out", "out", "--engine", "cpu"].into_iter();
    scratch.ksweep(&command.chain(settings).chain(flags.iter().copied()).collect::<Vec<_>>())
}

fn best(scratch: &Scratch) -> Vec<usize> {
    let flags = scratch.table("out/runs.parquet").numbers("best");
    (0..flags.len()).filter(|&run| flags[run] == 1.0).collect()
}

/// The cells of each row of the summary's table.
pub fn rows(summary: &str) -> Vec<Vec<&str>> {
    let lines = summary.lines().skip_while(|line| !line.trim_start().starts_with("run  "));
    let cells = |line| str::split(line, "  ").map(str::trim).filter(|it| !it.is_empty()).collect();
    lines.take_while(|line| !line.is_empty()).map(cells).collect()
}

#[test]
fn the_best_run_has_the_best_j_whichever_its_sign() {
    for settings in [&[][..], &["target.lambda_0=1"]] {
        let scratch = Scratch::new();
        let summary =
            run(&scratch, AREAS, settings, &[]).succeeds().prints("best of 3 runs").stdout;
        assert_eq!(best(&scratch), [2, 5]);
        assert_eq!(rows(&summary).iter().map(|row| row[0]).collect::<Vec<_>>(), ["run", "2", "5"]);
    }
    // Level 1 is now forbidden too, and its mean population grows with the area.
    let scratch = Scratch::new();
    run(&scratch, AREAS, &["constraint={ forbidden = [1], lambda_b_T = -9 }"], &[]).succeeds();
    assert_eq!(best(&scratch), [0, 1]);
}

#[test]
fn the_choice_follows_changes_and_shards_and_keeps_the_runs() {
    let scratch = Scratch::new();
    for shard in ["0/2", "1/2"] {
        run(&scratch, AREAS, &[], &["--shard", shard]).succeeds();
    }
    scratch.ksweep(&["merge", "out"]).succeeds();
    assert_eq!(best(&scratch), [2, 5]);
    let again = |settings: &[&str]| run(&scratch, AREAS, settings, &[]).succeeds();
    again(&["output.best_of='duration'"]).says("Going on from the stored work");
    assert_eq!(best(&scratch), [1, 3, 5]);
    fs::remove_dir_all(scratch.path("out/state")).unwrap();
    again(&["output.best_of=['duration', 'area']"]);
    assert_eq!(best(&scratch), [5]);
    scratch.ksweep(&["export", "out"]).succeeds().prints("run 5 of");
    again(&["grid.area=[1, 2.8, 'pi', 2.799]"]);
    assert_eq!(best(&scratch), [5, 6]);
    again(&["grid.area=[1, 2.8, 'pi', 2.799]", "output={}"]);
    assert!(scratch.table("out/runs.parquet").batch.column_by_name("best").is_none());
}

#[test]
fn a_run_that_diverged_is_not_the_best_but_is_still_reported() {
    let scratch = Scratch::new();
    let finished = run(&scratch, AREAS, &["grid.area=[1e300, 1]"], &[]).exits(1);
    finished.says("runs 0, 1 diverged");
    assert_eq!(best(&scratch), [2, 3]);
}

#[test]
fn best_of_names_an_axis_along_which_j_means_the_same() {
    let scratch = Scratch::new();
    let misspelt = run(&scratch, &AREAS.replace("of = \"area", "of = \"aera"), &[], &[]).exits(2);
    misspelt.says("sweep.toml:7").says("no axis of [grid]").says("did you mean `area`");
    let weights = ["constraint={ forbidden = [1], lambda_b = '-area' }"];
    run(&scratch, AREAS, &weights, &[]).succeeds().says("judged by different J");
}

/// A flip of a qubit beside a level that nothing touches, which takes at least π.
const SPEED_LIMIT: &str = r#"
    variables.seed = 0
    model = { energies = [0, 0, 0], labels = ["idle", "g", "e"] }
    time.steps = 10
    optimize = { method = "lbfgs", iterations = 60 }
    output.best_of = "seed"
    [[control]]
    operator = [[0, 0, 0], [0, 0, 0.5], [0, 0.5, 0]]
    guess = "0.5 + 0.1 * noise(t/T, seed, 3)"
    max_amplitude = 1
    [target]
    register = ["idle", "g", "e"]
    gate = [[1, 0, 0], [0, 0, "-i"], [0, "-i", 0]]
    [grid]
    duration = { from = 2, to = 6, count = 21 }
    seed = [0, 1]
    [scan]
    field_scale = [0.9, 1]
"#;

#[test]
fn a_speed_limit_is_plain_in_the_summary_and_the_figures() {
    let scratch = Scratch::new();
    let finished = run(&scratch, SPEED_LIMIT, &[], &[]).succeeds();
    let summary = finished.prints("reached the target to rounding, so `stalled` means success");
    let infidelity = |duration: f64| 1.0 - ((1.0 + 2.0 * (duration / 2.0).sin()) / 3.0).powi(2);
    let rows = rows(&summary.stdout);
    assert_eq!(rows[0][3..7], ["status", "fidelity", "infidelity", "peak"]);
    assert_eq!(rows[1][4..6], [format!("{:.6}", 1.0 - infidelity(2.0)), "2.0e-1".into()]);
    assert!(rows[7..].iter().all(|row| row[4..6] == ["1.000000", "<1e-12"]), "{rows:?}");

    scratch.ksweep(&["report", "out"]).succeeds();
    let (grid, picked) = (&figure(&scratch, "grid").panels[0], best(&scratch));
    assert_eq!(picked.len(), 21);
    for (step, run) in picked.iter().enumerate() {
        let duration = 2.0 + 0.2 * step as f64;
        let expected = if duration < 3.1 { infidelity(duration) } else { 1e-12 };
        let [at, value] = grid.points("dots", &format!("run {run}:"), [Linear, Log])[0];
        assert_near([at, value.ln()], [duration, expected.ln()]);
    }
    let line = grid.points("curve", "", [Linear, Log]);
    assert_near([line[line.len() - 1][0], line[line.len() - 1][1] * 1e12], [6.0, 1.0]);
    assert_eq!(figure(&scratch, "scan_field_scale").panels[0].count("curve"), 21);
    assert_eq!(page(&scratch).matches("<tr").count(), 22);

    // The field shown is the weakest of those that are exact, and the state shown is one that moves.
    let peaks = scratch.table("out/runs.parquet").numbers("peak_field");
    let weakest = picked[6..].iter().map(|&run| peaks[run]).fold(1.0, f64::min);
    let fields = figure(&scratch, "field").panels;
    let drawn = fields[0].points("curve", "", [Linear, Linear]);
    let peak = drawn.iter().map(|point| point[1]).fold(0.0, f64::max);
    assert!(fields.len() == 1 && weakest < 0.9 && (peak / weakest - 1.0).abs() < 0.011);
    let populations = figure(&scratch, "populations");
    assert!(populations.has_text("level g") && populations.has_text("level e"));
    assert_eq!(populations.panels.len(), 2);
    let excited = populations.panels[1].points("curve", "", [Linear, Linear]);
    assert_near([1.0, excited[excited.len() - 1][1]], [1.0, 1.0]);

    scratch.ksweep(&["report", "out", "--state", "0", "--level", "e"]).succeeds();
    let empty = figure(&scratch, "populations");
    assert!(empty.has_text("1.0") && !empty.texts.iter().any(|text| text.starts_with('−')));
}

#[test]
fn maps_show_the_best_run_of_each_cell() {
    let scratch = Scratch::new();
    let sweep =
        AREAS.replace("area = 1", "area = 1\nvariables.gain = 1").replace("0.5", "'gain/2'");
    run(&scratch, &sweep, &["grid.gain=[0.3, 1]", "scan.field_scale=[1]"], &[]).succeeds();
    scratch.ksweep(&["report", "out"]).succeeds();
    let fidelity = scratch.table("out/runs.parquet").numbers("fidelity");
    assert_eq!(best(&scratch).len(), 4);
    for name in ["grid_infidelity", "robustness_map"] {
        for run in best(&scratch) {
            let [low, high] = figure(&scratch, name).cell(0, [run / 2 % 2, run % 2]).unwrap();
            let stored = 1.0 - fidelity[run];
            assert!(stored < high && (stored > low || stored < 1e-6), "{name}, run {run}");
        }
    }
}
