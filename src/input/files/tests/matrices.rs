use super::*;
use crate::problem::{Complex, Matrix};

fn matrix(size: usize, rows: &[(f64, f64)]) -> Matrix {
    Matrix::from_row_iterator(size, size, rows.iter().map(|&(re, im)| Complex::new(re, im)))
}

fn real(size: usize, rows: &[f64]) -> Matrix {
    Matrix::from_row_iterator(size, size, rows.iter().map(|&re| re.into()))
}

/// Neither symmetric nor real.
fn lopsided() -> Matrix {
    matrix(2, &[(1.0, 2.0), (3.0, 0.0), (0.0, -0.5), (4.0, 0.25)])
}

fn hermitian() -> Matrix {
    matrix(2, &[(1.0, 0.0), (2.0, -3.0), (2.0, 3.0), (4.0, 0.0)])
}

fn read_with(bytes: impl AsRef<[u8]>, options: MatrixOptions) -> Result<Matrix, FileError> {
    read_matrix(bytes.as_ref(), &options).map(|file| file.matrix)
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Matrix, FileError> {
    read_with(bytes, MatrixOptions::default())
}

fn triangle(stated: bool) -> MatrixOptions {
    MatrixOptions { triangle: Some(stated), ..MatrixOptions::default() }
}

fn sized(size: usize) -> MatrixOptions {
    MatrixOptions { size: Some(size), ..MatrixOptions::default() }
}

fn market(banner: &str, body: &str) -> String {
    format!("%%MatrixMarket matrix {banner}\n% a comment\n{body}")
}

#[test]
fn dense_text_is_read_as_each_program_writes_it() {
    let texts = [
        " (1.0e+00+2.0e+00j)  (3.0e+00+0.0e+00j)\n (0.0e+00-5.0e-01j)  (4.0e+00+2.5e-01j)\n",
        " (1+2j), (3+0j)\n (0+-0.5j), (4+0.25j)\n",
        "1+2i,3+0i\n-0-0.5i,4+0.25i\n",
        "1.0 + 2.0im\t3.0 + 0.0im\n0.0 - 0.5im\t4.0 + 0.25im\n",
        "   1.0 + 2.0i   3.0 + 0.0i\n   0.0 - 0.5i   4.0 + 0.25i\n",
        " (1.0D0, 2.0D0) (3.0,0.0)\n (0.0,-0.5) (4.0,2.5D-01)\n",
        "A gate\n;g;e\ng;1+2i;3\ne;-0,5i;4+0,25i\n",
        ",0,1\n0,(1+2j),(3+0j)\n1,-0.5j,(4+0.25j)\n",
        "0,1\n(1+2j),(3+0j)\n-0.5j,(4+0.25j)\n",
        "2\n1+2j 3\n-0.5j 4+0.25j\n",
    ];
    for text in texts {
        assert_eq!(read(text), Ok(lopsided()), "{text}");
    }
    assert_refused(read("1.5 2 3\n4 5 6\n"), &["2 rows and 3 columns"]);

    assert_refused(read("1.5,2,0\n3,,1\n4,5,6\n"), &["line 2", "no value in column 2"]);
}

#[test]
fn arrays_are_read_in_every_type_order_and_byte_order() {
    let by_rows = [1.0, 2.0, 3.0, 0.0, 0.0, -0.5, 4.0, 0.25];
    let by_columns = [1.0, 2.0, 0.0, -0.5, 3.0, 0.0, 4.0, 0.25];
    for (fortran, parts) in [(false, by_rows), (true, by_columns)] {
        let encodings = [
            ("<c16", doubles(&parts)),
            (">c16", parts.map(f64::to_be_bytes).concat()),
            ("<c8", parts.map(|part| (part as f32).to_le_bytes()).concat()),
        ];
        for (dtype, data) in encodings {
            assert_eq!(read(npy_file(dtype, fortran, "(2, 2)", &data)), Ok(lopsided()), "{dtype}");
        }
    }
    let entries: [i8; 4] = [1, -2, 3, 4];
    let encodings = [
        ("<f8", doubles(&entries.map(f64::from))),
        (">f4", entries.map(|entry| f32::from(entry).to_be_bytes()).concat()),
        ("<i8", entries.map(|entry| i64::from(entry).to_le_bytes()).concat()),
        (">i4", entries.map(|entry| i32::from(entry).to_be_bytes()).concat()),
        ("|i1", entries.map(i8::to_le_bytes).concat()),
    ];
    for (dtype, data) in encodings {
        let expected = real(2, &entries.map(f64::from));
        assert_eq!(read(npy_file(dtype, true, "(2, 2)", &data)), Ok(expected.transpose()));
        assert_eq!(read(npy_file(dtype, false, "(2, 2)", &data)), Ok(expected));
    }
}

#[test]
fn unusable_arrays_are_refused() {
    assert_refused(read(npy_file("<f8", false, "(2, 2)", &[0; 31])), &["damaged", "31 bytes"]);
    assert_refused(read(npy_file("|O", false, "(2, 2)", &[0; 9])), &["'|O'", "dtype=float"]);
    assert_refused(read(npy_file("<f8", false, "(1, 1, 1)", &[0; 8])), &["3 dimensions"]);
    assert_refused(read(npy_file("<f8", false, "(1, 1)", &doubles(&[f64::NAN]))), &["not finite"]);
}

#[test]
fn a_claim_of_a_vast_size_is_refused_before_it_is_allocated() {
    let vast = "1000000000";
    assert_refused(read(npy_file("<f8", false, &format!("({vast}, {vast})"), &[])), &["more than"]);
    assert_refused(read(b"\x93NUMPY\x02\x00\xff\xff\xff\xff{"), &["cut short"]);
    assert_refused(read(market("array real general", &format!("{vast} {vast}\n1\n"))), &["4096"]);
    assert_refused(
        read(market("coordinate real general", &format!("2 2 {vast}\n"))),
        &["0 follow"],
    );
    assert_refused(read(format!("0 0 1.5\n{vast} {vast} 1.5\n")), &["4096"]);
}

#[test]
fn matrix_market_is_read_in_all_its_symmetries() {
    let complex_symmetric = matrix(2, &[(1.0, 0.0), (2.0, 3.0), (2.0, 3.0), (4.0, 0.0)]);
    let skew = real(3, &[0.0, -1.0, -2.0, 1.0, 0.0, -3.0, 2.0, 3.0, 0.0]);
    let files = [
        ("coordinate complex general", "2 2 4\n1 1 1 2\n1 2 3 0\n2 1 0 -.5\n2 2 4 .25", lopsided()),
        ("array complex general", "2 2\n1 2\n0 -0.5\n3 0\n4 0.25\n", lopsided()),
        ("coordinate complex hermitian", "2 2 3\n1 1 1 0\n2 1 2 3\n\n2 2 4 0\n", hermitian()),
        ("Coordinate Complex Hermitian", "2 2 3\n1 1 1 0\n1 2 2 -3\n2 2 4 0\n", hermitian()),
        ("array complex hermitian", "2 2\n1 0\n2 3\n4 0\n", hermitian()),
        ("array complex symmetric", "2 2\n1 0\n2 3\n4 0\n", complex_symmetric),
        ("array real symmetric", "2 2\n1\n2,5\n4\n", real(2, &[1.0, 2.5, 2.5, 4.0])),
        ("array integer skew-symmetric", "3 3\n1\n2\n3\n", skew.clone()),
        ("coordinate real skew-symmetric", "3 3 3\n2 1 1\n3 1 2D0\n3 2 3\n", skew),
        ("coordinate pattern symmetric", "2 2 1\n2 1\n", real(2, &[0.0, 1.0, 1.0, 0.0])),
        ("coordinate real general", "2 2 0\n", Matrix::zeros(2, 2)),
    ];
    for (banner, body, expected) in files {
        assert_eq!(read(market(banner, body)), Ok(expected), "{banner}");
    }
}

#[test]
fn faults_in_matrix_market_are_refused_with_their_line() {
    let faults: [(&str, &str, &[&str]); 7] = [
        ("coordinate real upper", "1 1 0", &["line 1", "banner"]),
        ("coordinate real general", "2 3 0", &["line 3", "square"]),
        ("coordinate real general", "2 2 2\n1 1 1", &["line 3", "2 entries, but 1"]),
        ("coordinate real general", "2 2 1\n0 1 1", &["line 4", "1 to 2"]),
        ("coordinate real general", "2 2 1\n1 1 1 2", &["line 4", "more than"]),
        ("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 5", &["line 5", "symmetry"]),
        ("coordinate complex hermitian", "2 2 1\n1 1 1 2", &["line 4", "symmetry"]),
    ];
    for (banner, body, words) in faults {
        assert_refused(read(market(banner, body)), words);
    }
    let coloured = "\x1b[1m%%MatrixMarket matrix coordinate real symmetric\x1b[0m\n2 2 1\n2 1 1";
    assert_refused(read(coloured), &["line 1", "banner"]);
}

#[test]
fn one_triangle_is_refused_until_the_user_says_what_it_means() {
    let texts = [
        &market("coordinate complex general", "2 2 3\n1 1 1 0\n1 2 2 -3\n2 2 4 0\n"),
        &market("coordinate complex general", "2 2 3\n1 1 1 0\n2 1 2 3\n2 2 4 0\n"),
        "0 0 1 0\n0 1 2 -3\n1 1 4 0\n",
        "1 2-3j\n0 4\n",
        "1\n2+3j 4\n",
        "1 2-3j\n4\n",
        "1,2-3j\n,4\n",
    ];
    for text in texts {
        assert_refused(read(text), &["not Hermitian", "triangle = true"]);
        assert_eq!(read_with(text, triangle(true)), Ok(hermitian()), "{text}");
    }
    assert_eq!(read_with("1 2\n0 4\n", triangle(false)), Ok(real(2, &[1.0, 2.0, 0.0, 4.0])));
    assert_refused(read_with("1 2\n3 4\n", triangle(true)), &["row 1, column 2"]);
    let decaying = read_with("0 1\n0 -2j\n", triangle(true));
    assert_eq!(decaying, Ok(matrix(2, &[(0.0, 0.0), (1.0, 0.0), (1.0, 0.0), (0.0, -2.0)])));
}

#[test]
fn entries_are_read_where_their_base_is_clear_or_stated() {
    let from_one = "1 1 1 2\n1 2 3\n2 1 0 -0.5\n2 2 4 0.25\n";
    assert_refused(read(from_one), &["from 0 or from 1", "base = 1"]);
    assert_refused(read_with(from_one, sized(3)), &["from 0 or from 1"]);
    let stated = MatrixOptions { base: Some(1), ..MatrixOptions::default() };
    assert_eq!(read_with(from_one, stated.clone()), Ok(lopsided()));
    assert_eq!(read_with(from_one, sized(2)), Ok(lopsided()));
    for above in ["# indices are 1-based", "# counted from one.", "2 2", "2 2 4", "2"] {
        assert_eq!(read(format!("{above}\n{from_one}")), Ok(lopsided()), "{above}");
    }
    assert_eq!(read("im,re,col,row\n2,1,0,0\n0,3,1,0\n-0.5,0,0,1\n0.25,4,1,1\n"), Ok(lopsided()));
    let from_zero = "0.0e0 0.0e0 1 2\n0 1 3 0\n1 0 0 -0.5\n1 1 4 0.25\n";
    assert_eq!(read_with(from_zero, sized(2)), Ok(lopsided()));
    assert_eq!(read_with(from_zero, sized(3)), Ok(lopsided().resize(3, 3, Complex::ZERO)));
    assert_refused(read_with(from_zero, stated), &["line 1", "outside 1 to"]);
    assert_refused(read("0 0 1.5\n0 0 2.5\n"), &["line 2", "repeats"]);
    assert_refused(read("3 3 2\n1 2 .5\n2 1 .5\n2 2 .5\n"), &["from 0 or from 1"]);
    assert_refused(read("3 3 2\n1 2 .5\n2 1 .5\n"), &["line 1", "size"]);
}

#[test]
fn a_small_table_is_told_from_a_list_of_entries() {
    let rows: [&[f64]; 4] = [
        &[0.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        &[0.0, 1.0, 0.0, 1.0, 0.0, 1.5, 0.0, 1.5, 0.0],
        &[0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0],
        &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 2.5],
    ];
    for entries in rows {
        let lines = entries.chunks(3).map(|row| format!("{} {} {}\n", row[0], row[1], row[2]));
        assert_eq!(read(lines.collect::<String>()), Ok(real(3, entries)));
    }
    let diagonal = real(3, &[0.0, 0.0, 0.0, 0.0, 1.5, 0.0, 0.0, 0.0, 2.5]);
    assert_eq!(read("0 0 0\n1 1 1.5\n2 2 2.5\n"), Ok(diagonal.clone()));
    assert_eq!(read_with("1 1 0\n2 2 1.5\n3 3 2.5\n", sized(3)), Ok(diagonal));
    assert_refused(read("0 1 1\n1 0 1\n1 1 5\n"), &["rows of a matrix", "base"]);
}

#[test]
fn the_unit_of_the_header_or_of_the_options_applies() {
    let expected = hermitian() * Complex::from(size("MHz"));
    let text = "# row  column  Re(val) [MHz]  Im(val) [MHz]\n1 1 1 0\n1 2 2 -3\n2 2 4 0\n";
    let options = MatrixOptions { size: Some(2), ..triangle(true) };
    let file = read_matrix(text.as_bytes(), &options).unwrap();
    assert_eq!((&file.matrix, file.unit), (&expected, unit("MHz")));
    let mixed = text.replace("Im(val) [MHz]", "Im(val) [GHz]");
    assert_refused(read_with(mixed, options), &["GHz", "MHz"]);

    let text = "# All of the drift is in MHz\n1 2-3j\n2+3j 4\n";
    assert_refused(read(text), &["line 1", "unit = \"MHz\""]);
    let options = MatrixOptions { unit: unit("MHz"), ..MatrixOptions::default() };
    assert_eq!(read_with(text, options), Ok(expected));
}
