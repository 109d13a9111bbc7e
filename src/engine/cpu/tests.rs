//! What the contract cannot see from outside: that layouts and widths change no bit.

use std::sync::Arc;

use super::*;
use crate::engine::contract::members::{Variation, members, with_own_operators};
use crate::engine::contract::open_cases::{damped, emitting, scrambled};
use crate::engine::contract::random::{Entries, Random};
use crate::engine::contract::sketch::Sketch;
use crate::engine::contract::{AMPLE_MEMORY, hold};
use crate::engine::reference::Reference;
use crate::engine::{Gradient, Improved, KrotovJob, Replay};
use crate::problem::{Functional, Matrix, Scheme, Vector, unflattened};

const LAYOUTS: [Layout; 3] = [Layout::Jobs, Layout::Trajectories, Layout::Levels];

fn forced(precision: Precision, layout: Layout) -> Cpu {
    Cpu { forced_layout: Some(layout), ..Cpu::new(precision, VectorLevel::best()) }
}

/// With 50 levels, a chain is so sparse that both its kick and its drift's half step are series.
fn chain(levels: usize, scheme: Scheme) -> Sketch {
    let random = &mut Random(11);
    let mut band = || random.hermitian(levels, Entries::Real, |a, b| a + 1 == b);
    let (control, hopping) = (band(), band());
    let mut system = random.system(vec![control]);
    system.drift += hopping;
    let target = random.transfer(levels, 1, Functional::SquareModulus);
    Sketch { constraint: 1.0, ..Sketch::new(system, target, scheme) }
}

fn batch() -> Vec<KrotovJob> {
    let sketches = (0..24)
        .map(Sketch::random)
        .chain([chain(50, Scheme::Split), Sketch::quadratures(&[9, 10, 3], true)]);
    let siblings = sketches.flat_map(|sketch| {
        let members = members(sketch.members.len(), 1e-3);
        [Sketch { steps: 70, amplitude: 9.0, members, ..sketch.clone() }, sketch]
    });
    let own = |seed| Sketch {
        members: with_own_operators(10, 0.1 * (seed % 2) as f64),
        ..Sketch::random(seed)
    };
    siblings.chain((0..6).map(own)).map(|sketch| sketch.krotov_job()).collect()
}

fn results(worker: &mut dyn Worker, jobs: &[KrotovJob]) -> (Vec<Improved>, Vec<Gradient>) {
    let plain: Vec<_> = jobs.iter().map(|job| job.job.clone()).collect();
    (worker.iterate(jobs).unwrap(), worker.gradient(&plain).unwrap())
}

#[test]
fn every_layout_keeps_the_contract() {
    for layout in LAYOUTS {
        hold(&forced(Precision::F64, layout));
    }
}

#[test]
fn all_layouts_give_the_same_bits() {
    let jobs = batch();
    for precision in [Precision::F64, Precision::F32] {
        let [first, second, third] = LAYOUTS
            .map(|layout| results(&mut *forced(precision, layout).worker(AMPLE_MEMORY), &jobs));
        assert!(first == second && first == third, "{precision:?}");
    }
}

/// Packs of one field share their matrix. Those that straddle two fields or two scales must not.
#[test]
fn lifetime_scans_give_the_same_bits_in_all_layouts() {
    let point = |index: usize| Variation {
        lifetime: 0.5 + index as f64,
        field_scale: if index < 35 { 1.0 } else { 0.9 },
        ..Variation::default()
    };
    let replay = |sketch: Sketch| {
        let Job { problem, field, .. } = sketch.job();
        let points = (0..37).map(|index| point(index).of(&problem.nominal)).collect();
        Replay { problem, field, points }
    };
    for base in [chain(50, Scheme::Exact), chain(4, Scheme::Exact), chain(50, Scheme::Split)] {
        let replays = [0.5, 1.0].map(|amplitude| replay(Sketch { amplitude, ..base.clone() }));
        let expected = Reference.worker(AMPLE_MEMORY).replay(&replays).unwrap().concat();
        for (precision, tolerance) in [(Precision::F64, 1e-12), (Precision::F32, 5e-5)] {
            let [first, second, third] = LAYOUTS.map(|layout| {
                forced(precision, layout).worker(AMPLE_MEMORY).replay(&replays).unwrap().concat()
            });
            assert!(first == second && first == third, "{precision:?}");
            assert!(
                first
                    .iter()
                    .zip(&expected)
                    .all(|(a, b)| (a.fidelity - b.fidelity).abs() < tolerance)
            );
        }
    }
}

#[test]
fn levels_with_a_fused_multiply_add_give_the_same_bits() {
    let jobs = batch();
    for precision in [Precision::F64, Precision::F32] {
        let on = |level| results(&mut *Cpu::new(precision, level).worker(AMPLE_MEMORY), &jobs);
        let best = on(VectorLevel::best());
        for level in VectorLevel::available().into_iter().skip(1) {
            assert_eq!(on(level) == best, level.name() != "SSE2", "{}", level.name());
        }
    }
}

