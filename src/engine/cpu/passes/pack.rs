//! Up to one vector's worth of jobs, with all that is needed to advance them together.

use std::ops::Range;
use std::rc::Rc;

use super::observer::Observer;
use crate::engine::cpu::packing::jobs::PackJobs;
use crate::engine::cpu::simd::lanes::{Lanes, Real, Row};
use crate::engine::cpu::step::drift_factors::DriftFactors;
use crate::engine::cpu::step::kernels::Kernels;
use crate::engine::cpu::step::lane_drift::{CORRECTION_PERIOD, LaneDrift, Slot};
use crate::engine::cpu::step::overlaps::Overlaps;
use crate::engine::cpu::step::stepper::Stepper;
use crate::problem::{Complex, Vector};

/// A state for each slot, one after another.
pub type States<V> = Vec<Row<V>>;

pub struct Pack<V: Lanes> {
    pub token: V::Token,
    pub jobs: PackJobs,
    pub drifts: Vec<DriftFactors<V>>,
    /// Neighbouring slots with the same operators share one of these.
    pub steppers: Vec<Stepper<V>>,
    pub slots: Vec<SlotParts>,
    pub observer: Observer<V>,
}

/// Which of a pack's drifts and steppers a slot uses. The states of one member share theirs.
#[derive(Clone, Copy, PartialEq)]
pub struct SlotParts {
    pub drift: usize,
    pub stepper: usize,
}

impl<V: Lanes> Pack<V> {
    /// `latest` are the kernels that were built last, which are used again where they serve.
    pub fn new(token: V::Token, jobs: PackJobs, latest: &mut Option<Rc<Kernels<V>>>) -> Self {
        let (mut drifts, mut steppers, mut slots) = (Vec::new(), Vec::new(), Vec::new());
        let (controls, mut last_members) = (jobs.task(0).problem.controls.len(), Vec::new());
        for slot in 0..jobs.lane_map.slots() {
            let members = jobs.members_in(slot);
            if members != last_members {
                let of_lane =
                    |(lane, &member)| LaneDrift::new(jobs.task(lane), member, V::Scalar::PRECISION);
                let lanes: Vec<_> = members.iter().enumerate().map(of_lane).collect();
                let slot = Slot { jobs: &jobs, lanes: &lanes };
                let is_new = latest.take_if(|kernels| !kernels.serve(slot)).is_some();
                let kernels = latest.get_or_insert_with(|| Rc::new(Kernels::new(token, slot)));
                if is_new || steppers.is_empty() {
                    steppers.push(Stepper::new(
                        token,
                        kernels.clone(),
                        jobs.levels.rows(),
                        controls,
                    ));
                }
                drifts.push(DriftFactors::new(token, &jobs, lanes, kernels));
                last_members = members;
            }
            slots.push(SlotParts { drift: drifts.len() - 1, stepper: steppers.len() - 1 });
        }
        Self {
            token,
            observer: Observer::new(token, &jobs, &drifts),
            jobs,
            drifts,
            steppers,
            slots,
        }
    }

    /// The number of rows in one state.
    pub fn rows(&self) -> usize {
        self.jobs.levels.rows()
    }

    /// The rows in which the source P φ of one step and slot is kept.
    pub fn source_rows(&self) -> usize {
        self.observer.weights[0].penalised.len()
    }

    pub fn new_overlaps(&self) -> Overlaps<V> {
        let controls = self.jobs.task(0).problem.controls.len();
        Overlaps::new(self.token, self.jobs.lane_map, controls, self.rows())
    }

    pub fn drift(&self, slot: usize) -> &DriftFactors<V> {
        &self.drifts[self.slots[slot].drift]
    }

    pub fn zeros(&self) -> States<V> {
        vec![Row::zero(self.token); self.rows() * self.slots.len()]
    }

    /// The states before the first kick.
    pub fn start(&mut self) -> States<V> {
        let mut states = self.zeros();
        for (job, task) in self.jobs.tasks.iter().enumerate() {
            let (members, count) = (task.members(), task.problem.target().states());
            self.write_job(&mut states, job, &|trajectory, level| {
                members[trajectory / count].target.initial[trajectory % count][level]
            });
        }
        for (state, parts) in states.chunks_mut(self.jobs.levels.rows()).zip(&self.slots) {
            self.steppers[parts.stepper].half_step(&self.drifts[parts.drift], state, false);
        }
        states
    }

    /// Sets a job's states to `value(trajectory, level)`.
    pub fn write_job(
        &self,
        states: &mut [Row<V>],
        job: usize,
        value: &dyn Fn(usize, usize) -> Complex,
    ) {
        for (trajectory, place) in self.jobs.lane_map.places(job).enumerate() {
            let state = &mut states[place.slot * self.rows()..];
            self.jobs.levels.write(state, place.lane, &|level| value(trajectory, level));
        }
    }

    /// A job's true states at a node. The `observed` ones lack the phase of the shifted energy
    /// zero, and may lack the last half step of the drift.
    pub fn true_states(&self, observed: &[Row<V>], job: usize, node: usize) -> Vec<Vector> {
        let states = self.jobs.lane_map.places(job).map(|place| {
            let finish = self.drift(place.slot).lanes[place.lane].finish(node);
            let mut state =
                self.jobs.levels.read(&observed[place.slot * self.rows()..], place.lane);
            state.iter_mut().enumerate().for_each(|(level, amplitude)| *amplitude *= finish(level));
            state
        });
        states.collect()
    }

    pub fn jobs_ending_at(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        (0..self.jobs.tasks.len()).filter(move |&job| self.jobs.tasks[job].steps() == node)
    }

    /// In f32, applies the correction that is due at `node`, if any.
    pub fn correct(&mut self, node: usize, states: &mut [Row<V>], adjoint: bool) {
        if V::SINGLE && node.is_multiple_of(CORRECTION_PERIOD) {
            for (state, parts) in states.chunks_mut(self.jobs.levels.rows()).zip(&self.slots) {
                self.steppers[parts.stepper].correct(&self.drifts[parts.drift], state, adjoint);
            }
        }
    }
}

/// Cuts a range of steps wherever a job ends or a correction is due, so that the loops over
/// steps need to look for neither.
pub fn spans(jobs: &PackJobs, steps: Range<usize>) -> Vec<Range<usize>> {
    let corrections =
        (steps.start.next_multiple_of(CORRECTION_PERIOD)..steps.end).step_by(CORRECTION_PERIOD);
    let ends = jobs.tasks.iter().map(|task| task.steps()).filter(|end| steps.contains(end));
    let mut cuts: Vec<_> = corrections.chain(ends).chain([steps.start, steps.end]).collect();
    cuts.sort();
    cuts.dedup();
    cuts.windows(2).map(|pair| pair[0]..pair[1]).collect()
}
