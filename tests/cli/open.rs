//! Open systems, from the sweep file to the tables and through every command.

use crate::support::{Finished, Scratch};

/// A qubit that is left alone for 2 us, from the state (|0⟩ + |1⟩)/√2.
const IDLE: &str = r#"
[variables]
T1 = "3 us"
Tphi = "inf"

[model]
energies = [0, 0]
jump = [{ from = 1, to = 0, lifetime = "T1" }, { dephase = [1], lifetime = "Tphi" }]

[time]
duration = "2 us"
steps = 16

[[control]]
operator = [[0, 1], [1, 0]]
guess = 0

[target]
initial = { amplitudes = ["sqrt(0.5)", "sqrt(0.5)"] }
final = { amplitudes = ["sqrt(0.5)", "sqrt(0.5)"] }

[optimize]
iterations = 0
"#;

/// A transfer through a level that decays back into both others, driven by one carrier.
const LAMBDA: &str = r#"
[variables]
gamma = 0.02

[model]
energies = [0, 6, 0.1]
jump = [{ from = 1, to = 0, rate = "gamma" }, { from = 1, to = 2, rate = "gamma / 2" }]

[time]
duration = 20
steps = 240
scheme = "split"

[[control]]
operator = [[0, 1, 0], [1, 0, 0.8], [0, 0.8, 0]]
guess = "0.3 * sin(pi*t/T)^2 * cos(6*t)"
shape = "sin(pi*t/T)^2"
lambda_a = 20

[target]
initial = { populations = [0.9, 0, 0.1] }
final = 2

[constraint]
forbidden = [1]
lambda_b_T = -0.2

[optimize]
iterations = 4
"#;

/// A Hadamard gate on a transmon, with all that may shape a pulse.
const GATE: &str = r#"
[variables]
T1 = "2 us"

[model]
subsystem = [{ name = "q", levels = 3 }]
drift = "20 MHz * n(q) - 150 MHz * n(q)*(n(q) - 1)"
jump = [{ operator = "a(q)", lifetime = "T1" }, { operator = "n(q)", lifetime = "T1" }]
term = [{ operator = "n(q)", coefficient = "3 MHz * sin(pi*t/T)" }]

[time]
duration = "20 ns"
steps = 40

[[control]]
complex = true
operator = "adag(q) / 2"
guess = "20 MHz * sin(pi*t/T)^2"
shape = "sin(pi*t/T)^2"
band = ["-200 MHz", "200 MHz"]
lambda_a = "auto"

[target]
gate = "h"
register = [0, 1]
free_phases = "local"

[optimize]
iterations = 5

[scan]
T1 = ["inf", "2 us"]
"#;

const MOLECULE: &str = r#"
[variables]
te = "1 eV"

[model]
reduced_mass = "10 u"
coupling = [{ between = ["X", "B"], dipole = 1 }]
jump = [{ from = "B", to = "X", lifetime = "100 fs" }]

[[model.manifold]]
name = "X"
v = [0, 2]
morse = { te = 0, we = "300 cm-1", wexe = "1 cm-1", re = "2 angstrom" }

[[model.manifold]]
name = "B"
v = [0, 1]
morse = { te = "te", we = "250 cm-1", wexe = "1 cm-1", re = "2.1 angstrom" }

[time]
duration = "100 fs"
steps = 8

[[control]]
guess = 0

[target]
initial = "B:0"
final = "X:1"

[optimize]
iterations = 0
"#;

fn command(scratch: &Scratch, words: &[&str], sweep: &str, settings: &[&str]) -> Finished {
    scratch.write("open.toml", sweep);
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    let arguments = [words[0], "open.toml"].into_iter().chain(words[1..].iter().copied());
    scratch.ksweep(&arguments.chain(settings).collect::<Vec<_>>())
}

fn check(sweep: &str, settings: &[&str]) -> Finished {
    command(&Scratch::new(), &["check"], sweep, settings)
}

/// The results are in `out`.
fn run(sweep: &str, settings: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    command(&scratch, &["run", "--out", "out", "--engine", "cpu"], sweep, settings).succeeds();
    scratch
}

