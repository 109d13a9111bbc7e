//! The open problems of the contract.

use std::sync::Arc;

use super::Case;
use super::cases::{
    amplitude_bounds, blocks, case, dense_real, gates, ladder, non_hermitian, offset,
    own_operators, qutrit, scaled_drift, short_lifetimes, strong_fields, two_controls, variations,
};
use super::members::{Hamiltonian, Variation, members};
use super::random::{Entries, Random};
use super::sketch::Sketch;
use crate::problem::Functional::{RealPart, SquareModulus, StateToState};
use crate::problem::Scheme::{Exact, Split};
use crate::problem::{Complex, Goal, Jump, Matrix, Target};

pub(super) fn small() -> Vec<Case> {
    let (molecule, qutrit) = (emitting(&ladder(4, 3)), damped(&qutrit()));
    let (frame, driven) =
        (emitting(&Sketch::quadratures(&[2, 3, 2], true)), scrambled(&two_controls()));
    let two_level = emitting(&Sketch::two_level(Split));
    let lengths = [23, 1, 2, 64, 131].map(|steps| Sketch { steps, ..two_level.clone() });
    let long =
        |base: &Sketch| Sketch { steps: 1201, duration: 50.0, constraint: 1.0, ..base.clone() };
    let brief = |base: Sketch| Sketch { steps: 4, duration: 1.0, constraint: 1.0, ..base };
    let exact = |base: &Sketch| Sketch { scheme: Exact, ..base.clone() };
    vec![
        case("open_two_level", lengths, 4),
        case("open_ladder_transfer", variations(&molecule, 11), 19),
        case("open_ladder_long", [long(&emitting(&ladder(1, 2)))], 1),
        case("open_ladder_gate_ensemble", with_phases(gates(&emitting(&ladder(2, 2)), 2, 5)), 4),
        case("open_ladder_mixed", mixtures(&molecule), 4),
        case("open_ladder_large_angles", strong_fields(&molecule), 2),
        case("open_ladder_fast_rates", fast_rates(&emitting(&ladder(1, 2))), 2),
        case("open_ladder_energy_offset", [offset(&molecule)], 2),
        case("open_ladder_damped", [brief(damped(&ladder(4, 3)))], 2),
        case("open_molecule_of_33_levels", [brief(emitting(&ladder(11, 11)))], 2),
        case("open_molecule_of_19_levels_exact", [brief(exact(&damped(&ladder(6, 7))))], 1),
        case("open_blocks_subspace", variations(&emitting(&blocks()), 2), 2),
        case("open_dense_real_terms", variations(&emitting(&dense_real()), 2), 2),
        case("open_dense_jumps_split", variations(&scrambled(&non_hermitian(1, Split)), 2), 2),
        case("open_dense_jumps_exact", variations(&scrambled(&non_hermitian(3, Exact)), 2), 2),
        case("open_two_controls_terms", variations(&driven, 5), 3),
        case("open_two_controls_fast_rates", fast_rates(&drained(&two_controls())), 2),
        case("open_qutrit_transfer", variations(&qutrit, 11), 5),
        case("open_qutrit_long", [long(&qutrit)], 1),
        case("open_qutrit_gate_ensemble", with_phases(gates(&qutrit, 2, 5)), 4),
        case("open_free_phases", [free_phases(&qutrit, 2), free_phases(&molecule, 4)], 3),
        case("open_qutrit_mixed", mixtures(&qutrit), 4),
        case("open_qutrit_large_angles", strong_fields(&qutrit), 2),
        case("open_qutrit_huge_drift", [30.0, 1e3].map(|by| scaled_drift(&qutrit, by)), 2),
        case("open_qutrit_short_lifetimes", short_lifetimes(&qutrit), 2),
        case("open_qutrit_fast_rates", fast_rates(&qutrit), 2),
        case("open_level_shifts_fast_rates", fast_rates(&drained(&shifting(&qutrit))), 2),
        case("open_qutrit_energy_offset", [offset(&qutrit)], 2),
        case("open_qutrit_beside_closed_runs", [0.0, 1.0, 0.0].map(|by| noisy(&qutrit, by)), 4),
        own_operators("open_own_operators_ladder", &emitting(&ladder(2, 1)), 0.0),
        own_operators("open_own_operators_and_structure_ladder", &emitting(&ladder(2, 1)), 0.1),
        own_operators("open_own_operators_and_structure_qutrit", &qutrit, 0.1),
        case("open_quadratures_in_a_frame", variations(&frame, 4), 4),
        case("open_quadratures_max_amplitude", amplitude_bounds(&frame), 1),
    ]
}

fn with_jumps(base: &Sketch, jumps: Vec<Jump>, rates: Vec<f64>) -> Sketch {
    let mut target = Target::clone(&base.target);
    if let Goal::States { functional: functional @ RealPart, .. } = &mut target.goal {
        *functional = StateToState;
    }
    let system = Hamiltonian { jumps, rates, ..Hamiltonian::clone(&base.system) };
    Sketch { system: Arc::new(system), target: Arc::new(target), ..base.clone() }
}

