//! The rotating frame: that it gives the lab frame's results, and says where it cannot.

use std::fs;

use crate::support::{Finished, Scratch, Table, has_gpu, repository};

/// A transmon of four levels, driven for a hundred periods of its carrier.
const TRANSMON: &str = r#"
variables = { drive = 0.006, stray = 0 }
model = { energies = [0, 1, 1.95, 2.85], detuned = [1, 2, 3] }
time = { duration = 630, steps = 3000 }
target = { initial = 0, final = 1 }
constraint = { forbidden = [2, 3], lambda_b_T = -1 }
optimize = { iterations = 24 }

[[control]]
operator = [[0, 1, "stray", 0], [1, 0, "sqrt(2)", 0], ["stray", "sqrt(2)", 0, "sqrt(3)"], [0, 0, "sqrt(3)", 0]]
guess = "drive * sin(pi*t/T)^2 * cos(t)"
shape = "sin(pi*t/T)^2"
lambda_a = 300
"#;

struct Study(Scratch);

impl Study {
    fn of(text: &str) -> Self {
        let scratch = Scratch::new();
        scratch.write("lab.toml", text);
        scratch.write("frame.toml", format!("{text}\n[rotating_frame]\n"));
        Self(scratch)
    }

    /// Runs `lab.toml` or `frame.toml`. Settings with an `=` go to `--set`.
    fn run(&self, sweep: &str, out: &str, settings: &[&str]) -> Finished {
        let flag = |setting: &&str| match setting.contains('=') && !setting.starts_with("--") {
            true => format!("--set={setting}"),
            false => (*setting).to_owned(),
        };
        let mut arguments = vec!["run".into(), format!("{sweep}.toml"), format!("--out={out}")];
        arguments.extend(settings.iter().map(flag));
        self.0.ksweep(&arguments.iter().map(String::as_str).collect::<Vec<_>>())
    }

    fn table(&self, out: &str, name: &str) -> Table {
        self.0.table(&format!("{out}/{name}.parquet"))
    }

    /// `runs.parquet` of both frames, under the same settings.
    fn both(&self, settings: &[&str]) -> [Table; 2] {
        ["lab", "frame"].map(|sweep| {
            self.run(sweep, sweep, &[settings, &["--overwrite"]].concat()).succeeds();
            self.table(sweep, "runs")
        })
    }

    fn assert_same_tables(&self, first: &str, second: &str) {
        for name in ["runs", "iterations", "fields", "scan"] {
            assert!(self.table(first, name).batch == self.table(second, name).batch, "{name}");
        }
    }
}

/// The distance of J_0 + J_b from its ideal, for a transfer with λ_b T = −1.
fn distance(table: &Table, row: usize) -> f64 {
    2.0 - table.numbers("fidelity")[row] - table.numbers("i_p")[row]
}

#[test]
fn every_method_under_both_schemes_does_as_well_as_in_the_lab() {
    let study = Study::of(TRANSMON);
    for method in ["control.lambda_a=300", "control.lambda_a=auto", "optimize.method=lbfgs"] {
        for scheme in ["time.scheme=split", "time.scheme=exact"] {
            let [lab, frame] = study.both(&[method, scheme]);
            let (expected, found) = (distance(&lab, 0), distance(&frame, 0));
            assert!(
                found < 1.1 * expected && found < 0.02,
                "{method} {scheme}: {found} {expected}"
            );
            assert!(frame.numbers("frame_error")[0] < 1e-4, "{method} {scheme}");
            assert_eq!(
                (frame.numbers("frame_steps")[0], frame.numbers("monotonic")[0]),
                (256.0, 1.0)
            );
            assert!(
                lab.numbers("frame_steps")[0].is_nan() && lab.numbers("frame_error")[0].is_nan()
            );
        }
    }
}

