//! One scan point: what the kernel takes for it, and what its results mean.

use std::rc::Rc;

use super::form::Form;
use crate::engine::gpu::model::{Analysis, MemberStep};
use crate::engine::gpu::numbers::{block_residual, power_of_two, series_reaches};
use crate::engine::{Outcome, Precision, Replay, Replayed};
use crate::problem::{Complex, Member, Operators, Vector};

/// A series of a larger norm goes to the run kernel, which can square it.
const MOST_HALVINGS: u32 = 3;

/// A replay with one form of the scan kernel.
pub struct Scan<'a> {
    pub replay: &'a Replay,
    pub form: Form,
    /// For each control, the power of two in which the device holds it; 0 if it is zero.
    pub field_units: Vec<f64>,
    /// The largest size of each control, in that unit.
    peaks: Vec<f64>,
    reaches: Vec<f64>,
    precision: Precision,
}

/// One set of operators, as a form takes it.
pub struct ScanModel {
    pub values: Vec<f64>,
    /// The operators' analysis without its modes, which are in `values`.
    analysis: Analysis,
}

pub struct Point<'a> {
    pub scan: &'a Scan<'a>,
    pub model: Rc<ScanModel>,
    member: &'a Member,
    step: MemberStep<'a>,
    /// The order of the series, chosen for the strongest field of all steps.
    pub order: u32,
    pub halvings: u32,
    /// The diagonal of B.
    half_drift: Vec<Complex>,
}

impl<'a> Scan<'a> {
    pub fn new(replay: &'a Replay, form: Form, precision: Precision) -> Self {
        let (field_units, peaks) = (replay.field.controls.iter())
            .map(|values| {
                // NaN counts as a size of 1, so that it is not scaled away and reaches the states.
                let size = |value: &f64| if value.is_nan() { 1.0 } else { value.abs() };
                let peak = values.iter().map(size).fold(0.0, f64::max);
                (if peak == 0.0 { 0.0 } else { power_of_two(peak) }, peak / power_of_two(peak))
            })
            .unzip();
        Self { replay, form, field_units, peaks, reaches: series_reaches(precision), precision }
    }

    /// `None` if the operators do not fit the form.
    pub fn model(&self, operators: &Operators, analysis: &Analysis) -> Option<ScanModel> {
        let values = self.form.values(operators, analysis)?;
        let Analysis { bounds, grading, .. } = analysis;
        let (bounds, grading) = (bounds.clone(), grading.clone());
        Some(ScanModel { values, analysis: Analysis { bounds, grading, modes: None, ..*analysis } })
    }

    /// One of the replay's points, unless its series is too long.
    pub fn point(&'a self, member: &'a Member, model: Rc<ScanModel>) -> Option<Point<'a>> {
        let (spec, analysis) = (&self.form.spec, &model.analysis);
        let step = MemberStep::new(member, &self.replay.problem.time, self.precision);
        let (mut order, mut halvings) = (0, 0);
        if spec.series.is_some() {
            let kick_norms = (0..spec.controls).map(|control| {
                let gain = step.gains(analysis, false, control, self.field_units[control]).re;
                gain.abs() * self.peaks[control] * analysis.norm(control)
            });
            let norm = kick_norms.sum::<f64>() + if spec.split { 0.0 } else { step.norm(analysis) };
            let halved = |halvings: u32| norm / f64::from(1 << halvings);
            halvings = (0..=MOST_HALVINGS).find(|&halvings| halved(halvings) <= 1.0)?;
            order = 1 + self.reaches.partition_point(|&reach| reach < halved(halvings)) as u32;
        }
        let half =
            |&exponent: &Complex| if spec.split { (0.5 * exponent).exp() } else { Complex::ONE };
        let half_drift = step.diagonal.iter().map(half).collect();
        Some(Point { scan: self, model, member, step, order, halvings, half_drift })
    }
}

impl Point<'_> {
    /// The rows of `tables` in `shaders/scan/main.wgsl`.
    pub fn table(&self) -> Vec<Complex> {
        /// A level that keeps less of its amplitude in a step needs no correction of its rounding.
        const FAINTEST_FACTOR: f64 = 0.5;
        let Scan { form, field_units, precision, .. } = self.scan;
        let spec = &form.spec;
        let mut table = Vec::with_capacity(spec.table_rows());
        table.extend(field_units.iter().enumerate().map(|(control, &unit)| {
            self.step.gains(&self.model.analysis, form.rotates(), control, unit)
        }));
        let weights = spec.forbidden.iter().map(|&level| self.half_drift[level].norm_sqr());
        table.extend(weights.map(Complex::from));
        let drift = |&(row, column): &(usize, usize)| match spec.split {
            true => self.half_drift[row] * self.half_drift[row] - 1.0,
            false => self.step.exponent(row, column),
        };
        table.extend(spec.drift.iter().map(drift));
        table.extend(spec.drift.iter().map(drift).map(|value| match spec.split {
            true if (value + 1.0).l1_norm() < FAINTEST_FACTOR => Complex::ZERO,
            true => block_residual(value, *precision) / (value + 1.0),
            false => block_residual(value, *precision),
        }));
        table
    }

    pub fn states(&self) -> usize {
        self.member.target.states()
    }

    /// The rows of `states` at the start.
    pub fn initial_state(&self, state: usize) -> impl Iterator<Item = Complex> {
        let initial = &self.member.target.initial[state];
        initial.iter().zip(&self.half_drift).map(|(amplitude, factor)| amplitude * factor)
    }

    /// The point's figures, from the final rows of `states`, which `cell(state, row)` gives.
    pub fn figures(&self, cell: impl Fn(usize, usize) -> Complex) -> Replayed {
        let (problem, levels) = (&self.scan.replay.problem, self.scan.form.spec.levels);
        let (mut states, mut forbidden) = (Vec::new(), 0.0);
        for (state, initial) in self.member.target.initial.iter().enumerate() {
            states.push(Vector::from_fn(levels, |level, _| {
                cell(state, level) * self.half_drift[level] * self.step.final_phase
            }));
            let (sums, at_first) =
                (cell(state, levels), problem.constraint.forbidden_population(initial));
            forbidden += sums.re + sums.im + problem.time.weight(0) * at_first;
        }
        let mean = forbidden / (states.len() * problem.time.steps) as f64;
        // A replay reports neither the peak nor I_P.
        let member = std::slice::from_ref(self.member);
        Outcome::new(member, states, mean, f64::NAN, f64::NAN).figures.into()
    }
}
