//! Tables and formulas that are easy to misread or to miss, each with its right fidelity.

use std::f64::consts::PI;

use crate::support::{Finished, Scratch};

/// Without a drift, the fidelity is sin² of half the pulse's area.
const QUBIT: &str = r#"
model = { energies = [0, 0] }
time = { duration = "100 ns" }
control = [{ operator = [[0, 0.5], [0.5, 0]], guess = { file = "data" } }]
target = { initial = 0, final = 1 }
"#;

const HEADER: &str = "# time [ns]  amplitude [MHz]\n";
const TWO_PULSES: &str =
    "control.guess=12.5 MHz * (heaviside(20 ns - t) + heaviside(t - T + 20 ns))";

fn command(scratch: &Scratch, command: &[&str], data: &str, overrides: &[&str]) -> Finished {
    scratch.write("qubit.toml", QUBIT);
    scratch.write("data", data);
    let flags = overrides.iter().flat_map(|flag| ["--set", flag]);
    let fixed = ["qubit.toml", "--engine", "cpu"];
    scratch.ksweep(&command.iter().copied().chain(fixed).chain(flags).collect::<Vec<_>>())
}

fn run(scratch: &Scratch, data: &str, overrides: &[&str]) -> Finished {
    command(scratch, &["run", "--out", "out", "--overwrite"], data, overrides)
}

/// Asserts that every run reaches `fidelity` without a warning, and gives the first one's field.
#[track_caller]
fn assert_reaches(data: &str, overrides: &[&str], fidelity: f64, tolerance: f64) -> Vec<f64> {
    let scratch = Scratch::new();
    let done = run(&scratch, data, overrides).succeeds();
    assert!(!done.stderr.contains("warning"), "{overrides:?}: {}", done.stderr);
    for found in scratch.table("out/runs.parquet").numbers("fidelity") {
        assert!((found - fidelity).abs() < tolerance, "{overrides:?}: {found}\n{}", done.stderr);
    }
    scratch.table("out/fields.parquet").list("values", 0)
}

/// The number after the last `steps = ` of a message.
pub fn advised_steps(message: &str) -> String {
    let (_, rest) = message.rsplit_once("steps = ").expect(message);
    rest.chars().take_while(char::is_ascii_digit).collect()
}

/// In atomic units.
fn megahertz(value: f64) -> f64 {
    2e6 * PI * value * 2.418_884_326_586_4e-17
}

#[track_caller]
fn assert_within(field: &[f64], peak: f64) {
    assert!(field.iter().all(|value| (0.0..megahertz(peak) * (1.0 + 1e-9)).contains(value)));
}

/// A pulse of 100 ns with sin² edges of this `length`, at these times.
fn flat_top(times: impl Iterator<Item = f64>, length: f64, peak: f64) -> String {
    let value = |at: f64| peak * (0.5 * PI * at.min(100.0 - at).min(length) / length).sin().powi(2);
    times.fold(HEADER.into(), |table, at| table + &format!("{at} {:.9}\n", value(at)))
}

#[test]
fn a_pi_pulse_may_be_given_by_its_corners() {
    let corners = format!("{HEADER}0 0\n20 0\n21 12.5\n60 12.5\n61 0\n100 0\n");
    for how in ["smooth", "linear", "hold"] {
        let guess = format!("control.guess.interpolate={how}");
        assert_within(&assert_reaches(&corners, &[&guess], 1.0, 1e-6), 12.5);
    }
}

#[test]
fn a_plateau_needs_no_samples_between_its_edges() {
    let times = (0..=20).chain(380..=400).map(|quarter| f64::from(quarter) / 4.0);
    let field = assert_reaches(&flat_top(times, 5.0, 5.263), &["time.steps=2000"], 1.0, 1e-7);
    assert_within(&field, 5.263);
}

#[test]
fn a_table_within_the_bounds_runs_within_them() {
    let bounds = "control.bounds=[0, '12.5 MHz']";
    let flat = flat_top((0..=100).map(f64::from), 10.0, 12.5);
    let area = 2.0 * PI * 0.0125 * 90.0;
    let field =
        assert_reaches(&flat, &[bounds, "time.steps=100"], (area / 2.0).sin().powi(2), 1e-6);
    assert_within(&field, 12.5);

    // The crest lies between two samples that touch the bound.
    let crest = |at: f64| 12.5 * ((PI * at / 100.0).sin() / (0.48 * PI).sin()).powi(2);
    let table = (0..=25).map(|row| format!("{} {}\n", 4 * row, crest(f64::from(4 * row)) as f32));
    let (scratch, table) = (Scratch::new(), HEADER.to_owned() + &table.collect::<String>());
    run(&scratch, &table, &[bounds]).succeeds();
    assert_within(&scratch.table("out/fields.parquet").list("values", 0), 12.5);
    run(&scratch, &table, &["control.bounds=[0, '12.4 MHz']"]).exits(2).says("outside the bounds");
}

#[test]
fn a_bounded_export_runs_at_twice_the_steps() {
    let (scratch, bounds) = (Scratch::new(), "control.bounds=['-6 MHz', '6 MHz']");
    let optimised = [
        "control.guess=3 MHz * sin(pi*t/T)",
        "control.shape=sin(pi*t/T)^2",
        "control.lambda_a=auto",
        "optimize.iterations=20",
        "time.steps=50",
        bounds,
    ];
    run(&scratch, "", &optimised).succeeds();
    assert!(scratch.table("out/runs.parquet").numbers("peak_field")[0] > megahertz(5.999));
    let exported = scratch.ksweep(&["export", "out", "--run", "0"]).succeeds().stdout;
    let field = assert_reaches(&exported, &["time.steps=100", bounds], 1.0, 1e-4);
    assert_within(&field.iter().map(|value| value.abs()).collect::<Vec<_>>(), 6.0);
}

