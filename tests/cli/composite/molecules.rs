use super::{assert_close, check, fidelities, run};

const MOLECULE: &str = r#"
[variables]
a = "1.1/bohr"
depth = "0.2 hartree"
[model]
reduced_mass = "1000 au"
manifold = [{ name = "X", v = [0, 5], CURVE }]
coupling = [{ between = ["X", "X"], dipole = "0.5 * (R - 2 bohr) * 1 au" }]
[time]
duration = "1e-3 au"
steps = 2
[[control]]
guess = 10
[target]
initial = "X:0"
final = "X:1"
"#;
const MORSE: &str = r#"morse = { te = 0, de = "depth", a = "a", re = "2 bohr" }"#;
const FORMULA: &str = r#"curve = "depth * (1 - exp(-a * (R - 2 bohr)))^2""#;

#[test]
fn a_morse_curve_has_its_levels_and_its_dipole_in_either_form() {
    let (we, wexe) = (1.1 * (0.4_f64 / 1000.0).sqrt(), 1.21 / 2000.0);
    let energies = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0].map(|v| v * (we - wexe * (v + 1.0)));
    // |⟨0|R|1⟩|² = (k − 3) / (a (k − 2))² with k = we/wexe, and the kick is short and weak.
    let population = |a: f64| {
        let k = 2.0 * 400_f64.sqrt() / a;
        0.005_f64.powi(2) * (k - 3.0) / (a * (k - 2.0)).powi(2)
    };
    for curve in [MORSE, FORMULA] {
        let scratch = run(&MOLECULE.replace("CURVE", curve), "scan.a=['1.1/bohr', '0.9/bohr']");
        assert_close(&scratch.table("out/levels.parquet").numbers("energy"), &energies, 1e-10);
        assert_close(&fidelities(&scratch, "scan"), &[1.1, 0.9].map(population), 1e-11);
    }
}

#[test]
fn a_constant_does_not_hide_a_well_above_its_tail() {
    let spacing = |constant: f64| {
        let well = "0.6 * exp(-R / (3 bohr)) - 0.15 * exp(-((R - 2.5 bohr) / (0.5 bohr))^2)";
        let curve = format!("curve = '({well} + {constant}) hartree'");
        let scratch = run(
            &MOLECULE.replace("CURVE", &curve).replace("[0, 5]", "[0, 1]"),
            "model.reduced_mass='5 u'",
        );
        scratch.table("out/levels.parquet").numbers("energy")[1]
    };
    assert_close(&[spacing(0.1)], &[spacing(0.0)], 1e-10);
}

#[test]
fn unusable_curves_are_refused() {
    let cases = [
        (r#"curve = "depth * exp(-R)""#, "no well"),
        (r#"curve = "depth""#, "does not depend on the distance"),
        (r#"curve = "(R - 2)^2""#, "needs a unit"),
        (r#"morse = { te = 0, de = "depth", wexe = 0, re = "2 bohr" }"#, "exclude each other"),
        (r#"morse = { te = 0, de = "depth", a = 1.1, re = "2 bohr" }"#, "/angstrom"),
    ];
    for (curve, said) in cases {
        check(&MOLECULE.replace("CURVE", curve), "").exits(2).says(said);
    }
    let own = MOLECULE.replace("CURVE", MORSE).replace("[variables]", "[variables]\nR = '3 bohr'");
    check(&own, "").succeeds().says("your variable");
}
