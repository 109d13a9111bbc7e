//! That each key ends up in the problem as it was meant.

use std::f64::consts::{PI, TAU};

use super::*;
use crate::input::EXAMPLES;
use crate::problem::{Complex, Goal, LambdaA, Method, Scheme};

#[test]
fn every_case_and_example_yields_its_runs_without_a_warning() {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").read_dir().unwrap();
    let cases = cases.map(|entry| entry.unwrap().path());
    let cases = cases.filter(|path| path.extension().is_some_and(|ending| ending == "toml"));
    let cases = cases.map(|path| Sweep::load(&path, &[]).unwrap_or_else(|error| panic!("{error}")));
    for sweep in cases.chain(EXAMPLES.iter().map(|example| load(example.text, ""))) {
        assert_eq!(sweep.warnings(), [""; 0], "{}", sweep.resolved());
        let last = sweep.runs() - 1;
        let (run, size) = (sweep.run(last).unwrap(), sweep.size(last));
        assert_eq!(run.guess.controls.len(), size.controls);
        assert_eq!(run.guess.controls[0].len(), size.steps);
        assert_eq!(run.problem.members.len(), size.members);
        assert_eq!(run.problem.target().states(), size.states);
    }
}

#[test]
fn every_file_of_sweeps_is_built_in() {
    for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("sweeps").read_dir().unwrap() {
        let path = file.unwrap().path();
        assert!(
            EXAMPLES.iter().any(|example| path.file_stem().unwrap() == example.name),
            "{path:?}"
        );
    }
}

#[test]
fn the_preset_has_the_transitions_that_it_is_calibrated_to() {
    let sweep = load(EXAMPLES[0].text, "");
    let problem = sweep.run(0).unwrap().problem;
    let system = &problem.nominal.system;
    let level = |label: &str| problem.labels.iter().position(|known| known == label).unwrap();
    for (from, to, energy, overlap) in
        [("X:0", "A:10", 0.0506996, 0.1699), ("A:10", "Pi:6", 0.0506002, 0.2283)]
    {
        let (from, to) = (level(from), level(to));
        assert!(((system.energies[to] - system.energies[from]).re - energy).abs() < 5e-8);
        assert!((system.operators.controls[0][(to, from)].norm() - overlap).abs() < 5e-5);
    }
    assert_eq!(sweep.lossy(), (0..33).map(|level| level >= 22).collect::<Vec<_>>());
}

#[test]
fn a_molecule_has_minus_its_dipole_and_its_manifolds_lifetimes() {
    let overrides = "model.manifold[1].lifetime=2 ps & model.lifetime=1 ps & model.lossy=['B:2'] \
                     & model.coupling.between=['X', 'X'] & model.coupling.dipole=2.541746473 debye";
    let problem = load(MOLECULE, overrides).run(0).unwrap().problem;
    let decay = |level: usize| -2.0 * problem.nominal.system.energies[level].im * 1e3 * FS;
    assert_eq!(decay(2), 0.0);
    assert_close(decay(3), 0.5);
    assert_close(decay(4), 1.5);
    assert!((problem.nominal.system.operators.controls[0][(1, 1)].re + 1.0).abs() < 1e-8);
    assert_eq!(problem.time.scheme, Scheme::Split);
}

#[test]
fn fields_are_sampled_at_midpoints_and_weights_at_nodes() {
    let overrides = "control.shape=t & constraint.term=[{ levels = [1], weight = 't/T' }]";
    let run = load(QUTRIT, overrides).run(0).unwrap();
    assert_close(run.guess.controls[0][0], 0.1 * (PI / 200.0).sin());
    assert_close(run.problem.controls[0].shape[99], 9.95);
    let term = &run.problem.constraint.terms()[0];
    assert_eq!((term.weight[0], term.weight[100], term.weight.len()), (0.0, 1.0, 101));
    assert_eq!(term.operator.diagonal().as_slice(), [0.0, 1.0, 0.0].map(Complex::from));
}

#[test]
fn a_gate_takes_each_register_level_to_its_column() {
    let text = without(QUTRIT, &["initial", "final"]);
    let finals = |overrides| {
        let target = load(&text, overrides).run(0).unwrap().problem.target().clone();
        assert_eq!(target.initial[0][2], Complex::ONE);
        let Goal::States { finals, .. } = target.goal.clone() else { panic!("not states") };
        finals
    };
    let typed = finals("target.register=[2, 0] & target.gate=[[0, 'i'], [-1, 0]]");
    assert_eq!((typed[0][0], typed[1][2]), (-Complex::ONE, Complex::I));
    let fourier = finals("target.register=[2, 0, 1] & target.gate=qft");
    assert!((fourier[1][0] - Complex::cis(TAU / 3.0) / 3_f64.sqrt()).norm() < 1e-15);
}

