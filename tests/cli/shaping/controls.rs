//! Complex controls, fixed terms, bounds and the cost of fluence.

use super::*;
use crate::support::has_gpu;

#[test]
fn a_complex_control_equals_two_real_ones() {
    let (head, _) = QUTRIT.split_once("[[control]]").unwrap();
    let real = |operator: &str, wave: &str| {
        format!(
            "[[control]]\noperator = {operator}\nguess = '0.3 * sin(pi*t/T)^2 * {wave}(-0.1*t)'\n\
             shape = 'sin(pi*t/T)^2'\nlambda_a = 8\n"
        )
    };
    let x = real("[[0, 0.5, 0], [0.5, 0, 'sqrt(0.5)'], [0, 'sqrt(0.5)', 0]]", "cos");
    let y = real("[[0, '-0.5i', 0], ['0.5i', 0, '-i*sqrt(0.5)'], [0, 'i*sqrt(0.5)', 0]]", "sin");
    let (one, two) = (run(QUTRIT, &[]), run(&format!("{head}{x}{y}"), &[]));
    let pairs = two.field(0).into_iter().zip(two.field(1));
    let joined: Vec<_> = pairs.map(|(re, im)| re + Complex::I * im).collect();
    assert_same_field(&one.field(0), &joined, 1e-12);
    assert_close(one.figure("fidelity"), two.figure("fidelity"), 1e-12);
    assert_close(one.figure("fluence"), two.figure("fluence"), 1e-12);
    assert_close(one.figure("peak_field"), joined.iter().fold(0.0, |a, z| z.norm().max(a)), 1e-12);

    let fields = [&one, &two].map(|done| done.0.table("out/fields.parquet"));
    assert_eq!(fields[0].texts("name"), ["drive"]);
    assert_eq!(fields[1].texts("name"), ["control_0", "control_1"]);
    assert_eq!(fields[1].batch.column_by_name("values_im").unwrap().null_count(), 2);
    let iterations = one.0.table("out/iterations.parquet");
    assert_eq!(iterations.numbers("lambda_a")[1], 8.0);
    assert!(iterations.batch.column_by_name("lambda_a_1").is_none());

    let field = ksweep::Results::open(one.0.path("out")).unwrap().field(0).unwrap();
    assert_eq!(field.names, ["drive"]);
    assert_eq!(field.controls, [fields[0].list("values", 0)]);
    assert_eq!(field.imaginary, [Some(fields[0].list("values_im", 0))]);
}

#[test]
fn a_complex_guess_comes_from_a_list_or_a_file() {
    let expected = [Complex::new(0.5, -0.25), Complex::new(0.1, 0.0), Complex::new(0.25, 0.75)];
    let plain = "control.guess={ file = 'pulse' }";
    for (guess, file) in [
        ("control.guess=['0.5 - 0.25i', 0.1, '0.25 + 0.75i']", ""),
        (plain, "2 0.5 -0.25\n6 0.1 0\n10 0.25 0.75\n"),
        (plain, "0.5 -0.25\n0.1 0\n0.25 0.75\n"),
        (plain, "t,imag,real\n2,-0.25,0.5\n6,0,0.1\n10,0.75,0.25\n"),
        (plain, "t,q1_Q,q1_I\n2,-0.25,0.5\n6,0,0.1\n10,0.75,0.25\n"),
        (plain, "t,quadrature,in-phase\n2,-0.25,0.5\n6,0,0.1\n10,0.75,0.25\n"),
        (plain, "t,phase_re,phase_im\n2,0.5,-0.25\n6,0.1,0\n10,0.25,0.75\n"),
        (plain, "im,re\n-0.25,0.5\n0,0.1\n0.75,0.25\n"),
        (plain, "2 (0.5-0.25j)\n6 (0.1+0j)\n10 (0.25+0.75j)\n"),
        (
            "control.guess={ file = 'pulse', column = ['I', 3] }",
            "t,x,Q,I\n2,9,-0.25,0.5\n6,9,0,0.1\n10,9,0.75,0.25\n",
        ),
        (
            "control.guess={ file = 'pulse', column = 'b' }",
            "t,a,b_re,b_im\n2,9,0.5,-0.25\n6,9,0.1,0\n10,9,0.25,0.75\n",
        ),
    ] {
        let done = Done(Scratch::new());
        done.0.write("pulse", file);
        command(&done.0, QUTRIT, &RUN, &[guess, "time.steps=3", "optimize.iterations=0"])
            .succeeds();
        assert_eq!(done.field(0), expected, "{guess} {file}");
    }
}

