//! How fast a system moves, from which follow the automatic time step and the warnings about a
//! given one.

use std::f64::consts::TAU;

use crate::input::model::{Conditions, Model};
use crate::input::values::{
    energy_range, hermitian_part, largest_entry, mean_with_mirror, nonzero,
};

pub use crate::problem::round_steps_up as round_up;
use crate::problem::{Complex, Matrix, Scheme, System};

/// A coupling this much weaker than the strongest one drives nothing.
const WEAKEST_COUPLING: f64 = 1e-6;
/// Above this size a drift's eigenvectors cost too much, and its whole width stands for its
/// fastest transition.
const LARGEST_DIAGONALISED: usize = 128;

/// These set the automatic step. A test measures the errors that they give.
const FEWEST_STEPS: f64 = 256.0;
const STEPS_PER_LIFETIME: f64 = 4.0;

fn steps_per_period(scheme: Scheme) -> f64 {
    match scheme {
        Scheme::Split => 24.0,
        Scheme::Exact => 64.0,
    }
}

/// The rates of a system before any lifetime, detuning or field scale acts on it.
#[derive(Clone, Debug)]
pub struct Rates {
    /// The largest frequency of a driven transition that no detuning moves.
    steady: f64,
    /// The lowest and the highest of those to which the detuning adds, with their signs.
    detuned: Option<[f64; 2]>,
    /// The largest rate of decay by the drift and the jumps, and the same among the lossy levels.
    own_decay: f64,
    lossy_decay: Option<f64>,
    /// For each control, a bound on the spread of its operator's eigenvalues.
    widths: Vec<f64>,
    /// The controls after these are fixed terms, which `field_scale` leaves alone.
    free_controls: usize,
}

impl Rates {
    pub fn of(model: &Model, system: &System) -> Self {
        let controls = &system.operators.controls;
        let jump_rates = system.jump_rates();
        let decay = |level: usize| jump_rates[level] - 2.0 * system.energies[level].im;
        let lossy = (0..system.levels()).filter(|&level| model.lossy[level]);
        let mut rates = Self {
            steady: 0.0,
            free_controls: model.layout.free_controls(),
            detuned: None,
            own_decay: (0..system.levels()).map(decay).fold(0.0, f64::max),
            lossy_decay: lossy.map(decay).reduce(f64::max),
            widths: controls
                .iter()
                .zip(&*system.scales)
                .map(|(h, scale)| width_bound(h) * scale.abs())
                .collect(),
        };
        let couplings = &system.operators.couplings;
        let cancels = |(row, column, _)| mean_with_mirror(couplings, row, column) == Complex::ZERO;
        if nonzero(couplings).all(cancels) {
            for (from, to) in controls.iter().flat_map(driven) {
                let frequency = system.energies[to].re - system.energies[from].re;
                if model.detuned[to] == model.detuned[from] {
                    rates.steady = rates.steady.max(frequency);
                } else if model.detuned[to] {
                    let [low, high] = rates.detuned.unwrap_or([frequency; 2]);
                    rates.detuned = Some([low.min(frequency), high.max(frequency)]);
                }
            }
        } else {
            rates.steady = fastest_between_eigenstates(system);
            rates.detuned = model.detuned.contains(&true).then_some([-rates.steady, rates.steady]);
        }
        rates
    }
}

/// The fastest motion in any of some systems.
#[derive(Clone, Debug, Default)]
pub struct TimeScales {
    /// The angular frequency of the fastest driven transition.
    pub fastest_transition: f64,
    fastest_decay: f64,
    /// For each control, a bound on the spread of its operator's eigenvalues.
    widths: Vec<f64>,
}

impl TimeScales {
    /// Counts in the system that has these rates, under these conditions.
    pub fn include(&mut self, rates: &Rates, conditions: &Conditions) {
        let moved =
            rates.detuned.into_iter().flatten().map(|end| (end + conditions.detuning).abs());
        self.fastest_transition = moved.fold(self.fastest_transition.max(rates.steady), f64::max);
        let lossy = rates.lossy_decay.map_or(0.0, |own| own + conditions.lifetime.recip());
        self.fastest_decay = self.fastest_decay.max(lossy).max(rates.own_decay);
        self.widths.resize(rates.widths.len(), 0.0);
        for (control, (widest, width)) in self.widths.iter_mut().zip(&rates.widths).enumerate() {
            let scale =
                if control < rates.free_controls { conditions.field_scale.abs() } else { 1.0 };
            *widest = widest.max(width * scale);
        }
    }

    pub fn shortest_lifetime(&self) -> f64 {
        self.fastest_decay.abs().recip()
    }

    /// A bound on the Rabi frequency under fields of these peak values.
    pub fn rabi_frequency(&self, peaks: impl Iterator<Item = f64>) -> f64 {
        peaks.zip(&self.widths).map(|(peak, width)| peak * width).sum()
    }
}

/// Both directions of each transition that an operator drives.
fn driven(operator: &Matrix) -> impl Iterator<Item = (usize, usize)> + '_ {
    let weakest = WEAKEST_COUPLING * largest_entry(operator);
    let strong = nonzero(operator).filter(move |(.., entry)| entry.l1_norm() > weakest);
    strong.map(|(row, column, _)| (row, column))
}

fn fastest_between_eigenstates(system: &System) -> f64 {
    if system.levels() > LARGEST_DIAGONALISED {
        let [lowest, highest] = energy_range(system);
        return highest - lowest;
    }
    let drift = hermitian_part(&system.drift());
    let scale = largest_entry(&drift);
    let eigen = drift.unscale(scale).symmetric_eigen();
    let fastest = system.operators.controls.iter().map(|control| {
        let rotated = eigen.eigenvectors.ad_mul(&(control * &eigen.eigenvectors));
        let gaps =
            driven(&rotated).map(|(from, to)| eigen.eigenvalues[to] - eigen.eigenvalues[from]);
        gaps.fold(0.0, f64::max)
    });
    scale * fastest.fold(0.0, f64::max)
}

/// A bound on the spread of an operator's eigenvalues, from Gershgorin's discs.
fn width_bound(operator: &Matrix) -> f64 {
    let mut sums = vec![0.0; operator.ncols()];
    nonzero(operator).for_each(|(_, column, entry)| sums[column] += entry.norm_sqr().sqrt());
    let (mut lowest, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
    for (level, sum) in sums.into_iter().enumerate() {
        let centre = operator[(level, level)].re;
        let radius = sum - centre.abs();
        (lowest, highest) = (lowest.min(centre - radius), highest.max(centre + radius));
    }
    highest - lowest
}

/// The automatic number of steps for this fastest angular frequency and shortest lifetime.
pub fn automatic_steps(scheme: Scheme, duration: f64, frequency: f64, lifetime: f64) -> f64 {
    let for_motion = steps_per_period(scheme) * duration * frequency / TAU;
    let for_decay =
        if scheme == Scheme::Split { STEPS_PER_LIFETIME * duration / lifetime } else { 0.0 };
    round_up(for_motion.max(for_decay).max(FEWEST_STEPS))
}
