//! Lists of entries with more columns than the value needs, and lists without indices.

use super::*;
use crate::problem::{Complex, Matrix};

const I: Complex = Complex::I;

/// A matrix of three rows with these entries at (0, 1) and (1, 2).
fn ladder(first: Complex, second: Complex) -> Matrix {
    let mut matrix = Matrix::zeros(3, 3);
    (matrix[(0, 1)], matrix[(1, 2)]) = (first, second);
    matrix
}

fn options() -> MatrixOptions {
    MatrixOptions { size: Some(3), triangle: Some(false), ..MatrixOptions::default() }
}

fn read(text: &str, options: &MatrixOptions) -> Result<Matrix, FileError> {
    read_matrix(text.as_bytes(), options).map(|file| file.matrix)
}

fn columns(names: &str) -> MatrixOptions {
    MatrixOptions { columns: Some(names.split(' ').map(String::from).collect()), ..options() }
}

#[test]
fn labels_are_no_part_of_the_value() {
    let real = [
        "# row  column  value [au]  n\n1 2 1.0 1\n2 3 1.4 2\n",
        "i,j,dipole,v,J\n1,2,1.0,1,0.5\n2,3,1.4,2,1.5\n",
        "n row col val\n7 0 1 1.0\n8 1 2 1.4\n",
        "# row col re im m\n0 1 1.0 0 -1\n1 2 1.4 0 1\n",
        "1 2 1.0 0 0 1\n2 3 1.4 0 1 2\n",
    ];
    for text in real {
        assert_eq!(read(text, &options()), Ok(ladder(1.0.into(), 1.4.into())), "{text}");
    }
    let complex = [
        "# row column Re.value [au] Im.value [au] a b\n1 2 1.0 2.0 0 1\n2 3 1.4 1.0 1 2\n",
        "# row col Hsys_real Hsys_imag\n0 1 1.0 2\n1 2 1.4 1\n",
        "# row column value [au]\n1 2 1.0 2.0\n2 3 1.4 1.0\n",
        "1 2 1.0 2.0 0 1\n2 3 1.4 1.0 1 2\n",
    ];
    for text in complex {
        assert_eq!(read(text, &options()), Ok(ladder(1.0 + 2.0 * I, 1.4 + I)), "{text}");
    }
}

#[test]
fn a_column_that_may_be_a_label_or_a_value_has_to_be_named() {
    let texts = [
        "from to dipole n\n1 2 1.0 1\n2 3 1.4 2\n",
        "# row column value\n1 2 1.0 1\n2 3 1.4 2\n",
        "# row column value phase\n1 2 1.0 1\n2 3 1.4 2\n",
        "# row column Re(a) Re(b)\n1 2 1.0 1\n2 3 1.4 2\n",
    ];
    for text in texts {
        assert_refused(read(text, &options()), &["`columns = ["]);
        assert_eq!(read(text, &columns("row column re -")), Ok(ladder(1.0.into(), 1.4.into())));
        assert_eq!(read(text, &columns("row column re im")), Ok(ladder(1.0 + I, 1.4 + 2.0 * I)));
    }
    assert_refused(read("row col value error\n0 1 1.0 0.01\n", &options()), &["`error`"]);
    assert_refused(read("0 0 1 0.5 0\n0 1 0 0.5 0\n", &options()), &["5 columns"]);
    assert_refused(read(texts[0], &columns("row column re")), &["names 3", "has 4"]);
    assert_refused(read(texts[0], &columns("row column re mi")), &["once each"]);
}

/// Asserts that a file is read as version 0.1.0 read it, and gives what was assumed.
#[track_caller]
fn assumption_for(header: &str) -> Option<String> {
    let text = format!("{header}\n0 1 1.0 2\n1 2 1.4 1\n");
    let file = read_matrix(text.as_bytes(), &options()).expect(header);
    assert_eq!(file.matrix, ladder(1.0 + 2.0 * I, 1.4 + I), "{header}");
    assert_eq!(Ok(file.matrix), read(&text, &MatrixOptions { first_edition: true, ..options() }));
    let stated = read_matrix(text.as_bytes(), &columns("row column re im"));
    assert_eq!(stated.unwrap().assumption, None);
    file.assumption.map(|assumption| assumption.message)
}

