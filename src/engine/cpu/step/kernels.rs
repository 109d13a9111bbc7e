//! The matrices of a slot in the form that its kernels take. They depend on the lanes' operators
//! and time steps alone, so the packs of a scan can hand them on.

use std::sync::Arc;

use super::generator::{Generator, Part};
use super::graded::GradedRotation;
use super::lane_drift::Slot;
use super::rotation::Rotation;
use crate::engine::cpu::packing::analysis::{Analysis, DriftForm};
use crate::engine::cpu::simd::lanes::Lanes;

/// How the exponential of equation (3) or (4) is applied.
pub enum Kick<V: Lanes> {
    Rotation(Rotation<V>),
    Graded(GradedRotation<V>),
    Series(Generator<V>),
}

pub struct Kernels<V: Lanes> {
    pub kick: Kick<V>,
    /// Present if the drift's half step is a series.
    pub half_drift: Option<Generator<V>>,
    /// The analysis and the time step of each lane that they were built for.
    lanes: Vec<(Arc<Analysis>, f64)>,
    shares_couplings: bool,
}

impl<V: Lanes> Kernels<V> {
    pub fn new(token: V::Token, slot: Slot) -> Self {
        let Analysis { drift, modes, grading, .. } = &*slot.lane(0).analysis;
        let kick = match (modes, grading, drift) {
            (Some(_), Some(_), _) => Kick::Graded(GradedRotation::new(token, slot)),
            (Some(_), None, _) => Kick::Rotation(Rotation::new(token, slot)),
            (None, _, DriftForm::InKick) => Kick::Series(Generator::new(token, slot, Part::Whole)),
            (None, ..) => Kick::Series(Generator::new(token, slot, Part::Controls)),
        };
        Self {
            kick,
            half_drift: (*drift == DriftForm::Series)
                .then(|| Generator::new(token, slot, Part::HalfDrift)),
            lanes: slot.lanes.iter().map(|lane| (lane.analysis.clone(), lane.dt())).collect(),
            shares_couplings: slot.jobs.shares_couplings,
        }
    }

    /// Whether these kernels are the ones that this slot needs.
    pub fn serve(&self, slot: Slot) -> bool {
        let mut pairs = self.lanes.iter().zip(slot.lanes);
        self.lanes.len() == slot.lanes.len()
            && self.shares_couplings == slot.jobs.shares_couplings
            && pairs.all(|((own, dt), lane)| Arc::ptr_eq(own, &lane.analysis) && *dt == lane.dt())
    }

    /// The series that holds the drift, if any does.
    pub fn drift_generator(&self) -> Option<&Generator<V>> {
        match &self.kick {
            Kick::Series(generator) if generator.part == Part::Whole => Some(generator),
            _ => self.half_drift.as_ref(),
        }
    }
}