#[test]
fn the_file_of_a_complex_control_s_operator_may_leave_a_triangle_empty() {
    let done = Done(Scratch::new());
    done.0.write("raising", format!("0 0 0\n0.5 0 0\n0 {} 0\n", 0.5_f64.sqrt()));
    command(&done.0, QUTRIT, &RUN, &["control.operator={ file = 'raising' }"]).succeeds();
    assert_same_field(&done.field(0), &run(QUTRIT, &[]).field(0), 1e-14);
}

#[test]
fn an_exported_field_that_touches_its_bound_is_read_back() {
    let bounded = ["control.max_amplitude=0.31", "control.name=drive 1"];
    let done = run(QUTRIT, &bounded);
    assert_close(done.figure("peak_field"), 0.31, 1e-12);
    for file in ["pulse.dat", "pulse.csv", "pulse.npy"] {
        let again = Done(Scratch::new());
        let path = again.0.path(file);
        done.0.ksweep(&["export", "out", "--run", "0", "--out", path.to_str().unwrap()]).succeeds();
        let guess = format!("control.guess={{ file = '{file}' }}");
        let flags = [bounded[0], &guess, "optimize.iterations=0"];
        command(&again.0, QUTRIT, &RUN, &flags).succeeds();
        assert_same_field(&again.field(0), &done.field(0), 1e-15);
        command(&again.0, QUTRIT, &["check"], &[&flags[..], &["time.steps=96"]].concat())
            .succeeds();
    }
}

const TERM: &str = "model.term=[{ operator = [[0, 0.5], [0.5, 0]], coefficient = 't/8' }]";

#[test]
fn a_fixed_term_acts_but_is_neither_scaled_nor_counted_nor_changed() {
    let flags = [TERM, "control.guess=0.1", "scan.field_scale=[0, 3]"];
    let done = run(QUBIT, &flags);
    let fidelity = |scale: f64| (0.5 * (1.0 + 0.4 * scale)).sin().powi(2);
    assert_close(done.figure("fidelity"), fidelity(1.0), 1e-12);
    assert_close(done.column("scan", "fidelity")[0], fidelity(0.0), 1e-12);
    assert_close(done.column("scan", "fidelity")[1], fidelity(3.0), 1e-12);
    assert_close(done.figure("peak_field"), 0.1, 0.0);
    assert_close(done.figure("fluence"), 0.04, 1e-15);
    assert_eq!(done.column("fields", "control"), [0.0]);
    let exported = done.0.ksweep(&["export", "out", "--run", "0"]).succeeds().stdout;
    assert_eq!(exported.lines().last().unwrap().split_whitespace().count(), 2);

    // The tables lack the term, and a scan from them alone must bring it back.
    std::fs::remove_dir_all(done.0.path("out/state")).unwrap();
    command(&done.0, QUBIT, &RUN, &[flags[0], flags[1], "scan.field_scale=[2]"]).succeeds();
    assert_close(done.column("scan", "fidelity")[0], fidelity(2.0), 1e-12);

    for method in METHODS {
        let done = run(QUBIT, &[TERM, method, "optimize.iterations=40"]);
        let area = 0.1 * done.field(0).iter().sum::<Complex>().re;
        assert_close(area, PI - 1.0, 1e-4);
    }
}

