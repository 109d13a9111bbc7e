//! Summary and figures speak in the units and names that were typed.

use super::best_of::rows;
use super::{assert_near, figure, page, reported};
use crate::figure::Spacing::{Linear, Log};
use crate::support::Scratch;

/// The drive is resonant with qubit a, which lies 50 MHz below the frame, and flips it.
pub const TWO_QUBITS: &str = r#"
    variables.T1 = "inf"
    time = { duration = "100 ns", steps = 400 }
    target = { initial = "0,0", final = "1,0" }
    scan.T1 = ["1 us", "10 us", "inf"]
    [model]
    drift = "-50 MHz * n(a) + 80 MHz * n(b)"
    subsystem = [{ name = "a", levels = 2 }, { name = "b", levels = 2 }]
    jump = [{ operator = "a(a)", lifetime = "T1" }]
    term = [{ operator = "sx(b)", coefficient = "0.001 MHz * sin(pi*t/T)" }]
    [[control]]
    name = "drive a"
    complex = true
    operator = "adag(a) / 2"
    guess = "10 MHz * sin(pi*t/T)^2 * exp(i * 50 MHz * t)"
    band = ["-100 MHz", "20 MHz"]
    [[control]]
    name = "flux"
    operator = "3 MHz * n(b)"
    guess = "0.5 * sin(pi*t/T)"
"#;

fn summary(sweep: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", sweep);
    scratch.ksweep(&["run", "sweep.toml", "--engine", "cpu"]).succeeds().stdout
}

#[test]
fn a_complex_field_shows_its_parts_and_the_sign_of_its_frequency() {
    let scratch = reported(TWO_QUBITS, 0);
    let field = figure(&scratch, "field");
    for text in ["field (MHz)", "time (ns)", "drive a", "flux", "field"] {
        assert!(field.has_text(text), "no {text} in {:?}", field.texts);
    }
    let peak =
        |points: Vec<[f64; 2]>| points.into_iter().max_by(|a, b| a[1].total_cmp(&b[1])).unwrap();
    let drawn = |panel: usize, name| field.panels[panel].points("curve", name, [Linear, Linear]);
    assert_near([1.0, peak(drawn(0, "|ε|"))[1]], [1.0, 10.0]);
    assert_near([1.0, peak(drawn(1, "flux"))[1]], [1.0, 0.5]);
    // The carrier has turned by 2.5 cycles at 50 ns, and by a quarter less at 45 ns.
    assert!((peak(drawn(0, "Im ε"))[0] - 45.0).abs() < 0.5);
    let trough = peak(drawn(0, "Re ε").into_iter().map(|[time, value]| [time, -value]).collect());
    assert!((trough[0] - 50.0).abs() < 0.5 && (trough[1] - 10.0).abs() < 0.05);

    let spectrum = figure(&scratch, "spectrum");
    assert!(spectrum.has_text("frequency (MHz)") && spectrum.has_text("0,0 → 1,0"));
    let drawn = |class, name| spectrum.panels[0].points(class, name, [Linear, Linear]);
    assert!((peak(drawn("curve", "drive a"))[0] + 50.0).abs() < 0.3);
    // The fixed term drives qubit b, but is no field.
    assert!(drawn("dots", "").iter().all(|[frequency, _]| (frequency + 50.0).abs() < 0.1));
    assert!((drawn("band", "").into_iter().map(|at| at[0]).fold(0.0, f64::max) - 25.0).abs() < 0.1);
    assert!(page(&scratch).contains("fixed terms are left out"));

    let scan = figure(&scratch, "scan_T1");
    assert!(scan.has_text("T1 (µs)") && scan.has_text("∞"));
    assert_eq!(scan.panels[0].points("dots", "", [Log, Linear]).len(), 3);
}

#[test]
fn labels_with_commas_name_levels_and_an_open_run_shows_its_decay() {
    let idle =
        TWO_QUBITS.replace("10 MHz * sin", "0 MHz * sin").replace("T1 = \"inf", "T1 = \"50 ns");
    let scratch = reported(&idle.replace("initial = \"0,0\"", "initial = \"1,0\""), 0);
    scratch.ksweep(&["report", "out", "--level", "1,0,0,*", "--level", "1"]).succeeds();
    let populations = figure(&scratch, "populations");
    assert!(
        ["level 1,0", "levels 0,*", "level 0,1"].iter().all(|title| populations.has_text(title))
    );
    for [time, population] in populations.panels[1].points("curve", "", [Linear, Linear]) {
        assert!((population - 1.0 + (-time / 50.0).exp()).abs() < 1e-3);
    }
}

