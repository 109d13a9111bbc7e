//! Input that is allowed, but seldom meant.

use super::*;

#[test]
fn what_is_assumed_of_a_matrix_file_draws_a_warning() {
    let folder = folder_with(&[("h.dat", "i j x y\n0 1 0.5 0.25\n1 0 0.5 -0.25\n")]);
    let with = |keys| {
        let operator = format!("control.operator={{ file = 'h.dat'{keys} }}");
        try_in(folder.path(), QUTRIT, &operator).unwrap().warnings().concat()
    };
    assert!(with("").contains("h.dat: the columns `x y` are taken as real and imaginary part"));
    assert_eq!(with(", columns = ['row', 'column', 're', 'im']"), "");
}

#[test]
fn a_unit_that_is_also_a_variable_draws_a_warning() {
    let warnings = |kerr: &str, width: &str| {
        let text = format!(
            "variables = {{ s = '4 ns', K = '5 MHz', gap = '{kerr}' }}
            model = {{ energies = [0, 'gap'] }}
            time = {{ duration = '40 ns', steps = 100, scheme = 'exact' }}
            control = [{{ operator = [[0, 1], [1, 0]], guess = '1 MHz * exp(-t^2 / ({width}))' }}]
            target = {{ initial = 0, final = 1 }}"
        );
        load(&text, "").warnings().concat()
    };
    assert_eq!(warnings("2 * K", "2 * s^2"), "");
    assert!(warnings("2 K", "2 * s^2").contains("variables.gap: `K` is read as the unit"));
    assert!(warnings("2 * K", "2 s^2").contains("guess: `s` is read as the unit"));
}

#[test]
fn whatever_oscillates_within_two_steps_draws_a_warning() {
    let table = |value: fn(f64) -> f64| -> String {
        let times = (0..=4000).map(|row| f64::from(row) / 40.0);
        times.map(|time| format!("{time} {}\n", value(time))).collect()
    };
    let carrier = table(|time| 0.1 * (6.3 * time).cos());
    let noisy = table(|time| 0.1 + 1e-3 * (1e4 * time * time).sin());
    let folder = folder_with(&[("carrier.dat", &carrier), ("noisy.dat", &noisy)]);
    let warnings = |overrides: &str| {
        let overrides =
            format!("time={{ duration = 100, steps = 128, scheme = 'exact' }} & {overrides}");
        try_in(folder.path(), QUTRIT, &overrides).unwrap().warnings().concat()
    };
    let cases = [
        ("guess", "control.guess={ file = 'carrier.dat' }"),
        (
            "guess",
            "time.duration=2000 & time.steps=2500 & control.guess=exp(-((t-700)/5)^2) * cos(10*t)",
        ),
        ("shape", "control.shape=cos(pi*128*t/T)^2"),
        ("bound", "control.guess=0 & control.bounds=[-1, 'cos(pi*128*t/T)^2']"),
        ("weight", "constraint.term={ levels = [1], weight = 'sin(pi*128*t/T)^2' }"),
    ];
    for (what, overrides) in cases {
        assert!(warnings(overrides).contains(&format!("the {what} oscillates")), "{overrides}");
    }
    assert!(!warnings("control.guess={ file = 'noisy.dat' }").contains("oscillates"));
    let flat_top = "time.steps=10 & control.guess=tanh(t - 20) - tanh(t - 80)";
    assert!(!warnings(flat_top).contains("oscillates"));

    let coarse = warnings("time.steps=50 & optimize={} & control.guess={ file = 'carrier.dat' }");
    let advised = coarse.rsplit_once("steps = ").and_then(|(_, rest)| rest.split(' ').next());
    assert!(advised.expect(&coarse).parse::<usize>().unwrap() > 12 * 100, "{coarse}");
}

