//! Variables in `[ensemble]` and `[scan]`.

use std::sync::Arc;

use super::refusals::assert_refused;
use super::*;
use crate::problem::{Matrix, Member};

/// The molecule, with a variable for each kind of parameter.
fn molecule() -> String {
    let declared =
        "[variables]\nte = '1 eV'\nre = '2.1 angstrom'\nmu = 1\nmass = '10 u'\ntau = 'inf'";
    let text = MOLECULE
        .replace("te = \"1 eV\"", "te = 'te'")
        .replace("\"2.1 angstrom\" }", "'re' }\nlifetime = 'tau'");
    format!(
        "{declared}{}",
        text.replace("dipole = 1", "dipole = 'mu'").replace("\"10 u\"", "'mass'")
    )
}

const PROPORTIONAL: &str =
    "control.operator=[[0, 'g/3', 0], ['g/3', 0, '-i*sqrt(2)*g'], [0, 'i*g*sqrt(2)', 0]]";

fn scan(sweep: &Sweep) -> Vec<Member> {
    sweep.scan_members(0, 0..sweep.scan_points()).unwrap()
}

fn distinct_operators(members: &[Member]) -> usize {
    let addresses = members.iter().map(|member| Arc::as_ptr(&member.system.operators));
    addresses.collect::<std::collections::HashSet<_>>().len()
}

fn solves(sweep: &Sweep) -> usize {
    sweep.plan().model.molecule().unwrap().solved.solves()
}

#[track_caller]
fn assert_alike(found: &Member, expected: &Member) {
    let control = |of: &Member| of.system.operators.controls[0].scale(of.system.scales[0]);
    let size = |matrix: Matrix| matrix.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
    assert_eq!((found.system.drift(), &found.target), (expected.system.drift(), &expected.target));
    assert!(size(control(found) - control(expected)) <= 1e-15 * size(control(expected)));
}

#[test]
fn a_member_or_scan_point_is_what_the_grid_makes_of_the_same_values() {
    let molecule = molecule();
    let cases = [
        (QUTRIT, "@.g=[0.5, 0.3, 0]".to_owned()),
        (QUTRIT, format!("{PROPORTIONAL} & @.g=[0.5, -0.3, 0, 1e9] & @.field_scale=[1, 2]")),
        (QUTRIT, format!("{PROPORTIONAL} & variables.g=0 & @.g=[0, 0.2, 1e-9]")),
        (QUTRIT, "variables.a=1 & variables.g=b/4 & variables.b=a^2 & @.a=[1, 2] & @.lifetime=[3, 4]".into()),
        (QUTRIT, "variables.a=1 & variables.g=a/2 & model.energies[1]=a & @.a=[1, 2] & @.g=[3, 4]".into()),
        (QUTRIT, format!(
            "{PROPORTIONAL} & variables.s=0 & model={{ drift = [['s', 's', 0], ['s', 1, 0], [0, 0, '2 - i*g']] }} \
             & @.s=[0, 0.1] & @.g=[0.5, 0.6]"
        )),
        (QUTRIT, "model.lifetime=1/g & model.detuned=[1] & model.detuning=g & model.field_scale=1+g & @.g=[1, 2]".into()),
        (QUTRIT, "target.initial={ amplitudes = ['cos(g)', 'sin(g)', 0] } & @.g=[0, 1]".into()),
        (QUTRIT, "target={ gate = [[1, 0], [0, 'exp(i*g)']], register = [0, 1] } & @.g=[0, 1]".into()),
        (QUTRIT, "target={ initial = 0, observable = [['g', 0, 0], [0, 1, 0], [0, 0, 0]] } & @.g=[0, 1]".into()),
        (QUTRIT, "variables.detuning=0 & model.energies[1]=1 + detuning & @.detuning=[0.25, 0.5]".into()),
        (QUTRIT, "variables.lifetime=1 & model.lifetime=2*lifetime & @.lifetime=[3, 4]".into()),
        (&molecule, "@.te=['1 eV', '-1 eV'] & @.mu=[0, '2 debye'] & @.tau=['inf', '1 ps']".into()),
        (&molecule, "@.re=['2.1 angstrom', '2.2 angstrom'] & @.mass=['10 u', '11 u'] & @.mu=[1, 2]".into()),
    ];
    for (text, overrides) in cases {
        let [grid, ensemble, scanned] =
            ["grid", "ensemble", "scan"].map(|table| load(text, &overrides.replace('@', table)));
        let (members, points) = (ensemble.run(0).unwrap().problem.members.clone(), scan(&scanned));
        assert_eq!([members.len(), points.len()], [grid.runs(); 2]);
        for index in 0..grid.runs() {
            let expected = &grid.run(index).unwrap().problem.nominal;
            assert_alike(&members[index], expected);
            assert_alike(&points[index], expected);
            // No point depends on which others are built with it.
            assert_eq!(scanned.scan_members(0, [index]).unwrap()[0], points[index]);
        }
    }
}

