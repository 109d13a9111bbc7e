//! What members with the same operators differ in: B of equation (3), the drift's share of a
//! series, and the scales of the controls.

use super::generator::{Energies, Part};
use super::kernels::{Kernels, Kick};
use super::lane_drift::{CORRECTION_PERIOD, LaneDrift, Slot, merges_half_steps};
use crate::engine::cpu::algebra::operator::Increment;
use crate::engine::cpu::packing::analysis::DriftForm;
use crate::engine::cpu::packing::jobs::PackJobs;
use crate::engine::cpu::simd::lanes::{Lanes, Row};
use crate::engine::structure::exp_minus_one;
use crate::problem::{Complex, Matrix};

/// Entries of a dense half step below this size cannot change a state of norm 1.
const NEGLIGIBLE: f64 = 1e-20;

/// exp(−i H_d dt/2)
pub enum HalfStep<V: Lanes> {
    Absent,
    Diagonal(Vec<Row<V>>),
    Dense(Box<Increment<V>>),
    Series(Energies<V>),
}

pub struct DriftFactors<V: Lanes> {
    /// One for each lane.
    pub lanes: Vec<LaneDrift>,
    /// For each control, the factor of its operator.
    pub scales: Vec<V>,
    /// dt × `scales`, which turns a field into the area of its kick.
    pub area_scales: Vec<V>,
    pub kick_energies: Energies<V>,
    pub half_step: HalfStep<V>,
    /// Both half steps as one, where they are merged.
    pub whole_step: Option<Vec<Row<V>>>,
    pub diagonal_correction: Vec<Row<V>>,
    pub dense_correction: Option<Increment<V>>,
}

impl<V: Lanes> DriftFactors<V> {
    pub fn new(
        token: V::Token,
        jobs: &PackJobs,
        lanes: Vec<LaneDrift>,
        kernels: &Kernels<V>,
    ) -> Self {
        let slot = Slot { jobs, lanes: &lanes };
        let of_controls = |factor: fn(&LaneDrift) -> f64| {
            let value = |l, lane| slot.lane(lane).system.scales[l] * factor(slot.lane(lane));
            let controls = 0..lanes[0].system.scales.len();
            controls.map(|l| V::gather(token, |lane| value(l, lane))).collect()
        };
        let mut drift = Self {
            lanes: Vec::new(),
            scales: of_controls(|_| 1.0),
            area_scales: of_controls(LaneDrift::dt),
            kick_energies: match &kernels.kick {
                Kick::Series(generator) => generator.energies(token, slot),
                Kick::Rotation(_) | Kick::Graded(_) => Energies::none(token),
            },
            half_step: HalfStep::Absent,
            whole_step: None,
            diagonal_correction: Vec::new(),
            dense_correction: None,
        };
        match kernels.drift_generator() {
            Some(generator) => {
                if generator.part == Part::HalfDrift {
                    drift.half_step = HalfStep::Series(generator.energies(token, slot));
                }
                drift.correct_diagonal(token, slot, &|lane, level| {
                    generator.lost_energy(lane, level)
                });
            }
            None if lanes[0].analysis.drift == DriftForm::Dense => {
                drift.add_dense_drift(token, slot)
            }
            None => drift.add_diagonal_drift(token, slot),
        }
        Self { lanes, ..drift }
    }

    fn correct_diagonal(
        &mut self,
        token: V::Token,
        slot: Slot,
        lost: &dyn Fn(&LaneDrift, usize) -> Complex,
    ) {
        if V::SINGLE {
            self.diagonal_correction =
                slot.jobs.levels.spread(token, &|lane, level| lost(slot.lane(lane), level));
        }
    }

    fn add_diagonal_drift(&mut self, token: V::Token, slot: Slot) {
        let factors = |steps| {
            slot.jobs.levels.spread(token, &|lane, level| slot.lane(lane).factor(level, steps))
        };
        let merged = merges_half_steps(slot.jobs.task(0));
        self.half_step = HalfStep::Diagonal(factors(0.5));
        self.whole_step = merged.then(|| factors(1.0));
        let steps = if merged { 1.0 } else { 0.5 };
        self.correct_diagonal(token, slot, &|lane_drift, level| {
            let factor = lane_drift.factor(level, steps);
            let rounded = V::rounded(factor);
            // A level that decays within a step needs no correction, since its errors cannot add
            // up.
            if rounded.norm() < 0.5 {
                Complex::ZERO
            } else {
                (factor - rounded) / rounded * (CORRECTION_PERIOD as f64 / steps)
            }
        });
    }

    fn add_dense_drift(&mut self, token: V::Token, slot: Slot) {
        let distinct = slot.distinct(|lane| &lane.energies);
        let increment = |lane_drift| {
            let increment = exp_minus_one(&(Part::HalfDrift.drift(lane_drift) * -Complex::I));
            increment.map(|entry| if entry.l1_norm() < NEGLIGIBLE { Complex::ZERO } else { entry })
        };
        let pack = |matrices: &[Matrix]| {
            Increment::new(token, &slot.jobs.levels, distinct, &|lane, row, column| {
                matrices[lane][(row, column)]
            })
        };
        let increments: Vec<Matrix> = slot.lanes[..distinct].iter().map(increment).collect();
        self.half_step = HalfStep::Dense(Box::new(pack(&increments)));
        if V::SINGLE {
            // The loss relative to the half step B, with B† standing in for its inverse.
            let lost = |increment: &Matrix| {
                let lost = increment
                    .map(|entry| (entry - V::rounded(entry)) * (2 * CORRECTION_PERIOD) as f64);
                &lost * increment.adjoint() + lost
            };
            self.dense_correction = Some(pack(&increments.iter().map(lost).collect::<Vec<_>>()));
        }
    }
}
