use std::f64::consts::{PI, TAU};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use num_complex::Complex64 as Complex;

use super::*;

const FS: f64 = 41.341373335182;

/// With the variables `width` = 500 fs and `a` = 3.
fn compile(text: &str) -> Result<(Formula, Dimension), FormulaError> {
    let names = ["width".to_owned(), "a".to_owned()];
    let formula = Formula::parse(text, Names { variables: &names, scope: Scope::Time })?;
    let dimensions = [Dimension::of_unit(Unit::parse("fs").unwrap()), Dimension::bare(3.0.into())];
    let dimension = formula.dimension(&dimensions)?;
    Ok((formula, dimension))
}

const VALUES: [Complex; 2] = [Complex::new(500.0 * FS, 0.0), Complex::new(3.0, 0.0)];

fn dimension(text: &str) -> Dimension {
    compile(text).unwrap().1
}

#[track_caller]
fn assert_value(text: &str, expected: impl Into<Complex>) {
    let (value, expected) = (compile(text).unwrap().0.value(&VALUES), expected.into());
    let close = (value - expected).norm() <= 1e-14 * expected.norm().max(1.0);
    assert!(value == expected || close, "{text} gives {value}, not {expected}");
}

#[test]
fn operators_bind_as_in_mathematics() {
    assert_value("-2^2", -4.0);
    assert_value("2^3^2", 512.0);
    assert_value("2^-1", 0.5);
    assert_value("2**3 * a", 24.0);
    assert_value("1 - 2 - 3", -4.0);
    assert_value("8 / 4 / 2", 1.0);
    assert_value("-(1 + 2) * -.5e1", 15.0);
    assert_value("1.5D-03", 1.5e-3);
    assert_value("2 * inf", f64::INFINITY);
    assert_value("1 / inf", 0.0);
}

#[test]
fn complex_numbers() {
    assert_value("0.5-2i", Complex::new(0.5, -2.0));
    assert_value("(1+2j)*i", Complex::new(-2.0, 1.0));
    assert_value("exp(i*pi/2)", Complex::I);
    assert_value("sqrt(-4)", Complex::new(0.0, 2.0));
    assert_value("(-4)^0.5", Complex::new(0.0, 2.0));
    assert_value("abs(3+4i) + im(conj(2i))", 3.0);
}

#[test]
fn units_convert() {
    assert_value("1 ps + 3fs", 1003.0 * FS);
    assert_value("10^-3 ps", FS);
    assert_value("(1 + 2) fs", 3.0 * FS);
    assert_value("2 fs^2", 2.0 * FS * FS);
    assert_value("2/fs", 2.0 / FS);
    assert_value("219474.6313632 cm-1 - 1 hartree", 0.0);
    assert_value("219474.6313632 1/cm", 1.0);
    assert_value("27.211386245988eV/2", 0.5);
    assert_value("1 GHz * 1 ns", TAU);
    assert_value("-2i hartree", Complex::new(0.0, -2.0));
}

#[test]
fn an_intensity_gives_its_peak_field() {
    // E = 27.449 V/cm × √(I in W/cm²).
    for text in ["amplitude(1 TW/cm2)", "amplitude(1e3 GW/cm^2)", "amplitude(1e12 * W/cm2)"] {
        let ratio = compile(&format!("{text} / 27.449237 MV/cm")).unwrap().0.value(&VALUES);
        assert!((ratio.re - 1.0).abs() < 1e-7, "{text}: {ratio}");
        assert_eq!(dimension(text).kind(), Some(Kind::Field));
    }
    assert_value("1 V/angstrom / 10 GV/m + 1 Vpcm / 100 V/m", 2.0);
    assert!(!dimension("1 TW/cm2").fits(&[Kind::Field]));
}

#[test]
fn a_variable_may_have_the_name_of_a_function_or_a_unit() {
    let names = ["noise", "amplitude", "W", "cm2", "Vpcm"].map(String::from);
    let text = "noise * noise(0.5, 1, 3) + amplitude * amplitude(4 au) + 2 * W/cm2 * Vpcm";
    let formula = Formula::parse(text, Names { variables: &names, scope: Scope::Numbers }).unwrap();
    let value = formula.value(&[2.0, 3.0, 8.0, 4.0, 5.0].map(Complex::from));
    assert_eq!(value.re, 2.0 * noise::noise(0.5, 1.0, 3.0) + 6.0 + 20.0);
}

#[test]
fn kinds_follow_through_arithmetic() {
    for time in ["2*width", "1 ps + 3 fs", "1/(2 eV)", "sqrt(width * 1 ps)", "max(width, 0)"] {
        assert_eq!(dimension(time).kind(), Some(Kind::Time), "{time}");
    }
    assert_eq!(dimension("1 debye * 1 V/m").kind(), Some(Kind::Energy));
    assert_eq!(dimension("1/2 ps").kind(), Some(Kind::Energy));
    assert_eq!(dimension("1/2 ps").unit(), None);
    assert!(dimension("width / 1 ps").is_bare());
    assert!(dimension("3 au").fits(&[Kind::Mass]));
    assert!(!dimension("a * 1 ps * exp(-t/T)").fits(&[Kind::Field]));
    assert!(dimension("1 + 2 ps").has_bare_term());
    assert!(!dimension("0 + 2 ps").has_bare_term());
}

