//! The layouts of text tables, seen through a pulse of three steps.

use super::*;

const VALUES: [f64; 3] = [1200.25, -0.0025, 3.0];

fn read(text: &str, duration: f64) -> Result<Vec<f64>, FileError> {
    Pulse::read(text.as_bytes(), &PulseOptions::default())?.sample(&grid(duration, 3))
}

#[test]
fn every_layout_gives_the_same_numbers() {
    let layouts = [
        "0.5 1200.25\n1.5 -0.0025\n2.5 3",
        "  0.5D0   1.20025D+03\r\n  1.5d0  -2.5D-03\r\n  2.5   3.\r\n",
        "0.5,1200.25\r1.5,-2.5e-3\r2.5,3\r",
        "0.5, 1200.25,\n1.5, \u{2212}0.0025,\n2.5, 3,\n,,\n,,\n",
        "0,5;1200,25\n1,5;-0,0025\n;\n2,5;3\n",
        "sep=;\nt;amp\n0,5;1.200,25\n1,5;-2,5E-03\n2,5;3\n",
        "0,5\t1200,25\n1,5\t-0,0025\n2,5\t3\n",
        "0,5 1200,25\n1,5 -0,0025\n2,5 3\n",
        "0.5\t1200.25\n1.5\t\t-0.0025\n2.5\t\t\t3\n",
        "\"t\",\"amp\"\n\"0,5\",\"1200,25\"\n\"1,5\",\"-0,0025\"\n\"2,5\",\"3\"\n",
        "0.5,\"1,200.25\"\n1.5,-0.0025\n2.5,3\n",
        "Pulse 7 for the 5 GHz qubit\n\nExported,2024-01-02\nRows,3\nt,amp\n0.5,1200.25\n1.5,-0.0025\n2.5,3",
        "# qubit 5 GHz\n0.5 1200.25\n1.5 -0.0025\n2.5 3",
        "Run 3\nt amp\n-----  ---\n0.5 1200.25\n\n   \n1.5 -0.0025 # dip\n% late\n2.5 3\nEnd of data\n",
        "3\n0.5 1200.25\n1.5 -0.0025\n2.5 3\n",
        "```csv\nt,amp\n0.5,1200.25\n1.5,-0.0025\n2.5,3\n```\n",
        "| t | amp |\n|---|---|\n| 0.5 | 1200.25 |\n| 1.5 | -0.0025 |\n| 2.5 | 3 |\n",
        ",t,amp\n0,0.5,1200.25\n1,1.5,-0.0025\n2,2.5,3\n",
        ",0,1\n0,0.5,1200.25\n1,1.5,-0.0025\n2,2.5,3\n",
        "amp,Time\n1200.25,0.5\n-0.0025,1.5\n3,2.5\n",
        "t,amp,note\n0.5,1200.25,\"peak, first\"\n1.5,-0.0025,\n2.5,3,run 2\n",
        "2.5 3\n1.5 -0.0025\n0.5 1200.25\n",
        "1200.25\n-0.0025\n3\n",
        "1200,25\n-0,0025\n3\n",
        "Amplitude\n1200,25\n-0,0025\n3,0\n",
        "1200.25, -0.0025, 3\n",
    ];
    for text in layouts {
        assert_eq!(read(text, 3.0), Ok(VALUES.to_vec()), "{text}");
    }
}

#[test]
fn every_way_to_head_a_column_gives_its_unit() {
    let headers = [
        ("# time [ns]  amp [MHz]", " "),
        ("#time[NS] amp[mhz]", " "),
        ("% t (ns) drive amplitude (MHz)", " "),
        ("# time in ns, amplitude in MHz", " "),
        ("t/ns amp/MHz", " "),
        ("t / ns amp / MHz", " "),
        ("time_ns,amp_MHz", ","),
        ("t(ns);E(t) [MHz]", ";"),
        ("Time (ns)\tDrive amplitude (MHz)", "\t"),
        ("time,amp\nns,MHz", ","),
        ("# time amp\n# [ns] [MHz]", " "),
        ("# my pulse\n# time [ns] amp [MHz]\n# ----- -----", " "),
        ("# time [ns] amp [MHz]\n# second try", " "),
        ("ns MHz", " "),
        ("time（ns）,amp（MHz）", ","),
    ];
    for (header, separator) in headers {
        let rows = ["0.5", "1.5", "2.5"].iter().zip(VALUES);
        let rows: String =
            rows.map(|(time, value)| format!("{time}{separator}{value}\n")).collect();
        let values = read(&format!("{header}\n{rows}"), 3.0 * size("ns"));
        assert_eq!(values, Ok(VALUES.map(|value| value * size("MHz")).to_vec()), "{header}");
    }
}