/// Each level of the upper half decays into all below it, and the odd levels dephase.
pub fn emitting(base: &Sketch) -> Sketch {
    let (random, levels) = (&mut Random(12), base.system.levels());
    let mut jumps = Vec::new();
    for (to, from) in (levels / 2..levels).flat_map(|from| (0..from).map(move |to| (to, from))) {
        let amplitude = Complex::from((random.between(0.2, 1.8) / from as f64).sqrt());
        jumps.push(Jump { channel: 0, entries: vec![(to, from, amplitude)] });
    }
    let phase = |level: usize| (level, level, Complex::cis(0.3 * level as f64));
    jumps.push(Jump { channel: 1, entries: (1..levels).step_by(2).map(phase).collect() });
    with_jumps(base, jumps, vec![0.2, 0.1])
}

/// The lowering operator and the number operator of an oscillator, as on a transmon.
pub fn damped(base: &Sketch) -> Sketch {
    let levels = base.system.levels();
    let share = |level: usize| level as f64 / levels as f64;
    let lowering = (1..levels).map(|level| (level - 1, level, share(level).sqrt().into()));
    let number = (1..levels).map(|level| (level, level, share(level).into()));
    let jumps = vec![
        Jump { channel: 0, entries: lowering.collect() },
        Jump { channel: 1, entries: number.collect() },
    ];
    with_jumps(base, jumps, vec![0.3, 0.15])
}

/// The top level decays into a superposition of the lowest two. However fast that is, the others
/// keep their memory, so the gradient stays more than rounding.
fn drained(base: &Sketch) -> Sketch {
    let top = base.system.levels() - 1;
    let entries = vec![(0, top, 0.6.into()), (1, top, Complex::I * 0.8)];
    with_jumps(base, vec![Jump { channel: 0, entries }], vec![0.3])
}

/// The controls also shift the levels, as a Stark shift does.
fn shifting(base: &Sketch) -> Sketch {
    let mut system = Hamiltonian::clone(&base.system);
    for control in &mut system.controls {
        (0..control.nrows()).for_each(|level| control[(level, level)] += 0.3 * level as f64);
    }
    Sketch { system: Arc::new(system), ..base.clone() }
}

/// A dense jump and a sparse one, both complex and neither normal.
pub fn scrambled(base: &Sketch) -> Sketch {
    let (random, levels) = (&mut Random(13), base.system.levels());
    let dense = random.dense(levels, Entries::Complex) * random.dense(levels, Entries::Complex);
    let sparse = vec![(0, 1, Complex::new(0.3, 0.6)), (0, 0, 0.4.into()), (1, 0, Complex::I * 0.2)];
    with_jumps(
        base,
        vec![Jump::new(1, &dense), Jump { channel: 0, entries: sparse }],
        vec![0.3, 0.1],
    )
}

/// Only the gates that density matrices can judge.
fn with_phases([square_modulus, state_to_state, _]: [Sketch; 3]) -> [Sketch; 2] {
    [square_modulus, state_to_state]
}

/// A gate on these lowest levels, up to a Z rotation of each qubit, for an ensemble of two.
fn free_phases(base: &Sketch, states: usize) -> Sketch {
    let gate = Random(2).gate(base.system.levels(), states, SquareModulus);
    let target = Arc::new(Target { free_register: gate.initial.clone(), ..gate });
    Sketch { target, members: members(2, 4.0), steps: 5, constraint: 1.0, ..base.clone() }
}

fn noisy(base: &Sketch, noise: f64) -> Sketch {
    let members = vec![Variation { noise, ..Variation::default() }];
    Sketch { members, steps: 9, constraint: 1.0, ..base.clone() }
}

/// From rates that a step resolves to rates a billion times faster.
fn fast_rates(base: &Sketch) -> [Sketch; 4] {
    [20.0, 3e3, 1e9, 1e-9].map(|noise| noisy(base, noise))
}

/// Mixed states with and without jumps, towards states and towards an observable.
fn mixtures(base: &Sketch) -> [Sketch; 3] {
    let (random, levels) = (&mut Random(14), base.system.levels());
    let observable = random.positive(levels);
    let targets = [
        (random.transfer(levels, 1, SquareModulus), 1.0),
        (random.transfer(levels, 2, StateToState), 0.0),
        (random.observable(1, observable), 2.0),
    ];
    targets.map(|(target, noise)| {
        let of_trace_one = |matrix: Matrix| matrix.unscale(matrix.trace().re);
        let mixed = target.initial.iter().map(|_| of_trace_one(random.positive(levels))).collect();
        let members = members(2, 4.0).into_iter().map(|member| Variation { noise, ..member });
        Sketch {
            target: Arc::new(Target { mixed, ..target }),
            members: members.collect(),
            ..noisy(base, noise)
        }
    })
}
