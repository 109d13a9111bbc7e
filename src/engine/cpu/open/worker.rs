//! One thread's passes over batches of open jobs, pack by pack.

use std::rc::Rc;
use std::sync::Arc;

use super::backward::OpenBackward;
use super::forward::{OpenForward, Purpose};
use super::known_finals::KnownFinals;
use super::pack::OpenPack;
use crate::engine::cpu::packing::analysis::Analyses;
use crate::engine::cpu::packing::jobs::Task;
use crate::engine::cpu::packing::planner::{PackPlan, Planner, Trip, in_order, pick};
use crate::engine::cpu::passes::round_trip::finished_gradient;
use crate::engine::cpu::passes::updater::Updater;
use crate::engine::cpu::simd::lanes::Lanes;
use crate::engine::cpu::step::kernels::Kernels;
use crate::engine::cpu::worker::{Tracer, replay_with};
use crate::engine::{
    EngineError, Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed, Worker,
};
use crate::problem::{Field, Matrix, Vector, unflattened};

pub struct OpenWorker<'a, V: Lanes> {
    token: V::Token,
    analyses: &'a Analyses,
    planner: Planner,
    /// The kernels of the last pack, which the next one of a scan usually shares.
    kernels: Option<Rc<Kernels<V>>>,
    /// The packs of the last round trips, if the budget has room for all of them.
    kept: Vec<OpenPack<V>>,
    /// The costates of one segment of one pack.
    tape: Vec<V>,
    known: KnownFinals,
}

impl<'a, V: Lanes> OpenWorker<'a, V> {
    pub fn new(token: V::Token, analyses: &'a Analyses, planner: Planner) -> Self {
        let (kept, tape, known) = Default::default();
        Self { token, analyses, planner, kernels: None, kept, tape, known }
    }

    fn tasks<'j>(&self, jobs: impl Iterator<Item = &'j Job>) -> Vec<Task> {
        jobs.map(|job| Task::new(&job.problem, self.analyses)).collect()
    }

    fn pack(&mut self, tasks: &[Task], plan: &PackPlan, with_i_p: bool) -> OpenPack<V> {
        let tasks = pick(tasks, plan).cloned().collect();
        OpenPack::new(self.token, tasks, plan.lane_map, with_i_p, &mut self.kernels)
    }

    fn one_way(
        &mut self,
        tasks: &[Task],
        fields: &[&Field],
        with_i_p: bool,
    ) -> Result<Vec<Outcome>, EngineError> {
        let plans = self.planner.plan(tasks, Trip::OneWay)?;
        (self.kept, self.tape) = (Vec::new(), Vec::new());
        Ok(in_order(&plans, |plan| {
            let fields: Vec<_> = pick(fields, plan).copied().collect();
            propagate(&mut self.pack(tasks, plan, with_i_p), &fields)
        }))
    }

    /// χ(T) of each job. It depends on the final states only where phases are free.
    fn final_costates(&self, pack: &mut OpenPack<V>, jobs: &[&Job]) -> Vec<Vec<Matrix>> {
        let of = |job: &Job, states: &[Vector]| {
            let costates = job.problem.final_costates(states);
            costates.iter().map(|costate| unflattened(costate.as_slice())).collect()
        };
        let known = jobs.iter().map(|job| Some(of(job, self.known.of(job)?)));
        known.collect::<Option<_>>().unwrap_or_else(|| {
            let fields: Vec<_> = jobs.iter().map(|job| &*job.field).collect();
            let outcomes = propagate(pack, &fields);
            jobs.iter().zip(outcomes).map(|(job, outcome)| of(job, &outcome.states)).collect()
        })
    }

    /// Plans the round trips, and tells whether all their packs fit in memory at once. Earlier
    /// packs are kept only if they do, and only those that the plans can use.
    fn plan_trips(&mut self, tasks: &[Task]) -> Result<(Vec<PackPlan>, bool), EngineError> {
        let plans = self.planner.plan(tasks, Trip::Krotov)?;
        let all_fit = plans.iter().map(|plan| plan.bytes).sum::<u64>() <= self.planner.memory;
        self.kept.retain(|pack| all_fit && plans.iter().any(|plan| serves(pack, tasks, plan)));
        Ok((plans, all_fit))
    }

    /// Backward under the jobs' fields, and forward beside the costates.
    ///
    /// The tape holds one segment at a time. The others are computed again from the costates at
    /// their ends, which gives the same bits.
    fn round_trip(
        &mut self,
        tasks: &[Task],
        (plan, keeps_pack): (&PackPlan, bool),
        jobs: &[&Job],
        purpose: Purpose,
    ) -> Vec<Outcome> {
        let mut pack = match self.kept.iter().position(|pack| serves(pack, tasks, plan)) {
            Some(index) => self.kept.remove(index),
            None => self.pack(tasks, plan, true),
        };
        let (steps, length) = (pack.jobs.steps(), plan.segment_steps);
        let size = length.min(steps) * pack.slots.len() * pack.storage.size();
        if self.tape.len() < size || !keeps_pack && self.tape.len() > size {
            // The old tape goes first, since the budget need not hold both.
            self.tape = Vec::new();
            self.tape.resize(size, V::of(self.token, 0.0));
        }
        let segments = (0..steps).step_by(length).map(|start| start..steps.min(start + length));
        let keeps_brackets =
            matches!(purpose, Purpose::Slopes(_)) && !pack.steps[0].has_slope_in_g();
        let costates = self.final_costates(&mut pack, jobs);
        let mut backward = OpenBackward::new(&pack, jobs, costates, keeps_brackets);
        let mut ends = Vec::new();
        for segment in segments.clone().rev() {
            ends.push(backward.costates.clone());
            backward.run(&mut pack, segment, &mut self.tape);
        }
        let fields: Vec<&Field> = jobs.iter().map(|job| &*job.field).collect();
        let mut forward = OpenForward::new(&mut pack, &fields, purpose);
        for (segment, end) in segments.zip(ends.into_iter().rev()) {
            if segment.start > 0 {
                backward.costates = end;
                backward.run(&mut pack, segment.clone(), &mut self.tape);
            }
            forward.run(&mut pack, segment, &self.tape);
        }
        let outcomes = forward.outcomes(&pack);
        self.kept.extend(keeps_pack.then_some(pack));
        outcomes
    }
}

