//! A small model written out entry by entry, for the scan kernel.

use serde::Serialize;

use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{Kick, Model, linked};
use crate::engine::structure::{Modes, is_real};
use crate::problem::{Complex, Problem, Scheme};

/// The registers that an invocation may spend on amplitudes and tables. GPUs have about 256.
const REGISTERS: usize = 200;
/// Beyond this many values the written-out code outgrows an instruction cache.
const MOST_VALUES: usize = 2400;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Shape {
    pub levels: usize,
    pub split: bool,
    /// Whether the model's values have imaginary parts.
    complex: bool,
    pub forbidden: Vec<usize>,
    /// The row and column of each of the drift's entries.
    pub drift: Vec<(usize, usize)>,
    /// Whether the drift stays in registers.
    held: bool,
    /// The size of one model's values, in groups of four.
    pub model_cells: usize,
    /// The models that one dispatch can serve.
    pub models: usize,
    stages: Vec<Stage>,
    pub series: Option<Series>,
}

/// Rotations whose changes are added to the levels together.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
struct Stage {
    rotations: Vec<Rotation>,
    levels: Vec<Sum>,
}

/// A pair of modes, or a single one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
struct Rotation {
    modes: Vec<Sum>,
    strength: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
struct Sum {
    target: usize,
    terms: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
struct Term {
    /// A level, a mode or a control.
    source: usize,
    /// The position of its factor among the model's values.
    value: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Series {
    controls: usize,
    couplings: Vec<Coupling>,
}

/// An entry of Σ ε_l H_l on or above the diagonal.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
struct Coupling {
    row: usize,
    column: usize,
    terms: Vec<Term>,
}

/// A model's values, in the order of their use.
struct Values {
    complex: bool,
    reals: Vec<f64>,
}

impl Values {
    fn terms(&mut self, factors: impl Iterator<Item = (usize, Complex)>) -> Vec<Term> {
        let term = |(source, factor): (usize, Complex)| {
            let value = self.real(factor.re);
            if self.complex {
                self.real(factor.im);
            }
            Term { source, value }
        };
        factors.filter(|&(_, factor)| factor != Complex::ZERO).map(term).collect()
    }

    fn real(&mut self, value: f64) -> usize {
        self.reals.push(value);
        self.reals.len() - 1
    }
}

impl Shape {
    /// The shape and the model's values, unless the model is too large for one invocation.
    pub fn new(problem: &Problem, model: &Model, limits: &Limits) -> Option<(Self, Vec<f64>)> {
        let (levels, split) = (problem.levels(), problem.time.scheme == Scheme::Split);
        // The closing half drift can be left out of the populations only if it is diagonal.
        if 2 * levels > REGISTERS || (split && model.drift.is_some()) {
            return None;
        }
        let forbidden: Vec<_> =
            (0..levels).filter(|&level| problem.constraint.forbidden[level]).collect();
        let drift: Vec<_> = (0..levels * levels)
            .map(|index| (index / levels, index % levels))
            .filter(|&(row, column)| {
                linked(&problem.members[0].system.operators.couplings, row, column)
            })
            .collect();
        let complex = !model.controls.iter().all(is_real);
        let mut values = Values { complex, reals: Vec::new() };
        let tables = 2 * drift.len() + forbidden.len();
        let (stages, series, working) = match &model.kick {
            Kick::Modes(rotations) => {
                let modes = &rotations.modes;
                // Adding each rotation's change at once saves registers, but rounds more often.
                let at_once = if limits.double() { 1 } else { levels };
                let live = modes.basis.ncols().min(2 * at_once);
                (stages(modes, at_once, &mut values), None, 2 * (levels + live))
            }
            Kick::Series(_) => {
                let couplings = couplings(model, levels, &mut values);
                let working = 6 * levels + (1 + usize::from(complex)) * couplings.len();
                (Vec::new(), Some(Series { controls: model.controls.len(), couplings }), working)
            }
        };
        let held = (working + tables) * limits.words() <= REGISTERS;
        let model_cells = values.reals.len().div_ceil(4).max(1);
        let room = limits.uniform_bytes / (4 * model_cells * limits.real_bytes());
        let fits = if series.is_some() { held } else { working * limits.words() <= REGISTERS };
        if !fits || room == 0 || values.reals.len() > MOST_VALUES {
            return None;
        }
        // A software adapter is several times faster if the values lie at constant addresses.
        let models = if limits.software { 1 } else { room };
        values.reals.resize(4 * model_cells, 0.0);
        let shape = Self {
            levels,
            split,
            complex,
            forbidden,
            drift,
            held,
            model_cells,
            models,
            stages,
            series,
        };
        Some((shape, values.reals))
    }

    pub fn table_rows(&self) -> usize {
        1 + self.forbidden.len() + 2 * self.drift.len()
    }

    pub fn state_rows(&self) -> usize {
        self.levels + 1
    }
}

fn stages(modes: &Modes, at_once: usize, values: &mut Values) -> Vec<Stage> {
    let (basis, pairs) = (&modes.basis, modes.pairs.len());
    let paired = (0..pairs).map(|pair| (vec![pair, pairs + pair], modes.pairs[pair]));
    let single = (2 * pairs..).zip(&modes.singles).map(|(mode, &strength)| (vec![mode], strength));
    let all: Vec<(Vec<usize>, f64)> = paired.chain(single).collect();
    let mut stage = |chunk: &[(Vec<usize>, f64)]| {
        let mut rotations = Vec::new();
        for (modes, strength) in chunk {
            let mode = |&mode: &usize| {
                let factors = (0..basis.nrows()).map(|level| (level, basis[(level, mode)].conj()));
                Sum { target: mode, terms: values.terms(factors) }
            };
            let modes = modes.iter().map(mode).collect();
            rotations.push(Rotation { modes, strength: values.real(*strength) });
        }
        let level = |level: usize| {
            let modes = chunk.iter().flat_map(|(modes, _)| modes);
            Sum {
                target: level,
                terms: values.terms(modes.map(|&mode| (mode, basis[(level, mode)]))),
            }
        };
        let levels = (0..basis.nrows()).map(level).collect();
        Stage { rotations, levels }
    };
    // The last stage ends the step, so there must be one even for a control that is zero.
    if all.is_empty() { vec![stage(&[])] } else { all.chunks(at_once).map(stage).collect() }
}

fn couplings(model: &Model, levels: usize, values: &mut Values) -> Vec<Coupling> {
    let upper = (0..levels).flat_map(|row| (row..levels).map(move |column| (row, column)));
    let couplings = upper.map(|(row, column)| {
        let factors = model.controls.iter().map(|control| control[(row, column)]).enumerate();
        Coupling { row, column, terms: values.terms(factors) }
    });
    couplings.filter(|coupling| !coupling.terms.is_empty()).collect()
}
