//! Pulses, matrices and curves that a sweep file names, through the command.

use crate::support::{Finished, Scratch};

const SWEEP: &str = r#"
[model]
drift = [[0, 0, 0], [0, "50 MHz", "2i MHz"], [0, "-2i MHz", "120 MHz"]]

[time]
duration = "4 ns"
steps = 4

[[control]]
operator = [[0, "1-0.5i", 0], ["1+0.5i", 0, 1.5], [0, 1.5, 0]]
guess = ["10 MHz", "25.5 MHz", "-5 MHz", "20 MHz"]

[target]
initial = 0
final = 1
"#;

const MOLECULE: &str = r#"
[model]
reduced_mass = "2000 au"

[[model.manifold]]
name = "X"
v = [0, 5]
morse = { te = 0, we = "0.01 hartree", wexe = "2.5e-4 hartree", re = "2 bohr" }

[[model.coupling]]
between = ["X", "X"]
dipole = { file = "dipole.csv" }

[time]
duration = "200 fs"
steps = 500

[[control]]
guess = "2e-3 * sin(pi*t/T)^2 * cos(0.0095 hartree * t)"

[target]
initial = "X:0"
final = "X:1"
"#;

/// The sweep with `line` in the place of the one that sets `key`.
fn with(sweep: &str, key: &str, line: &str) -> String {
    let old = sweep.lines().find(|line| line.starts_with(&format!("{key} ="))).unwrap();
    sweep.replace(old, line)
}

fn run(sweep: impl AsRef<[u8]>, files: &[(&str, &[u8])]) -> (Scratch, Finished) {
    let scratch = Scratch::new();
    scratch.write("my inputs/sweep.toml", sweep);
    for (name, content) in files {
        scratch.write(&format!("my inputs/{name}"), content);
    }
    let finished =
        scratch.ksweep(&["run", "my inputs/sweep.toml", "--engine", "cpu", "--out", "out"]);
    (scratch, finished)
}

#[track_caller]
fn fidelity(sweep: impl AsRef<[u8]>, files: &[(&str, &[u8])]) -> f64 {
    let (scratch, finished) = run(sweep, files);
    finished.succeeds();
    let fidelity = scratch.table("out/runs.parquet").numbers("fidelity")[0];
    assert!((1e-4..0.999).contains(&fidelity), "{fidelity} would hide a difference");
    fidelity
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect()
}

fn npy(dtype: &str, shape: &str, numbers: &[f64]) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': True, 'shape': {shape}, }}");
    let data: Vec<u8> = numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), &data].concat()
}

#[test]
fn a_sweep_file_may_have_any_encoding() {
    let expected = fidelity(SWEEP, &[]);
    let in_microseconds = SWEEP.replace("4 ns", "0.004 µs");
    let latin1: Vec<u8> = in_microseconds.chars().map(|character| character as u8).collect();
    let with_mark = format!("\u{feff}{}", SWEEP.replace('\n', "\r"));
    for bytes in [utf16(SWEEP), latin1, with_mark.into_bytes()] {
        assert!((fidelity(bytes, &[]) - expected).abs() < 1e-13);
    }
}

#[test]
fn what_copying_does_to_a_sweep_file_is_named() {
    let copies = [
        (format!("```toml{SWEEP}```"), "backticks"),
        (SWEEP.replace("steps =", "steps =\u{a0}"), "no-break space"),
        (SWEEP.replace("\"4 ns\"", "\u{201c}4 ns\u{201d}"), "typographic quotes"),
    ];
    for (sweep, cause) in copies {
        run(sweep, &[]).1.exits(2).says(cause);
    }
}