fn fidelities(scratch: &Scratch, table: &str) -> Vec<f64> {
    scratch.table(&format!("out/{table}.parquet")).numbers("fidelity")
}

#[track_caller]
fn assert_all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let mut pairs = found.iter().zip(expected);
    let is_close = found.len() == expected.len() && pairs.all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_close, "{found:?} is not {expected:?}");
}

#[test]
fn a_scan_over_t1_and_t2_gives_the_analytic_decays() {
    let scan = ["scan.T1=['inf', '3 us']", "scan.Tphi=['inf', '5 us']", "output.populations=3"];
    let rates = [0.0, 0.2, 1.0 / 6.0, 1.0 / 6.0 + 0.2];
    for scheme in ["time.scheme='split'", "time.scheme='exact'"] {
        let scratch = run(IDLE, &[&scan[..], &[scheme]].concat());
        let expected = rates.map(|rate: f64| 0.5 + 0.5 * (-2.0 * rate).exp());
        assert_all_close(&fidelities(&scratch, "scan"), &expected, 1e-13);
        assert_all_close(&scratch.table("out/scan.parquet").numbers("survival"), &[1.0; 4], 1e-13);
        let excited = [0.0, 1.0, 2.0].map(|time: f64| 0.5 * (-time / 3.0).exp());
        let expected = excited.map(|population| [1.0 - population, population]).concat();
        let found = scratch.table("out/populations.parquet").numbers("population");
        assert_all_close(&found, &expected, 1e-13);
    }
}

#[test]
fn a_control_that_shifts_a_level_acts_beside_a_very_fast_decay() {
    let sweep = r#"
[model]
energies = [0, 0, 0]
jump = [{ from = 2, to = 0, rate = 1000 }]

[time]
duration = 1
steps = 10

[[control]]
operator = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]
guess = 2
lambda_a = 1

[target]
initial = { amplitudes = ["sqrt(0.5)", "sqrt(0.5)", 0] }
final = { amplitudes = ["sqrt(0.5)", "sqrt(0.5)", 0] }

[optimize]
iterations = 2
"#;
    for method in ["optimize.method='krotov'", "optimize.method='lbfgs'"] {
        let scratch = run(sweep, &[method]);
        let found = fidelities(&scratch, "iterations");
        assert_all_close(&found[..1], &[1.0_f64.cos().powi(2)], 1e-12);
        let words = ["run", "--out", "out", "--engine", "reference", "--overwrite"];
        command(&scratch, &words, sweep, &[method]).succeeds();
        assert_all_close(&found, &fidelities(&scratch, "iterations"), 1e-9);
    }
}

#[test]
fn a_lowering_operator_from_a_file_is_taken_as_it_stands() {
    let scratch = Scratch::new();
    scratch.write("lower.txt", "0 1\n0 0\n");
    let jump = "model.jump=[{ operator = { file = 'lower.txt' }, lifetime = 'T1' }]";
    command(&scratch, &["run", "--out", "out"], IDLE, &[jump, "target.final=1"]).succeeds();
    assert_all_close(&fidelities(&scratch, "runs"), &[0.5 * (-2.0_f64 / 3.0).exp()], 1e-13);
}

#[test]
fn a_noisy_gate_with_free_phases_and_shaped_pulses_is_optimised_as_the_reference_does() {
    for method in ["optimize.method='krotov'", "optimize.method='lbfgs'"] {
        let [fast, plain] = ["cpu", "reference"].map(|engine| {
            let scratch = Scratch::new();
            command(&scratch, &["run", "--out", "out", "--engine", engine], GATE, &[method])
                .succeeds();
            [fidelities(&scratch, "iterations"), fidelities(&scratch, "scan")].concat()
        });
        assert_all_close(&fast, &plain, 1e-9);
        let [first, .., last, _, noisy] = fast[..] else { panic!("{fast:?}") };
        assert!(last > first + 0.05 && (noisy - last).abs() < 1e-12, "{method}: {fast:?}");
    }
}

