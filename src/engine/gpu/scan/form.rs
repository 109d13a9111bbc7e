//! The forms of the scan kernel for one problem, and which operators fit each.
//!
//! There are at most three, however many points a scan has and however their operators differ.

use std::sync::Arc;

use super::writing::{Source, Values};
use crate::engine::gpu::kernel::ScanSpec;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{Analyses, Analysis, linked};
use crate::engine::structure::{is_diagonal, is_real};
use crate::problem::{Complex, Matrix, Operators, Problem, Scheme};

/// Beyond this many values the written-out code outgrows an instruction cache.
const MOST_VALUES: usize = 2400;

/// The operators that a form takes. A point goes to the first form that it fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operands {
    /// The problem's own, which all points of a workgroup read together.
    Nominal,
    /// Each point's own, if they have entries only where the problem's have.
    LikeNominal,
    /// Each point's own, written out in full.
    Any,
}

pub struct Form {
    pub operands: Operands,
    pub spec: ScanSpec,
    /// Where each of a model's values comes from.
    sources: Vec<Source>,
    /// The analysis whose modes and photon numbers the form follows, if the kick rotates.
    rotations: Option<Arc<Analysis>>,
}

impl Form {
    /// `None` if the model is too large for one invocation.
    pub fn new(
        problem: &Problem,
        operands: Operands,
        analyses: &Analyses,
        limits: &Limits,
    ) -> Option<Self> {
        let (levels, nominal) = (problem.levels(), &problem.nominal.system.operators);
        let (split, any) = (problem.time.scheme == Scheme::Split, operands == Operands::Any);
        // The reals that fit in registers, after some are set aside for addresses, counters and
        // intermediate results.
        let room = (limits.registers - limits.registers * 7 / 32) / limits.words();
        // The closing half drift can be left out of the populations only if it is diagonal.
        let is_mixed = split && !any && !is_diagonal(&nominal.couplings);
        if is_mixed || 2 * levels > room || (any && levels * levels > room) {
            return None;
        }
        let forbidden: Vec<_> =
            (0..levels).filter(|&level| problem.constraint.forbidden[level]).collect();
        let drifts = |&(row, column): &(usize, usize)| match any {
            true => row == column || !split,
            false => linked(&nominal.couplings, row, column),
        };
        let drift: Vec<_> = entries(levels).filter(drifts).collect();
        let complex = any || !nominal.controls.iter().all(is_real);
        let analysis = analyses.of(nominal, problem.time.scheme);
        let rotations = (!any && analysis.modes.is_some()).then_some(analysis);

        let mut values = Values::new(complex);
        let mut parked = 0;
        let (stages, series, working) = match &rotations {
            Some(analysis) => {
                // Adding each rotation's change at once saves registers, but rounds more often.
                let at_once = if limits.double() { 1 } else { levels };
                let (stages, modes) = (values.stages(analysis, at_once)?, analysis.modes.as_ref()?);
                let live = modes.basis.ncols().min(2 * at_once);
                let working = 2 * (levels + live + values.highest_power);
                if working > room && stages.len() == 1 {
                    parked = modes.pairs.len();
                }
                (stages, None, working - 2 * parked)
            }
            None => {
                let couples =
                    |control: usize, at| any || nominal.controls[control][at] != Complex::ZERO;
                let series = values.series(levels, nominal.controls.len(), couples);
                let working = 6 * levels + (1 + usize::from(complex)) * series.couplings.len();
                (Vec::new(), Some(series), working)
            }
        };
        let shifts = nominal.bloch_siegert.is_some().then(|| values.shifts(levels));

        let tables = 2 * drift.len() + forbidden.len();
        let held = parked == 0 && working + tables <= room;
        let model_cells = values.sources.len().div_ceil(4).max(1);
        let shared_models = limits.uniform_bytes / (4 * model_cells * limits.real_bytes());
        // Where modes must wait in memory, two quadratures leave no room for each point's values.
        let is_crowded = parked > 0 && operands != Operands::Nominal && values.highest_power > 0;
        let fits = if series.is_some() { held } else { working <= room && !is_crowded };
        if !fits || shared_models == 0 || values.sources.len() > MOST_VALUES {
            return None;
        }
        // A software adapter reads memory slowly in loops, and has no registers to run out of.
        let shared_models = if limits.software { 1 } else { shared_models };
        let shared_models = (operands == Operands::Nominal).then_some(shared_models);
        let has_room_for_model = working + tables + 4 * model_cells <= room;
        let spec = ScanSpec {
            levels,
            controls: nominal.controls.len(),
            split,
            complex,
            forbidden,
            drift,
            held,
            model_held: limits.software || (shared_models.is_none() && has_room_for_model),
            model_cells,
            shared_models,
            shifts,
            highest_power: values.highest_power,
            parked,
            stages,
            series,
        };
        Some(Self { operands, spec, sources: values.sources, rotations })
    }

    pub fn rotates(&self) -> bool {
        self.rotations.is_some()
    }

    /// The model's values for these operators, unless they have entries that the form lacks.
    pub fn values(&self, operators: &Operators, analysis: &Analysis) -> Option<Vec<f64>> {
        let spec = &self.spec;
        let is_filled = |matrix: &Matrix, at: (usize, usize)| matrix[at] != Complex::ZERO;
        let drift_fits = entries(spec.levels).all(|at| {
            !is_filled(&operators.couplings, at) || spec.drift.binary_search(&at).is_ok()
        });
        let fits = drift_fits
            && (spec.complex || operators.controls.iter().all(is_real))
            && (spec.shifts.is_some() || operators.bloch_siegert.is_none())
            && self
                .rotations
                .as_ref()
                .is_none_or(|own| rotation_plan(own) == rotation_plan(analysis));
        if !fits {
            return None;
        }
        let filled = match analysis.modes.as_ref().filter(|_| self.rotates()) {
            Some(modes) => modes.basis.iter().filter(|&&entry| entry != Complex::ZERO).count(),
            None => {
                let upper = || entries(spec.levels).filter(|(row, column)| row <= column);
                let of = |control| upper().filter(|&at| is_filled(control, at)).count();
                operators.controls.iter().map(of).sum()
            }
        };
        let covered =
            self.sources.iter().filter(|source| source.covers_an_entry(operators, analysis));
        (covered.count() == filled).then(|| {
            let values = self.sources.iter().map(|source| source.value(operators, analysis));
            values.chain(std::iter::repeat(0.0)).take(4 * spec.model_cells).collect()
        })
    }
}

/// The numbers of pairs and of single modes, and the photon numbers.
fn rotation_plan(analysis: &Analysis) -> (Option<[usize; 2]>, Option<&[usize]>) {
    let counts = analysis.modes.as_ref().map(|modes| [modes.pairs.len(), modes.singles.len()]);
    (counts, analysis.grading.as_ref().map(|grading| &grading.photons[..]))
}

/// All rows and columns, in ascending order.
fn entries(levels: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..levels * levels).map(move |index| (index / levels, index % levels))
}