#[test]
fn a_pulse_file_gives_the_result_of_its_typed_values() {
    let expected = fidelity(SWEEP, &[]);
    let qdyn = "# time [ns]  Re(ampl) [MHz]  Im(ampl) [MHz]\n\
                0.5 0 1.0D+01\n1.5 0 25.5\n2.5 0 -5\n3.5 0 20\n";
    let files = [
        (", column = \"Im(ampl)\"", qdyn.into()),
        ("", utf16("Puls 3\n\nZeit (NS);Amplitude (mhz)\n0;10\n1;25,5\n;\n2;-5\n3;20\n")),
        (", unit = \"MHz\"", "10\n25.5\n-5\n20\n".into()),
        (
            ", unit = \"MHz\", time_unit = \"ps\"",
            npy("<f8", "(4, 2)", &[500.0, 1500.0, 2500.0, 3500.0, 10.0, 25.5, -5.0, 20.0]),
        ),
    ];
    for (keys, bytes) in files {
        let sweep = with(SWEEP, "guess", &format!("guess = {{ file = \"pulse\"{keys} }}"));
        assert!((fidelity(sweep, &[("pulse", &bytes)]) - expected).abs() < 1e-13, "{keys}");
    }
}

#[test]
fn a_matrix_file_gives_the_result_of_its_typed_rows() {
    let expected = fidelity(SWEEP, &[]);
    let market =
        "%%MatrixMarket matrix coordinate complex hermitian\n3 3 2\n2 1 1 0.5\n3 2 1.5 0\n";
    let by_columns = [
        [0.0, 0.0, 1.0, 0.5, 0.0, 0.0],
        [1.0, -0.5, 0.0, 0.0, 1.5, 0.0],
        [0.0, 0.0, 1.5, 0.0, 0.0, 0.0],
    ];
    let files = [
        ("", utf16(market)),
        (", triangle = true", market.replace("hermitian", "general").into()),
        (", triangle = true", "1 2 1 -0.5\n2 3 1.5\n".into()),
        ("", "0 1 1 -0.5\n1 0 1 0.5\n1 2 1.5 0\n2 1 1.5 0\n".into()),
        ("", "0j (1-0.5j) 0j\n(1+0.5j) 0j (1.5+0j)\n0j (1.5+0j) 0j\n".into()),
        ("", npy("<c16", "(3, 3)", &by_columns.concat())),
    ];
    for (keys, bytes) in files {
        let sweep = with(SWEEP, "operator", &format!("operator = {{ file = \"h\"{keys} }}"));
        assert_eq!(fidelity(sweep, &[("h", &bytes)]), expected);
    }
    let sweep =
        with(SWEEP, "drift", "drift = { file = \"h\", unit = \"MHz\", triangle = true, base = 1 }");
    assert!((fidelity(sweep, &[("h", b"2 2 50\n2 3 0 2\n3 3 120\n")]) - expected).abs() < 1e-13);
}

#[test]
fn a_header_with_other_names_for_the_indices_is_not_overruled() {
    let sweep = |keys: &str| {
        with(SWEEP, "operator", &format!("operator = {{ file = \"h\", triangle = true{keys} }}"))
    };
    let real = with(SWEEP, "operator", "operator = [[0, 1, 0], [1, 0, 1.5], [0, 1.5, 0]]");
    let (real, complex) = (fidelity(real, &[]), fidelity(SWEEP, &[]));
    for header in [
        "from to dipole n",
        "bra ket element level",
        "from to abs arg",
        "n m im re",
        "row column value quantum number",
    ] {
        let file = format!("# {header}\n1.0 2.0 1.0 1.0\n2.0 3.0 1.5 2.0\n");
        let files = [("h", file.as_bytes())];
        run(sweep(""), &files).1.exits(2).says("columns = [");
        assert_eq!(fidelity(sweep(", columns = ['row', 'column', 're', '-']"), &files), real);
    }
    for header in ["from to re im", "written by my script"] {
        let file = format!("# {header}\n1 2 1.0 -0.5\n2 3 1.5 0.0\n");
        assert_eq!(fidelity(sweep(""), &[("h", file.as_bytes())]), complex);
    }
}

