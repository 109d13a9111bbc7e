//! Whole optimisations of small problems.

mod kept;
mod methods;
mod resuming;
mod statuses;

use std::sync::Arc;

use super::*;
use crate::engine::Engine;
use crate::engine::contract::AMPLE_MEMORY;
use crate::engine::contract::random::{Entries, Random, ket};
use crate::engine::contract::sketch::Sketch;
use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::reference::Reference;
use crate::problem::{Functional, LambdaA, Method, Run, Scheme, Target};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Fixed,
    Auto,
    Lbfgs,
}

const WAYS: [Way; 3] = [Way::Fixed, Way::Auto, Way::Lbfgs];

impl Way {
    fn run(self, sketch: &Sketch, iterations: usize) -> Run {
        let mut run = sketch.run(iterations);
        if self != Self::Fixed {
            run.settings.lambda_a.fill(LambdaA::Auto);
        }
        if self == Self::Lbfgs {
            run.settings.method = Method::Lbfgs;
        }
        run
    }
}

/// A transfer among four levels, of which the upper two are forbidden.
fn transfer(scheme: Scheme) -> Sketch {
    let random = &mut Random(11);
    let controls = vec![random.dense(4, Entries::Complex), random.dense(4, Entries::Real)];
    let target = random.gate(4, 1, Functional::SquareModulus);
    let target = Target { initial: vec![ket(4, 1)], ..target };
    Sketch {
        duration: 12.0,
        steps: 60,
        damping: 0.05,
        ..Sketch::new(random.system(controls), target, scheme)
    }
}

fn finish_on(engine: &dyn Engine, runs: &mut [Optimization]) {
    let mut worker = engine.worker(AMPLE_MEMORY);
    while runs.iter().any(|run| run.status().is_none()) {
        advance(&mut *worker, engine.identity().precision, runs).unwrap();
    }
}

fn optimize_on(engine: &dyn Engine, run: Run) -> Optimization {
    let mut runs = [Optimization::new(run)];
    finish_on(engine, &mut runs);
    let [run] = runs;
    run
}

fn optimize(run: Run) -> Optimization {
    optimize_on(&Reference, run)
}

/// The reference, and the engine whose rounding is hardest to tell from a real update.
fn exact_and_coarse_engines() -> [Box<dyn Engine>; 2] {
    [Box::new(Reference), Box::new(Cpu::new(Precision::F32, VectorLevel::best()))]
}

fn last(run: &Optimization) -> &IterationRow {
    run.history().last().unwrap()
}

#[track_caller]
fn assert_hints(run: &Optimization, words: &str) {
    assert!(run.hint().is_some_and(|hint| hint.contains(words)), "{:?}", run.hint());
}

#[track_caller]
fn assert_same(found: &Optimization, expected: &Optimization) {
    assert_eq!(found.history(), expected.history());
    assert_eq!(found.field(), expected.field());
    assert_eq!((found.status(), found.monotonic()), (expected.status(), expected.monotonic()));
}
