use super::*;
use crate::formula::Kind;
use crate::molecule::Curve;

const POINTS: [(f64, f64); 5] = [(0.5, 4.0), (0.7, 0.5), (0.75, 0.25), (1.2, 1.5), (3.0, 3.5)];

fn options(kind: Kind) -> CurveOptions {
    CurveOptions { kind, column: None, distance: None, unit: None, first_edition: false }
}

fn stated() -> CurveOptions {
    CurveOptions { distance: unit("angstrom"), unit: unit("eV"), ..options(Kind::Energy) }
}

fn expected(value_unit: &str) -> Result<Curve, FileError> {
    Ok(Curve::new(&POINTS.map(|(r, value)| (r * size("angstrom"), value * size(value_unit))))
        .unwrap())
}

fn rows(row: impl Fn(f64, f64) -> String) -> String {
    POINTS.iter().map(|&(distance, value)| row(distance, value) + "\n").collect()
}

fn plain() -> String {
    rows(|distance, value| format!("{distance} {value}"))
}

#[test]
fn a_curve_with_a_bare_header_and_uneven_spacing_is_read() {
    let text = format!("#\n# R - distance in Angstroms\n#\nR      eV\n{}", plain());
    assert_eq!(read_curve(text.as_bytes(), &stated()), expected("eV"));
}

#[test]
fn the_header_may_give_the_units_and_the_order_of_the_columns() {
    let texts = [
        format!("R (Å)  V (eV)\n{}", plain()),
        format!("r/A E/EV\n{}", plain()),
        format!("V(R) [eV];R [Angstrom]\n{}", rows(|r, v| format!("{v};{r}").replace('.', ","))),
    ];
    for text in texts {
        assert_eq!(read_curve(text.as_bytes(), &options(Kind::Energy)), expected("eV"), "{text}");
    }
    assert_refused(read_curve(plain().as_bytes(), &options(Kind::Energy)), &["`distance`", "bohr"]);
    let text = format!("R(A) V(kcal/mol)\n{}", plain());
    assert_refused(read_curve(text.as_bytes(), &options(Kind::Energy)), &["kcal/mol", "`energy`"]);
}

#[test]
fn a_dipole_is_atomic_unless_it_has_a_unit() {
    for (heading, value_unit) in
        [("d", "au"), ("mu (D)", "debye"), ("mu(D)", "debye"), ("mu_A", "au")]
    {
        let text = format!("R [A]\t{heading}\n{}", plain());
        assert_eq!(
            read_curve(text.as_bytes(), &options(Kind::Dipole)),
            expected(value_unit),
            "{heading}"
        );
    }
}

#[test]
fn one_of_several_curves_must_be_chosen() {
    let text = format!("R X A\n{}", rows(|distance, value| format!("{distance} 0 {value}")));
    assert_refused(read_curve(text.as_bytes(), &stated()), &["`column`", "3 (`A`)"]);
    let options = CurveOptions { column: Some(Column::Name("A".into())), ..stated() };
    assert_eq!(read_curve(text.as_bytes(), &options), expected("eV"));
}

#[test]
fn rows_may_come_in_any_order_but_not_contradict_each_other() {
    for order in [&[4, 3, 2, 1, 0][..], &[0, 2, 4, 1, 3], &[0, 1, 2, 2, 3, 4]] {
        let text: String =
            order.iter().map(|&i| format!("{} {}\n", POINTS[i].0, POINTS[i].1)).collect();
        assert_eq!(read_curve(text.as_bytes(), &stated()), expected("eV"));
    }
    let twice = plain() + "0.7 0.6\n";
    assert_refused(read_curve(twice.as_bytes(), &stated()), &["line 6", "repeats a distance"]);
    let mistyped = plain().replace("1.2", "0.12");
    assert_refused(read_curve(mistyped.as_bytes(), &stated()), &["line 4", "order"]);
    assert_refused(read_curve(b"1 2\n2 3\n", &stated()), &["2 points"]);
}