/// The run's own term is zero, so the points cannot be multiples of it.
#[test]
fn scans_and_ensembles_vary_the_factors_of_a_term() {
    let term =
        "model.term=[{ operator = [[0, 'g'], ['g', 0]], coefficient = '-a * (t/T) / (2*b)' }]";
    let flags = [term, "variables={ a = 0, b = 1, g = 0.5 }", "control.guess=0.1"];
    let fidelity = |a: f64, b: f64, g: f64| (0.2 - g * a / b).sin().powi(2);
    let axes = ["scan.a=[0, 3]", "scan.b=[2, -4]", "scan.g=[0.7]", "ensemble.a=[1, 2]"];
    let done = run(QUBIT, &[&flags[..], &axes].concat());
    let mean = fidelity(1.0, 1.0, 0.5).midpoint(fidelity(2.0, 1.0, 0.5));
    assert_close(done.figure("fidelity"), mean, 1e-12);
    let points = [(0.0, 2.0), (0.0, -4.0), (3.0, 2.0), (3.0, -4.0)];
    for (point, (a, b)) in points.into_iter().enumerate() {
        assert_close(done.column("scan", "fidelity")[point], fidelity(a, b, 0.7), 1e-12);
    }
    // A field that was stored before any axis varied the term.
    let done = run(QUBIT, &[&flags[..], &["variables.a=2"]].concat());
    command(&done.0, QUBIT, &RUN, &[&flags[..], &["variables.a=2", "scan.a=[3]"]].concat())
        .succeeds();
    assert_close(done.figure("fidelity"), fidelity(2.0, 1.0, 0.5), 1e-12);
    assert_close(done.column("scan", "fidelity")[0], fidelity(3.0, 1.0, 0.5), 1e-12);
}

#[test]
fn the_automatic_step_resolves_terms_and_bands() {
    let automatic = QUBIT.replace(", steps = 40", "");
    let steps = |flag| run(&automatic, &[flag]).field(0).len() as f64;
    assert!(steps("control.band=[0, 50]") >= 64.0 * 50.0 * 4.0 / TAU);
    let term = |coefficient: &str| TERM.replace("t/8", coefficient);
    assert!(steps(&term("cos(50*t)")) >= 60.0 * 50.0 * 4.0 / TAU);
    let kick = term("500 * heaviside(t - 1.001) * heaviside(1.003 - t)");
    let done = run(&automatic, &[&kick, "control.guess=0"]);
    assert_close(done.figure("fidelity"), 0.5_f64.sin().powi(2), 5e-4);
}

#[test]
fn a_field_that_cannot_reach_its_target_ends_on_its_bounds_of_time() {
    let complex = ["control.complex=true", "control.operator=[[0, 0], [0.5, 0]]"];
    let modulus = "control.max_amplitude=0.5 * sin(pi*t/T)";
    for flags in [
        vec!["control.bounds=[0, '0.5 * sin(pi*t/T)']"],
        vec![modulus],
        vec![modulus, complex[0], complex[1], "control.guess=0.3 * sin(pi*t/T) * exp(0.2i*t)"],
    ] {
        for method in METHODS {
            let done = run(QUBIT, &[&flags[..], &[method, "optimize.iterations=60"]].concat());
            done.assert_falls();
            for (step, value) in done.field(0).iter().enumerate() {
                let room = 0.5 * sine(step, 40) - value.norm();
                assert!((-1e-15..1e-6).contains(&room), "{flags:?} {method}: {room}");
            }
        }
    }
}

/// The best field is constant, and its area θ has sin θ = 4 c θ / T.
#[test]
fn a_cost_on_the_fluence_gives_the_analytic_optimum() {
    let area = 2.5_f64;
    let cost = area.sin() / area;
    let flag = format!("control.fluence_cost={cost}");
    for method in METHODS.into_iter().chain(["optimize.update=explicit"]) {
        let maximised = ["target.lambda_0=1", "control.lambda_a=-1"];
        for (sense, flags) in [(1.0, &[][..]), (-1.0, &maximised[..])] {
            let done = run(QUBIT, &[flags, &[&flag, method, "optimize.iterations=150"]].concat());
            assert_same_field(&done.field(0), &[Complex::from(area / 4.0); 40], 1e-5);
            let last = |name| *done.column("iterations", name).last().unwrap();
            assert_close(last("j_f"), sense * cost * done.figure("fluence"), 1e-12);
            assert_close(last("j"), last("j_0") + last("j_a") + last("j_f"), 1e-12);
            assert_close(done.figure("j_norm"), -sense * last("j"), 1e-9);
            assert_eq!(done.figure("monotonic"), 1.0, "{method}");
        }
    }
    // An explicit step on this cost would overshoot a thousandfold.
    run(QUBIT, &["control.fluence_cost=1000", "optimize.iterations=5"]).assert_falls();
}

