//! The jobs that share the lanes of a pack.

use std::sync::Arc;

use super::analysis::{Analyses, Analysis};
use super::lane_map::{LaneMap, Layout, RowMap};
use super::open_form::OpenForm;
use crate::problem::{Member, Problem};

/// A job's problem, with the kernels that its members need.
#[derive(Clone)]
pub struct Task {
    pub problem: Arc<Problem>,
    /// One for each member, or one for all.
    analyses: Arc<[Arc<Analysis>]>,
    /// Present if the members are propagated as density matrices.
    pub open: Option<OpenForm>,
    /// A scan point, which stands in for the problem's members.
    point: Option<Member>,
    /// Scan points with the same number have the same problem and field.
    replay: Option<usize>,
}

impl Task {
    pub fn new(problem: &Arc<Problem>, analyses: &Analyses) -> Self {
        let analyses = analyses.of(&problem.members, problem.time.scheme);
        let open = OpenForm::of(&problem.members, &analyses, &problem.time);
        Self { problem: problem.clone(), analyses, open, point: None, replay: None }
    }

    /// A task for each of the points of the replay with this number.
    pub fn of_points<'a>(
        problem: &'a Arc<Problem>,
        points: &'a [Member],
        replay: usize,
        analyses: &'a Analyses,
    ) -> impl Iterator<Item = Self> + 'a {
        let families = points.chunk_by(|a, b| a.system.shares_operators_with(&b.system));
        families.flat_map(move |family| {
            let analyses = analyses.of(&family[..1], problem.time.scheme);
            family.iter().map(move |point| Self {
                problem: problem.clone(),
                analyses: analyses.clone(),
                open: OpenForm::of(std::slice::from_ref(point), &analyses, &problem.time),
                point: Some(point.clone()),
                replay: Some(replay),
            })
        })
    }

    /// The first member's, whose form all others have.
    pub fn analysis(&self) -> &Arc<Analysis> {
        &self.analyses[0]
    }

    pub fn analysis_of(&self, member: usize) -> &Arc<Analysis> {
        self.analyses.get(member).unwrap_or(self.analysis())
    }

    pub fn analyses(&self) -> &[Arc<Analysis>] {
        &self.analyses
    }

    pub fn steps(&self) -> usize {
        self.problem.time.steps
    }

    pub fn members(&self) -> &[Member] {
        self.point.as_ref().map_or(&self.problem.members, std::slice::from_ref)
    }

    pub fn trajectories(&self) -> usize {
        let target = self.problem.target();
        self.members().len()
            * if self.open.is_some() { target.densities() } else { target.states() }
    }

    pub fn can_share_pack_with(&self, other: &Self) -> bool {
        let sizes = |task: &Self| {
            let problem = &task.problem;
            let (states, terms) = (problem.target().states(), problem.constraint.terms().len());
            let (members, open) = (task.members().len(), task.open.map(|form| form.kernels()));
            (
                problem.levels(),
                problem.controls.len(),
                members,
                states,
                terms,
                task.trajectories(),
                open,
            )
        };
        sizes(self) == sizes(other)
            && (Arc::ptr_eq(self.analysis(), other.analysis())
                || self.analysis().has_form_of(other.analysis()))
    }
}

/// Whether every lane has the same sum of couplings and controls at every step.
pub fn share_couplings<'a>(tasks: impl IntoIterator<Item = &'a Task>, layout: Layout) -> bool {
    let tasks: Vec<_> = tasks.into_iter().collect();
    let (replay, first) = (tasks[0].replay, &tasks[0].members()[0].system);
    let mut systems = tasks.iter().flat_map(|task| task.members()).map(|member| &member.system);
    layout != Layout::Levels
        && (tasks.len() == 1 || replay.is_some() && tasks.iter().all(|task| task.replay == replay))
        && systems
            .all(|system| system.shares_operators_with(first) && system.scales == first.scales)
}

#[derive(Clone)]
pub struct PackJobs {
    pub tasks: Vec<Task>,
    pub lane_map: LaneMap,
    pub levels: RowMap,
    pub shares_couplings: bool,
}

impl PackJobs {
    pub fn new(tasks: Vec<Task>, lane_map: LaneMap) -> Self {
        let groups = tasks[0].analysis().level_groups(tasks[0].problem.levels());
        let shares_couplings = share_couplings(&tasks, lane_map.layout);
        Self { levels: RowMap::new(&lane_map, &groups), tasks, lane_map, shares_couplings }
    }

    pub fn task(&self, lane: usize) -> &Task {
        &self.tasks[self.lane_map.job(lane)]
    }

    /// For each lane of a slot, which member of the lane's job it holds.
    pub fn members_in(&self, slot: usize) -> Vec<usize> {
        let states = self.tasks[0].problem.target().states();
        let lanes = 0..self.lane_map.lanes();
        lanes.map(|lane| self.lane_map.trajectory(slot, lane) / states).collect()
    }

    /// 1 if all jobs have the same `key`, else their number.
    pub fn distinct<K: PartialEq>(&self, key: impl Fn(&Task) -> K) -> usize {
        let first = key(&self.tasks[0]);
        if self.tasks.iter().all(|task| key(task) == first) { 1 } else { self.tasks.len() }
    }

    pub fn steps(&self) -> usize {
        self.tasks.iter().map(Task::steps).max().unwrap_or(0)
    }
}