#[test]
fn zero_rates_and_pure_states_give_the_closed_run_to_the_bit() {
    let closed = LAMBDA.lines().filter(|line| !line.starts_with("jump")).collect::<Vec<_>>();
    let closed = run(&closed.join("\n"), &["target.initial=0"]);
    let open = run(LAMBDA, &["target.initial={ populations = [1, 0, 0] }", "variables.gamma=0"]);
    assert_eq!(fidelities(&open, "iterations"), fidelities(&closed, "iterations"));
}

#[test]
fn a_thermal_state_has_boltzmann_populations_and_follows_the_model() {
    let settings = [
        "variables.T1='inf'",
        "variables.gap='5 GHz'",
        "model.energies=[0, 'gap']",
        "time.scheme='split'",
        "target.initial={ temperature = '100 mK' }",
        "target.final=1",
        "scan.gap=['5 GHz', '1 GHz']",
    ];
    let kelvin_per_gigahertz = 6.626_070_15e-34 * 1e9 / 1.380_649e-23;
    let expected =
        [5.0, 1.0].map(|gap: f64| 1.0 / (1.0 + (gap * kelvin_per_gigahertz / 0.1).exp()));
    assert_all_close(&fidelities(&run(IDLE, &settings), "scan"), &expected, 1e-10);
}

#[test]
fn at_zero_temperature_all_ground_states_are_populated_alike() {
    let models = [
        ("model={ drift = [[0, 1, 1], [1, 0, 1], [1, 1, 0]] }", 1.0 / 3.0),
        ("model={ energies = ['0.1 + 0.2 - 0.3', 0, 1] }", 0.5),
    ];
    for (model, population) in models {
        let rest = [
            "time.duration=1",
            "control.operator=[[1, 0, 0], [0, 0, 0], [0, 0, 0]]",
            "target={ initial = { temperature = 0 }, subspace = [0] }",
        ];
        let scratch = run(IDLE, &[&[model], &rest[..]].concat());
        assert_all_close(&fidelities(&scratch, "runs"), &[population], 1e-12);
    }
}

#[test]
fn emission_empties_a_level_at_its_rate_and_branches_by_each_point_s_own_energies() {
    let whole = "target={ initial = 'B:0', subspace = ['X'] }";
    assert_all_close(
        &fidelities(&run(MOLECULE, &[whole]), "runs"),
        &[1.0 - (-1.0_f64).exp()],
        1e-13,
    );
    let energies = "te=['0.1 eV', '1 eV']";
    let scanned = fidelities(&run(MOLECULE, &[&format!("scan.{energies}")]), "scan");
    let gridded = fidelities(&run(MOLECULE, &[&format!("grid.{energies}")]), "runs");
    assert_all_close(&scanned, &gridded, 1e-14);
    assert!((scanned[0] - scanned[1]).abs() > 0.01, "{scanned:?}");
}

#[test]
fn every_method_improves_an_open_ensemble() {
    for method in
        ["optimize.update='implicit'", "control.lambda_a='auto'", "optimize.method='lbfgs'"]
    {
        let scratch = run(LAMBDA, &[method, "ensemble.gamma=[0, 0.05]"]);
        let rows = scratch.table("out/iterations.parquet");
        let costs: Vec<f64> =
            rows.numbers("j_0").iter().zip(rows.numbers("j_b")).map(|(a, b)| a + b).collect();
        assert!(
            costs.is_sorted_by(|a, b| b <= a) && costs[4] < costs[0] - 0.02,
            "{method}: {costs:?}"
        );
    }
}

#[test]
fn the_rotating_frame_follows_the_lab_frame() {
    let lab = fidelities(&run(LAMBDA, &[]), "iterations");
    let scratch = run(
        LAMBDA,
        &["rotating_frame.polish=0", "scan.gamma=[0.02]", "rotating_frame.scan='rotating'"],
    );
    assert!(scratch.table("out/iterations.parquet").texts("frame").contains(&"rotating".into()));
    assert_all_close(&fidelities(&scratch, "iterations"), &lab, 3e-3);
    assert_all_close(&fidelities(&scratch, "scan"), &lab[4..], 3e-3);
}

