//! A system's operators as the kernels take them, whatever the time step and the conditions.
//!
//! Operators are scaled to a norm near 1 and fields to angles, so that no choice of units can
//! leave the range of f32.

use std::sync::Arc;

use super::limits::Limits;
use super::numbers::power_of_two;
use super::rotations::Rotations;
use super::sparse::Pattern;
use crate::engine::structure::{PerOperators, is_diagonal, spectral_bound};
use crate::problem::{Complex, Field, Matrix, Operators, Problem, Scheme, TimeGrid};

/// The widest row of a generator that stays in registers.
const GENERATOR_WIDTH: usize = 8;

pub struct Model {
    /// The controls, each divided by its entry of `scales`.
    pub controls: Vec<Matrix>,
    scales: Vec<f64>,
    /// Bounds on the norms of `controls`.
    pub norms: Vec<f64>,
    /// Where the drift has entries under `exact`, or B under `split`; none if it is diagonal.
    pub drift: Option<Pattern>,
    /// A bound on the norm of the drift's off-diagonal part.
    pub mixing: f64,
    pub kick: Kick,
}

pub enum Kick {
    /// One control under `split`.
    Modes(Box<Rotations>),
    /// The entries of all controls, and under `exact` those of a drift that is not diagonal.
    Series(Pattern),
}

impl Model {
    fn new(system: &Operators, scheme: Scheme, limits: &Limits) -> Self {
        let levels = system.couplings.nrows();
        let bounds: Vec<f64> = system.controls.iter().map(spectral_bound).collect();
        let scales: Vec<f64> = bounds.iter().copied().map(power_of_two).collect();
        let norms = bounds.iter().zip(&scales).map(|(bound, scale)| bound / scale).collect();
        let scaled = system.controls.iter().zip(&scales);
        let controls: Vec<_> = scaled.map(|(control, &scale)| control.unscale(scale)).collect();

        let mixed = !is_diagonal(&system.couplings);
        let kick = match (scheme, &controls[..]) {
            (Scheme::Split, [control]) => Kick::Modes(Box::new(Rotations::of(control, limits))),
            _ => {
                let with_drift = mixed && scheme == Scheme::Exact;
                let mut pattern = Pattern::new(levels, levels, |row, column| {
                    controls.iter().any(|control| control[(row, column)] != Complex::ZERO)
                        || (with_drift && linked(&system.couplings, row, column))
                });
                pattern.rows.unrolled = pattern.rows.width <= GENERATOR_WIDTH;
                Kick::Series(pattern)
            }
        };
        let drift = mixed.then(|| match (scheme, &kick) {
            (Scheme::Exact, Kick::Series(pattern)) => pattern.clone(),
            _ => {
                let blocks = blocks_of(&system.couplings);
                Pattern::new(levels, levels, |row, column| blocks[row] == blocks[column])
            }
        });
        Self { controls, scales, norms, drift, mixing: spectral_bound(&system.couplings), kick }
    }

    /// The power of two that turns a control's values into the device's.
    pub fn field_factor(&self, control: usize, time: &TimeGrid) -> f64 {
        self.scales[control] * power_of_two(time.dt())
    }

    /// A field as the device takes it, control by control.
    pub fn samples<'a>(
        &'a self,
        field: &'a Field,
        time: &'a TimeGrid,
    ) -> impl Iterator<Item = f64> + 'a {
        field.controls.iter().enumerate().flat_map(move |(control, values)| {
            let factor = self.field_factor(control, time);
            values.iter().map(move |value| value * factor)
        })
    }
}

/// Whether a drift, its adjoint or the conditions may put an entry here.
pub fn linked(drift: &Matrix, row: usize, column: usize) -> bool {
    row == column || drift[(row, column)] != Complex::ZERO || drift[(column, row)] != Complex::ZERO
}

/// For each level, the first level of the connected block in which it lies.
fn blocks_of(drift: &Matrix) -> Vec<Option<usize>> {
    let mut blocks = vec![None; drift.nrows()];
    for seed in 0..blocks.len() {
        let mut pending = vec![seed];
        while let Some(level) = pending.pop() {
            for (other, block) in blocks.iter_mut().enumerate() {
                if block.is_none() && linked(drift, level, other) {
                    *block = Some(seed);
                    pending.push(other);
                }
            }
        }
    }
    blocks
}

#[derive(Default)]
pub struct Models(PerOperators<Model>);

impl Models {
    pub fn of(&self, problem: &Problem, limits: &Limits) -> Arc<Model> {
        let operators = &problem.members[0].system.operators;
        self.0.get(operators, problem.time.scheme, |system, scheme| {
            Model::new(system, scheme, limits)
        })
    }
}