#[test]
fn krotov_follows_the_lab_frames_path_and_ends_there() {
    let study = Study::of(TRANSMON);
    let [_, runs] = study.both(&["time.scheme=split"]);
    let [lab, frame] = ["lab", "frame"].map(|out| study.table(out, "iterations"));
    assert_eq!(frame.texts("frame"), [vec!["rotating"; 22], vec!["lab"; 3]].concat());
    assert_eq!(lab.texts("frame"), ["lab"; 25]);
    assert_eq!(frame.numbers("lambda_a")[1..], [300.0; 24]);
    for name in ["fidelity", "j_a", "forbidden_mean"] {
        let pairs = lab.numbers(name).into_iter().zip(frame.numbers(name));
        assert!(pairs.into_iter().all(|(a, b)| (a - b).abs() < 2e-3), "{name}");
    }
    // The stored field, replayed by a sweep that knows of no frame, has the stored figures.
    let field = study.table("frame", "fields").list("values", 0);
    let replay =
        [&format!("control.guess={field:?}"), "optimize.iterations=0", "time.scheme=split"];
    study.run("lab", "replay", &replay).succeeds();
    assert_eq!(study.table("replay", "runs").numbers("fidelity"), runs.numbers("fidelity"));
}

#[test]
fn the_frames_error_is_the_change_of_fidelity_on_entering_the_lab() {
    let study = Study::of(TRANSMON);
    for method in ["optimize.method=krotov", "optimize.method=lbfgs"] {
        let given =
            ["rotating_frame.polish=0", "rotating_frame.step=4.2", "rotating_frame.carrier=0.99"];
        study.run("frame", "out", &[&given[..], &[method, "--overwrite"]].concat()).succeeds();
        let (runs, rows) = (study.table("out", "runs"), study.table("out", "iterations"));
        assert_eq!(rows.texts("frame"), ["rotating"; 25]);
        assert_eq!(runs.numbers("frame_steps"), [150.0]);
        let change = (runs.numbers("fidelity")[0] - rows.numbers("fidelity")[24]).abs();
        assert!(change > 0.0 && change == runs.numbers("frame_error")[0]);
    }
}

#[test]
fn gates_observables_terms_and_ensembles_keep_their_meaning() {
    let gate =
        TRANSMON.replace("initial = 0, final = 1", "gate = [[0, 1], [1, 0]], register = [0, 1]");
    let coherence = "observable = [[0.5, 0.5, 0, 0], [0.5, 0.5, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]";
    let observable = TRANSMON.replace("final = 1", coherence);
    let term = r#"term = [{ levels = [0, 1], weight = "2 * t/T" }]"#;
    let weighted = TRANSMON.replace("forbidden = [2, 3]", term);
    let ensemble = "ensemble = { field_scale = [0.95, 1.05], detuning = [-5e-4, 5e-4] }";
    let two_drives = format!(
        "{TRANSMON}{}",
        &TRANSMON[TRANSMON.find("[[control]]").unwrap()..].replace("cos(t)", "sin(t)")
    );
    for text in [gate, observable, weighted, format!("{ensemble}\n{TRANSMON}"), two_drives] {
        let [lab, frame] = Study::of(&text).both(&[]);
        for name in ["fidelity", "i_p"] {
            let difference = (lab.numbers(name)[0] - frame.numbers(name)[0]).abs();
            assert!(difference < 2e-3, "{name} differs by {difference} in {text}");
        }
    }
}

#[test]
fn bounds_hold_exactly_and_the_field_stays_where_its_shape_is_zero() {
    let study = Study::of(TRANSMON);
    let limits =
        ["control.bounds=[-0.0062, 0.007]", "control.shape=sin(pi*t/T) * heaviside(t - 63)"];
    study.run("lab", "guess", &["optimize.iterations=0"]).succeeds();
    let guess = study.table("guess", "fields").list("values", 0);
    for method in ["control.lambda_a=100", "control.lambda_a=auto", "optimize.method=lbfgs"] {
        study.run("frame", "out", &[&limits[..], &[method, "--overwrite"]].concat()).succeeds();
        let (runs, field) =
            (study.table("out", "runs"), study.table("out", "fields").list("values", 0));
        assert!(runs.numbers("fidelity")[0] > 0.999, "{method}: {:?}", runs.numbers("fidelity"));
        assert!(field.iter().all(|value| (-0.0062..=0.007).contains(value)));
        assert!(field.iter().any(|&value| value < -0.0061), "{method} never meets the bound");
        assert_eq!(field[..300], guess[..300]);
    }
}