#[test]
fn shifts_and_scales_keep_the_shared_operators() {
    let draws = "{ normal = [0.5, 1], count = 500, seed = 1 }";
    let molecule = molecule();
    for (text, overrides, expected) in [
        (QUTRIT, format!("{PROPORTIONAL} & model.energies[2]=g^2 & scan.g={draws}"), 1),
        (QUTRIT, format!("{PROPORTIONAL} & variables.g=0 & scan.g={draws}"), 1),
        (QUTRIT, format!("{PROPORTIONAL} & variables.g=cos(pi/2) & scan.g=[0, 1, 2]"), 1),
        (QUTRIT, format!("scan.field_scale={draws} & scan.g=[1, 2, 3]"), 3),
        (&molecule, format!("variables.mu=0 & scan.mu={draws} & scan.te=['1 eV', '2 eV']"), 1),
        (&molecule, format!("scan.mu={draws} & scan.re=['2 angstrom', '2.2 angstrom']"), 2),
    ] {
        let sweep = load(text, &overrides);
        assert_eq!(distinct_operators(&scan(&sweep)), expected, "{overrides}");
        let bytes = sweep.footprint(0).unwrap().scan_point;
        assert_eq!(bytes > sweep.plan().model.operator_bytes(), expected > 1, "{overrides}");
    }
}

#[test]
fn levels_are_solved_once_for_each_set_of_curves() {
    let others = "grid.te=['1 eV', '1.1 eV'] & grid.mu=[1, 2] & grid.duration=['50 fs', '60 fs']";
    let lengths = "['2.1 angstrom', '2.15 angstrom', '2.2 angstrom']";
    for (axes, expected) in [
        ("scan.te=['1 eV', '2 eV'] & ensemble.mu=[1, 3] & scan.tau=['1 ps']".to_owned(), 1),
        (format!("grid.re={lengths}"), 3),
        (format!("ensemble.re={lengths} & scan.re={lengths}"), 3),
        (format!("grid.mass=['10 u', '11 u'] & scan.field_scale=[1, 2] & scan.re={lengths}"), 6),
        ("scan.re={ uniform = ['2 angstrom', '2.2 angstrom'], count = 60, seed = 1 }".into(), 61),
    ] {
        let sweep = load(&molecule(), &format!("{others} & {axes}"));
        let use_all = || {
            for run in 0..sweep.runs() {
                sweep.run(run).unwrap();
                sweep.scan_members(run, 0..sweep.scan_points()).unwrap();
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(use_all);
            use_all();
        });
        assert_eq!(solves(&sweep), expected, "{axes}");
    }
}

#[test]
fn the_field_the_time_grid_and_the_weights_stay_the_runs() {
    let uses = "control.guess=g & time.duration=20*g & target.lambda_0=-g & control.lambda_a=g \
                & constraint.term={ levels = [1], weight = 'g' } & target.final={ amplitudes = ['sin(g)', 'cos(g)', 0] }";
    let (plain, varied) =
        (load(QUTRIT, uses), load(QUTRIT, &format!("{uses} & ensemble.g=[1, 2] & scan.g=[3]")));
    let (plain_run, run) = (plain.run(0).unwrap(), varied.run(0).unwrap());
    assert_eq!((&run.guess, &run.settings), (&plain_run.guess, &plain_run.settings));
    assert_eq!(
        (run.problem.time, &run.problem.nominal),
        (plain_run.problem.time, &plain_run.problem.nominal)
    );
    assert_eq!(run.problem.constraint.terms()[0].weight[0], 0.5);
    assert!(
        run.problem.members.iter().chain(&scan(&varied)).all(|own| own.target.lambda_0 == -0.5)
    );
    let note = "[scan] varies `g` in the model and the target only; it keeps the run's value in \
                constraint.term.weight, control[0].guess, control[0].lambda_a, target.lambda_0, time.duration";
    assert_eq!(varied.notes()[1], note);
    assert!(load(QUTRIT, "scan.g=['0.9*g', 'g']").notes().is_empty());
}

