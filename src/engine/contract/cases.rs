//! The problems of the contract. Cases share their structures where they can, since each new one
//! costs the GPU engine a round of shader compilation.

use std::sync::{Arc, OnceLock};

use super::Case;
use super::members::{Hamiltonian, Variation, members, with_own_operators};
use super::random::{Entries, Random, projector};
use super::sketch::Sketch;
use crate::problem::Functional::{RealPart, SquareModulus, StateToState};
use crate::problem::Scheme::{Exact, Split};
use crate::problem::{Complex, Matrix, Scheme, Update};

pub fn small() -> Vec<Case> {
    let (ladder, qutrit, driven) = (ladder(4, 3), qutrit(), two_controls());
    let two_level = Sketch::two_level(Split);
    let lengths = [23, 1, 2, 64, 131].map(|steps| Sketch { steps, ..two_level.clone() });
    let long =
        |base: &Sketch| Sketch { steps: 2501, duration: 50.0, constraint: 1.0, ..base.clone() };
    let crowd = Sketch { members: members(257, 3.0), steps: 5, ..two_level.clone() };
    let (frame, cascade) =
        (Sketch::quadratures(&[4, 3, 4], true), Sketch::quadratures(&[1, 2, 1, 1, 2, 1], false));
    vec![
        case("two_level", lengths, 3),
        case("two_level_ensemble_of_257", [crowd], 1),
        case("ladder_transfer", variations(&ladder, 19), 5),
        case("ladder_scan", [Sketch { steps: 70, ..ladder.clone() }], 67),
        case("ladder_long", [long(&ladder)], 1),
        case("ladder_gate_ensemble", gates(&ladder, 3, 3), 3),
        case("ladder_large_angles", strong_fields(&ladder), 2),
        case("ladder_short_lifetimes", short_lifetimes(&ladder), 2),
        case("ladder_energy_offset", [offset(&ladder)], 2),
        case("molecule_of_33_levels", variations(&self::ladder(11, 11), 3), 2),
        case("blocks_subspace", variations(&blocks(), 3), 2),
        case("dense_real", variations(&dense_real(), 5), 2),
        case("dense_complex_lossy_drift_split", variations(&non_hermitian(1, Split), 5), 3),
        case("dense_complex_lossy_drift_8_controls", variations(&non_hermitian(8, Exact), 3), 2),
        case("two_controls_terms", variations(&driven, 7), 3),
        case("two_controls_large_angles", strong_fields(&driven), 2),
        case("two_controls_short_lifetimes", short_lifetimes(&driven), 2),
        case("two_controls_energy_offset", [offset(&driven)], 2),
        case("qutrit_transfer", variations(&qutrit, 11), 5),
        case("qutrit_long", [long(&qutrit)], 1),
        case("qutrit_gate_ensemble", gates(&qutrit, 2, 9), 3),
        case("qutrit_large_angles", strong_fields(&qutrit), 2),
        case("qutrit_huge_drift", [scaled_drift(&qutrit, 30.0), scaled_drift(&qutrit, 1e3)], 2),
        case("qutrit_short_lifetimes", short_lifetimes(&qutrit), 2),
        case("qutrit_energy_offset", [offset(&qutrit)], 2),
        case("banded_16_states", [Sketch { steps: 6, ..banded(18, 16, Exact) }], 2),
        own_operators("own_operators_ladder", &ladder, 0.0),
        own_operators("own_operators_and_structure_ladder", &ladder, 0.1),
        own_operators("own_operators_and_structure_qutrit", &qutrit, 0.1),
        own_operators("own_operators_and_structure_terms", &driven, 0.1),
        own_operators("own_operators_quadratures", &frame, 0.0),
        case("quadratures_in_a_frame", variations(&frame, 12), 19),
        case("quadratures_gate_ensemble", gates(&frame, 2, 3), 2),
        case("quadratures_long", [long(&frame)], 1),
        case("quadratures_large_angles", strong_fields(&cascade), 2),
        case("quadratures_of_six_sectors", variations(&cascade, 3), 2),
        case("quadratures_max_amplitude", amplitude_bounds(&frame), 1),
        case("qutrit_max_amplitude", amplitude_bounds(&qutrit), 1),
        case("quadratures_changing_rules", changing_rules(&frame), 1),
        case("qutrit_changing_rules", changing_rules(&qutrit), 1),
        case("ladder_changing_rules", changing_rules(&ladder), 1),
    ]
}

pub fn large(levels: usize) -> Vec<Case> {
    let random = &mut Random(9);
    let controls = vec![random.dense(levels, Entries::Real)];
    let (system, target) = (random.system(controls), random.transfer(levels, 1, RealPart));
    let dense = Sketch::new(system, target, Split);
    let brief = |base: Sketch| [Sketch { steps: 3, duration: 0.9, constraint: 1.0, ..base }];
    vec![
        case("large_banded_exact", brief(banded(levels, 2, Exact)), 1),
        case("large_dense_exact", brief(Sketch { scheme: Exact, ..dense.clone() }), 1),
        case("large_dense_split", brief(dense), 1),
    ]
}