#[test]
fn the_automatic_step_finds_short_pulses_in_a_long_wait() {
    let waits = "grid.duration=['10 us', '15 us', '20 us', '17.1234567 us']";
    assert_reaches("", &[TWO_PULSES, waits], 1.0, 1e-6);
    let narrow = [
        "control.guess=sqrt(pi) / 5 ns * exp(-((t - 1.2345 us) / 5 ns)^2)",
        "control.guess=pi / 0.42 / 30 ns * blackman(t, 7 us, 7.03 us)",
        "control.guess=50 MHz * heaviside(5 ns - abs(t - 3.3333 us))",
    ];
    for guess in narrow {
        assert_reaches("", &[guess, "time.duration=20 us"], 1.0, 1e-6);
    }
    let corners = format!("{HEADER}0 0\n7010 0\n7011 25\n7030 25\n7031 0\n20000 0\n");
    assert_reaches(&corners, &["time.duration=20 us"], 1.0, 1e-6);
    let rows =
        (0..=20_000).map(|at| format!("{at} {}\n", 25 * u8::from((7011..7031).contains(&at))));
    assert_reaches(
        &(HEADER.to_owned() + &rows.collect::<String>()),
        &["time.duration=20 us"],
        1.0,
        1e-6,
    );
}

#[test]
fn the_automatic_step_meets_the_edges_of_a_square_pulse() {
    for start in ["100", "100*sqrt(2)", "31*pi"] {
        let guess = format!(
            "control.guess=2*pi*0.004 * heaviside(t - {start}) * heaviside({start} + 62.5 - t)"
        );
        assert_reaches("", &[&guess, "time.duration=700"], 0.5, 2.5e-4);
    }
}

#[test]
fn given_steps_that_miss_a_pulse_draw_a_warning_that_names_enough() {
    let missed = [TWO_PULSES, "time.duration=15 us", "time.steps=100"];
    let done = run(&Scratch::new(), "", &missed).succeeds().says("100 steps miss");
    let enough = format!("time.steps={}", advised_steps(&done.stderr));
    assert_reaches("", &[missed[0], missed[1], &enough], 1.0, 1e-6);
    // Steps that end on the edges need be no finer than the pulses.
    assert_reaches("", &[TWO_PULSES, "time.steps=5"], 1.0, 1e-12);

    let shape = ["control.guess=1 MHz", "control.shape=heaviside(0.1 ns - t)", "time.steps=100"];
    run(&Scratch::new(), "", &shape).succeeds().says("shape: 100 steps miss");
}

#[test]
fn validate_sees_a_pulse_that_twice_the_steps_miss_too() {
    let corners = format!("{HEADER}0 0\n7010 0\n7011 25\n7030 25\n7031 0\n15000 0\n");
    for guess in [TWO_PULSES, "control.guess.interpolate=smooth"] {
        let validate = |steps: &str| {
            let overrides = [guess, "time.duration=15 us", &format!("time.steps={steps}")];
            command(&Scratch::new(), &["validate"], &corners, &overrides).succeeds()
        };
        let coarse =
            validate("50").prints("1e0 in the figures").prints("the time step is too long");
        validate(&advised_steps(&coarse.stdout)).prints("Verdict: passed");
    }
}

#[test]
fn matrices_are_read_as_qdyn_and_quandary_write_them() {
    let labelled = "# row  column  Re.value [GHz]  Im.value [GHz]  a  b  c  d\n\
                    1 1 0.1 0.0 0 0 0 0\n2 2 0.1 0.0 0 1 0 1\n";
    let drift = ["model={ drift = { file = 'data', base = 1 } }", "control.guess=2.5 MHz"];
    assert_reaches(labelled, &drift, 0.5, 1e-12);

    let weak = ["time.duration=5", "control.guess=0.2"];
    let with = |more: &[&'static str]| [&weak[..], more].concat();
    let one = "# oscillator row col re im\n0 0 1 0.5 0.0\n0 1 0 0.5 0.0\n";
    assert_reaches(
        one,
        &with(&["control.operator={ file = 'data' }"]),
        0.5f64.sin().powi(2),
        1e-12,
    );
    let two = format!("{one}1 0 1 1.0 0.0\n1 1 0 1.0 0.0\n");
    let second = with(&["control.operator={ file = 'data', oscillator = 1 }"]);
    assert_reaches(&two, &second, 1f64.sin().powi(2), 1e-12);

    let ladder =
        with(&["model.energies=[0, 0, 0]", "control.operator={ file = 'data', triangle = true }"]);
    let expected = 2.96f64.sqrt().sin().powi(2) / 2.96;
    assert_reaches(
        "# row  column  value [au]  n\n1 2 1.0 1\n2 3 1.4 2\n",
        &ladder,
        expected,
        1e-12,
    );

    // A turn about y is not symmetric, so rows in the place of columns would give 0.
    let turn = [
        "control.operator=[[0, '-0.5i'], ['0.5i', 0]]",
        "control.guess=2.5 MHz",
        "target={ gate = { file = 'data' }, register = [0, 1] }",
    ];
    let half = 0.5f64.sqrt();
    assert_reaches(
        &format!("{half} 0.0\n{half} 0.0\n-{half} 0.0\n{half} 0.0\n"),
        &turn,
        1.0,
        1e-12,
    );
}