#[test]
fn a_damaged_row_is_never_skipped() {
    let rows = ["0.5,1.25", "1.5,2.25", "2.5,3.25"];
    let damages =
        ["T,", "T,n/a", "T,NaN", "T,inf", "T,#DIV/0!", "#N/A,1.5", "T,1.O", "about T,1.5", ",1.5"];
    for separator in [",", "\t", " "] {
        for header in ["", "t,amp\n"] {
            for damage in damages {
                for (index, row) in rows.iter().enumerate() {
                    let damaged = damage.replace('T', &row[..3]);
                    let text = format!("{header}{}", rows.join("\n")).replace(row, &damaged);
                    let text = text.replace(',', separator);
                    let error =
                        Pulse::read(text.as_bytes(), &PulseOptions::default()).expect_err(&text);
                    assert_eq!(
                        error.line,
                        Some(index + 1 + header.lines().count()),
                        "{text}\n{error}"
                    );
                }
            }
        }
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_its_line() {
    let faults: [(&str, &[&str]); 9] = [
        ("0\t1,200\n1\t2,400\n2\t3,600\n", &["line 1", "`1,200`", "thousands"]),
        ("0,5;1\n1.5;2\n2,5;3\n", &["line 1", "decimal comma"]),
        ("0,5;1.200\n1,5;2\n2,5;3\n", &["line 1", "`1.200`", "thousands"]),
        ("t,amp\n0.5,1\n1.5,2,5\n2.5,3\n", &["line 3", "column 3"]),
        ("t [min],amp\n0.5,1\n1.5,2\n2.5,3\n", &["line 1", "`min`", "time_unit"]),
        ("t,amp [ns]\n0.5,1\n1.5,2\n2.5,3\n", &["line 1", "`ns`", "MHz"]),
        ("# all amplitudes are in MHz\n0.5 1\n1.5 2\n2.5 3\n", &["line 1", "unit = \"MHz\""]),
        ("t [ns],amp\n0.5,\n1.5,\n2.5,\n", &["no column of values"]),
        ("t,amp\n", &["no row of numbers"]),
    ];
    for (text, words) in faults {
        assert_refused(read(text, 3.0), words);
    }
    assert_refused(read("", 3.0), &["no numbers"]);
}

#[test]
fn a_stated_unit_may_not_contradict_the_header() {
    let options = PulseOptions { unit: unit("GHz"), ..PulseOptions::default() };
    assert_refused(Pulse::read(b"t amp[MHz]\n0 1\n1 2\n", &options), &["line 1", "MHz", "GHz"]);
    let pulse = Pulse::read(b"t amp[Gc/s]\n0 1\n1 2\n", &options).unwrap();
    assert_eq!(pulse.sample(&grid(2.0, 2)).unwrap(), [size("GHz"), 2.0 * size("GHz")]);
}

#[test]
fn a_sign_that_stands_apart_is_not_dropped() {
    let rows = |value: &str| format!("0.5 {value}\n1.5 {value}\n2.5 {value}\n");
    for value in
        ["- 0.3", "\u{2212} 0.3", "0.3 - 0.7 i", "0.3 - 0.7 * I", "0.3 + i*0.7", "0.3 - j0.7"]
    {
        assert_refused(read(&rows(value), 3.0), &["line 1", "stands apart"]);
    }
    assert_refused(
        read(&format!("# a pulse of three steps\n{}", rows("0.3 - 0.7 i")), 3.0),
        &["apart"],
    );
    for text in [rows("+ 0.3"), rows("0.3 -"), format!("t parity amp\n{}", rows("- 0.3"))] {
        assert_eq!(read(&text, 3.0), Ok(vec![0.3; 3]), "{text}");
    }
    let matrix = |first_edition| {
        let options = MatrixOptions { first_edition, ..MatrixOptions::default() };
        read_matrix(b"0 0 - 1.5\n1 1 - 2.5\n", &options)
    };
    assert!(matrix(true).is_ok());
    let joined = read_matrix(b"0 - 1 0.5\n1 - 0 0.5\n", &MatrixOptions::default());
    assert_eq!(joined.unwrap().matrix[(0, 1)], 0.5.into());
    assert_refused(matrix(false), &["stands apart"]);
}
