//! The reference held against closed forms and finite differences.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use super::*;
use crate::engine::contract::AMPLE_MEMORY;
use crate::engine::contract::members::{Hamiltonian, Variation, members, with_own_operators};
use crate::engine::contract::random::{Random, ket};
use crate::engine::contract::sketch::Sketch;
use crate::problem::{Field, Functional, Goal, Scheme, Target, Update};

pub const SCHEMES: [Scheme; 2] = [Scheme::Split, Scheme::Exact];

pub fn propagate(job: &Job) -> Outcome {
    Reference.worker(AMPLE_MEMORY).propagate(std::slice::from_ref(job)).unwrap().remove(0)
}

pub fn iterate(job: &KrotovJob) -> Improved {
    Reference.worker(AMPLE_MEMORY).iterate(std::slice::from_ref(job)).unwrap().remove(0)
}

pub fn gradient(job: &Job) -> Field {
    Reference.worker(AMPLE_MEMORY).gradient(std::slice::from_ref(job)).unwrap().remove(0).gradient
}

pub fn constant(sketch: &Sketch, value: f64) -> Job {
    Job { field: Arc::new(Field { controls: vec![vec![value; sketch.steps]] }), ..sketch.job() }
}

/// J_0 + J_b
pub fn cost(job: &Job) -> f64 {
    let figures = propagate(job).figures;
    job.problem.target().scale() * figures.fidelity
        + job.problem.running_cost(job.lambda_b, figures.i_p, figures.forbidden_mean)
}

fn starting_in_the_lossy_level(scheme: Scheme) -> Sketch {
    let base = Sketch::two_level(scheme);
    let target = Target { initial: vec![ket(2, 1)], ..Target::clone(&base.target) };
    Sketch { target: Arc::new(target), ..base }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}

#[test]
fn a_constant_pi_pulse_transfers_everything() {
    for (scheme, steps) in SCHEMES.into_iter().flat_map(|scheme| [1, 2, 37].map(|n| (scheme, n))) {
        let sketch = Sketch { steps, ..Sketch::two_level(scheme) };
        let Outcome { figures, states } =
            propagate(&constant(&sketch, FRAC_PI_2 / sketch.duration));
        assert!((&states[0] + ket(2, 1) * Complex::I).norm() < 1e-14);
        assert_close(figures.fidelity, 1.0, 1e-14);
        assert_close(figures.forbidden_mean, 0.5, 1e-14);
        assert_close(figures.forbidden_peak, 1.0, 1e-14);
        assert_close(figures.i_p, 0.5, 1e-14);
    }
}

#[test]
fn detuned_flopping_follows_rabi() {
    let member = Variation { detuning: 0.7, field_scale: 1.5, ..Variation::default() };
    let (coupling, duration) = (0.4 * member.field_scale, 5.0);
    let frequency = coupling.hypot(member.detuning / 2.0);
    let expected = (coupling / frequency * (frequency * duration).sin()).powi(2);
    let error = |scheme, steps| {
        let sketch = Sketch { steps, duration, members: vec![member], ..Sketch::two_level(scheme) };
        (propagate(&constant(&sketch, 0.4)).figures.fidelity - expected).abs()
    };
    assert!(error(Scheme::Exact, 1).max(error(Scheme::Exact, 50)) < 1e-14);
    assert_close(error(Scheme::Split, 100) / error(Scheme::Split, 200), 4.0, 0.01);
}

#[test]
fn pure_decay_is_exponential() {
    for (scheme, lifetime) in
        SCHEMES.into_iter().flat_map(|scheme| [9.0, 0.02].map(|t| (scheme, t)))
    {
        let sketch =
            Sketch { members: members(1, lifetime), ..starting_in_the_lossy_level(scheme) };
        let survival = propagate(&constant(&sketch, 0.0)).figures.survival;
        assert_close(survival.ln(), -sketch.duration / lifetime, 1e-9);
    }
}

#[test]
fn a_lifetime_far_below_the_step_gives_the_zeno_rate() {
    for lifetime in [1e-6_f64, 1e-12, 1e-20] {
        let field = (0.05 / lifetime).sqrt();
        let sketch = Sketch { members: members(1, lifetime), ..Sketch::two_level(Scheme::Exact) };
        // The slow eigenvalue of [[0, ε], [ε, −i/2τ]] takes the population at the rate 4 ε² τ.
        let survival = propagate(&constant(&sketch, field)).figures.survival;
        assert_close(survival, (-0.2 * sketch.duration).exp(), 1e-13 + lifetime);
    }
}

#[test]
fn a_parked_state_costs_the_same_on_any_grid() {
    for steps in [1, 10, 20] {
        let sketch =
            Sketch { steps, constraint: -3.0, ..starting_in_the_lossy_level(Scheme::Split) };
        assert_close(cost(&constant(&sketch, 0.0)), -1.0 + 3.0, 1e-14);
    }
}

#[test]
fn without_a_constraint_the_overlap_of_costate_and_state_is_constant_under_decay() {
    for seed in 0..8 {
        let sketch = Sketch { members: members(1, 1.0), steps: 12, ..Sketch::random(seed) };
        let (problem, mut overlaps) = (sketch.problem(), Vec::new());
        let basis = Eigenbasis::of(&problem);
        let ensemble = Ensemble::new(&problem, &problem.members, basis.as_ref());
        let end = ensemble.backward(&sketch.guess(), 0.0, |at| overlaps.push(at.xi.dotc(&at.psi)));
        assert!(end.figures.survival < 0.9);
        let costates = problem.target().costates(&end.states);
        let last: Complex = costates.iter().zip(&end.states).map(|(chi, phi)| chi.dotc(phi)).sum();
        assert!(overlaps.len() == 12 && overlaps.iter().all(|each| (each - last).norm() < 1e-13));
    }
}

