//! Which kernels suit a system. This depends on nothing but its operators and the scheme.

use std::sync::Arc;

use crate::engine::structure::{Grading, Modes, PerOperators, is_diagonal, spectral_bound};
use crate::problem::{Complex, Matrix, Member, Operators, Scheme};

/// A matrix is sparse if at most one in so many entries is not zero. A series of about eight terms
/// then beats dense products.
const SPARSE_SHARE: usize = 24;
/// The most levels for which two states fit in the registers.
pub const TINY_LEVELS: usize = 4;
/// Beyond this norm the rounding of so many substeps would show.
const LARGEST_SERIES_NORM: f64 = 32768.0;

pub struct Analysis {
    /// The basis of the kick, or `None` if it is a series.
    pub modes: Option<Modes>,
    /// Present if two controls are quadratures. The modes are then those of the first.
    pub grading: Option<Grading>,
    pub has_bloch_siegert: bool,
    pub drift: DriftForm,
    pub series: SeriesForm,
    /// Bounds on the norms of the drift without its diagonal, and of each control.
    pub coupling_norm: f64,
    pub control_norms: Vec<f64>,
    /// The entries at which the drift's couplings or any control are not zero.
    pub entries: usize,
    /// The ‖H‖dt from which a dense exponential is cheaper than the substeps of a series.
    pub stiff_norm: f64,
}

/// How the drift's share of a step is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DriftForm {
    /// Under `exact` it is part of the kick.
    InKick,
    Diagonal,
    Dense,
    Series,
}

/// How a series multiplies by its exponent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SeriesForm {
    /// As `Summed`, but by one full matrix and with the state in registers.
    Tiny,
    /// By the only control as it is, which all lanes share in the cache.
    OneControl,
    /// By the sum of all operators, made anew at each step.
    Summed,
}

/// The analyses of all operators that are in use.
#[derive(Default)]
pub struct Analyses {
    fastest: PerOperators<Analysis>,
    general: PerOperators<Analysis>,
}

impl Analyses {
    /// One analysis for each member, all of one form; or a single one if they share it.
    pub fn of(&self, members: &[Member], scheme: Scheme) -> Arc<[Arc<Analysis>]> {
        let first = &members[0].system;
        let is_shared = members.iter().all(|member| member.system.shares_operators_with(first));
        let distinct = if is_shared { &members[..1] } else { members };
        let each = |known: &PerOperators<Analysis>, analyse: fn(&Operators, Scheme) -> Analysis| {
            let analyse = |member: &Member| known.get(&member.system.operators, scheme, analyse);
            distinct.iter().map(analyse).collect::<Arc<[_]>>()
        };
        let fastest = each(&self.fastest, Analysis::fastest);
        if fastest[1..].iter().all(|analysis| analysis.has_form_of(&fastest[0])) {
            fastest
        } else {
            each(&self.general, Analysis::general)
        }
    }
}

impl Analysis {
    /// The kernels that take any operators. Members whose structures differ all fall back on them.
    fn general(operators: &Operators, scheme: Scheme) -> Self {
        let Operators { couplings, controls, bloch_siegert, .. } = operators;
        let levels = couplings.nrows();
        let entries = count_entries(&controls.iter().chain([couplings]).collect::<Vec<_>>());
        let stiff_norm = 12.0 * (levels as f64).powi(3) / (entries + levels) as f64;
        Self {
            modes: None,
            grading: None,
            has_bloch_siegert: bloch_siegert.is_some(),
            drift: if scheme == Scheme::Exact { DriftForm::InKick } else { DriftForm::Dense },
            series: if levels <= TINY_LEVELS { SeriesForm::Tiny } else { SeriesForm::Summed },
            coupling_norm: spectral_bound(couplings),
            control_norms: controls.iter().map(spectral_bound).collect(),
            entries,
            stiff_norm: stiff_norm.min(LARGEST_SERIES_NORM),
        }
    }

    fn fastest(operators: &Operators, scheme: Scheme) -> Self {
        let Operators { couplings, controls, .. } = operators;
        let mut analysis = Self::general(operators, scheme);
        let is_sparse = |matrix: &Matrix| count_entries(&[matrix]) * SPARSE_SHARE <= matrix.len();
        if let [_] = controls[..]
            && analysis.series == SeriesForm::Summed
            && (scheme == Scheme::Split || is_diagonal(couplings))
        {
            analysis.series = SeriesForm::OneControl;
        }
        if scheme == Scheme::Exact {
            return analysis;
        }
        if is_diagonal(couplings) {
            analysis.drift = DriftForm::Diagonal;
        } else if is_sparse(couplings) {
            analysis.drift = DriftForm::Series;
        }
        let first = &controls[0];
        if is_diagonal(first) || !is_sparse(first) || analysis.has_bloch_siegert {
            analysis.grading = Grading::of(controls);
            if controls.len() == 1 || analysis.grading.is_some() {
                analysis.modes = Some(Modes::of(first));
            }
        }
        analysis
    }

    /// The levels in groups that the kick treats alike.
    pub fn level_groups(&self, levels: usize) -> Vec<Vec<usize>> {
        match (&self.grading, &self.modes) {
            (Some(grading), _) => {
                let sector = |n| (0..levels).filter(|&level| grading.photons[level] == n).collect();
                (0..grading.sectors()).map(sector).collect()
            }
            (None, Some(modes)) => modes.sides.to_vec(),
            (None, None) => vec![(0..levels).collect()],
        }
    }

    /// Whether both systems can sit in the lanes of the same kernels.
    pub fn has_form_of(&self, other: &Self) -> bool {
        fn form(analysis: &Analysis) -> impl PartialEq {
            let modes = analysis.modes.as_ref();
            (
                (analysis.drift, analysis.series, analysis.has_bloch_siegert),
                modes.map(|modes| (modes.pairs.len(), modes.singles.len())),
            )
        }
        let (own, others) = (self.modes.as_ref(), other.modes.as_ref());
        form(self) == form(other)
            && own.map(|modes| &modes.sides) == others.map(|modes| &modes.sides)
            && self.grading.as_ref().map(|grading| &grading.photons)
                == other.grading.as_ref().map(|grading| &grading.photons)
    }
}

fn count_entries(matrices: &[&Matrix]) -> usize {
    let used = |&index: &usize| matrices.iter().any(|matrix| matrix[index] != Complex::ZERO);
    (0..matrices[0].len()).filter(used).count()
}
