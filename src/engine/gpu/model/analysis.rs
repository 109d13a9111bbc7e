//! What one set of operators consists of, whatever the energies, the scales and the time step.

use std::sync::Arc;

use super::compressed::Compressed;
use crate::engine::gpu::numbers::power_of_two;
use crate::engine::structure::{Grading, Modes, PerOperators, spectral_bound};
use crate::problem::{Complex, Matrix, Operators, Scheme, TimeGrid};

pub struct Analysis {
    /// A bound on the norm of each control's operator.
    pub bounds: Vec<f64>,
    /// A bound on the norm of the drift's off-diagonal part.
    pub mixing: f64,
    /// The largest size of a level's Bloch-Siegert coefficient.
    pub largest_shift: f64,
    /// The modes of the first control's operator, divided by its `unit`. They exist if the kick is
    /// a set of rotations: under `split`, with one control or two quadratures.
    pub modes: Option<Modes>,
    pub grading: Option<Grading>,
}

impl Analysis {
    pub fn new(operators: &Operators, scheme: Scheme) -> Self {
        let Operators { couplings, controls, bloch_siegert, .. } = operators;
        let bounds: Vec<f64> = controls.iter().map(spectral_bound).collect();
        let split = scheme == Scheme::Split;
        let grading = split.then(|| Grading::of(controls)).flatten();
        let rotates = grading.is_some() || (split && controls.len() == 1);
        let shifts = bloch_siegert.iter().flatten();
        Self {
            modes: rotates.then(|| Modes::of(&controls[0].unscale(power_of_two(bounds[0])))),
            bounds,
            mixing: spectral_bound(couplings),
            largest_shift: shifts.fold(0.0, |largest, shift| shift.abs().max(largest)),
            grading,
        }
    }

    /// The power of two in which the device holds a control's operator; 0 if that is zero.
    pub fn unit(&self, control: usize) -> f64 {
        if self.bounds[control] == 0.0 { 0.0 } else { power_of_two(self.bounds[control]) }
    }

    /// An entry of a control's operator, in its unit.
    pub fn entry(&self, operators: &Operators, control: usize, at: (usize, usize)) -> Complex {
        operators.controls[control][at] / power_of_two(self.bounds[control])
    }

    /// A bound on the norm of a control's operator, in its unit.
    pub fn norm(&self, control: usize) -> f64 {
        self.bounds[control] / power_of_two(self.bounds[control])
    }

    /// A level's Bloch-Siegert coefficient, as a fraction of the largest.
    pub fn shift(&self, operators: &Operators, level: usize) -> f64 {
        let shifts = operators.bloch_siegert.as_ref().filter(|_| self.largest_shift != 0.0);
        shifts.map_or(0.0, |shifts| shifts[level] / self.largest_shift)
    }
}

/// The controls as the open kernel takes them.
pub struct ControlRows {
    pub analysis: Analysis,
    /// −i H_l in its unit, one control below the other.
    pub rows: Compressed,
    /// The entries of the longest row.
    pub longest: usize,
}

impl ControlRows {
    fn new(operators: &Operators) -> Self {
        // The open kernel uses no modes, and an analysis for `exact` skips them.
        let (analysis, mut rows) = (Analysis::new(operators, Scheme::Exact), Compressed::default());
        let lengths = operators.controls.iter().zip(&analysis.bounds).map(|(operator, &bound)| {
            let factor = -Complex::I / power_of_two(bound);
            rows.push_matrix(operator, |entry| entry * factor)
        });
        let longest = lengths.max().unwrap_or(0);
        Self { analysis, rows, longest }
    }
}

/// The analyses of the operators that are in use.
#[derive(Default)]
pub struct Analyses {
    closed: PerOperators<Analysis>,
    open: PerOperators<ControlRows, ()>,
}

impl Analyses {
    pub fn of(&self, operators: &Arc<Operators>, scheme: Scheme) -> Arc<Analysis> {
        self.closed.get(operators, scheme, Analysis::new)
    }

    pub fn control_rows(&self, operators: &Arc<Operators>) -> Arc<ControlRows> {
        self.open.get(operators, (), |operators, ()| ControlRows::new(operators))
    }
}

/// The power of two in which the device holds a control's values, for all these members.
pub fn field_unit<'a>(
    members: impl Iterator<Item = &'a Analysis>,
    control: usize,
    time: &TimeGrid,
) -> f64 {
    let largest = members.map(|analysis| analysis.bounds[control]).fold(0.0, f64::max);
    (power_of_two(largest) * power_of_two(time.dt())).recip()
}

/// Whether a drift with these couplings, or its adjoint, may have an entry here.
pub fn linked(couplings: &Matrix, row: usize, column: usize) -> bool {
    let entries = [couplings[(row, column)], couplings[(column, row)]];
    row == column || entries != [Complex::ZERO; 2]
}