#[test]
fn a_faulty_file_is_named_with_its_line_and_a_remedy() {
    let triangle = "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n2 3 1\n";
    let faults = [
        ("guess", "1\n2\n3\n4\n5\n", ["data.txt", "5 values for 4 steps"]),
        ("guess", "t[ns] E\n0 1\n1 1\n2 1\n", ["0 to 2 ns", "0 to 4 ns"]),
        ("guess", "t,E\n0,1\n1,n/a\n2,1\n", ["data.txt:3", "column 2"]),
        ("operator", triangle, ["not Hermitian", "triangle = true"]),
        ("operator", "1 2 0.5\n2 1 0.5\n", ["data.txt", "base = 1"]),
    ];
    for (key, content, [cause, remedy]) in faults {
        let sweep = with(SWEEP, key, &format!("{key} = {{ file = \"data.txt\" }}"));
        let (scratch, finished) = run(sweep, &[("data.txt", content.as_bytes())]);
        finished.exits(2).says("sweep.toml").says(cause).says(remedy);
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn a_tabulated_curve_gives_the_result_of_its_closed_form() {
    let dipole = ("dipole.csv", &b"R [bohr];mu [au]\n0;0,5\n3;2,0\n9;5,0\n"[..]);
    let expected = fidelity(MOLECULE, &[dipole]);

    // The well of MOLECULE has a depth of 0.1 hartree and a steepness of 1 per bohr.
    let mut curve = "R      eV\n".to_owned();
    for distance in (0..200).map(|row| 0.6 * 1.015f64.powi(row)) {
        let energy = 0.1 * (2.0 - distance).exp_m1().powi(2);
        curve += &format!("{:.9} {:.9}\n", distance * 0.529177210903, energy * 27.211386245988);
    }
    let files = [dipole, ("curve.dat", curve.as_bytes())];
    let sweep =
        with(MOLECULE, "morse", "curve = { file = \"curve.dat\", distance = \"Angstrom\" }");
    assert!((fidelity(&sweep, &files) - expected).abs() < 1e-6);
    run(with(&sweep, "v", "v = [0, 25]"), &files).1.exits(2).says("highest usable v is 17");
    run(with(MOLECULE, "v", "v = [0, 25]"), &files).1.exits(2).says("highest usable v is 19");
}

/// The fidelity with the typed guess in a file, under this header and with these further keys.
#[track_caller]
fn fidelity_under(header: &str, keys: &str) -> f64 {
    let sweep =
        SWEEP.replace(" MHz", "").replace(" ns", "").replace("duration = \"4\"", "duration = 0.1");
    let sweep = with(&sweep, "guess", &format!("guess = {{ file = \"pulse.dat\"{keys} }}"));
    let pulse = format!("{header}\n0.0125,10\n0.0375,25.5\n0.0625,-5\n0.0875,20\n");
    fidelity(sweep, &[("pulse.dat", pulse.as_bytes())])
}

#[test]
fn a_subscript_or_a_temperature_gives_a_pulse_no_unit() {
    let expected = fidelity_under("t,E", "");
    for header in ["t,E_K", "# fridge temperature in mK\nt,E"] {
        assert_eq!(fidelity_under(header, ""), expected, "{header}");
    }
}

#[test]
fn au_takes_a_column_in_a_later_unit_as_it_is() {
    let expected = fidelity_under("t,E", "");
    for header in ["t,E [GV/m]", "t,E [V/angstrom]", "t,E (K)", "t,E_Vpcm"] {
        assert_eq!(fidelity_under(header, ", unit = \"au\""), expected, "{header}");
    }
}

#[test]
fn headings_that_differ_by_r_and_i_are_the_parts_of_an_entry() {
    let sweep = with(SWEEP, "operator", "operator = { file = \"h.dat\", triangle = true }");
    for header in ["i j H_r H_i", "i j hr hi", "row col rval ival", "row col val_r val_i"] {
        let entries = format!("# {header}\n0 1 1.0 -0.5\n1 2 1.5 0.0\n");
        let read = fidelity(&sweep, &[("h.dat", entries.as_bytes())]);
        assert!((read - fidelity(SWEEP, &[])).abs() < 1e-13, "{header}");
    }
}
