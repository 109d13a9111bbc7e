//! `ksweep export`: the table means the same to us and to other programs.

use std::f64::consts::PI;
use std::fs;
use std::process::Stdio;

use num_complex::Complex64;

use crate::report::units::TWO_QUBITS;
use crate::support::{Finished, Scratch};

/// A detuned qubit with both quadratures, so that every sign matters.
fn qubit(time: &str, guesses: [&str; 2], iterations: usize) -> String {
    let [x, y] = guesses;
    format!(
        r#"
        model.energies = [0, 0.7]
        time = {time}
        control = [
            {{ operator = [[0, 1], [1, 0]], guess = {x}, lambda_a = 4 }},
            {{ operator = [[0, "-1i"], ["1i", 0]], guess = {y}, lambda_a = 4 }},
        ]
        target = {{ initial = 0, final = {{ amplitudes = [0.6, "0.8i"] }} }}
        optimize.iterations = {iterations}
        "#
    )
}

const GUESSES: [&str; 2] = [r#""0.2 * cos(t)""#, r#""0.1 * t""#];

fn fidelity(scratch: &Scratch, sweep: &str, out: &str) -> f64 {
    scratch.write("sweep.toml", sweep);
    scratch.ksweep(&["run", "sweep.toml", "--out", out, "--engine", "cpu"]).succeeds();
    scratch.table(&format!("{out}/runs.parquet")).numbers("fidelity")[0]
}

#[test]
fn another_program_replays_eight_exported_steps_to_the_reported_fidelity() {
    let scratch = Scratch::new();
    let reported = fidelity(&scratch, &qubit("{ duration = 4, steps = 8 }", GUESSES, 3), "out");
    let table = scratch
        .ksweep(&["export", "out", "--run", "0"])
        .succeeds()
        .prints("i dpsi/dt = (H_drift + sum over l of control_l(t) H_l) psi")
        .prints("units: the bare numbers of the sweep file")
        .prints("times: the midpoints")
        .prints("piecewise constant")
        .stdout;

    // Classical Runge-Kutta on the equation of the header, with nothing but the table.
    let rows = table.lines().filter(|line| !line.starts_with('#'));
    let numbers = |row: &str| row.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
    let rows: Vec<Vec<f64>> = rows.map(numbers).collect();
    assert_eq!((rows.len(), rows[0][0], rows[7][0]), (8, 0.25, 3.75));
    let (i, h) = (Complex64::I, (rows[1][0] - rows[0][0]) / 1000.0);
    let mut psi = [Complex64::ONE, Complex64::ZERO];
    for row in rows.iter().flat_map(|row| std::iter::repeat_n(row, 1000)) {
        let coupling = row[1] + i * row[2];
        let slope = |step: f64, along: [Complex64; 2]| {
            let [a, b] = [0, 1].map(|n| psi[n] + step * along[n]);
            [-i * coupling.conj() * b, -i * (coupling * a + 0.7 * b)]
        };
        let k1 = slope(0.0, psi);
        let k2 = slope(h / 2.0, k1);
        let k3 = slope(h / 2.0, k2);
        let k4 = slope(h, k3);
        psi = [0, 1].map(|n| psi[n] + h / 6.0 * (k1[n] + 2.0 * k2[n] + 2.0 * k3[n] + k4[n]));
    }
    let replayed = (0.6 * psi[0] - 0.8 * i * psi[1]).norm_sqr();
    assert!((0.2..0.999).contains(&reported), "{reported} would hide a fault");
    assert!((replayed - reported).abs() < 1e-11, "{replayed} against {reported}");
}

#[test]
fn every_format_reads_back_to_the_same_bits_with_several_controls() {
    for steps in [1, 2, 3, 50] {
        let (scratch, time) = (Scratch::new(), format!("{{ duration = 4, steps = {steps} }}"));
        let reported = fidelity(&scratch, &qubit(&time, GUESSES, 2), "out");
        for file in ["pulse.dat", "pulse.CSV", "pulse.npy"] {
            scratch.ksweep(&["export", "out", "--out", file]).succeeds();
            let guesses = [2, 3].map(|column| format!("{{ file = '{file}', column = {column} }}"));
            let (sweep, out) = (qubit(&time, [&guesses[0], &guesses[1]], 0), format!("{file}.out"));
            assert_eq!(fidelity(&scratch, &sweep, &out), reported, "{file}, {steps} steps");
        }
        let csv = scratch.ksweep(&["export", "out", "--format", "csv"]).succeeds().stdout;
        assert_eq!(csv, fs::read_to_string(scratch.path("pulse.CSV")).unwrap());
        assert!(csv.contains("\ntime [au],control_0 [au],control_1 [au]\n"));
    }
}

#[test]
fn a_molecule_s_field_reads_back_and_a_closed_pipe_is_no_error() {
    let sweep = |guess: &str| {
        format!(
            "model.preset = 'rb2'
            time = {{ duration = '1 ps', steps = 4096 }}
            control = [{{ guess = {guess} }}]
            target = {{ initial = 'X:0', final = 'A:10' }}"
        )
    };
    let scratch = Scratch::new();
    let reported = fidelity(&scratch, &sweep("'3e-4 * sin(pi*t/T) * cos(0.0507*t)'"), "out");
    let text = scratch.ksweep(&["export", "out"]).succeeds().prints("band-limited");
    scratch.write("pulse.dat", text.prints("units: atomic").stdout);
    scratch.ksweep(&["export", "out", "--out", "pulse.csv"]).succeeds();
    scratch.ksweep(&["export", "out", "--out", "pulse.npy"]).succeeds().says("band-limited");
    for file in ["pulse.dat", "pulse.csv", "pulse.npy"] {
        let sweep = sweep(&format!("{{ file = '{file}' }}"));
        assert_eq!(fidelity(&scratch, &sweep, &format!("{file}.out")), reported, "{file}");
    }

    for format in ["text", "npy"] {
        let mut command = scratch.command(&["export", "out", "--format", format]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        drop(child.stdout.take());
        Finished::from(child.wait_with_output().unwrap()).succeeds();
    }
}

#[test]
fn a_missing_run_is_refused_with_the_range() {
    let scratch = Scratch::new();
    let sweep = qubit("{ steps = 8 }", GUESSES, 0) + "grid.duration = [1, 2]";
    fidelity(&scratch, &sweep, "out");
    scratch.ksweep(&["export", "out"]).exits(2).says("0 to 1 with --run");
    scratch.ksweep(&["export", "out", "--run", "2"]).exits(2).says("from 0 to 1");
    scratch.ksweep(&["export", "out", "--run", "1"]).succeeds().prints("duration = 2.0");
    scratch.ksweep(&["export", "out", "--run", "1", "--out", "no/pulse"]).exits(1).says("no/pulse");
}

#[test]
fn no_cell_of_a_csv_file_is_a_formula_to_a_spreadsheet() {
    let (scratch, name) = (Scratch::new(), "a,=1+1,b; @c,-2, +3.toml");
    scratch.write(name, qubit("{ duration = 4, steps = 2 }", GUESSES, 0));
    scratch.ksweep(&["run", name, "--out", "out"]).succeeds();
    scratch.ksweep(&["export", "out"]).succeeds().prints(name);
    let csv = scratch.ksweep(&["export", "out", "--format", "csv"]).succeeds().prints("1+1").stdout;
    for cell in csv.lines().flat_map(|line| line.split([',', ';'])).map(str::trim) {
        assert!(!cell.starts_with(['=', '+', '-', '@']) || cell.parse::<f64>().is_ok(), "{cell}");
    }
}

/// The numbers of a text table's row.
fn row(table: &str, index: usize) -> Vec<f64> {
    let line = table.lines().filter(|line| !line.starts_with('#')).nth(index).unwrap();
    line.split_whitespace().map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn other_units_are_given_on_request_and_a_complex_field_reads_back_in_them() {
    let scratch = Scratch::new();
    // A short pulse, whose fidelity depends on everything.
    let sweep = TWO_QUBITS.replace("100 ns", "60 ns").replace("-50 MHz", "-45 MHz");
    let reported = fidelity(&scratch, &sweep, "out");
    let export = |flags: &[&str]| scratch.ksweep(&[&["export", "out"], flags].concat());
    let time: f64 = 100.5 * 0.15;
    let envelope = (PI * time / 60.0).sin();
    let drive = Complex64::cis(2.0 * PI * 0.05 * time) * 10.0 * envelope.powi(2);
    let cases: [(&[&str], _, _); 4] = [
        (&[], "time [au]  drive a_re [au]", [41341373.335182, 1.0 / 6.579683920502e9]),
        (
            &["--typed-units"],
            "time [ns]  drive a_re [MHz]  drive a_im [MHz]  flux [au]",
            [1.0, 1.0],
        ),
        (&["--typed-units", "--time-unit", "us"], "time [us]  drive a_re [MHz]", [1e-3, 1.0]),
        (&["--unit", "GHz,au"], "time [au]  drive a_re [GHz]", [41341373.335182, 1e-3]),
    ];
    for (index, (flags, headings, [per_ns, per_mhz])) in cases.into_iter().enumerate() {
        let table = export(flags).succeeds().prints(headings).prints("complex:").prints("terms:");
        let expected = [time * per_ns, drive.re * per_mhz, drive.im * per_mhz, 0.5 * envelope];
        for (read, expected) in row(&table.stdout, 100).into_iter().zip(expected) {
            assert!((read / expected - 1.0).abs() < 1e-10, "{read} against {expected}");
        }
        for file in ["pulse.dat", "pulse.csv"] {
            export(&[flags, &["--out", file]].concat()).succeeds();
            let guess = |name| format!("guess = {{ file = '{file}', column = '{name}' }} #");
            let again = sweep.replace("guess = \"10", &guess("drive a"));
            let again = again.replace("guess = \"0.5", &guess("flux"));
            let replayed = fidelity(&scratch, &again, &format!("{file}{index}"));
            assert!((replayed - reported).abs() < 1e-12, "{file}, {flags:?}");
        }
    }
    export(&["--unit", "MHz"]).exits(2).says("flux is a pure number");
    export(&["--unit", "V/m,au"]).exits(2).says("drive a is an energy");
    export(&["--unit", "MHz,au,au"]).exits(2).says("give one, or 2");
    export(&["--time-unit", "MHz"]).exits(2).says("is no time");
    export(&["--unit", "furlong"]).exits(2).says("MV/cm");
}

#[test]
fn a_lone_complex_field_without_units_reads_back_from_every_format() {
    let sweep = |guess: &str| {
        format!(
            "model.energies = [0, 0.7]
            time = {{ duration = 4, steps = 8 }}
            control = [{{ operator = [[0, 0], [1, 0]], complex = true, guess = {guess} }}]
            target = {{ gate = 'x', register = [0, 1], free_phases = 'local' }}"
        )
    };
    let scratch = Scratch::new();
    let reported = fidelity(&scratch, &sweep("'0.3 * exp(-0.5i * t)'"), "out");
    let phase = scratch.table("out/runs.parquet").numbers("phase_0")[0];
    let plain = scratch.ksweep(&["export", "out"]).succeeds().prints(&format!("[{phase:?}]"));
    assert_eq!(scratch.ksweep(&["export", "out", "--typed-units"]).stdout, plain.stdout);
    scratch.ksweep(&["export", "out", "--time-unit", "ns"]).exits(2).says("has no units");
    for file in ["pulse.dat", "pulse.csv", "pulse.npy"] {
        scratch.ksweep(&["export", "out", "--out", file]).succeeds();
        let again = sweep(&format!("{{ file = '{file}' }}"));
        assert_eq!(fidelity(&scratch, &again, &format!("{file}.out")), reported, "{file}");
    }
}

#[test]
fn the_header_names_all_that_the_fidelity_depends_on() {
    let qutrit = crate::qutrit::Qutrit::new();
    let cases: [(&[&str], _); 4] = [
        (&[], [false, false]),
        (&["model.field_scale=2"], [true, false]),
        (&["ensemble.field_scale=[2]"], [false, true]),
        (&["model.field_scale=2", "ensemble.lifetime=[5, 50]"], [true, true]),
    ];
    for (settings, expected) in cases {
        qutrit
            .run("out", &[settings, &["optimize.iterations=0", "--overwrite"]].concat())
            .succeeds();
        let pulse = qutrit.0.ksweep(&["export", "out", "--run", "0"]).succeeds().stdout;
        assert_eq!(["# field_scale:", "# ensemble:"].map(|line| pulse.contains(line)), expected);
    }
}
