use super::{QUBITS, REGISTER, RUN, assert_close, call, check, fidelities, run};
use crate::support::{Scratch, has_gpu};

/// A CZ, and the angles −x and 2 of the two qubits.
fn turned_cz() -> String {
    let sweep = QUBITS.replace("x * n(p)", "pi*n(p)*n(q) + x*n(p) - 2*n(q)");
    format!("{sweep}gate = 'cz'\nregister = ['*,*']\nfree_phases = 'local'\n")
}

fn phases(scratch: &Scratch) -> Vec<f64> {
    ["phase_0", "phase_1"].map(|name| scratch.table("out/runs.parquet").numbers(name)[0]).into()
}

/// With one qubit's angle off by so much.
fn turned_by(error: f64) -> f64 {
    (0.5 * error).cos().powi(2)
}

#[test]
fn a_scan_keeps_the_angles_of_its_run() {
    let (scratch, sweep) = (Scratch::new(), turned_cz() + "[scan]\nx = [0.3, 0.8, -1]");
    let agrees = |errors: &[f64], tolerance| {
        assert_close(&phases(&scratch), &[-0.3, 2.0], 1e-12);
        assert_close(&fidelities(&scratch, "runs"), &[1.0], 1e-12);
        let expected: Vec<_> = errors.iter().map(|&error| turned_by(error)).collect();
        assert_close(&fidelities(&scratch, "scan"), &expected, tolerance);
    };
    let gpu = has_gpu("a_scan_keeps_the_angles_of_its_run").then_some(("gpu", "f32"));
    for (engine, precision) in gpu.into_iter().chain([("reference", "f64"), ("cpu", "f32")]) {
        let command = [&RUN[..4], &["--engine", engine, "--precision", precision]].concat();
        let finished = call(&scratch, &sweep, &command, "").succeeds();
        assert!(!finished.stderr.contains("double precision"), "{}", finished.stderr);
        agrees(&[0.0, 0.5, 1.3], 1e-5);
    }
    // A new scan takes the angles from the journal, or from the tables where that is lost.
    let again = ["run", "--out", "out", "--engine", "cpu", "--precision", "f32"];
    call(&scratch, &sweep, &again, "scan.x=[1.3]").succeeds();
    agrees(&[1.0], 1e-5);
    std::fs::remove_dir_all(scratch.path("out/state")).unwrap();
    call(&scratch, &sweep, &again, "scan.x=[2.3]").succeeds();
    agrees(&[2.0], 1e-5);
    for shard in ["0/2", "1/2"] {
        let command = ["run", "--out", "shards", "--engine", "cpu", "--shard", shard];
        call(&scratch, &sweep, &command, "").succeeds();
    }
    scratch.ksweep(&["merge", "shards"]).succeeds();
    let merged = scratch.table("shards/scan.parquet").numbers("fidelity");
    assert_close(&merged, &[0.0, 0.5, 1.3].map(turned_by), 1e-5);
    call(&scratch, &sweep, &["validate", "--engine", "cpu"], "").succeeds();
}

#[test]
fn one_calibration_serves_an_ensemble() {
    let scratch = run(&turned_cz(), "ensemble.x=[0.4, 1.0]");
    assert_close(&phases(&scratch), &[-0.7, 2.0], 1e-12);
    assert_close(&fidelities(&scratch, "runs"), &[turned_by(0.3)], 1e-12);
}

#[test]
fn the_rotations_come_after_the_gate() {
    // The drift gives a CNOT followed by the angle 0.3 on its target, which does not commute with it.
    let drift =
        "(1 - n(p)) * -x*n(q) + n(p) * (pi/2 * (exp(-i*x/2)*a(q) + exp(i*x/2)*adag(q) - 1) - x/2)";
    let settings = format!("model.drift='{drift}' & target.gate='cnot'");
    let scratch = run(&turned_cz(), &settings);
    assert_close(&fidelities(&scratch, "runs"), &[1.0], 1e-12);
    assert_close(&phases(&scratch), &[0.0, 0.3], 1e-12);
    // Dephasing of the control shrinks half of the coherences, and leaves the angles.
    let scratch = run(
        &turned_cz(),
        &format!("{settings} & model.jump=[{{ dephase = ['1,*'], rate = 0.2 }}]"),
    );
    assert_close(&fidelities(&scratch, "runs"), &[0.5 + 0.5 * (-0.2_f64).exp()], 1e-11);
    assert_close(&phases(&scratch), &[0.0, 0.3], 1e-11);
}

#[test]
fn both_methods_raise_the_fidelity_in_every_iteration() {
    let sweep = r#"
        model = { drift = "0.5 * n(q)", subsystem = [{ name = "q", levels = 2 }] }
        time = { duration = 1, steps = 20 }
        control = [{ operator = "sx(q)", guess = "1 + t", lambda_a = 2 }]
        target = { gate = "x", register = [0, 1], free_phases = "local" }
        optimize = { iterations = 40 }
    "#;
    for method in ["krotov", "lbfgs"] {
        let scratch = run(sweep, &format!("optimize.method='{method}'"));
        let history = fidelities(&scratch, "iterations");
        assert!(history.is_sorted_by(|before, after| after + 1e-13 >= *before), "{history:?}");
        assert!(history[history.len() - 1] > history[0] + 1e-3, "{history:?}");
    }
}

#[test]
fn what_has_no_local_phases_is_refused() {
    let sweep = turned_cz();
    check(&sweep, "target.functional='re'").exits(2).says("needs the functional");
    check(&sweep, "target.gate='qft' & target.register=[0, 1, 2]").exits(2).says("2, 4, 8");
    check(&sweep, "target.register=[0, 1, 3, 2]").succeeds().says("binary order");
    check(&sweep, REGISTER).succeeds();
    check(&format!("{QUBITS}initial = 0\nfinal = 1\nfree_phases = 'local'"), "")
        .exits(2)
        .says("applies to a gate");
}