const EVERYTHING: [&str; 5] = [
    "model.term=[{ operator = [[0, 0, 0], [0, 1, 0], [0, 0, 2]], coefficient = '0.05 * cos(t)' }]",
    "control.max_amplitude=0.33 + 0.01*t/T",
    "control.fluence_cost=0.01",
    "control.band=[-1.1, 1.6]",
    "grid.lambda_a=[4, 8]",
];

#[test]
fn all_engines_agree_and_validate() {
    for flags in [&EVERYTHING[..], &EVERYTHING[..3]] {
        let expected = run(QUTRIT, flags);
        let gpu = has_gpu("shaped pulses").then_some(("gpu", "f32", 1e-4));
        for (engine, precision, tolerance) in [("reference", "f64", 1e-9)].into_iter().chain(gpu) {
            let done = Done(Scratch::new());
            let run = ["run", "--engine", engine, "--precision", precision, "--out", "out"];
            command(&done.0, QUTRIT, &run, flags).succeeds();
            assert_same_field(&done.field(0), &expected.field(0), tolerance);
        }
    }
    let scratch = Scratch::new();
    command(&scratch, QUTRIT, &["validate"], &EVERYTHING).succeeds();
    command(&scratch, QUTRIT, &["check"], &EVERYTHING)
        .succeeds()
        .prints("1 (drive: complex, band-limited, with a fluence cost), and 1 fixed term");
}

#[test]
fn more_iterations_and_shards_give_the_same_bits() {
    for method in ["optimize.method=krotov", "optimize.method=lbfgs"] {
        let flags = |iterations| [&EVERYTHING[..], &[method, iterations]].concat();
        let whole = run(QUTRIT, &flags("optimize.iterations=14"));
        let resumed = run(QUTRIT, &flags("optimize.iterations=8"));
        command(&resumed.0, QUTRIT, &RUN, &flags("optimize.iterations=14")).succeeds();
        let joined = Done(Scratch::new());
        for shard in ["0/2", "1/2"] {
            let run = [&RUN[..], &["--shard", shard]].concat();
            command(&joined.0, QUTRIT, &run, &flags("optimize.iterations=14")).succeeds();
        }
        joined.0.ksweep(&["merge", "out"]).succeeds();
        for other in [&resumed, &joined] {
            assert_eq!([other.field(0), other.field(1)], [whole.field(0), whole.field(1)]);
            for name in ["j", "j_f"] {
                assert_eq!(other.column("iterations", name), whole.column("iterations", name));
            }
        }
    }
}

/// Two real controls within [−1, 1] reach a modulus of √2, and so beat the limit of 7.612.
#[test]
fn a_bound_on_the_modulus_keeps_a_rydberg_gate_to_its_speed_limit() {
    let sweep = r#"
        variables = { theta = 2.166 }
        model = { energies = [0, 0, 0, 0, 0] }
        time = { steps = 50 }
        optimize = { method = "lbfgs", iterations = 100 }
        grid = { zip = [["duration", "theta"]], duration = [6.75, 7.75], theta = [2, 2.166] }

        [target]
        register = [0, 1, 3]
        gate = [[1, 0, 0], [0, "exp(i*theta)", 0], [0, 0, "-exp(2i*theta)"]]

        [[control]]
        complex = true
        operator = [
          [0, 0, 0, 0, 0], [0, 0, 0.5, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, "sqrt(0.5)"], [0, 0, 0, 0, 0],
        ]
        guess = "exp(0.7i * sin(2*pi*t/T))"
        max_amplitude = 1
    "#;
    let done = run(sweep, &[]);
    let fidelities = done.column("runs", "fidelity");
    assert!((0.9..0.99).contains(&fidelities[0]) && fidelities[1] > 1.0 - 1e-6, "{fidelities:?}");
    assert!(done.column("runs", "peak_field").iter().all(|peak| (0.999..=1.0).contains(peak)));
}