#[test]
fn each_doubt_draws_one_warning() {
    let cases = "
        grid.lambda_b_T=[0, 8, 32] => 8 and lambda_0 = -1 differ in sign
        target={ gate = 'qft', register = [0, 1], functional = 'ss' } => relative phases
        target={ gate = [[1, 1], [1, -1]], register = [0, 1] } => not unitary
        target={ initial = 0, observable = [[0, 1, 0], [1, 0, 0], [0, 0, 0]] } => adding a constant of at least 1
        target={ initial = 0, subspace = [1], functional = 're' } => has no effect
        target.final={ amplitudes = [1, 1, 0] } => not normalised
        target.initial=[1, 0, 0] & target.final=[0, 1, 2] => write { amplitudes
        constraint.lambda_b=-1 & constraint.term={ levels = [1], weight = 'cos(t)' } => not positive semidefinite
        constraint.lambda_b=-1 & optimize.warm_start=3 => the constraint never acts
        model.energies[2]=1 + 0.1i => its population grows
        model={ drift = [[0, 1, 0], [0, 1, 0], [0, 0, 2]] } => one side of its diagonal
        variables.h=1 & grid.h=[1, 2] => no formula uses the variable `h`
        optimize.method=lbfgs & grid.lambda_a=[1, 2] => L-BFGS finds its own
        optimize.method=lbfgs & variables.h=1 & control.lambda_a=2*h & grid.h=[1, 2] => `control[0].lambda_a` sets
        optimize={} & grid.lambda_b=[0, -1] => no run iterates
        optimize={} & grid.lambda_a=[1, 2] => no run iterates
        optimize={} & variables.h=1 & control.shape=t^h & grid.h=[1, 2] => no run iterates
        grid.warm_start=[0, 2] => only delays the constraint
        grid.duration=[5] & time.duration=6 => has no effect, since [grid] overrides it
        grid.g=[5] & variables.g=6 => has no effect, since [grid] overrides it
        grid.lifetime=[5] & ensemble.lifetime=[1, 2] => overrides the axis of [grid]
        model.energies=[0, '5 GHz', '9 GHz'] & control.guess=1 MHz => sweep.toml:9: time.duration: this has no unit
        model.energies=[0, 5, '9 GHz'] & control.guess=0 & time.duration=1 ns => some have none
        model.energies=[0, 0, 0] & time.duration=1 ns & control.guess=2*pi*5 MHz => already brings the 2π";
    for case in cases.trim().lines() {
        let (overrides, expected) = case.trim().split_once(" => ").unwrap();
        let sweep = load(QUTRIT, overrides);
        let warnings = sweep.warnings();
        assert!(matches!(warnings, [only] if only.contains(expected)), "{overrides}: {warnings:?}");
    }
}

#[test]
fn sound_input_draws_none() {
    for overrides in [
        "target.lambda_0=1 & control.lambda_a=-1 & constraint.lambda_b=1",
        "target.final={ amplitudes = ['1/sqrt(2)', 'i/sqrt(2)', 0] }",
        "target={ initial = 0, observable = [[1, 1, 0], [1, 1, 0], [0, 0, 0]] }",
        "constraint.lambda_b=-1 & constraint.term=[{ levels = [0, 1] }, { levels = [1], weight = -1 }]",
        "variables.lifetime=5 & model.lifetime=lifetime & scan.lifetime=[1, 2]",
        "optimize.method=lbfgs & optimize.warm_start=1 & grid.lambda_a=[1, 2]",
        "grid={ iterations = [0, 3], lambda_b = [0, -1], warm_start = [0, 1], lambda_a = [1, 2] }",
        "optimize={} & control.shape=g & grid.g=[1, 2]",
        "time.steps=2 & model.lifetime=1e-3",
        // The far level is not driven, and the offset is no transition.
        "time.scheme=split & model.energies=[1e4, 10001, 1e6] \
         & control.operator=[[0, 1, 0], [1, 0, 0], [0, 0, 0]]",
    ] {
        assert_eq!(load(QUTRIT, overrides).warnings(), [""; 0], "{overrides}");
    }
}

#[test]
fn too_few_steps_for_split_draw_a_warning_that_names_enough() {
    for (overrides, topic) in [
        ("time.steps=96", "per period"),
        ("grid.duration=['50 fs', '0.6 ps']", "per period"),
        ("model.detuned=['B'] & scan.detuning=[0, '4 eV']", "per period"),
        ("model.lifetime=0.49 fs", "lifetime"),
        ("model.lifetime=0.9 fs & model.manifold[1].lifetime=0.9 fs", "lifetime"),
        ("ensemble.lifetime=['inf', '0.01 fs']", "lifetime"),
        ("scan.lifetime=['1 ps', '0.1 fs']", "lifetime"),
    ] {
        let sweep = load(MOLECULE, overrides);
        let [warning] = sweep.warnings() else { panic!("{overrides}: {:?}", sweep.warnings()) };
        assert!(warning.contains(topic), "{warning}");
        let named = warning.split("steps = ").nth(1).unwrap().split(' ').next().unwrap();
        let mended = load(MOLECULE, &format!("{overrides} & time.steps={named}"));
        assert_eq!(mended.warnings(), [""; 0]);
    }
    assert_eq!(load(MOLECULE, "time.steps=104").warnings(), [""; 0]);
    assert_eq!(load(MOLECULE, "model.lifetime=0.5 fs").warnings(), [""; 0]);
}

#[test]
fn an_axis_whose_key_another_axis_overrides_draws_a_warning() {
    let text = QUTRIT.replace("duration = 10", "duration = \"h\"");
    let sweep = load(&text, "variables.h=1 & grid={ h = [1, 2], duration = [5] }");
    assert!(matches!(sweep.warnings(), [only] if only.contains("`time.duration` is overridden")));
}
