//! Which kernels suit a system. This depends on nothing but the system and the scheme.

use crate::engine::structure::{Modes, is_diagonal, spectral_bound};
use crate::problem::{Complex, Matrix, Scheme, System};

/// A series of about eight terms beats dense products once so small a share is not zero.
const SPARSE_SHARE: usize = 24;
/// The most levels for which two states fit in the registers.
pub const TINY_LEVELS: usize = 4;
/// Beyond this norm the rounding of so many substeps would show.
const LARGEST_SERIES_NORM: f64 = 32768.0;

pub struct Analysis {
    /// The basis of the kick, or `None` if it is a series.
    pub modes: Option<Modes>,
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

impl Analysis {
    pub fn new(system: &System, scheme: Scheme) -> Self {
        let levels = system.levels();
        let mut couplings = system.drift.clone();
        couplings.fill_diagonal(Complex::ZERO);
        let is_sparse =
            |matrix: &Matrix| count_entries(&[matrix]) * SPARSE_SHARE <= levels * levels;
        let modes = match (scheme, &system.controls[..]) {
            (Scheme::Split, [control]) if is_diagonal(control) || !is_sparse(control) => {
                Some(Modes::of(control))
            }
            _ => None,
        };
        let drift = match scheme {
            Scheme::Exact => DriftForm::InKick,
            Scheme::Split if is_diagonal(&couplings) => DriftForm::Diagonal,
            Scheme::Split if is_sparse(&couplings) => DriftForm::Series,
            Scheme::Split => DriftForm::Dense,
        };
        let series = match system.controls.len() {
            _ if levels <= TINY_LEVELS => SeriesForm::Tiny,
            1 if scheme == Scheme::Split || is_diagonal(&couplings) => SeriesForm::OneControl,
            _ => SeriesForm::Summed,
        };
        let entries =
            count_entries(&system.controls.iter().chain([&couplings]).collect::<Vec<_>>());
        let stiff_norm = 12.0 * (levels as f64).powi(3) / (entries + levels) as f64;
        Self {
            modes,
            drift,
            series,
            coupling_norm: spectral_bound(&couplings),
            control_norms: system.controls.iter().map(spectral_bound).collect(),
            entries,
            stiff_norm: stiff_norm.min(LARGEST_SERIES_NORM),
        }
    }

    /// The levels in groups that the kick treats alike.
    pub fn level_groups(&self, levels: usize) -> Vec<Vec<usize>> {
        self.modes
            .as_ref()
            .map_or_else(|| vec![(0..levels).collect()], |modes| modes.sides.to_vec())
    }

    /// Whether both systems can sit in the lanes of the same kernels.
    pub fn has_form_of(&self, other: &Self) -> bool {
        fn form(modes: &Modes) -> (usize, usize, &[Vec<usize>]) {
            (modes.pairs.len(), modes.singles.len(), &modes.sides)
        }
        (self.drift, self.series) == (other.drift, other.series)
            && self.modes.as_ref().map(form) == other.modes.as_ref().map(form)
    }
}

fn count_entries(matrices: &[&Matrix]) -> usize {
    let used = |&index: &usize| matrices.iter().any(|matrix| matrix[index] != Complex::ZERO);
    (0..matrices[0].len()).filter(used).count()
}