#[test]
fn bare_numbers_may_stand_for_atomic_units_beside_time() {
    let pulses = [
        "exp(-((t - 2 ps)/width)^2)",
        "1e-4 * cos(0.0507*(t - 4 ps) + 1e-9*(t - 4 ps)^2)",
        "cos(0.05*t - 0.05*width)",
        "cos((0.0507 + 5 cm-1) * t)",
        "1e-9 * (t - 2 ps)",
        "5e7 V/m * blackman(t, 0, 1 ps) * cos(11000 cm-1 * t) * t / T",
        "cos(t) + t",
    ];
    for pulse in pulses {
        assert!(dimension(pulse).fits(&[Kind::Field]), "{pulse}");
    }
}

#[test]
fn pi_times_a_frequency_is_noticed() {
    for doubled in ["2*pi*5 GHz", "cos(2*pi*t*5 GHz)", "2*pi*(5 GHz + 3 MHz)"] {
        assert!(dimension(doubled).has_pi_times_frequency(), "{doubled}");
    }
    for right in ["pi/(2*5 MHz)", "pi*1 GHz/2 GHz", "cos(5 GHz*t + pi)", "5 MHz*sin(pi*t/T)"] {
        assert!(!dimension(right).has_pi_times_frequency(), "{right}");
    }
}

#[test]
fn errors_point_at_the_fault() {
    let cases = [
        ("1 ps + 2 eV", "1 ps + 2 eV", "a time and an energy"),
        ("1 + exp(-t^2/width)", "exp(-t^2/width)", "pure number"),
        ("2 * widht", "widht", "did you mean `width`"),
        ("sine(t)", "sine", "did you mean `sin`"),
        ("2 t", "t", "write `*`"),
        ("2 a", "a", "your variable or the unit angstrom"),
        ("5 furlongs", "furlongs", "unit `furlongs`"),
        ("width ps", "width ps", "a unit already"),
        ("1,5", ",", "with a point"),
        ("blackman(t)", "blackman(t)", "blackman(t, start, end)"),
        ("noise(t/T, 4)", "noise(t/T, 4)", "noise(x, seed, n)"),
        ("noise(t/T, 0.5, 4)", "noise(t/T, 0.5, 4)", "seed"),
        ("noise(t/T, 4, 0)", "noise(t/T, 4, 0)", "number of modes"),
        ("amplitude(1e12)", "amplitude(1e12)", "has no unit"),
        ("amplitude(1 eV)", "amplitude(1 eV)", "another kind"),
        ("(1 + 2", "", "add `)`"),
        ("", "", "ends too soon"),
        ("1e999", "1e999", "too large"),
    ];
    for (text, marked, said) in cases {
        let error = compile(text).unwrap_err();
        assert_eq!(&text[error.span], marked);
        let whole = format!("{}; {}", error.message, error.remedy);
        assert!(whole.contains(said), "{text}: {whole}");
    }
}

#[test]
fn depth_is_limited_but_not_the_number_of_terms() {
    for opening in ["(", "-", "sin(", "2^"] {
        assert!(compile(&opening.repeat(10_000)).unwrap_err().message.contains("limit of 100"));
    }
    assert_value(&format!("0{}", "+1".repeat(30_000)), 30_000.0);
}

#[test]
fn samples_are_the_formula_at_each_time() {
    let end = 8000.0 * FS;
    let times: Vec<f64> = (0..300).map(|step| f64::from(step) * end / 299.0).collect();
    let check = |text: &str, expected: &dyn Fn(f64) -> f64| {
        let mut samples = times.clone();
        compile(text).unwrap().0.sampler(&VALUES, end).sample(&mut samples);
        for (&time, sample) in times.iter().zip(samples) {
            assert!((sample - expected(time)).abs() < 1e-13, "{text} at {time}");
        }
    };
    check("a * exp(-((t - 2 ps)/width)^2) * sin(pi*t/T)", &|t| {
        3.0 * (-((t / FS - 2000.0) / 500.0).powi(2)).exp() * (PI * t / end).sin()
    });
    check("re(exp(i*t/T))", &|t| (t / end).cos());
    check("2 + a", &|_| 5.0);
    check("blackman(t, T/2, T)", &|t| {
        let angle = TAU * (2.0 * t / end - 1.0).max(0.0);
        0.42 - 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos()
    });
}

fn formula_like() -> impl Strategy<Value = String> {
    let words = "0 1 2.5 1e308 2i t T a width pi inf i + - * / ^ ( ( ) ) , . e ps cm-1 1/cm au V/m \
                 sin( sqrt( min( blackman( å − π";
    let word = prop::sample::select(words.split(' ').chain([" "]).collect::<Vec<_>>());
    prop_oneof![9 => prop::collection::vec(word, 0..9).prop_map(|words| words.concat()), 1 => ".*"]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 20_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_is_evaluated_or_refused_with_a_valid_span(text in formula_like()) {
        match compile(&text) {
            Err(error) => prop_assert!(text.get(error.span).is_some()),
            Ok((formula, _)) => {
                let mut sample = [0.3];
                formula.sampler(&VALUES, 2.0).sample(&mut sample);
                let slow = formula.value_at(&VALUES, 0.3, 2.0);
                prop_assert!(!sample[0].is_finite() || sample[0] == slow.re);
            }
        }
    }
}