pub fn random(seed: u64) -> Case {
    let sketch = Sketch::random(seed);
    let decaying = Sketch { members: members(sketch.members.len(), 2.0), ..sketch.clone() };
    case(&format!("random_{seed}"), [sketch, decaying], 2)
}

pub fn case(name: &str, sketches: impl IntoIterator<Item = Sketch>, points: usize) -> Case {
    let sketches: Vec<Sketch> = sketches.into_iter().collect();
    let mut jobs: Vec<_> = sketches.iter().map(Sketch::krotov_job).collect();
    // Some jobs are still in their warm start.
    jobs.iter_mut().skip(4).step_by(5).for_each(|krotov| krotov.job.lambda_b = 0.0);
    let lifetimes = sketches.iter().flat_map(|sketch| &sketch.members).map(|m| m.lifetime);
    let points = members(points, lifetimes.fold(1.5, f64::min));
    Case { name: name.into(), jobs, points, expected: OnceLock::new() }
}

/// Ensembles and scan points with operators and targets of their own.
pub fn own_operators(name: &str, base: &Sketch, stray: f64) -> Case {
    let sketches = [(11, 1.0), (3, -1.0), (3, 0.0)].map(|(count, constraint)| Sketch {
        members: with_own_operators(count, stray),
        steps: 9,
        constraint,
        ..base.clone()
    });
    Case { points: with_own_operators(10, stray), ..case(name, sketches, 1) }
}

/// A bound that the update meets, one that it does not, and none, side by side.
pub fn amplitude_bounds(base: &Sketch) -> [Sketch; 3] {
    [Some(0.15), None, Some(50.0)].map(|max_amplitude| Sketch {
        max_amplitude,
        amplitude: 0.1,
        damping: 0.05,
        constraint: 1.0,
        ..base.clone()
    })
}

/// Bounds that depend on time and costs on the fluence, beside jobs that have neither.
pub fn changing_rules(base: &Sketch) -> Vec<Sketch> {
    let mut sketches = variations(base, 9);
    for (index, sketch) in sketches.iter_mut().enumerate() {
        sketch.fluence_cost = [0.4, 0.0, 2.0, 30.0][index % 4];
        (sketch.amplitude, sketch.damping) = (0.1, 0.05);
        if index % 3 == 0 && base.system.controls.len() > 1 {
            sketch.max_amplitude = Some(0.15);
        } else if index != 4 {
            sketch.bounds = [[-0.03, f64::NEG_INFINITY][index % 2], 0.1];
        }
        if index < 7 {
            sketch.bound_profile = Some(|x| 1.0 + 0.6 * (9.0 * x).sin());
        }
    }
    sketches
}

/// Jobs of one structure that differ in all else. The periods share no factor, so that the
/// settings meet in many combinations.
pub fn variations(base: &Sketch, count: usize) -> Vec<Sketch> {
    let maximising = base.with_lambda_0(0.5);
    let variation = |index: usize| {
        let mut sketch = if index % 4 == 2 { maximising.clone() } else { base.clone() };
        sketch.steps = [23, 9, 67, 1, 16, 33, 5][index % 7];
        sketch.duration = 0.2 * sketch.steps as f64 + 1.0;
        sketch.constraint = [2.0, -1.0, 0.7, 0.0, 4.0][index % 5];
        sketch.damping = [0.3, 0.5, 0.1][index % 3];
        if index % 2 == 1 {
            sketch.members = vec![Variation {
                lifetime: 2.0,
                detuning: 0.1,
                field_scale: -0.9,
                ..Variation::default()
            }];
        }
        if index % 3 == 1 {
            sketch.update = Update::Explicit;
        }
        if index % 3 == 2 {
            // Neither bound is a single-precision number.
            sketch.bounds = [-0.1, 0.4];
        }
        match index % 11 {
            0 | 5 => sketch.shape = |x| (2.0 * x - 0.6).max(0.0),
            8 => sketch.shape = |_| 0.0,
            10 => sketch.amplitude = 0.0,
            _ => {}
        }
        sketch
    };
    (0..count).map(variation).collect()
}

pub fn gates(base: &Sketch, states: usize, ensemble: usize) -> [Sketch; 3] {
    let random = &mut Random(2);
    [(SquareModulus, 17, 1.0), (StateToState, 8, -1.0), (RealPart, 21, 0.0)].map(
        |(functional, steps, constraint)| Sketch {
            target: Arc::new(random.gate(base.system.levels(), states, functional)),
            members: members(ensemble, 4.0),
            steps,
            constraint,
            ..base.clone()
        },
    )
}

/// Kicks from a tenth of a radian to a hundred radians a step, side by side.
pub fn strong_fields(base: &Sketch) -> [Sketch; 4] {
    [0.2, 2.0, 9.0, 200.0].map(|amplitude| Sketch {
        amplitude,
        steps: 7,
        constraint: 1.0,
        ..base.clone()
    })
}

