//! The error of the automatic step, measured against a much finer one.

use super::*;
use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::{Engine, Job, Precision};
use crate::input::EXAMPLES;
use crate::problem::Vector;

fn final_state(sweep: &Sweep) -> Vector {
    let run = sweep.run(0).unwrap();
    let job = Job { problem: run.problem, field: run.guess, lambda_b: 0.0 };
    let engine = Cpu::new(Precision::F64, VectorLevel::best());
    let mut outcomes = engine.worker(1 << 28).propagate(&[job]).unwrap();
    outcomes.remove(0).states.remove(0)
}

#[test]
fn the_state_error_stays_small_whatever_sets_the_pace() {
    let qutrit = without(QUTRIT, &["steps"]);
    let rb2 = without(EXAMPLES[0].text, &["step"]);
    let cases = [
        (
            "Rb2",
            &rb2,
            "scan={} & grid={ duration = ['8 ps'], lambda_b = [0] } \
                        & control.guess=2e-4 * exp(-32*(t/T - 0.5)^2) * cos(0.0507*t)",
        ),
        (
            "decay",
            &rb2,
            "scan={} & grid={ duration = ['1 ps'] } & model.lifetime=0.05 fs \
                        & control.guess=1e-3 * sin(pi*t/T)^2 * cos(0.0507*t)",
        ),
        ("a carrier", &qutrit, "time.duration=200 & control.guess=0.06 * sin(pi*t/T) * cos(t)"),
        ("a strong field", &qutrit, "model.energies=[0, 0, -1] & control.guess=60 * sin(pi*t/T)"),
        ("a fast guess", &qutrit, "control.guess=20 * sin(pi*t/T) * cos(2*pi*256*t/T)"),
        ("an alias", &qutrit, "time.duration=10 & control.guess=3 * cos(2*pi*256*t/T)"),
        ("a modulation", &qutrit, "time.duration=10 & control.guess=1 + 0.1 * cos(2*pi*263*t/T)"),
        (
            "a coupled drift",
            &qutrit,
            "model={ drift = [[0, 30, 0], [30, 0, 9], [0, 9, 5]] } \
                        & control.guess=sin(pi*t/T) * cos(60*t)",
        ),
    ];
    for (name, text, overrides) in cases {
        let schemes: &[&str] = if *text == rb2 { &["split"] } else { &["split", "exact"] };
        for scheme in schemes {
            let overrides = format!("{overrides} & time.scheme={scheme}");
            let sweep = load(text, &overrides);
            let steps = sweep.size(0).steps;
            let finer = load(text, &format!("{overrides} & time.steps={}", 8 * steps + 1));
            let error = (final_state(&sweep) - final_state(&finer)).norm();
            println!("{name}, {scheme}: {steps} steps, state error {error:.1e}");
            assert!(error < 2e-3, "{name}, {scheme}: {error:e}");
            assert_eq!(sweep.warnings(), [""; 0]);
        }
    }
}

#[test]
fn a_term_whose_samples_pass_for_a_constant_is_resolved() {
    let qubit = "time = { duration = '100 ns', scheme = 'split' }
        control = [{ operator = [[0, 0.5], [0.5, 0]], guess = '5 MHz' }]
        target = { initial = 0, final = 1 }
        [model]
        energies = [0, 0]
        term = [{ operator = [[1, 0], [0, -1]], coefficient = '2 MHz * cos(2.56 GHz * t)' }]";
    let sweep = load(qubit, "");
    assert_eq!(sweep.warnings(), [""; 0]);
    assert!(final_state(&sweep)[1].norm_sqr() > 1.0 - 1e-5);
    assert!(load(qubit, "time.steps=256").warnings()[0].contains("another pulse"));
}

#[test]
fn the_rounding_of_a_fine_table_takes_no_steps() {
    let steps = |digits: usize| {
        let row = |row: i32| {
            let at = f64::from(row) / 5000.0;
            format!("{at} {:.digits$}\n", (-30.0 * (at - 0.5).powi(2)).exp())
        };
        let folder = folder_with(&[("pulse.dat", &(0..=5000).map(row).collect::<String>())]);
        let overrides = "time={ duration = 1 } & control.guess={ file = 'pulse.dat' }";
        try_in(folder.path(), QUTRIT, overrides).unwrap().size(0).steps
    };
    assert_eq!([3, 4].map(steps), [steps(15); 2]);
}

#[test]
fn a_singularity_at_an_end_is_followed_no_further_than_any_feature() {
    let qubit = "model = { energies = [0, 0] }
        time = { duration = 10 }
        control = [{ operator = [[0, 0.5], [0.5, 0]], guess = '0.3 / sqrt(t)' }]
        target = { initial = 0, final = 1 }";
    let sweep = load(qubit, "");
    assert!(sweep.size(0).steps <= 1 << 22);
    let area = 0.6 * 10f64.sqrt();
    let error = final_state(&sweep)[1].norm_sqr() - (0.5 * area).sin().powi(2);
    assert!(error.abs() < 1e-3, "{error:e}");
}

#[test]
fn each_run_resolves_its_shortest_lifetime() {
    let text = without(MOLECULE, &["steps"]);
    for table in ["grid", "ensemble", "scan"] {
        let sweep = load(&text, &format!("{table}.lifetime=['inf', '0.01 fs']"));
        assert_eq!(sweep.size(sweep.runs() - 1).steps, 40_960);
        assert_eq!(sweep.warnings(), [""; 0]);
    }
    let sweep = load(&text, "grid.lifetime=['inf', '0.01 fs']");
    assert_eq!(
        sweep.notes(),
        ["automatic time step: 640 to 40960 steps of 0.00244141 to 0.15625 fs"]
    );
}