#[test]
fn more_iterations_shards_and_threads_give_the_tables_of_one_run() {
    let study = Study::of(TRANSMON);
    for method in ["control.lambda_a=300", "control.lambda_a=auto", "optimize.method=lbfgs"] {
        let scan = "scan.field_scale={ from = 0.99, to = 1.01, count = 40 }";
        let common = [method, "grid.drive=[0.005, 0.006]", scan, "rotating_frame.scan=rotating"];
        let run = |out: &str, more: &[&str]| {
            study.run("frame", &format!("{method}/{out}"), &[&common[..], more].concat()).succeeds()
        };
        run("whole", &["--threads=1"]);
        run("raised", &["optimize.iterations=2"]);
        run("raised", &["optimize.iterations=13"]);
        run("raised", &[]);
        for shard in ["--shard=0/3", "--shard=1/3", "--shard=2/3"] {
            run("parted", &[shard]);
        }
        study.0.ksweep(&["merge", &format!("{method}/parted")]).succeeds();
        // A folder without its records is restored from its tables.
        run("restored", &["rotating_frame.scan=lab"]);
        fs::remove_dir_all(study.0.path(&format!("{method}/restored/state"))).unwrap();
        run("restored", &[]);
        for other in ["raised", "parted", "restored"] {
            study.assert_same_tables(&format!("{method}/whole"), &format!("{method}/{other}"));
        }
    }
}

#[test]
fn the_other_engines_and_commands_take_the_frame() {
    let study = Study::of(TRANSMON);
    let settings = [
        "optimize.iterations=8",
        "scan.field_scale={ from = 0.99, to = 1.01, count = 20 }",
        "rotating_frame.scan=rotating",
    ];
    study.run("frame", "cpu", &settings).succeeds();
    let mut engines = vec![("--engine=reference", 1e-10), ("--precision=f32", 5e-5)];
    engines.extend(has_gpu(module_path!()).then_some(("--engine=gpu", 5e-5)));
    for (engine, tolerance) in engines {
        let finished = study
            .run("frame", "other", &[&settings[..], &[engine, "--overwrite"]].concat())
            .succeeds();
        assert!(!finished.stderr.contains("more than rounding"), "{}", finished.stderr);
        for name in ["runs", "scan"] {
            let [found, expected] =
                ["other", "cpu"].map(|out| study.table(out, name).numbers("fidelity"));
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance), "{engine}");
        }
        assert!(study.table("other", "scan").texts("frame").contains(&"rotating".into()));
    }
    study.0.ksweep(&["check", "frame.toml"]).succeeds().prints("256 steps");
    study.0.ksweep(&["validate", "frame.toml", "--engine=cpu"]).succeeds();
    study.0.ksweep(&["report", "cpu"]).succeeds();
    study.0.ksweep(&["export", "cpu"]).succeeds();
}

#[test]
fn stop_rules_are_judged_in_the_lab() {
    let study = Study::of(TRANSMON);
    let settings =
        ["constraint.lambda_b_T=0", "optimize.iterations=200", "optimize.stop_infidelity=1e-10"];
    study.run("frame", "out", &settings).succeeds();
    let (runs, rows) = (study.table("out", "runs"), study.table("out", "iterations"));
    assert_eq!(runs.texts("status"), ["converged"]);
    assert!(1.0 - runs.numbers("fidelity")[0] <= 1e-10 && rows.rows() < 190);
    assert_eq!(rows.texts("frame").last().unwrap(), "lab");
}

#[test]
fn a_drive_too_strong_for_the_frame_draws_a_warning() {
    let study = Study::of(TRANSMON);
    let quiet = study.run("frame", "weak", &[]).succeeds();
    assert!(!quiet.stderr.contains("frame_error"), "{}", quiet.stderr);
    let strong =
        ["variables.drive=0.8", "time.duration=100", "control.lambda_a=50", "time.scheme=split"];
    study.run("frame", "strong", &strong).succeeds().says("frame_error");
}

