//! Bad input, and what its message says.

use super::*;

/// Each line is overrides, then ` => `, then a part of the message.
#[track_caller]
pub fn assert_refused(folder: &Path, text: &str, cases: &str) {
    for case in cases.trim().lines() {
        let (overrides, expected) = case.trim().split_once(" => ").unwrap();
        let Err(error) = try_in(folder, text, overrides) else { panic!("{overrides} is accepted") };
        assert!(error.to_string().contains(expected), "{overrides}\n{error}");
    }
}

#[test]
fn a_message_gives_the_file_the_line_the_key_and_the_remedy() {
    let error = try_load(&QUTRIT.replace("sin(pi", "sin(pie"), "").unwrap_err();
    let expected = r#"error: control[0].guess: unknown name `pie`
  --> sweep.toml:14:20
   |
14 | guess = "0.1 * sin(pie*t/T)"
   |                    ^^^
   |
   = help: did you mean `pi`? Else declare it in [variables]"#;
    assert_eq!(error.to_string(), expected);
}

#[test]
fn a_message_about_an_override_shows_the_flag() {
    let message = try_load(QUTRIT, "time.duration=-8").unwrap_err().to_string();
    assert!(
        message.contains("--set time.duration=-8") && !message.contains("sweep.toml"),
        "{message}"
    );
}

#[test]
fn only_a_piece_of_a_very_long_line_is_shown() {
    let list = format!("guess = [{}'ü/0', {}0]", "0, ".repeat(50_000), "0, ".repeat(50_000));
    let text = QUTRIT.replace("guess = \"0.1 * sin(pi*t/T)\"", &list);
    let message = try_load(&text, "").unwrap_err().to_string();
    assert!(message.len() < 500 && message.contains("sweep.toml:14:150011"), "{message}");
}