#[test]
fn an_ensemble_may_lie_around_the_value_that_the_grid_gives() {
    let overrides = "variables.seed=1 & grid.g=[1, 2] & grid.seed=[1, 2] & scan.g=[7] \
                     & target.final={ amplitudes = ['sin(g)', 'cos(g)', 0] } \
                     & ensemble.g={ uniform = ['g', 'g + 0.1'], count = 2, seed = 'seed' }";
    let sweep = load(QUTRIT, overrides);
    let coupling = |member: &Member| member.system.operators.controls[0][(0, 1)].re;
    let mut seen = Vec::new();
    for (run, g) in [1.0, 1.0, 2.0, 2.0].into_iter().enumerate() {
        let problem = sweep.run(run).unwrap().problem;
        assert_eq!(coupling(&problem.nominal), g);
        assert_eq!(coupling(&sweep.scan_members(run, [0]).unwrap()[0]), 7.0);
        for member in &problem.members {
            let own = coupling(member);
            assert!((g..g + 0.1).contains(&own) && !seen.contains(&own));
            let crate::problem::Goal::States { finals, .. } = &member.target.goal else { panic!() };
            assert_eq!(finals[0][0].re, own.sin());
            seen.push(own);
        }
    }
    assert_eq!(sweep.warnings(), [""; 0]);
}

#[test]
fn a_variable_that_only_names_a_condition_leaves_the_axis_to_that_condition() {
    let expected = scan(&load(QUTRIT, "scan.lifetime=[2, 3]"));
    for declared in ["variables.lifetime=5 & model.lifetime=lifetime", "variables.lifetime=5"] {
        let text = QUTRIT.replace("g = 0.5", "g = 0.5\nlifetime = 1");
        let text = format!("{text}[scan]\nlifetime = [2, 3]");
        let overrides = if declared.contains("model") { declared } else { "" };
        assert_eq!(scan(&load(&text, overrides)), expected);
        assert_refused(
            Path::new(""),
            &text,
            "scan.lifetime=[-1] => scan.lifetime: the value must be positive",
        );
    }
}

#[test]
fn axes_that_cannot_work_are_refused() {
    let cases = "
        variables.a=1 & control.guess=a & scan.a=[1] => it sets control[0].guess, but all points of [scan]
        variables.a=1 & time.duration=a & ensemble.a=[1] => vary it in [grid]
        variables.a=1 & target.lambda_0=-a & scan.a=[1] => `a` reaches neither the model nor the target
        variables.a=1 & constraint.term={ levels = [1], weight = 'a' } & ensemble.a=[1] => reaches neither
        variables.a=1 & scan.a=[1] => is varied in [grid]
        variables.a=1 & variables.g=a & grid.g=[1] & scan.a=[1] => reaches neither
        variables.a=1 & model.lifetime=a & scan.a=[1] & scan.lifetime=[1] => overrides all that it sets
        variables.detuning=1 & control.guess=detuning & scan.detuning=[1] => rename the variable
        scan.duration=[1] => is varied in [grid]
        scan.g=[1] & scan.field_scale=['g'] => this uses `g`, but the values of one axis cannot
        grid.g=[1] & scan.g=['2*g'] => all runs share the points of the scan
        scan.g=[1] & output.populations=2*g => a variable that [scan] varies, but all runs store
        variables.g=1 eV & scan.g=['1 ps'] => the variable is an energy
        variables.g=0 & scan.g=['1 ps'] => control[0].operator: expected an energy
        scan.g=[1, 0] & model.energies[1]=1/g => at scan point 1, where g = 0
        scan.g=[1, -1] & model.lifetime=g => model.lifetime: the value must be positive
        variables.g=0 & scan.g=[0, 1] & model.detuning=g => there is a detuning, but no detuned
        ensemble.g=[1, 0] & target.initial={ amplitudes = ['g', 0, 0] } => at ensemble member 1, where g = 0
        variables.g=0 & scan.g=[0, 2] & control.operator=[[0, 'g', 0], [0, 0, 0], [0, 0, 0]] => at scan point 1, where g = 2
        variables.a=0 & grid.a=[0, 1] & scan.g=[0.5, 1] & control.operator[1][1]=i*a*(g - 0.5) => where g = 1; in run 1, where a = 1
        scan.g={ from = 0, to = 1, count = 1000000 } & model.lifetime=1 - g => at scan point 999999";
    assert_refused(Path::new(""), QUTRIT, cases);
    let cases = "
        scan.mass=['10 u', '0 u'] => at scan point 1, where mass = 0 u
        variables.x=1 cm-1 & model.manifold[0].morse.wexe=x & scan.x=['1 cm-1', '99 cm-1'] => dissociation limit
        scan.te=[0.04] => scan.te: the variable is declared with a unit, but these values have none
        variables.n=2 & model.manifold[0].v=[0, 'n'] & scan.n=[1] => all runs have the same levels";
    assert_refused(Path::new(""), &molecule(), cases);
}