#[test]
fn a_model_without_a_frame_is_refused_with_the_reason() {
    let study = Study::of(TRANSMON);
    let permanent_dipole =
        "control.operator=[[0, 1, 0, 0], [1, 0.1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]";
    let coherence =
        "constraint.term=[{ operator = [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]] }]";
    for (setting, reason) in [
        ("variables.stray=0.1", "control 0 couples level 0 to level 2"),
        ("grid.stray=[0, 0.1]", "in run 1"),
        ("ensemble.stray=[0, 0.1]", "control 0 couples level 0 to level 2"),
        (permanent_dipole, "couples level 1 to itself"),
        (coherence, "constraint term 0 couples level 0 to level 1"),
        ("rotating_frame.photons=[0, 1, 2, 2]", "couples level 2 to level 3"),
        ("rotating_frame.photons=[0, 1, 2]", "3 photon numbers for 4 levels"),
        ("rotating_frame.photons=[0, 1, 2, 2.5]", "2.5 is no photon number"),
        ("rotating_frame.carrier=0.3", "spans 3 photons"),
        ("control.guess=0.01 * sin(pi*t/T)", "no carrier"),
        ("time.steps=250", "steps per period"),
        ("rotating_frame.scan=fast", "rotating"),
    ] {
        study.run("frame", "out", &[setting]).exits(2).says(reason);
    }
    let one_sided = ["control.guess=0", "rotating_frame.carrier=1", "control.bounds=[0, 1]"];
    study.run("frame", "out", &one_sided).exits(2).says("one sign");
}

/// Returns the share of the points that were replayed in the rotating frame.
fn share_of_rotating_points(study: &Study, settings: &[&str]) -> f64 {
    let scan = |frame: &str| {
        let choice = format!("rotating_frame.scan={frame}");
        study.run("frame", "out", &[settings, &[&choice]].concat()).succeeds();
        study.table("out", "scan")
    };
    let (lab, mixed) = (scan("lab"), scan("rotating"));
    assert!(lab.texts("frame").iter().all(|frame| frame == "lab"));
    for name in ["fidelity", "survival", "forbidden_mean"] {
        let pairs =
            lab.numbers(name).into_iter().zip(mixed.numbers(name)).zip(mixed.texts("frame"));
        for (point, ((expected, found), frame)) in pairs.enumerate() {
            let tolerance = if frame == "lab" { 0.0 } else { 3e-4 };
            assert!((found - expected).abs() <= tolerance, "{name} at {point}: {found} {expected}");
        }
    }
    mixed.texts("frame").iter().filter(|frame| *frame == "rotating").count() as f64
        / mixed.rows() as f64
}

#[test]
fn scan_points_take_the_frame_only_where_it_is_accurate() {
    let lifetimes = "scan.lifetime={ from = 0.5, to = 1e5, count = 25, spacing = 'log' }";
    for (axis, least, most) in [
        ("scan.field_scale={ from = 0, to = 12, count = 80 }", 0.02, 0.7),
        ("scan.detuning={ from = -0.01, to = 0.01, count = 60 }", 0.02, 0.9),
        ("scan.stray=[1e-3, 0.1]", 0.0, 0.0),
    ] {
        let share =
            share_of_rotating_points(&Study::of(TRANSMON), &["time.scheme=split", axis, lifetimes]);
        assert!((least..=most).contains(&share), "{axis}: {share}");
    }
}

fn paper(name: &str) -> Study {
    let text = fs::read_to_string(repository(&format!("sweeps/{name}.toml"))).unwrap();
    Study::of(&text[..text.find("[scan]").unwrap()])
}