#[test]
fn a_scan_over_the_rates_of_jumps_takes_the_rotating_frame() {
    let scan = |settings: [&str; 2]| {
        let common = [
            "model.energies=[0, 200, 0.1]",
            "control.guess='0.3 * sin(pi*t/T)^2 * cos(200*t)'",
            "time.steps=9600",
            "scan.gamma={ from = 0, to = 0.1, count = 30 }",
        ];
        run(LAMBDA, &[&common[..], &settings[..]].concat())
    };
    for own in ["variables.gamma=0", "variables.gamma=0.02"] {
        let lab = scan([own, "rotating_frame.scan='lab'"]);
        let rotating = scan([own, "rotating_frame.scan='rotating'"]);
        let frames = rotating.table("out/scan.parquet").texts("frame");
        assert!(frames.iter().all(|frame| frame == "rotating"), "{frames:?}");
        assert_all_close(&fidelities(&rotating, "scan"), &fidelities(&lab, "scan"), 3e-4);
    }
}

#[test]
fn shards_and_further_iterations_give_the_tables_of_one_run() {
    let axes = ["grid.gamma=[0, 0.02, 0.1]", "scan.field_scale=[0.9, 1.1]"];
    let (whole, parts) = (run(LAMBDA, &axes), Scratch::new());
    let words = ["run", "--out", "out", "--engine", "cpu"];
    for shard in ["0/2", "1/2"] {
        let settings = [&axes[..], &["optimize.iterations=2"]].concat();
        command(&parts, &[&words[..], &["--shard", shard]].concat(), LAMBDA, &settings).succeeds();
    }
    command(&parts, &words, LAMBDA, &axes).succeeds();
    for table in ["iterations", "runs", "scan"] {
        assert_eq!(fidelities(&parts, table), fidelities(&whole, table), "{table}");
    }
}

#[test]
fn the_other_commands_take_open_sweeps() {
    let scratch = run(LAMBDA, &["scan.gamma=[0, 0.1]"]);
    assert!(scratch.table("out/runs.parquet").numbers("step_error")[0] < 1e-3);
    scratch.ksweep(&["report", "out"]).succeeds();
    assert!(
        scratch.ksweep(&["export", "out", "--run", "0"]).succeeds().stdout.lines().count() > 240
    );
    let gate = ["target={ gate = [[0, 1], [1, 0]], register = [0, 2] }", "scan.gamma=[0, 0.1]"];
    for settings in [&[][..], &gate] {
        command(&scratch, &["validate", "--engine", "cpu"], LAMBDA, settings).succeeds();
    }
    let bench = ["bench", "--engine", "cpu", "--threads", "1", "--seconds", "0.01"];
    command(&scratch, &bench, LAMBDA, &[]).succeeds();
}

#[test]
fn check_prints_each_lifetime_and_the_step_counts_the_rates() {
    let frequency = "model.jump=[{ from = 1, to = 0, rate = '1 MHz' }]";
    check(IDLE, &[frequency])
        .succeeds()
        .prints("1 to 0, lifetime 159.155 ns")
        .prints("1, as a density matrix");
    check(LAMBDA, &["variables.gamma=20"]).succeeds().says("shortest lifetime lasts only");
    let automatic = LAMBDA.replace("steps = 240", "");
    check(&automatic, &["scan.gamma=[0, 200]"]).succeeds().prints("24,576");
}

