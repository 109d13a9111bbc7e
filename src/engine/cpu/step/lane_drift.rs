//! The system in each lane of a slot, with its energy zero shifted.

use std::sync::Arc;

use crate::engine::Precision;
use crate::engine::cpu::packing::analysis::{Analysis, DriftForm};
use crate::engine::cpu::packing::jobs::{PackJobs, Task};
use crate::engine::structure::energy_shift;
use crate::problem::{Complex, Matrix, Operators, System, TimeGrid};

/// In f32, what the rounding of the drift has lost is put back after so many steps, when it has
/// grown enough to survive an addition. Sums over time go to f64 at the same nodes.
pub const CORRECTION_PERIOD: usize = 64;

/// One member of one job, in f64.
#[derive(Clone)]
pub struct LaneDrift {
    pub system: System,
    pub analysis: Arc<Analysis>,
    time: TimeGrid,
    shift: f64,
    /// The system's energies less the shift.
    pub energies: Vec<Complex>,
    /// Where the two half steps between kicks are merged, a state is observed right after its kick.
    /// These are the factors of the half step that it then still lacks; otherwise they are 1.
    pending: Vec<Complex>,
}

impl LaneDrift {
    pub fn new(task: &Task, member: usize, precision: Precision) -> Self {
        let (system, time) = (task.members()[member].system.clone(), task.problem.time);
        let real: Vec<_> = system.energies.iter().map(|energy| energy.re).collect();
        let shift = energy_shift(&real, time.dt(), precision);
        let mut lane = Self {
            energies: system.energies.iter().map(|energy| energy - shift).collect(),
            pending: vec![Complex::ONE; real.len()],
            analysis: task.analysis_of(member).clone(),
            system,
            time,
            shift,
        };
        if merges_half_steps(task) {
            lane.pending = (0..real.len()).map(|level| lane.factor(level, 0.5)).collect();
        }
        lane
    }

    pub fn operators(&self) -> &Operators {
        &self.system.operators
    }

    pub fn dt(&self) -> f64 {
        self.time.dt()
    }

    /// exp(−i E dt `steps`)
    pub fn factor(&self, level: usize, steps: f64) -> Complex {
        (self.energies[level] * Complex::new(0.0, -steps * self.dt())).exp()
    }

    pub fn shifted_drift(&self) -> Matrix {
        let mut drift = self.operators().couplings.clone();
        for (level, &energy) in self.energies.iter().enumerate() {
            drift[(level, level)] = energy;
        }
        drift
    }

    /// The factor that turns a level's observed population into its true one.
    pub fn population_weight(&self, level: usize) -> f64 {
        self.pending[level].norm_sqr()
    }

    /// The factors that turn the state observed at a node into the true one.
    pub fn finish(&self, node: usize) -> impl Fn(usize) -> Complex + '_ {
        let phase = Complex::cis(-self.shift * self.time.node(node));
        move |level| phase * self.pending[level]
    }
}

/// Whether the two half steps between kicks are taken as one. That works if the drift and P are
/// both diagonal, since populations can then be read off before the half step.
pub fn merges_half_steps(task: &Task) -> bool {
    task.analysis().drift == DriftForm::Diagonal && task.problem.constraint.terms().is_empty()
}

/// What the kernels of one slot are built from.
#[derive(Clone, Copy)]
pub struct Slot<'a> {
    pub jobs: &'a PackJobs,
    /// One for each trajectory that the slot has room for.
    pub lanes: &'a [LaneDrift],
}

impl<'a> Slot<'a> {
    /// Where levels lie across the lanes, all lanes belong to the one trajectory.
    pub fn lane(&self, lane: usize) -> &'a LaneDrift {
        &self.lanes[lane.min(self.lanes.len() - 1)]
    }

    /// 1 if all lanes have the same operators, else their number.
    pub fn distinct_operators(&self) -> usize {
        let is_shared = |lane: &LaneDrift| Arc::ptr_eq(&lane.analysis, &self.lanes[0].analysis);
        if self.lanes.iter().all(is_shared) { 1 } else { self.lanes.len() }
    }

    /// 1 if all lanes have the same operators, time step and `key`, else their number.
    pub fn distinct<K: PartialEq>(&self, key: impl Fn(&'a LaneDrift) -> K) -> usize {
        let first = (self.lanes[0].dt(), key(&self.lanes[0]));
        let are_alike = self.lanes.iter().all(|lane| (lane.dt(), key(lane)) == first);
        if are_alike { self.distinct_operators() } else { self.lanes.len() }
    }
}
