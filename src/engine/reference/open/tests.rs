//! The open reference held against closed forms, the closed engine and finite differences.

use std::sync::Arc;

use crate::engine::contract::members::{Hamiltonian, Variation, members};
use crate::engine::contract::open_cases::{damped, emitting, scrambled};
use crate::engine::contract::random::{Random, ket};
use crate::engine::contract::sketch::Sketch;
use crate::engine::reference::tests::{
    SCHEMES, assert_close, constant, cost, gradient, iterate, propagate,
};
use crate::engine::{Job, KrotovJob};
use crate::problem::{Complex, Field, Functional, Jump, Matrix, Scheme, Target, unflattened};

/// Any structure and target, with each kind of jump in turn.
fn random(seed: u64) -> Sketch {
    let base =
        if seed % 8 == 7 { Sketch::quadratures(&[1, 2, 1], true) } else { Sketch::random(seed) };
    [emitting, damped, scrambled][seed as usize % 3](&base)
}

fn with_noise(sketch: &Sketch, noise: f64) -> Sketch {
    let members = sketch.members.iter().map(|&member| Variation { noise, ..member });
    Sketch { members: members.collect(), ..sketch.clone() }
}

/// A qubit that starts in (|0⟩ + |1⟩)/√2, with these rates of decay and of pure dephasing.
fn qubit(scheme: Scheme, decay: f64, dephasing: f64) -> Sketch {
    let base = Sketch::two_level(scheme);
    let jumps = vec![
        Jump { channel: 0, entries: vec![(0, 1, Complex::ONE)] },
        Jump { channel: 1, entries: vec![(1, 1, 2.0_f64.sqrt().into())] },
    ];
    let system = Hamiltonian { jumps, rates: vec![decay, dephasing], ..(*base.system).clone() };
    let initial = vec![(ket(2, 0) + ket(2, 1)).normalize()];
    let target = Target { initial, ..Target::clone(&base.target) };
    Sketch { system: Arc::new(system), target: Arc::new(target), ..base }
}

fn final_density(job: &Job) -> Matrix {
    unflattened(propagate(job).states[0].as_slice())
}

#[test]
fn a_qubit_decays_with_t1_and_dephases_with_t2() {
    for scheme in SCHEMES {
        let members = vec![Variation { detuning: 0.7, ..Variation::default() }];
        let sketch = Sketch { members, ..qubit(scheme, 0.3, 0.1) };
        let (density, time) = (final_density(&constant(&sketch, 0.0)), sketch.duration);
        assert_close(density[(1, 1)].re, 0.5 * (-0.3 * time).exp(), 1e-14);
        assert_close(density[(0, 0)].re, 1.0 - density[(1, 1)].re, 1e-14);
        let coherence = 0.5 * (Complex::new(-(0.3 / 2.0 + 0.1), -0.7) * time).exp();
        assert!((density[(1, 0)] - coherence).norm() < 1e-14);
    }
}

#[test]
fn a_driven_qubit_reaches_the_steady_state_of_the_bloch_equations() {
    let (rabi, decay, dephasing) = (0.8, 1.0, 0.25);
    let sketch = Sketch { duration: 60.0, steps: 3, ..qubit(Scheme::Exact, decay, dephasing) };
    let saturation = rabi * rabi / (decay * (decay / 2.0 + dephasing));
    let excited = propagate(&constant(&sketch, rabi / 2.0)).figures.fidelity;
    assert_close(excited, 0.5 * saturation / (1.0 + saturation), 1e-13);
}

#[test]
fn a_density_matrix_stays_hermitian_and_positive_and_keeps_its_trace() {
    for seed in (0..24).filter(|seed| seed % 8 != 7) {
        let density = final_density(&random(seed).job());
        assert!((density.adjoint() - &density).norm() < 1e-14);
        assert_close(density.trace().re, 1.0, 1e-13);
        assert!(density.symmetric_eigenvalues().min() > -1e-14);
        assert!((&density * &density).trace().re < 0.99, "seed {seed} has stayed pure");
    }
}

#[test]
fn vanishing_rates_give_the_closed_figures_and_gradient() {
    for seed in 0..24 {
        let sketch = Sketch { members: members(2, 3.0), steps: 6, ..random(seed) };
        let [closed, open] = [0.0, 1e-300].map(|noise| with_noise(&sketch, noise).job());
        assert!(open.problem.is_open() && !closed.problem.is_open());
        let [expected, found] = [&closed, &open].map(|job| {
            let figures = propagate(job).figures;
            let mut values = vec![figures.fidelity, figures.survival, figures.i_p];
            values.extend([figures.forbidden_mean, figures.forbidden_peak]);
            values.extend(gradient(job).values());
            values
        });
        found.into_iter().zip(expected).for_each(|(a, b)| assert_close(a, b, 1e-12));
    }
}

#[test]
fn a_mixture_behaves_as_the_mean_of_its_states() {
    let base = damped(&Sketch::random(4));
    let (levels, random) = (base.system.levels(), &mut Random(1));
    let observable = random.positive(levels);
    let pure = random.observable(2, observable);
    let mixture = pure.initial_densities().into_iter().sum::<Matrix>().scale(0.5);
    let mixed = Target { initial: vec![ket(levels, 0)], mixed: vec![mixture], ..pure.clone() };
    let [pure, mixed] = [pure, mixed].map(|target| {
        propagate(&Sketch { target: Arc::new(target), ..base.clone() }.job()).figures
    });
    assert_close(mixed.fidelity, pure.fidelity, 1e-14);
    assert_close(mixed.forbidden_mean, pure.forbidden_mean, 1e-14);
}

#[test]
fn the_open_gradient_matches_finite_differences() {
    const STEP: f64 = 1e-5;
    for seed in 0..16 {
        let sketch = Sketch { steps: 3, members: members(2, 2.0), ..random(seed) };
        let job = sketch.job();
        let found = gradient(&job);
        for (control, step) in (0..found.controls.len()).map(|l| (l, (l + seed as usize) % 3)) {
            let [above, below] = [STEP, -STEP].map(|change| {
                let mut field = Field::clone(&job.field);
                field.controls[control][step] += change;
                cost(&Job { field: Arc::new(field), ..job.clone() })
            });
            assert_close(found.controls[control][step], (above - below) / (2.0 * STEP), 1e-7);
        }
    }
}

#[test]
fn j_falls_for_either_sign_of_lambda_b() {
    for constraint in [3.0, -3.0] {
        let base = emitting(&Sketch::quadratures(&[1, 1, 1], false));
        let target = Arc::new(Random(2).gate(3, 2, Functional::SquareModulus));
        let mut krotov = Sketch { constraint, target, steps: 60, ..base }.krotov_job();
        for _ in 0..5 {
            let improved = iterate(&krotov);
            let next = Job { field: improved.field, ..krotov.job.clone() };
            assert!(cost(&next) + improved.j_a < cost(&krotov.job));
            krotov = KrotovJob { job: next, ..krotov };
        }
    }
}
