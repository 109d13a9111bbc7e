//! One scan point: what the kernel takes for it, and what its results mean.

use std::sync::Arc;

use super::shape::Shape;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::member::Member;
use crate::engine::gpu::model::Model;
use crate::engine::gpu::numbers::{block_residual, series_reaches};
use crate::engine::{Outcome, Precision, Replay, Replayed};
use crate::problem::{Complex, Vector};

/// A series of a larger norm goes to the run kernel, which can square it.
const MOST_HALVINGS: u32 = 3;

/// A replay whose model suits the scan kernel.
pub struct Scan<'a> {
    pub replay: &'a Replay,
    pub model: Arc<Model>,
    pub shape: Shape,
    pub values: Vec<f64>,
    /// The largest norm of the controls' part of a series, for a gain of 1.
    kick_norm: f64,
    reaches: Vec<f64>,
    precision: Precision,
}

pub struct Point<'a> {
    pub scan: &'a Scan<'a>,
    index: usize,
    member: Member<'a>,
    /// Of the series, for the strongest field of all steps.
    pub order: u32,
    pub halvings: u32,
    /// The diagonal of B.
    half_drift: Vec<Complex>,
}

impl<'a> Scan<'a> {
    pub fn new(replay: &'a Replay, model: Arc<Model>, limits: &Limits) -> Option<Self> {
        let (shape, values) = Shape::new(&replay.problem, &model, limits)?;
        let kick_norm = |(control, values): (usize, &Vec<f64>)| {
            let peak = values.iter().fold(0.0, |peak, value| value.abs().max(peak));
            peak * model.field_factor(control, &replay.problem.time) * model.norms[control]
        };
        let kick_norm = replay.field.controls.iter().enumerate().map(kick_norm).sum();
        let (reaches, precision) = (series_reaches(limits.precision), limits.precision);
        Some(Self { replay, model, shape, values, kick_norm, reaches, precision })
    }

    /// One of the replay's points, unless its series is too long.
    pub fn point(&'a self, index: usize) -> Option<Point<'a>> {
        let Replay { problem, points, .. } = self.replay;
        let member = Member::new(problem, &points[index].system, self.precision);
        let (mut order, mut halvings) = (0, 0);
        if self.shape.series.is_some() {
            let drift_norm = if self.shape.split { 0.0 } else { member.norm(&self.model) };
            let norm = drift_norm + member.gain.abs() * self.kick_norm;
            let halved = |halvings: u32| norm / f64::from(1 << halvings);
            halvings = (0..=MOST_HALVINGS).find(|&halvings| halved(halvings) <= 1.0)?;
            order = 1 + self.reaches.partition_point(|&reach| reach < halved(halvings)) as u32;
        }
        let half = |&exponent: &Complex| match self.shape.split {
            true => (0.5 * exponent).exp(),
            false => Complex::ONE,
        };
        let half_drift = member.diagonal.iter().map(half).collect();
        Some(Point { scan: self, index, member, order, halvings, half_drift })
    }
}

impl Point<'_> {
    /// The rows of `tables` in `shaders/scan/main.wgsl`.
    pub fn table(&self) -> Vec<Complex> {
        /// A level that decays faster keeps no memory of its rounding.
        const FAINTEST_FACTOR: f64 = 0.5;
        let Scan { shape, precision, .. } = self.scan;
        let mut table = Vec::with_capacity(shape.table_rows());
        table.push(Complex::from(self.member.gain));
        let weights = shape.forbidden.iter().map(|&level| self.half_drift[level].norm_sqr());
        table.extend(weights.map(Complex::from));
        let drift = |&(row, column): &(usize, usize)| match shape.split {
            true => self.half_drift[row] * self.half_drift[row] - 1.0,
            false => self.member.exponent(row, column),
        };
        table.extend(shape.drift.iter().map(drift));
        table.extend(shape.drift.iter().map(drift).map(|value| match shape.split {
            true if (value + 1.0).l1_norm() < FAINTEST_FACTOR => Complex::ZERO,
            true => block_residual(value, *precision) / (value + 1.0),
            false => block_residual(value, *precision),
        }));
        table
    }

    /// The rows of `states` at the start.
    pub fn initial_state(&self, state: usize) -> impl Iterator<Item = Complex> {
        let initial = &self.scan.replay.points[self.index].target.initial[state];
        initial.iter().zip(&self.half_drift).map(|(amplitude, factor)| amplitude * factor)
    }

    /// From the rows of `states` at the end, which `cell(state, row)` gives.
    pub fn figures(&self, cell: impl Fn(usize, usize) -> Complex) -> Replayed {
        let (problem, levels) = (&self.scan.replay.problem, self.scan.shape.levels);
        let (mut states, mut forbidden) = (Vec::new(), 0.0);
        let point = &self.scan.replay.points[self.index..=self.index];
        for (state, initial) in point[0].target.initial.iter().enumerate() {
            states.push(Vector::from_fn(levels, |level, _| {
                cell(state, level) * self.half_drift[level] * self.member.final_phase
            }));
            let sums = cell(state, levels);
            forbidden += sums.re
                + sums.im
                + problem.time.weight(0) * problem.constraint.forbidden_population(initial);
        }
        let mean = forbidden / (states.len() * problem.time.steps) as f64;
        // A replay reports neither the peak nor I_P.
        Outcome::new(point, states, mean, f64::NAN, f64::NAN).figures.into()
    }
}
