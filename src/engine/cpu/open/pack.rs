//! Up to one vector's worth of open jobs, with all that is needed to advance them together.

use std::rc::Rc;

use super::entrywise::state_matrices;
use super::room::Room;
use super::step::{OpenStep, Workspace};
use super::storage::Storage;
use crate::engine::cpu::packing::jobs::{PackJobs, Task};
use crate::engine::cpu::packing::lane_map::{LaneMap, Layout};
use crate::engine::cpu::simd::lanes::{Lanes, Real};
use crate::engine::cpu::step::kernels::Kernels;
use crate::engine::cpu::step::lane_drift::{CORRECTION_PERIOD, LaneDrift, Slot};
use crate::engine::cpu::step::overlaps::Overlaps;
use crate::engine::structure::Lindbladian;
use crate::problem::{Matrix, Problem, RunningObservable};

pub struct OpenPack<V: Lanes> {
    pub token: V::Token,
    /// The jobs as the closed systems' kernels see them, with each column of a matrix as a state.
    pub jobs: PackJobs,
    pub storage: Rc<Storage>,
    /// Neighbouring slots with the same members share one of these.
    pub steps: Vec<OpenStep<V>>,
    pub slots: Vec<OpenSlot<V>>,
    pub work: Workspace<V>,
}

#[derive(Clone, Copy)]
pub struct OpenSlot<V> {
    /// An index into the pack's `steps`.
    pub step: usize,
    /// Whether the slot before has other members, so that the field must be set anew.
    pub is_first: bool,
    /// 1 in the lanes that hold a ρ_kk, and 0 in the others; `None` if there is none.
    pub populated: Option<V>,
}

/// The projector on the forbidden levels, and if asked the operators that `i_p` averages.
pub fn observables(problem: &Problem, with_i_p: bool) -> Vec<Matrix> {
    let mut all = RunningObservable::Projector(problem.constraint.forbidden.clone()).operators();
    if with_i_p {
        all.extend(problem.constraint.reported.operators());
    }
    all
}

/// 𝓛 dt for each lane that holds a matrix of its own. Lanes with one member share theirs.
fn exponents(jobs: &PackJobs, members: &[usize]) -> Vec<Rc<Lindbladian>> {
    let owner = |lane: usize| (jobs.lane_map.job(lane), members[lane]);
    let mut exponents: Vec<Rc<Lindbladian>> = Vec::new();
    for (lane, &member) in members.iter().enumerate() {
        let task = jobs.task(lane);
        exponents.push(match exponents.last() {
            Some(last) if owner(lane) == owner(lane - 1) => last.clone(),
            _ => Lindbladian::of(&task.members()[member].system)
                .scaled(task.problem.time.dt())
                .into(),
        });
    }
    exponents
}