#[test]
fn the_gradient_matches_finite_differences() {
    const STEP: f64 = 1e-5;
    for seed in 0..66 {
        let base =
            if seed < 60 { Sketch::random(seed) } else { Sketch::quadratures(&[2, 2, 1], true) };
        let mut sketch = Sketch { steps: [1, 3, 10][seed as usize % 3], ..base };
        sketch.members =
            members(sketch.members.len(), [f64::INFINITY, 2.0, 0.1, 1e-4][seed as usize % 4]);
        if seed % 7 == 0 {
            sketch.members = with_own_operators(3, 0.1 * f64::from(seed < 60));
        }
        if seed % 5 == 0 {
            sketch.constraint *= -1.0;
        }
        let job = sketch.job();
        for (control, exact) in gradient(&job).controls.iter().enumerate() {
            for step in [0, sketch.steps / 2, sketch.steps - 1] {
                let [up, down] = [STEP, -STEP].map(|change| {
                    let mut field = Field::clone(&job.field);
                    field.controls[control][step] += change;
                    cost(&Job { field: Arc::new(field), ..job.clone() })
                });
                let tolerance = 2e-8 * exact[step].abs().max(1.0);
                assert_close(exact[step], (up - down) / (2.0 * STEP), tolerance);
            }
        }
    }
}

#[test]
fn a_timid_update_follows_the_gradient_under_split_with_one_control() {
    let sketches = (0..30).map(Sketch::random).filter(|sketch| sketch.system.controls.len() == 1);
    for sketch in sketches {
        let members = members(sketch.members.len(), 2.0);
        let sketch = Sketch { scheme: Scheme::Split, damping: 1e7, members, ..sketch };
        let krotov = sketch.krotov_job();
        let (job, new, exact) = (&krotov.job, iterate(&krotov).field, gradient(&krotov.job));
        for (step, shape) in job.problem.controls[0].shape.iter().enumerate() {
            let g =
                (new.controls[0][step] - job.field.controls[0][step]) * krotov.lambda_a[0] / shape;
            assert_close(-2.0 * job.problem.time.dt() * g, exact.controls[0][step], 1e-5);
        }
    }
}

#[test]
fn one_step_on_two_levels_has_the_update_of_the_closed_form() {
    for (update, bound) in
        [(Update::Explicit, 9.0), (Update::Implicit, 9.0), (Update::Implicit, 0.11)]
    {
        let bounds = [-bound, bound];
        let sketch = Sketch { steps: 1, update, bounds, ..Sketch::two_level(Scheme::Split) };
        let (dt, s) = (sketch.duration, 0.25);
        let improved = iterate(&KrotovJob { job: constant(&sketch, 0.1), lambda_a: vec![1.0 / s] });
        let (sine, cosine) = (0.1 * dt).sin_cos();
        let (g, q) = (sine * cosine, sine * sine);
        let damping = if update == Update::Implicit { 1.0 + s * q * dt / 2.0 } else { 1.0 };
        let new = (0.1 + s * g / damping).min(bound);
        assert_close(improved.field.controls[0][0], new, 1e-15);
        assert_close(improved.j_a, dt * (new - 0.1).powi(2) / s, 1e-15);
        assert_close(improved.outcome.figures.fidelity, (new * dt).sin().powi(2), 1e-14);
    }
}

#[test]
fn the_field_is_untouched_where_the_shape_is_zero() {
    let sketch =
        Sketch { steps: 10, shape: |x| f64::from(x > 0.5), ..Sketch::two_level(Scheme::Exact) };
    let (old, new) = (sketch.guess(), iterate(&sketch.krotov_job()));
    let moved = old.values().zip(new.field.values()).map(|(old, new)| old != new);
    assert!(moved.eq((0..10).map(|step| step >= 5)));
    assert!(new.j_a.is_finite() && new.j_a > 0.0);
}

#[test]
fn a_gate_that_is_neither_symmetric_nor_real_is_told_from_its_mirror_images() {
    let random = &mut Random(1);
    let generator = random.dense(3, crate::engine::contract::random::Entries::Complex);
    let gate = (&generator * Complex::new(0.0, -PI / 2.0)).exp();
    let system = Hamiltonian { drift: Matrix::zeros(3, 3), ..random.system(vec![generator]) };
    let fidelity = |gate: Matrix| {
        let finals = gate.column_iter().map(Into::into).collect();
        let goal = Goal::States { finals, functional: Functional::RealPart };
        let target = Target::new((0..3).map(|k| ket(3, k)).collect(), goal, -1.0);
        let sketch = Sketch { duration: PI, ..Sketch::new(system.clone(), target, Scheme::Split) };
        propagate(&constant(&sketch, 0.5)).figures.fidelity
    };
    assert!(
        [gate.transpose(), gate.conjugate(), gate.adjoint()].map(fidelity).iter().all(|&f| f < 0.9)
    );
    assert_close(fidelity(gate), 1.0, 1e-13);
}

#[test]
fn a_run_beyond_the_memory_budget_is_refused() {
    let job = Sketch { steps: 100_000, ..Sketch::two_level(Scheme::Split) }.job();
    assert!(Reference.capacity(&job.problem, 1 << 25).is_ok());
    let refusal = Reference.capacity(&job.problem, 1 << 20).unwrap_err();
    assert!(matches!(refusal, EngineError::OverBudget(_)));
    assert_eq!(Reference.worker(1 << 20).gradient(&[job]), Err(refusal));
}