pub fn short_lifetimes(base: &Sketch) -> [Sketch; 4] {
    [0.1, 1e-3, 1e-9, 10.0].map(|lifetime| Sketch {
        members: members(1, lifetime),
        steps: 9,
        constraint: 1.0,
        ..base.clone()
    })
}

fn with_drift(base: &Sketch, drift: Matrix) -> Sketch {
    let system = Arc::new(Hamiltonian { drift, ..Hamiltonian::clone(&base.system) });
    Sketch { system, constraint: 1.0, ..base.clone() }
}

pub fn offset(base: &Sketch) -> Sketch {
    let levels = base.system.levels();
    with_drift(base, &base.system.drift + Matrix::identity(levels, levels).scale(1e4))
}

/// Only the top level moves, so that the others still answer to the field.
pub fn scaled_drift(base: &Sketch, factor: f64) -> Sketch {
    let (mut drift, top) = (base.system.drift.clone(), base.system.levels() - 1);
    drift[(top, top)] *= factor;
    Sketch { steps: 5, ..with_drift(base, drift) }
}

/// Three manifolds, of which the dipole couples only neighbours: a bipartite operator.
pub fn ladder(outer: usize, middle: usize) -> Sketch {
    let (random, levels) = (&mut Random(1), 2 * outer + middle);
    let is_middle = |level| (outer..outer + middle).contains(&level);
    let dipole = random.hermitian(levels, Entries::Real, |a, b| is_middle(a) != is_middle(b));
    Sketch::new(random.system(vec![dipole]), random.transfer(levels, 1, SquareModulus), Split)
}

/// A dense block, a complex bipartite one, a level with only a diagonal entry, and an idle one.
pub fn blocks() -> Sketch {
    let random = &mut Random(3);
    let coupled = |a, b| (a < 3 && b < 3) || (a == 4 && b > 5) || (a, b) == (5, 5);
    let controls = vec![random.hermitian(8, Entries::Complex, coupled)];
    let target = random.observable(2, projector(8, |level| level % 3 == 1));
    Sketch::new(random.system(controls), target, Split)
}

pub fn dense_real() -> Sketch {
    let random = &mut Random(4);
    let controls = vec![random.dense(6, Entries::Real)];
    let sketch = Sketch::new(random.system(controls), random.transfer(6, 2, StateToState), Split);
    Sketch { terms: vec![Arc::new(projector(6, |level| level < 2))], ..sketch }
}

/// A drift that is neither diagonal, nor Hermitian, nor normal, and an indefinite observable.
pub fn non_hermitian(controls: usize, scheme: Scheme) -> Sketch {
    let random = &mut Random(5);
    let controls = (0..controls).map(|_| random.dense(5, Entries::Complex)).collect();
    let mut system = random.system(controls);
    system.drift +=
        random.dense(5, Entries::Complex).scale(0.4) - random.positive(5) * Complex::new(0.0, 0.2);
    let observable = random.dense(5, Entries::Complex);
    let sketch = Sketch::new(system, random.observable(1, observable), scheme);
    Sketch { terms: vec![Arc::new(random.positive(5))], ..sketch }
}

/// `split` with controls that commute neither with each other nor with a non-diagonal drift.
pub fn two_controls() -> Sketch {
    let random = &mut Random(6);
    let controls = vec![
        random.hermitian(4, Entries::Real, |a, b| a + 1 == b),
        random.dense(4, Entries::Complex),
    ];
    let mut system = random.system(controls);
    system.drift += random.hermitian(4, Entries::Complex, |a, b| a + 1 == b).scale(0.2);
    let terms = vec![Arc::new(projector(4, |level| level == 1)), Arc::new(random.positive(4))];
    Sketch { terms, ..Sketch::new(system, random.transfer(4, 1, RealPart), Split) }
}

/// The two quadratures of a drive, as on a transmon.
pub fn qutrit() -> Sketch {
    let random = &mut Random(7);
    let lowering =
        Matrix::from_fn(3, 3, |a, b| (f64::from(a + 1 == b) * (b as f64 / 3.0).sqrt()).into());
    let controls =
        vec![lowering.adjoint() + &lowering, (lowering.adjoint() - &lowering) * Complex::I];
    Sketch::new(random.system(controls), random.transfer(3, 1, RealPart), Exact)
}

fn banded(levels: usize, states: usize, scheme: Scheme) -> Sketch {
    let random = &mut Random(8);
    let mut band = |width| random.hermitian(levels, Entries::Real, |a, b| a <= b && b <= a + width);
    let (controls, hopping) = (vec![band(1), band(2)], band(1));
    let mut system = random.system(controls);
    system.drift += hopping.scale(0.3);
    Sketch {
        constraint: 1.0,
        ..Sketch::new(system, random.transfer(levels, states, SquareModulus), scheme)
    }
}
