//! Bad input, each with an error that points at its line.

use super::*;

#[test]
fn errors_point_at_the_line() {
    let term = |keys: &str| format!("[[model.term]]\n{keys}");
    let sweep = QUBIT.replace("model = { energies = [0, 0] }", "model.energies = [0, 0]");
    for (lines, message) in [
        ("band = [2, 1]".into(), "the band from 2 to 1 is empty"),
        ("band = [[0, 1], [2, 3]]".into(), "holds no multiple of 2π/T = 1.5708"),
        ("band = []".into(), "band = [low, high]"),
        ("band = [0, 40]".into(), "beyond the time grid: 40 steps hold no more than 31.4159"),
        ("band = ['-inf', '1 ns']".into(), "expected an energy"),
        ("max_amplitude = 0.2".into(), "the guess is outside the bounds"),
        ("max_amplitude = '0.3 * t/T'".into(), "the guess is outside the bounds"),
        ("complex = true\nmax_amplitude = 0.2".into(), "the guess is outside the bounds"),
        ("max_amplitude = 't - 1'".into(), "the bound on the modulus is -0.95"),
        ("max_amplitude = -1".into(), "the bound on the modulus is -1"),
        ("bounds = ['t', 1]".into(), "no value lies between 1.05 and 1"),
        ("bounds = [[0, 0], 1]".into(), "the list has 2 values for 40 steps"),
        ("complex = true\nbounds = [-1, 1]".into(), "a complex control cannot have `bounds`"),
        ("complex = 1".into(), "true"),
        ("shape = '9 + noise(t/T, T/3, 2)'".into(), "whole numbers for its seed"),
        ("fluence_cost = -1".into(), "must not be negative"),
        ("name = 'a, b'".into(), "cannot head a column"),
        (term("coefficient = 1\noperator = [[0, 1], [0, 0]]"), "not Hermitian"),
        (term("coefficient = 1\noperator = [[1]]"), "the model has 2 levels"),
        (term("operator = [[0, 1], [1, 0]]\ncoefficient = 'exp(i*t)'"), "not real"),
        (
            "[variables]\na = 1\n[scan]\na = [1, 2]\n".to_owned()
                + &term("operator = [[0, 1], [1, 0]]\ncoefficient = 'cos(a*t)'"),
            "can change only a factor of the whole",
        ),
    ] {
        let text = format!("{sweep}{lines}\n");
        let refused = command(&Scratch::new(), &text, &["check"], &[]).exits(2).says(message);
        refused.says(&format!("sweep.toml:{}:", text.lines().count()));
    }
}

#[test]
fn a_file_that_is_not_plainly_two_quadratures_is_refused() {
    for (file, message) in [
        ("t,amplitude,phase\n3,1,0\n9,1,2\n", "headed as a phase"),
        ("t,amplitude,detuning\n3,1,0\n9,1,2\n", "`detuning` is headed as"),
        ("t,Omega,Delta\n3,1,0\n9,1,2\n", "`Delta` is headed as"),
        ("t,value,n\n3,1,0\n9,1,2\n", "`n` is headed as a label"),
        ("t,field,error\n3,1,0.1\n9,1,0.2\n", "`error` is headed as"),
        ("t,re,im\n3,1,\n9,1,\n", "the imaginary part has no numbers"),
        ("t,im\n3,1\n9,1\n", "the real part has no numbers"),
        ("t,a_re,b_re\n3,1,0\n9,1,2\n", "the same part"),
        ("t,re [MHz],im\n3,1,0\n9,1,2\n", "no unit of one kind"),
        ("t,a,b,c\n3,1,0,0\n9,1,2,0\n", "column = [2, 3]"),
    ] {
        let scratch = Scratch::new();
        scratch.write("pulse", file);
        let flags = ["control.guess={ file = 'pulse' }"];
        command(&scratch, QUTRIT, &["check"], &flags).exits(2).says(message);
    }
}

const TYPED: &str = r#"
model = { energies = [0, "1 MHz"] }
time = { duration = "20 ns", steps = 40 }
target = { initial = 0, final = 1 }

[[control]]
operator = [[0, 0.5], [0.5, 0]]
guess = "20 MHz"
"#;

fn check_typed(overrides: &[&str]) -> Finished {
    command(&Scratch::new(), TYPED, &["check"], overrides)
}

#[test]
fn the_cost_of_fluence_needs_the_unit_of_its_field() {
    check_typed(&["control.fluence_cost=1 MHz"]).exits(2).says("its cost is a time");
    check_typed(&["control.fluence_cost=0.1"]).succeeds().says("fluence_cost: this has no unit");
    let pure = ["control.operator=[[0, '1 MHz'], ['1 MHz', 0]]", "control.guess=1"];
    let with = |cost| check_typed(&[pure[0], pure[1], cost]);
    with("control.fluence_cost=1 ns").exits(2).says("its cost is an energy");
    for fine in [
        with("control.fluence_cost=1 MHz"),
        check_typed(&["control.fluence_cost=1 ns"]),
        check_typed(&["control.fluence_cost=0"]),
    ] {
        assert!(!fine.succeeds().stderr.contains("fluence_cost"));
    }
}

#[test]
fn a_guess_that_the_duration_makes_an_energy_lacks_no_unit() {
    for guess in ["30 MHz * t/T", "pi/T", "120 MHz * t * (T - t) / T^2"] {
        let checked = check_typed(&[&format!("control.guess={guess}")]).succeeds();
        assert!(!checked.stderr.contains("no unit"), "{guess}: {}", checked.stderr);
    }
    check_typed(&["control.guess=1e-9 * t/T"]).succeeds().says("this has no unit");
}

#[test]
fn a_bound_without_a_unit_is_reported_in_that_of_its_field() {
    check_typed(&["control.bounds=[0, '-5 MHz']"]).exits(2).says("between 0 MHz and -5 MHz");
    let negative = ["control.guess=-20 MHz", "control.bounds=[0, 'inf']"];
    check_typed(&negative).exits(2).says("-20 MHz at t");
}

#[test]
fn a_control_cannot_take_the_column_of_a_complex_one() {
    let other =
        "[[control]]\noperator = [[0, 0, 0], [0, 1, 0], [0, 0, 2]]\nguess = 0\nlambda_a = 1";
    let text = format!("{QUTRIT}{other}\nname = 'drive_im'\n");
    let refused = command(&Scratch::new(), &text, &["check"], &[]).exits(2);
    let line = format!("sweep.toml:{}:", text.lines().count());
    refused.says("a part of a complex control has this name").says(&line);
}
