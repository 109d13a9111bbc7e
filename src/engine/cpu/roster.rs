//! The jobs that share the lanes of a pack.

use std::sync::Arc;

use super::analysis::Analysis;
use super::layout::{Layout, Places, Seating};
use crate::problem::{Conditions, Problem, System};

/// A problem, ready to be seated.
#[derive(Clone)]
pub struct Task {
    pub problem: Arc<Problem>,
    pub analysis: Arc<Analysis>,
    /// A scan point, which stands in for the problem's members.
    pub point: Option<Conditions>,
    /// Scan points with the same number have the same problem and field.
    pub replay: Option<usize>,
}

impl Task {
    pub fn system(&self) -> &System {
        &self.problem.system
    }

    pub fn steps(&self) -> usize {
        self.problem.time.steps
    }

    pub fn dt(&self) -> f64 {
        self.problem.time.dt()
    }

    pub fn members(&self) -> &[Conditions] {
        self.point.as_ref().map_or(&self.problem.members, std::slice::from_ref)
    }

    pub fn trajectories(&self) -> usize {
        self.members().len() * self.problem.target.states()
    }

    pub fn can_share_pack_with(&self, other: &Self) -> bool {
        let sizes = |task: &Self| {
            let problem = &task.problem;
            let (states, terms) = (problem.target.states(), problem.constraint.terms.len());
            (task.system().levels(), problem.controls.len(), task.members().len(), states, terms)
        };
        sizes(self) == sizes(other)
            && (Arc::ptr_eq(&self.analysis, &other.analysis)
                || self.analysis.has_form_of(&other.analysis))
    }
}

/// Whether every lane has the same sum of couplings and controls at every step.
pub fn share_couplings<'a>(tasks: impl IntoIterator<Item = &'a Task>, layout: Layout) -> bool {
    let tasks: Vec<_> = tasks.into_iter().collect();
    let (replay, field_scale) = (tasks[0].replay, tasks[0].members()[0].field_scale);
    let mut members = tasks.iter().flat_map(|task| task.members());
    layout != Layout::Levels
        && (tasks.len() == 1 || replay.is_some() && tasks.iter().all(|task| task.replay == replay))
        && members.all(|member| member.field_scale == field_scale)
}

#[derive(Clone)]
pub struct Roster {
    pub tasks: Vec<Task>,
    pub seating: Seating,
    pub levels: Places,
    pub shares_couplings: bool,
}

impl Roster {
    pub fn new(tasks: Vec<Task>, seating: Seating) -> Self {
        let groups = tasks[0].analysis.level_groups(tasks[0].system().levels());
        let shares_couplings = share_couplings(&tasks, seating.layout);
        Self { levels: Places::new(&seating, &groups), tasks, seating, shares_couplings }
    }

    pub fn task(&self, lane: usize) -> &Task {
        &self.tasks[self.seating.job(lane)]
    }

    /// The conditions of each lane of a slot.
    pub fn conditions(&self, slot: usize) -> Vec<Conditions> {
        let of_lane = |lane| {
            let task = self.task(lane);
            task.members()[self.seating.trajectory(slot, lane) / task.problem.target.states()]
        };
        (0..self.seating.lanes()).map(of_lane).collect()
    }

    /// 1 if all jobs have the same `key`, else their number.
    pub fn distinct<K: PartialEq>(&self, key: impl Fn(&Task) -> K) -> usize {
        let first = key(&self.tasks[0]);
        if self.tasks.iter().all(|task| key(task) == first) { 1 } else { self.tasks.len() }
    }

    pub fn distinct_systems(&self) -> usize {
        self.distinct(|task| Arc::as_ptr(&task.analysis))
    }

    /// Whether the operators built for `other` serve this roster too.
    pub fn has_operators_of(&self, other: &Self) -> bool {
        let same = |lane| {
            let (own, other) = (self.task(lane), other.task(lane));
            Arc::ptr_eq(&own.analysis, &other.analysis) && own.dt() == other.dt()
        };
        self.seating.lanes() == other.seating.lanes()
            && self.shares_couplings == other.shares_couplings
            && (0..self.seating.lanes()).all(same)
    }

    pub fn steps(&self) -> usize {
        self.tasks.iter().map(Task::steps).max().unwrap_or(0)
    }
}