fn propagate<V: Lanes>(pack: &mut OpenPack<V>, fields: &[&Field]) -> Vec<Outcome> {
    let (steps, mut forward) =
        (pack.jobs.steps(), OpenForward::new(pack, fields, Purpose::Propagate));
    forward.run(pack, 0..steps, &[]);
    forward.outcomes(pack)
}

fn serves<V: Lanes>(pack: &OpenPack<V>, tasks: &[Task], plan: &PackPlan) -> bool {
    let mut pairs = pack.jobs.tasks.iter().zip(pick(tasks, plan));
    pack.storage.lane_map == plan.lane_map
        && pairs.all(|(kept, task)| Arc::ptr_eq(&kept.problem, &task.problem))
}

impl<V: Lanes> Worker for OpenWorker<'_, V> {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        let fields: Vec<_> = jobs.iter().map(|job| &*job.field).collect();
        let outcomes = self.one_way(&self.tasks(jobs.iter()), &fields, true)?;
        self.known.replace(jobs.iter().zip(&outcomes).map(|(job, at)| (job, &job.field, at)));
        Ok(outcomes)
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        let tasks = self.tasks(jobs.iter().map(|krotov| &krotov.job));
        let (plans, all_fit) = self.plan_trips(&tasks)?;
        let improved: Vec<Improved> = in_order(&plans, |plan| {
            let jobs: Vec<_> = pick(jobs, plan).collect();
            let old: Vec<_> = jobs.iter().map(|krotov| &krotov.job).collect();
            let mut updater = Updater::new(&jobs);
            let outcomes =
                self.round_trip(&tasks, (plan, all_fit), &old, Purpose::Update(&mut updater));
            let improved =
                |((field, j_a), outcome)| Improved { field: Arc::new(field), j_a, outcome };
            updater.finish().zip(outcomes).map(improved).collect()
        });
        let pairs = jobs.iter().zip(&improved);
        self.known.replace(pairs.map(|(old, new)| (&old.job, &new.field, &new.outcome)));
        Ok(improved)
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        let tasks = self.tasks(jobs.iter());
        let (plans, all_fit) = self.plan_trips(&tasks)?;
        Ok(in_order(&plans, |plan| {
            let jobs: Vec<_> = pick(jobs, plan).collect();
            let mut slopes: Vec<_> = jobs.iter().map(|job| Field::clone(&job.field)).collect();
            let outcomes =
                self.round_trip(&tasks, (plan, all_fit), &jobs, Purpose::Slopes(&mut slopes));
            let each = slopes.into_iter().zip(outcomes).zip(jobs);
            each.map(|((slopes, outcome), job)| finished_gradient(job, slopes, outcome)).collect()
        }))
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        replay_with(replays, self.analyses, |tasks, fields| self.one_way(tasks, fields, false))
    }
}

impl<V: Lanes> Tracer for OpenWorker<'_, V> {
    fn populations_at(&mut self, job: &Job, nodes: &[usize]) -> Result<Vec<f64>, EngineError> {
        let (tasks, states) = (self.tasks([job].into_iter()), job.problem.target().states());
        let plans = self.planner.plan(&tasks, Trip::OneWay)?;
        let pack = &mut self.pack(&tasks, &plans[0], false);
        let mut forward = OpenForward::new(pack, &[&job.field], Purpose::Propagate);
        let (mut populations, mut reached) = (Vec::new(), 0);
        for &node in nodes {
            forward.run(pack, reached..node, &[]);
            reached = node;
            let densities: Vec<Matrix> = match forward.at_node(pack) {
                _ if node == 0 => job.problem.members[0].target.initial_densities(),
                at_node => pack.read(&at_node, 0),
            };
            for density in &densities[..states] {
                populations.extend(density.diagonal().iter().map(|entry| entry.re));
            }
        }
        Ok(populations)
    }
}