#[test]
fn the_papers_runs_keep_their_quality() {
    for (name, infidelities, populations) in [
        ("paper_transfer", [2e-5, 5e-5], [6.37e-2, 6.07e-5]),
        ("paper_gate", [1e-4, 6e-4], [1.18e-1, 1.36e-3]),
    ] {
        let study = paper(name);
        study.run("frame", "out", &[]).succeeds();
        let runs = study.table("out", "runs");
        for run in 0..2 {
            assert!(1.0 - runs.numbers("fidelity")[run] < infidelities[run], "{name} {run}");
            assert!((runs.numbers("forbidden_mean")[run] / populations[run] - 1.0).abs() < 0.06);
        }
        assert_eq!(runs.numbers("frame_steps"), [1024.0; 2]);
    }
}

#[test]
fn the_constrained_transfer_is_scanned_in_the_frame_down_to_a_picosecond() {
    let settings = [
        "grid.lambda_b_T=[-32]",
        "grid.iterations=[500]",
        "time.steps=16384",
        "scan.field_scale={ from = 0.9, to = 1.1, count = 15 }",
        "scan.lifetime={ from = '1 ps', to = '1 ns', count = 24, spacing = 'log' }",
    ];
    assert_eq!(share_of_rotating_points(&paper("paper_transfer"), &settings), 1.0);
}

#[test]
fn the_transfer_example_leaks_little_and_survives_any_lifetime() {
    let (scratch, example) = (Scratch::new(), repository("sweeps/rb2_transfer.toml"));
    let finished = scratch.ksweep(&["run", example.to_str().unwrap(), "--out=out"]).succeeds();
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
    let [runs, scan] = ["runs", "scan"].map(|name| scratch.table(&format!("out/{name}.parquet")));
    assert_eq!((runs.rows(), scan.rows()), (12, 300));
    // The first three runs have no constraint.
    assert!(runs.numbers("forbidden_mean")[3..].iter().all(|&population| population < 4e-5));
    assert!(scan.numbers("fidelity")[75..].iter().all(|&fidelity| fidelity > 0.995));
}

#[test]
fn a_field_that_outgrows_its_envelope_gets_a_finer_one_also_when_resumed() {
    let (scratch, example) = (Scratch::new(), repository("sweeps/rb2_gate.toml"));
    let run = |out: &str, iterations: usize| {
        let iterations = format!("--set=optimize.iterations={iterations}");
        let arguments = ["run", example.to_str().unwrap(), "--out", out, &iterations];
        scratch.ksweep(&arguments).succeeds()
    };
    let finished = run("whole", 1000);
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
    let runs = scratch.table("whole/runs.parquet");
    assert!(runs.numbers("frame_steps")[1] > 1024.0 && runs.numbers("frame_error")[1] < 1e-3);
    assert!(runs.numbers("fidelity").iter().all(|&fidelity| fidelity > 0.9998));
    run("resumed", 550);
    run("resumed", 1000);
    let fields = |out| scratch.table(&format!("{out}/fields.parquet")).batch;
    assert!(fields("whole") == fields("resumed"));
}

#[test]
fn stop_gain_does_not_take_a_failed_frame_for_convergence() {
    let study = Study::of(TRANSMON);
    let strong = ["variables.drive=0.8", "time.duration=100", "time.scheme=split"];
    let rule = ["optimize.method=lbfgs", "optimize.iterations=300", "optimize.stop_gain=0.1"];
    study.run("frame", "out", &[strong, rule].concat()).succeeds().says("frame_error");
    let (runs, rows) = (study.table("out", "runs"), study.table("out", "iterations"));
    let in_lab = rows.texts("frame").iter().filter(|frame| *frame == "lab").count();
    assert!(runs.texts("status") == ["completed"] || 5 * in_lab >= rows.rows() - 5, "{in_lab}");
}

#[test]
fn the_summary_suggests_the_frame_where_it_would_pay() {
    let study = Study::of(TRANSMON);
    study.run("lab", "lab", &[]).succeeds().prints("[rotating_frame]");
    for (sweep, setting) in [
        ("frame", "variables.stray=0"),
        ("lab", "variables.stray=0.1"),
        ("lab", "optimize.iterations=2"),
    ] {
        let finished = study.run(sweep, "out", &[setting, "--overwrite"]).succeeds();
        assert!(!finished.stdout.contains("[rotating_frame]"), "{}", finished.stdout);
    }
}