#[test]
fn a_fault_that_the_sample_misses_is_reported_at_its_point() {
    let overrides =
        "scan.g={ from = 0, to = 99999, count = 100000 } & model.energies[1]=1/(g - 77)";
    let error = load(QUTRIT, overrides).scan_members(0, 70..80).unwrap_err().to_string();
    assert!(error.contains("at scan point 77, where g = 77; in run 0"), "{error}");
}

#[test]
fn warnings_count_members_and_scan_points() {
    for (overrides, expected) in [
        ("time.scheme=split & model.energies[2]=g & scan.g=[1, 50]", "steps per period"),
        ("time.scheme=split & model.energies[2]=g & ensemble.g=[50, 1]", "steps per period"),
        ("time.scheme=split & model.lifetime=g & scan.g=[1, 0.1]", "shortest lifetime"),
        ("time.scheme=split & model.energies[2]=2 - i*g & scan.g=[1, 10]", "shortest lifetime"),
        ("model.energies[2]=2 - i*g & scan.g=[1, -1]", "(at scan point 1, where g = -1)"),
        ("target.initial={ amplitudes = ['2*g', 0, 0] } & scan.g=[0.5, 1]", "not normalised"),
        ("grid.g=[1, 2] & ensemble.g=[1, 2]", "overrides the axis of [grid]"),
    ] {
        let sweep = load(QUTRIT, overrides);
        let [warning] = sweep.warnings() else { panic!("{overrides}: {:?}", sweep.warnings()) };
        assert!(warning.contains(expected), "{warning}");
    }
}

#[test]
fn the_automatic_step_serves_the_fastest_member_and_the_shortest_lifetime() {
    let text = without(QUTRIT, &["steps"]);
    let steps =
        |overrides: &str| load(&text, &format!("time.scheme=split & {overrides}")).size(0).steps;
    for (uses, table) in [
        ("model.energies[2]=g", "ensemble"),
        (PROPORTIONAL, "ensemble"),
        ("model.lifetime=0.1/g & control.operator=[[0, 1, 0], [1, 0, 0], [0, 0, 0]]", "scan"),
    ] {
        let varied = steps(&format!("{uses} & {table}.g=[1, 300, 2]"));
        assert_eq!(varied, steps(&format!("{uses} & variables.g=300")), "{uses}");
        assert!(varied > steps(uses), "{uses}");
    }
}

#[test]
fn a_scanned_variable_leaves_the_fields_valid_and_one_in_the_ensemble_decides_them() {
    let text = without(QUTRIT, &["steps"]);
    let prints = |overrides: &str| {
        let sweep = load(&text, overrides);
        [sweep.optimization_fingerprint().to_owned(), sweep.scan_fingerprint().to_owned()]
    };
    let draws = |seed| format!("g={{ normal = [9, 1], count = 9, seed = {seed} }}");
    let [none, first, second] =
        ["".into(), format!("scan.{}", draws(1)), format!("scan.{}", draws(2))].map(|o| prints(&o));
    assert!(none[0] == first[0] && first[0] == second[0] && first[1] != second[1]);
    assert_ne!(
        prints(&format!("ensemble.{}", draws(1)))[0],
        prints(&format!("ensemble.{}", draws(2)))[0]
    );
}