#[test]
fn only_a_closed_run_is_warned_of_the_sign_of_lambda_b() {
    let penalty = ["constraint.lambda_b_T=0.2", "target.initial=0"];
    assert!(!check(LAMBDA, &penalty).succeeds().stderr.contains("differ in sign"));
    check(LAMBDA, &[&penalty[..], &["grid.gamma=[0.02, 0]"]].concat()).says("differ in sign");
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let jump = |keys: &str| format!("model.jump=[{{ {keys} }}]");
    let start = |state: &str| format!("target.initial={{ {state} }}");
    for (sweep, setting, cause) in [
        (LAMBDA, "variables.gamma=-1".into(), "must not be negative"),
        (LAMBDA, "scan.gamma=[1, -1]".into(), "must not be negative"),
        (LAMBDA, jump("from = 1, to = 0"), "has no rate"),
        (LAMBDA, jump("from = 1, to = 0, rate = 1, lifetime = 1"), "exclude each other"),
        (LAMBDA, jump("from = 1, to = 0, lifetime = 0"), "must be positive"),
        (LAMBDA, jump("from = 1, to = 1, rate = 1"), "into itself"),
        (LAMBDA, jump("to = 1, rate = 1"), "what it acts on"),
        (LAMBDA, jump("dephase = [1], to = 0, rate = 1"), "exclude each other"),
        (LAMBDA, jump("dephase = [0, 1, 2], rate = 1"), "nothing dephases"),
        (LAMBDA, jump("operator = [[0, 1], [0, 0]], rate = 1"), "has 2 rows"),
        (LAMBDA, start("populations = [0.5, 0.2, 0.2]"), "add up to"),
        (LAMBDA, start("populations = [1.5, -0.5, 0]"), "must not be negative"),
        (LAMBDA, start("populations = [1, 0]"), "2 populations for 3 levels"),
        (IDLE, start("density = [[0.5, 0.6], [0.6, 0.5]]"), "negative eigenvalue"),
        (IDLE, start("density = [[0.5, 0.1], [0, 0.5]]"), "not Hermitian"),
        (IDLE, start("temperature = '-1 K'"), "must not be negative"),
        (IDLE, "target.final={ populations = [0.5, 0.5] }".into(), "cannot be a density matrix"),
        (IDLE, "target.functional='re'".into(), "no global phase"),
        (
            IDLE,
            "target={ initial = [0, { populations = [0.5, 0.5] }], final = [0, 1] }".into(),
            "\"ss\"",
        ),
        (MOLECULE, jump("from = 'X', to = 'B', lifetime = '1 ps'"), "X:0 has nowhere to decay to"),
        (
            MOLECULE,
            "model.coupling=[{ between = ['X', 'B'], dipole = 0 }]".into(),
            "nowhere to decay",
        ),
        (MOLECULE, jump("from = 'B', to = 'X', rate = 0.1"), "needs its unit"),
    ] {
        check(sweep, &[&setting]).exits(2).says(cause);
    }
    let both_ways = jump("operator = [[0, 1, 0], [1, 0, 0], [0, 0, 0]], rate = 0.1");
    check(LAMBDA, &[&both_ways, "rotating_frame.polish=0"]).exits(2).says("jump 0 takes level");
}

#[test]
fn a_model_too_large_for_memory_or_too_stiff_for_a_series_is_refused() {
    let levels = |count: usize| {
        let energies = (0..count).map(|level| level.to_string()).collect::<Vec<_>>().join(", ");
        let sweep = IDLE.replace("[0, 0]", &format!("[{energies}]"));
        let sweep = sweep.replace("[[0, 1], [1, 0]]", "{ file = 'h.txt', base = 0 }");
        sweep.replace(r#"{ amplitudes = ["sqrt(0.5)", "sqrt(0.5)"] }"#, "1")
    };
    let scratch = Scratch::new();
    scratch.write("h.txt", "0 1 1.0\n1 0 1.0\n");
    let words = ["check", "--engine", "cpu", "--max-memory", "100MiB"];
    // The density matrices are those of the run, of a scan point, or of a run that is not the longest.
    let in_grid = ["grid.T1=['inf', '3 us']", "grid.steps=[17, 16]", "grid.zip=[['T1', 'steps']]"];
    for open in [&[][..], &["variables.T1='inf'", "scan.T1=['inf', '3 us']"], &in_grid] {
        let split = [open, &["time.scheme='split'"]].concat();
        command(&scratch, &words, &levels(400), &split).exits(2).says("needs a memory budget of");
        command(&scratch, &words, &levels(20), open).exits(2).says("take more steps");
    }
    command(&scratch, &words, &levels(400), &["time.scheme='split'", "variables.T1='inf'"])
        .succeeds();
}
