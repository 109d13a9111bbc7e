//! Axes: their values, their order and what they override.

use std::sync::Arc;

use super::*;
use crate::problem::{Complex, Member};

fn points(sweep: &Sweep) -> Vec<Vec<f64>> {
    let grid = sweep.grid();
    let point = |run| (0..grid.axes().len()).map(|axis| grid.value(axis, run)).collect();
    (0..sweep.runs()).map(point).collect()
}

#[test]
fn the_last_axis_is_fastest_and_zipped_axes_take_the_place_of_the_first() {
    let grid = "[grid]\nsteps = { from = 10, to = 20, count = 2 }\ng = [1, 2]\niterations = [7, 8]";
    let sweep = load(&format!("{QUTRIT}{grid}"), "grid.zip=[['steps', 'iterations']]");
    let expected = [[10.0, 1.0, 7.0], [10.0, 2.0, 7.0], [20.0, 1.0, 8.0], [20.0, 2.0, 8.0]];
    assert_eq!(points(&sweep), expected);
    for (index, [steps, g, iterations]) in expected.into_iter().enumerate() {
        let run = sweep.run(index).unwrap();
        assert_eq!(run.problem.time.steps as f64, steps);
        assert_eq!(run.problem.nominal.system.operators.controls[0][(0, 1)].re, g);
        assert_eq!(run.settings.iterations as f64, iterations);
    }
    assert_eq!(points(&load(sweep.resolved(), "")), expected);
}

#[test]
fn ranges_hit_both_ends_and_keep_the_first_unit() {
    let overrides = "scan.lifetime={ from = '1 fs', to = '1 ns', count = 7, spacing = 'log' } \
                     & scan.field_scale={ from = -0.3, to = 0.3, count = 7 }";
    let sweep = load(MOLECULE, overrides);
    let [lifetime, scale] = sweep.scan().axes() else { panic!("not two axes") };
    let typed: Vec<_> = lifetime.values.iter().map(|&value| lifetime.typed(value)).collect();
    assert_eq!(typed, [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6]);
    assert_eq!((lifetime.atomic_unit, scale.atomic_unit), (Some("au"), None));
    assert_eq!([scale.values[0], scale.values[3], scale.values[6]], [-0.3, 0.0, 0.3]);
    assert_eq!(sweep.scan_points(), 49);
}

#[test]
fn an_axis_overrides_either_form_of_its_setting() {
    let overrides = "constraint.lambda_b=-7 & grid.lambda_b_T=[-2] & grid.step=[0.5]";
    let problem = load(QUTRIT, overrides).run(0).unwrap().problem;
    assert_eq!((problem.constraint.lambda_b, problem.time.steps), (-0.2, 20));
}

#[test]
fn an_axis_overrides_a_variable_rather_than_the_setting_of_its_name() {
    let overrides = "variables.detuning=0 & model.energies[1]=1 + detuning & grid.detuning=[0.25]";
    let problem = load(QUTRIT, overrides).run(0).unwrap().problem;
    assert_eq!(problem.nominal.system.energies[1].re, 1.25);
}

#[test]
fn variables_follow_each_other_with_their_units() {
    let overrides = "variables.length=2 * T0 + delay & variables.T0=50 fs & variables.delay=0 \
                     & time.duration=length & grid.delay=[0, '3 fs'] & grid.T0=['0.04 ps', '30 fs']";
    let sweep = load(MOLECULE, overrides);
    for (run, expected) in [80.0, 60.0, 83.0, 63.0].into_iter().enumerate() {
        assert_close(sweep.size(run).duration, expected * FS);
    }
}

#[test]
fn an_ensemble_may_take_its_spread_from_the_grid() {
    let overrides = "grid.g=[0, 0.25] & ensemble.field_scale=['1 - g', '1 + g'] \
                     & ensemble.lifetime={ from = 1, to = '1 + g', count = 2 }";
    let members = |run| {
        let problem = load(QUTRIT, overrides).run(run).unwrap().problem;
        problem
            .members
            .iter()
            .map(|Member { system, .. }| [system.scales[0], -0.5 / system.energies[2].im])
            .collect::<Vec<_>>()
    };
    assert_eq!(members(0), [[1.0, 1.0]; 4]);
    assert_eq!(members(1), [[0.75, 1.0], [0.75, 1.25], [1.25, 1.0], [1.25, 1.25]]);
}

#[test]
fn a_scan_point_overrides_the_runs_own_value_and_ignores_the_ensemble() {
    let overrides = "model.detuned=[1] & model.field_scale=2 & grid.lifetime=[5] \
                     & ensemble.lifetime=[9] & scan.detuning=[0.1, 0.2]";
    let sweep = load(QUTRIT, overrides);
    let (point, bare) = (sweep.scan_members(0, [1]).unwrap().remove(0).system, sweep.bare_system());
    let moved =
        [bare.energies[0], bare.energies[1] + 0.2, bare.energies[2] - Complex::new(0.0, 0.1)];
    assert_eq!((&*point.energies, &*point.scales), (&moved[..], &[2.0][..]));
}

#[test]
fn runs_share_what_their_axes_leave_equal() {
    let sweep = load(QUTRIT, "grid.g=[1, 2] & grid.duration=[1, 2]");
    let runs: Vec<_> = (0..4).map(|run| sweep.run(run).unwrap()).collect();
    let shared = |a: usize, b: usize| {
        let (first, second) = (&runs[a].problem, &runs[b].problem);
        [
            first.nominal.system.shares_operators_with(&second.nominal.system),
            Arc::ptr_eq(&first.nominal.target, &second.nominal.target),
            Arc::ptr_eq(&first.controls[0].shape, &second.controls[0].shape),
            Arc::ptr_eq(&runs[a].guess, &runs[b].guess),
        ]
    };
    assert_eq!(shared(0, 1), [true, true, false, false]);
    assert_eq!(shared(0, 2), [false, true, true, true]);
}

/// Work or memory in proportion to the runs times the steps, or to the points, would never end.
#[test]
fn huge_tables_cost_only_their_axes() {
    let overrides = "time.steps=100000 & grid.lambda_a={ from = 1, to = 2, count = 1000 } \
                     & grid.lambda_b={ from = -1, to = 0, count = 1000 } \
                     & scan.lifetime={ from = 1, to = 2, count = 30000 } \
                     & scan.field_scale={ from = 1, to = 2, count = 30000 }";
    let sweep = load(QUTRIT, overrides);
    assert_eq!((sweep.runs(), sweep.scan_points()), (1_000_000, 900_000_000));
    assert_eq!(sweep.run(999_000).unwrap().problem.constraint.lambda_b, -1.0);
}