impl<V: Lanes> OpenPack<V> {
    pub fn new(
        token: V::Token,
        tasks: Vec<Task>,
        lane_map: LaneMap,
        with_i_p: bool,
        latest: &mut Option<Rc<Kernels<V>>>,
    ) -> Self {
        let form = tasks[0].open.expect("only open jobs are sent here");
        let layout =
            if lane_map.layout == Layout::Jobs { Layout::Jobs } else { Layout::Trajectories };
        let jobs = PackJobs::new(tasks, LaneMap { layout, ..lane_map });
        let storage = Rc::new(Storage::new(&jobs, lane_map, form.has_real_kick));
        let problem = &jobs.task(0).problem;
        let (densities, states) = (problem.target().densities(), problem.target().states());
        let mut work = Workspace::new(Room::new(token, storage.clone()), problem.controls.len());
        let observed: Vec<_> =
            jobs.tasks.iter().map(|t| observables(&t.problem, with_i_p)).collect();
        let (mut steps, mut slots, mut last_members) = (Vec::new(), Vec::new(), Vec::new());
        for slot in 0..lane_map.slots() {
            let trajectory = |lane| lane_map.trajectory(slot, lane);
            let members: Vec<_> =
                (0..lane_map.lanes()).map(|l| trajectory(l) / densities).collect();
            let is_first = members != last_members;
            if is_first {
                let lane_drift = |lane: usize| {
                    let member = members[lane.min(members.len() - 1)];
                    LaneDrift::new(jobs.task(lane), member, V::Scalar::PRECISION)
                };
                let lanes: Vec<_> = (0..V::LEN).map(lane_drift).collect();
                let (slot, exponents) =
                    (Slot { jobs: &jobs, lanes: &lanes }, exponents(&jobs, &members));
                let mut step = OpenStep::new(&work.room, slot, form, &exponents, latest);
                let of_lanes = |index: usize| -> Vec<&Matrix> {
                    (0..members.len()).map(|lane| &observed[lane_map.job(lane)][index]).collect()
                };
                for matrices in (0..observed[0].len()).map(of_lanes) {
                    step.observe(&mut work, &matrices);
                }
                steps.push(step);
                last_members = members;
            }
            let is_populated = |lane| trajectory(lane) % densities < states;
            let populated = (0..V::LEN).any(is_populated);
            let populated = populated.then(|| V::gather(token, |lane| is_populated(lane).into()));
            slots.push(OpenSlot { step: steps.len() - 1, is_first, populated });
        }
        Self { token, jobs, storage, steps, slots, work }
    }

    /// The number of vectors in one slot's state.
    pub fn state_size(&self) -> usize {
        state_matrices::<V>() * self.storage.size()
    }

    pub fn zeros(&self) -> Vec<V> {
        self.work.room.zeros(state_matrices::<V>() * self.slots.len())
    }

    pub fn new_overlaps(&self) -> Overlaps<V> {
        let controls = self.jobs.task(0).problem.controls.len();
        Overlaps::new(self.token, self.storage.lane_map, controls, controls * self.storage.blocks)
    }

    /// The states before the first kick.
    pub fn start(&mut self) -> Vec<V> {
        let initial = |task: &Task| {
            task.members().iter().flat_map(|member| member.target.initial_densities()).collect()
        };
        let matrices: Vec<Vec<_>> = self.jobs.tasks.iter().map(initial).collect();
        self.half_stepped(matrices.iter().enumerate(), false)
    }

    /// B or its adjoint times the matrices of some jobs, with zero in the lanes of the others.
    pub fn half_stepped<'m>(
        &mut self,
        jobs: impl Iterator<Item = (usize, &'m Vec<Matrix>)>,
        adjoint: bool,
    ) -> Vec<V> {
        let (mut states, size) = (self.zeros(), self.state_size());
        for (job, matrices) in jobs {
            for (place, matrix) in self.storage.lane_map.places(job).zip(matrices) {
                self.storage.write(&mut states[place.slot * size..], place.lane, matrix);
            }
        }
        self.half_step(&mut states, adjoint);
        states
    }

    /// Applies B or its adjoint to all states.
    pub fn half_step(&mut self, states: &mut [V], adjoint: bool) {
        for (state, slot) in states.chunks_mut(self.state_size()).zip(&self.slots) {
            self.work.drift(&self.steps[slot.step].half[usize::from(adjoint)], state);
        }
    }

    /// In f32, applies the correction that is due at `node`, if any.
    pub fn correct(&mut self, node: usize, states: &mut [V], adjoint: bool) {
        if V::SINGLE && node.is_multiple_of(CORRECTION_PERIOD) {
            for (state, slot) in states.chunks_mut(self.state_size()).zip(&self.slots) {
                self.work.drift(&self.steps[slot.step].correction[usize::from(adjoint)], state);
            }
        }
    }

    /// A job's matrices, by member and then in the order of `Target::initial_densities`.
    pub fn read(&self, states: &[V], job: usize) -> Vec<Matrix> {
        let places = self.storage.lane_map.places(job);
        places
            .map(|at| self.storage.read(&states[at.slot * self.state_size()..], at.lane))
            .collect()
    }
}