#[test]
fn populations_on_the_way_are_those_of_shorter_runs() {
    let closed = [chain(50, Scheme::Split), Sketch::random(3), Sketch::two_level(Scheme::Split)];
    for sketch in closed
        .into_iter()
        .chain([emitting(&chain(5, Scheme::Split)), damped(&chain(3, Scheme::Exact))])
    {
        let job = Sketch { steps: 150, members: members(1, 4.0), ..sketch }.job();
        let (nodes, target) = ([0, 1, 64, 64, 149, 150], job.problem.target());
        let found =
            Cpu::new(Precision::F64, VectorLevel::best()).populations_at(&job, &nodes).unwrap();
        for (&node, found) in nodes.iter().zip(found.chunks(found.len() / nodes.len())) {
            let mut short = job.clone();
            let time = &mut Arc::make_mut(&mut short.problem).time;
            (time.duration, time.steps) = (time.node(node), node);
            Arc::make_mut(&mut short.field)
                .controls
                .iter_mut()
                .for_each(|values| values.truncate(node));
            let states = match node {
                0 => target.initial.clone(),
                _ => Reference.worker(AMPLE_MEMORY).propagate(&[short]).unwrap().remove(0).states,
            };
            let populations = |state: &Vector| match job.problem.is_open() && node > 0 {
                true => unflattened(state.as_slice()).diagonal().map(|entry| entry.re),
                false => state.map(|amplitude| amplitude.norm_sqr()),
            };
            let expected: Vec<f64> =
                states.iter().flat_map(|s| Vec::from(populations(s).data)).collect();
            assert_eq!(found.len(), expected.len());
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12));
        }
    }
}

/// Each kind of kick and of drift, on levels that fill no whole number of vectors.
fn open_batch() -> Vec<KrotovJob> {
    let kinds = [emitting, damped, scrambled];
    let random =
        (0..9).map(|seed| kinds[seed as usize % 3](&Sketch { steps: 5, ..Sketch::random(seed) }));
    let large = [chain(19, Scheme::Split), Sketch::quadratures(&[9, 7, 3], true)];
    let sketches =
        random.chain(large.iter().map(emitting)).chain([damped(&chain(11, Scheme::Exact))]);
    let siblings = sketches.flat_map(|sketch| {
        [
            Sketch { steps: 66, members: members(sketch.members.len(), 2.0), ..sketch.clone() },
            sketch,
        ]
    });
    siblings.map(|sketch| sketch.krotov_job()).collect()
}

#[test]
fn open_systems_give_the_same_bits_in_all_layouts() {
    let jobs = open_batch();
    for precision in [Precision::F64, Precision::F32] {
        let [first, second, third] = LAYOUTS
            .map(|layout| results(&mut *forced(precision, layout).worker(AMPLE_MEMORY), &jobs));
        assert!(first == second && first == third, "{precision:?}");
    }
}

/// A slow decay changes a population by less than f32 resolves in a step, and always the same way.
#[test]
fn open_systems_last_for_100_000_steps_in_single_precision() {
    let kinds = [
        emitting(&chain(5, Scheme::Split)),
        damped(&chain(3, Scheme::Split)),
        damped(&chain(3, Scheme::Exact)),
    ];
    for (sketch, amplitude) in kinds.iter().flat_map(|sketch| [(sketch, 0.0), (sketch, 0.005)]) {
        let mut sketch = Sketch { steps: 100_000, duration: 2e4, amplitude, ..sketch.clone() };
        sketch.members = vec![Variation { noise: 5e-7, ..Variation::default() }];
        let system = Arc::make_mut(&mut sketch.system);
        system.drift = Matrix::from_diagonal(&system.drift.diagonal());
        let [double, single] = [Precision::F64, Precision::F32].map(|precision| {
            let cpu = Cpu::new(precision, VectorLevel::best());
            cpu.worker(AMPLE_MEMORY).propagate(&[sketch.job()]).unwrap().remove(0).states.remove(0)
        });
        let error = (single - double).camax();
        assert!(error < 5e-5, "{:?}, amplitude {amplitude}: {error}", sketch.scheme);
    }
}

#[test]
fn single_precision_lasts_for_100_000_steps_in_every_form_of_drift() {
    let dense = |scheme| {
        let mut sketch = chain(50, scheme);
        let random = &mut Random(12);
        let control = random.dense(5, Entries::Complex);
        let mut system = random.system(vec![control]);
        system.drift += random.dense(5, Entries::Complex);
        sketch.system = Arc::new(system);
        sketch.target = Arc::new(random.transfer(5, 1, Functional::SquareModulus));
        sketch
    };
    let mut diagonal = dense(Scheme::Split);
    Arc::make_mut(&mut diagonal.system).drift.fill_lower_triangle(0.0.into(), 1);
    Arc::make_mut(&mut diagonal.system).drift.fill_upper_triangle(0.0.into(), 1);
    for (form, sketch) in
        [diagonal, dense(Scheme::Split), dense(Scheme::Exact), chain(50, Scheme::Split)]
            .into_iter()
            .enumerate()
    {
        let jobs = [Sketch { steps: 100_000, duration: 2e4, amplitude: 0.005, ..sketch }.job()];
        let state = |precision, level| {
            Cpu::new(precision, level)
                .worker(AMPLE_MEMORY)
                .propagate(&jobs)
                .unwrap()
                .remove(0)
                .states
                .remove(0)
        };
        let exact = state(Precision::F64, VectorLevel::best());
        for level in VectorLevel::available() {
            let error = (state(Precision::F32, level) - &exact).camax();
            assert!(error < 1e-4, "form {form} on {}: {error}", level.name());
        }
    }
}