#[test]
fn a_step_is_rounded_up_unless_the_excess_is_tiny() {
    for (step, steps) in
        [("0.1", 100), ("3", 4), ("0.0999999999999", 100), ("0.09999", 101), ("50", 1)]
    {
        assert_eq!(load(QUTRIT, &format!("time.step={step}")).size(0).steps, steps);
    }
}

#[test]
fn a_list_of_values_gives_the_steps_where_nothing_else_does() {
    let sweep = load(&without(QUTRIT, &["steps"]), "control.guess=[1, '2*g', 3]");
    assert_eq!(sweep.run(0).unwrap().guess.controls[0], [1.0, 1.0, 3.0]);
    assert_eq!(sweep.notes(), ["3 steps, to match control[0].guess"]);
}

#[test]
fn lambda_a_is_needed_only_by_iterations_of_krotov() {
    let text = without(QUTRIT, &["lambda_a"]);
    let settings = |overrides| load(&text, overrides).run(0).unwrap().settings;
    assert_eq!(settings("optimize.iterations=0").iterations, 0);
    assert_eq!(settings("optimize.method=lbfgs").method, Method::Lbfgs);
    assert_eq!(settings("control.lambda_a=auto").lambda_a, [LambdaA::Auto]);
    assert_eq!(settings("grid.lambda_a=[7]").lambda_a, [LambdaA::Fixed(7.0)]);
    assert!(try_load(&text, "").unwrap_err().to_string().contains("`lambda_a` is missing"));
}

#[test]
fn overrides_reach_all_controls_or_one() {
    let second = "[[control]]\noperator = [[1,0,0],[0,0,0],[0,0,0]]\nguess = 0\nlambda_a = 6";
    let text = format!("{QUTRIT}\n{second}");
    let lambda_a = |overrides| load(&text, overrides).run(0).unwrap().settings.lambda_a;
    assert_eq!(lambda_a("control.lambda_a=2"), [2.0, 2.0].map(LambdaA::Fixed));
    assert_eq!(lambda_a("control[1].lambda_a=2"), [5.0, 2.0].map(LambdaA::Fixed));
    assert_eq!(lambda_a("control.0.lambda_a = 4*g"), [2.0, 6.0].map(LambdaA::Fixed));
}

#[test]
fn rounding_leaves_no_shape_below_zero_and_no_guess_beyond_its_bounds() {
    let overrides =
        "control.shape=t - 0.05 - 1e-16 & control.guess=0.1*3 & control.bounds=[0, 0.3]";
    let run = load(QUTRIT, overrides).run(0).unwrap();
    assert_eq!((run.problem.controls[0].shape[0], run.guess.peak()), (0.0, 0.3));
}

#[test]
fn files_are_read_with_their_options() {
    let folder = folder_with(&[
        ("h.mtx", "%%MatrixMarket matrix coordinate complex general\n3 3 1\n1 2 0 2\n"),
        ("pulse.dat", "# time [ns]  Re(ampl) [MHz]  Im(ampl) [MHz]\n0.5 1 3\n1.5 2 4\n"),
    ]);
    let overrides = "model.drift={ file = 'h.mtx', triangle = true, unit = 'GHz' } \
                     & time.duration=2 ns & control.guess={ file = 'pulse.dat', column = 3 }";
    let sweep = try_in(folder.path(), &without(QUTRIT, &["steps", "energies"]), overrides).unwrap();
    let (run, gigahertz) = (sweep.run(0).unwrap(), TAU / (1e6 * FS));
    assert_close(run.problem.nominal.system.drift()[(0, 1)].im, 2.0 * gigahertz);
    assert_close(run.problem.nominal.system.drift()[(1, 0)].im, -2.0 * gigahertz);
    assert_eq!(run.problem.time.steps, 2);
    assert_close(run.guess.controls[0][1], 4e-3 * gigahertz);
}

#[test]
fn a_sweep_file_may_be_saved_in_utf_16_with_crlf() {
    let text = format!("\u{feff}# Ångström\r\n{}", QUTRIT.replace('\n', "\r\n"));
    let folder = folder_with(&[]);
    let path = folder.path().join("sweep.toml");
    std::fs::write(&path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
        .unwrap();
    assert_eq!(Sweep::load(&path, &[]).unwrap().resolved(), load(QUTRIT, "").resolved());
}