#[test]
fn the_summary_has_a_peak_for_each_kind_of_field() {
    let printed = summary(TWO_QUBITS);
    let rows = rows(&printed);
    assert_eq!(rows[0][3..5], ["peak (MHz)", "peak"]);
    assert_eq!(rows[1][3..5], ["10.0", "0.500"]);
}

#[test]
fn a_guess_without_a_unit_of_its_own_takes_the_model_s_unless_it_is_atomic() {
    let sweep = |guess: &str| {
        format!(
            "model.energies = [0, '0.1 GHz']
            time = {{ duration = '2 ns', steps = 4 }}
            control = [{{ operator = [[0, 1], [1, 0]], guess = '{guess}' }}]
            target = {{ initial = 0, final = 1 }}"
        )
    };
    let cases = [
        ("pi/T", ["peak (GHz)", "0.250"]),
        ("pi/(2 ns)", ["peak (GHz)", "0.250"]),
        ("2e-8", ["peak (au)", "2.00e-8"]),
    ];
    for (guess, expected) in cases {
        let printed = summary(&sweep(guess));
        let last: Vec<_> = rows(&printed).iter().map(|row| row[row.len() - 1]).collect();
        assert_eq!(last, expected);
    }
}

#[test]
fn the_summary_says_how_far_a_laser_pulse_has_grown() {
    let sweep = r#"
        time.duration = "100 fs"
        target = { initial = "X:0", final = "X:1" }
        optimize.iterations = 10
        [model]
        reduced_mass = "0.948 u"
        manifold = [{ name = "X", v = [0, 4], morse = { te = 0, we = "3963 cm-1", wexe = "90 cm-1", re = "1.821 bohr" } }]
        coupling = [{ between = ["X", "X"], dipole = "0.3 * R / (1 bohr)" }]
        [[control]]
        guess = "5 MV/cm * sin(pi*t/T)^2 * cos(3783 cm-1 * t)"
        shape = "sin(pi*t/T)^2"
        lambda_a = "auto"
    "#;
    let scratch = Scratch::new();
    scratch.write("sweep.toml", sweep);
    let printed = scratch.ksweep(&["run", "sweep.toml", "--out", "out"]).succeeds().stdout;
    let peak = scratch.table("out/runs.parquet").numbers("peak_field")[0] * 5142.20674763;
    let rows = rows(&printed);
    assert_eq!(rows[0][rows[0].len() - 1], "peak (MV/cm)");
    let shown = rows[1][rows[1].len() - 1];
    assert!(peak > 15.0 && (shown.parse::<f64>().unwrap() / peak - 1.0).abs() < 5e-3);
    assert!(printed.contains("The peak grew from the guess's 4.9"), "{printed}");
    assert!(!summary(&format!("{sweep}max_amplitude = '30 MV/cm'")).contains("peak grew"));
}

#[test]
fn the_convergence_shows_where_the_rotating_frame_ends() {
    let sweep = r#"
        model.energies = [0, 20]
        time = { duration = 10, steps = 2000, scheme = "split" }
        control = [{ operator = [[0, 1], [1, 0]], guess = "0.3 * sin(pi*t/T)^2 * cos(20*t)", shape = "sin(pi*t/T)^2", lambda_a = 20 }]
        target = { initial = 0, final = 1 }
        optimize.iterations = 6
        rotating_frame.polish = 2
    "#;
    let scratch = reported(sweep, 0);
    let frames = scratch.table("out/iterations.parquet").texts("frame");
    assert_eq!(frames[4..], ["rotating", "lab", "lab"]);
    let convergence = figure(&scratch, "convergence");
    assert!(convergence.has_text("first iteration in the lab frame"));
    let marked = convergence.panels[0].points("dots", "", [Linear, Linear]);
    assert_near([marked[marked.len() - 1][0], 1.0], [5.0, 1.0]);
}

#[test]
fn a_gate_shows_a_state_that_it_should_change() {
    let sweep = r#"
        model.subsystem = [{ name = "a", levels = 2 }, { name = "b", levels = 2 }]
        time = { duration = 1, steps = 4 }
        control = [{ operator = "sx(b)", guess = 1 }]
        target = { gate = "cnot", register = ["0,0", "0,1", "1,0", "1,1"] }
    "#;
    let populations = figure(&reported(sweep, 0), "populations");
    assert!(populations.has_text("level 1,0") && populations.has_text("level 1,1"));
}