#[test]
fn headings_that_name_the_parts_leave_no_doubt() {
    let parts = ["real imag", "Hre Him", "Hreal Himag", "cRe cIm", "real(val) aimag(val)"];
    for indices in ["i j", "# row col", "from to", "# m n"] {
        for parts in parts {
            assert_eq!(assumption_for(&format!("{indices} {parts}")), None, "{indices} {parts}");
        }
    }
}

#[test]
fn likely_parts_are_read_but_pointed_out() {
    for indices in ["i j", "# row col", "from to"] {
        for parts in ["x y", "a b", "re i", "Real Complex", "I Q"] {
            assert!(assumption_for(&format!("{indices} {parts}")).unwrap().contains(parts));
        }
    }
    for remark in ["", "# a ladder"] {
        assert!(assumption_for(remark).unwrap().contains("fourth column"));
    }
    assert_refused(read("0 1 0.5 1\n1 0 0.5 1\n", &options()), &["fourth column", "`columns = ["]);
}

#[test]
fn j_is_the_row_if_it_stands_first_and_nothing_speaks_against_that() {
    for header in ["# j i ReH ImH", "j i x y"] {
        assert!(assumption_for(header).unwrap().contains("headed `j`"));
    }
    let upper = ladder(1.0.into(), 1.4.into());
    let under = |header| read(&format!("{header}\n0 1 1.0\n1 2 1.4\n"), &options()).unwrap();
    assert_eq!(["j i H", "j i H_ji"].map(under), [upper.clone(), upper.clone()]);
    for header in ["j i H_ij", "j i value", "col row H"] {
        assert_eq!(under(header), upper.transpose(), "{header}");
    }
}

#[test]
fn a_subscript_is_no_temperature() {
    for header in ["m k H_mk", "m k H(mk)", "m k V_Mk", "m k E_K", "# mk 2 device"] {
        let text = format!("{header}\n0 1 1.0\n1 2 1.4\n");
        assert_eq!(read(&text, &options()), Ok(ladder(1.0.into(), 1.4.into())), "{header}");
    }
}

#[test]
fn a_key_picks_one_of_several_oscillators() {
    let header = "# oscillator row col Hc_real Hc_imag \n";
    let (first, second) = ("0 0 1 1.0e+00 2.0e+00\n", "1 1 2 1.5e+00 0.0e+00\n");
    let picking = |oscillator| MatrixOptions { oscillator: Some(oscillator), ..options() };
    for header in [header, ""] {
        let zero = Ok(ladder(1.0 + 2.0 * I, Complex::ZERO));
        assert_eq!(read(&[header, first].concat(), &options()), zero);
        let both = [header, first, header, second].concat();
        assert_eq!(read(&both, &picking(0)), zero);
        assert_eq!(read(&both, &picking(1)), Ok(ladder(Complex::ZERO, 1.5.into())));
        assert_refused(read(&both, &options()), &["`oscillator` to one of 0, 1"]);
        assert_refused(read(&both, &picking(2)), &["oscillator 2"]);
    }
    assert_refused(read("0 1 1.5\n", &picking(0)), &["`oscillator` is set"]);
}

#[test]
fn a_list_of_all_values_runs_down_the_columns() {
    let gate = Matrix::from_row_slice(2, 2, &[Complex::ZERO, I, Complex::ONE, Complex::ZERO]);
    let ordered = |order| MatrixOptions { size: Some(2), order, ..MatrixOptions::default() };
    for text in ["# Re Im\n0.0 0.0\n1.0 0.0\n0.0 1.0\n0.0 0.0\n", "0\n1\n0\n0\n0\n0\n1\n0\n"] {
        assert_eq!(read(text, &ordered(None)), Ok(gate.clone()));
        assert_eq!(read(text, &ordered(Some(Order::Rows))), Ok(gate.transpose()));
    }
    assert_eq!(read("im,re\n0,0\n0,1\n1,0\n0,0\n", &ordered(None)), Ok(gate.clone()));
    assert_refused(read("abs,phase\n0,0\n1,0\n1,1.57\n0,0\n", &ordered(None)), &["phase"]);
    assert_refused(read("0\n1\n1j\n0\n", &ordered(None)), &["order = "]);
    assert_eq!(read("0\n1\n1j\n0\n", &ordered(Some(Order::Columns))), Ok(gate));
    assert_refused(read("0 1\n1 0\n", &ordered(Some(Order::Rows))), &["`order` is set"]);
}