#[test]
fn faults_of_form() {
    for (from, to, expected) in [
        ("duration = 10", "duration = 10 ps", "needs quotes"),
        ("duration = 10", "", "time: `duration` is missing"),
        ("steps = 100", "steps = 100\nstep = 1", "`steps` and `step` exclude each other"),
        ("steps = 100", "steps = 100\nsteps = 1", "sweep.toml:11"),
        ("steps = 100", "steps = 99999999999999999999", "time.steps: the number is too large"),
        ("[optimize]", "[optimise]", "did you mean `optimize`?"),
        ("iterations = 3", "warm_start = 3", "`iterations` is missing"),
        ("[target]\ninitial = 0\nfinal = 1", "", "add a [target] table"),
        ("energies = [0, 1, 1.9]", "", "the model has no levels"),
    ] {
        let message = try_load(&QUTRIT.replace(from, to), "").unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn faults_of_keys_and_overrides() {
    let cases = "
        control.lamda_a=1 => did you mean `lambda_a`?
        optimize.lambda_a=1 => move it to [[control]]
        time.scheme=magnus => write \"split\" or \"exact\"
        time=3 => expected a table
        duration => the override is malformed
        time..steps=3 => the override is malformed
        time.steps= => the override is malformed
        control[1].guess=0 => none has index 1
        time.steps.count=3 => `time.steps` has no part `count`
        grid.g=[1, 2 => not valid TOML
        variables.gg=1 => neither declares nor uses `gg`
        variables.T=1 => has a meaning already
        variables.g=2*h & variables.h=g => in terms of itself
        model.preset=rb2 => `preset` and `energies` exclude each other
        time.duration=2*T => only a guess, a shape, a bound, a coefficient or a weight may use `T`";
    assert_refused(Path::new(""), QUTRIT, cases);
}

#[test]
fn faults_of_value() {
    let cases = "
        time.duration=0 => time.duration: the value must be positive
        time.duration=inf => time.duration: the value is not finite
        time.duration=nan => time.duration: the value is not a number
        time.duration=2i => the value is complex
        time.duration=3 eV => expected a time, but the unit makes it an energy
        time.steps=2.5 => not a whole number
        time.steps=0 => time.steps: 0 is less than 1
        model.lifetime=0 => model.lifetime: the value must be positive
        scan.lifetime=[1, -1] => scan.lifetime: the value must be positive
        model.lifetime=5 & model.lossy=[] => no lossy levels
        scan.lifetime=[5] & constraint={} => scan.lifetime: there is a lifetime, but no lossy
        ensemble.detuning=[0, 1] => ensemble.detuning: there is a detuning, but no detuned
        model.energies[1]=nan => model.energies: the value is not a number
        control.lambda_a=0 => lambda_a: the value must not be zero
        control.lambda_a=-1 => has the sign of lambda_0
        target.lambda_0=1 => has the sign of lambda_0
        grid.lambda_a={ from = -1, to = 1, count = 3 } => grid.lambda_a: the value must not be zero
        control.guess=1/(t - 0.05) => guess: the value is not finite, or not real, at t = 0.005 T
        control.guess=exp(i*t) => not real
        control.guess=[1, 2] & time.steps=3 => the list has 2 values for 3 steps
        control.shape=[1, 2, 3, 4] & time.steps=3 => the list has 4 values for 3 steps
        control.shape=cos(t) => the shape is negative
        control.shape=2 MHz => expected a pure number
        control.bounds=[-0.05, 0.05] => the guess is outside the bounds: 0.0999877 at t = 0.495 T
        control.bounds=[1, -1] => no value lies between
        control.bounds=[1] => expected two values
        control.guess=1 MHz & variables.g=1 GHz => is no energy
        control.operator[0][1]=1 => not Hermitian: entry (0, 1) is 1 and entry (1, 0) is 0.5
        control.operator[2][2]=-1i => decay belongs in the drift
        control.operator=[[0, 1], [1, 0]] => has 2 rows, but the model has 3 levels
        control.operator[1]=[0, 1] => make the matrix square
        optimize.stop_seconds=-1 => must be positive
        constraint={ lambda_b = -1 } => the constraint names no levels";
    assert_refused(Path::new(""), QUTRIT, cases);
}

#[test]
fn faults_of_targets() {
    let cases = "
        target.final=3 => there is no level 3
        target.final=[1, 2] => 2 final states for 1 initial
        target.initial=[0.6, 0.8, 0] => amplitudes
        target.initial={ amplitudes = [1, 0] } => 2 amplitudes for 3 levels
        target.initial={ amplitudes = [0, 0, 0] } => norm is zero
        target.subspace=[1] => `final` and `subspace` exclude each other
        target.register=[0, 1] => only a gate has a register
        target.lambda_0=0 => must not be zero
        target={ initial = 0 } => nothing to aim for
        target={ initial = 0, subspace = [] } => the list is empty
        target={ initial = 0, observable = [[0, 1, 0], [0, 0, 0], [0, 0, 0]] } => not Hermitian
        target={ gate = 'qft', register = [0, 1, 0] } => level 0 is in the register twice
        target={ gate = 'toffoli', register = [0, 1] } => unknown gate
        target={ gate = 'cnot', register = [0, 1] } => the register has 2
        target={ gate = [[1]], register = [0, 1] } => the register has 2 levels";
    assert_refused(Path::new(""), QUTRIT, cases);
}

#[test]
fn faults_of_axes() {
    let cases = "
        grid.g=[] => grid.g: the list is empty
        grid.lambda_bT=[1] => did you mean `lambda_b_T`?
        scan.h=[1] => unknown axis `h`
        grid.g={ from = 0, to = 1, count = 0 } => grid.g.count: 0 is less than 1
        grid.g={ from = 0, to = 1, count = 1 } => both ends
        grid.g={ from = 0, to = 1, count = 3, spacing = 'log' } => cannot reach or cross zero
        scan.lifetime={ from = 1, to = 'inf', count = 3 } => must be finite
        grid.lambda_a=[1, 'auto'] => numbers only
        grid.g=[1] & grid.steps=[1, 2] & grid.zip=[['g', 'steps']] => 2 values, but `g` has 1
        grid.g=[1] & grid.zip=[['g', 'step']] => no axis `step`
        grid.g=[1] & grid.zip=[['g', 'g']] => zipped twice
        grid.step=[1] & grid.steps=[1] & grid={ step = [1], steps = [1] } => exclude each other
        grid.g=[1] & grid.duration=['g'] => cannot depend on another
        grid.g=[1] & scan.field_scale=['g'] => all runs share the points of the scan
        variables.g=1 eV & grid.g=['1 ps'] => the variable is an energy
        grid.g=[1, 2, 3] & control.guess=1/(g - 3) => in run 2, where g = 3
        grid.g=[1, 2, 3] & time.duration=3 - g => in run 2, where g = 3";
    assert_refused(Path::new(""), QUTRIT, cases);
}

#[test]
fn limits_are_named() {
    let cases = "
        time.steps=1e12 => time.steps: 1e12 exceeds the limit of 20000000
        time.step=1e-300 => time.step: this makes 1e301 steps
        time={ duration = 1e12 } => the automatic step makes
        optimize.iterations=1e30 => optimize.iterations: 1e30 exceeds the limit
        scan.lifetime={ from = 1, to = 2, count = 1e12 } => scan.lifetime.count: 1e12 exceeds
        grid.g={ from = 1, to = 2, count = 1e7 } & grid.duration=[1, 2] => along g, duration exceed
        ensemble.lifetime={ from = 1, to = 2, count = 1e6 } => exceed the limit of 65536
        output.populations=1000001 => 1000001 exceeds the limit of 1000000
        output.populations=1e9 => output.populations: 1e9 exceeds the limit";
    assert_refused(Path::new(""), QUTRIT, cases);
    let levels = format!("model.energies=[{}] => 5000 levels exceed", "0,".repeat(5000));
    assert_refused(Path::new(""), QUTRIT, &levels);

    let huge = tempfile::NamedTempFile::new().unwrap();
    huge.as_file().set_len(65 << 20).unwrap();
    assert!(Sweep::load(huge.path(), &[]).unwrap_err().to_string().contains("limit of 64 MiB"));
}

#[test]
fn faults_of_molecules() {
    let cases = "
        time.duration=8 => with a molecule a time needs its unit
        time.duration=1 + 2 ps => one term has a unit and another has none
        variables.T0=4 & time.duration=2*T0 => needs its unit
        variables.T0=4 fs & time.duration=T0 & grid.T0=[4, 5] => needs its unit
        scan.lifetime=['1 ps', 10] => scan.lifetime: with a molecule a time needs its unit
        model.reduced_mass=10 => a mass needs its unit
        model.manifold[0].morse.re=2 eV => expected a length
        model.manifold[1].name=X => empty or taken
        model.manifold[0].v=[3, 1] => the first v is above the last
        model.manifold.v=[0, 4000] => more levels than the limit
        model.manifold[0].v=[0, 400] => model.manifold[0].v:
        model.coupling.between=['X', 'b'] => did you mean `B`?
        control.lambda_a=5 ps => expected a pure number
        control.guess=5 MHz => expected an electric field
        control.operator=[[1]] => a molecule's operator is its dipole
        control=[{ guess = 0 }, { guess = 0 }] => a molecule has one control
        target.final=B => a whole manifold
        target.final=B:0 => the levels are \"X:0\" to \"X:2\", \"B:1\" to \"B:2\"
        model={ preset = 'rb3' } => write \"rb2\"";
    assert_refused(Path::new(""), MOLECULE, cases);
}

#[test]
fn faults_of_files() {
    let folder = folder_with(&[
        ("h.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 1\n"),
        ("short.dat", "0 1\n1 1\n2 1\n3 1\n"),
        ("broken.dat", "0 1\n5 nan\n10 1\n"),
    ]);
    let cases = "
        control.operator={ file = 'h.mtx' } => triangle = true
        control.operator={ file = 'h.mtx', unit = 'ps' } => but ps is a time
        control.operator={ file = 'absent.mtx' } => absent.mtx: the file cannot be read
        control.guess={ file = 'short.dat' } => from 0 to 3, but the duration from 0 to 10
        control.guess={ file = 'short.dat', column = 0 } => its number from 1
        control.guess={ file = 'broken.dat' } => broken.dat:2:";
    assert_refused(folder.path(), QUTRIT, cases);
}
