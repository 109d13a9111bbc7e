//! One thread's passes over batches, pack by pack.

use std::collections::HashSet;
use std::rc::Rc;
use std::sync::Arc;

use super::packing::analysis::Analyses;
use super::packing::jobs::{PackJobs, Task};
use super::packing::planner::{PackPlan, Planner, Trip, in_order, pick};
use super::passes::pack::Pack;
use super::passes::round_trip::{self, RoundTrip};
use super::simd::lanes::Lanes;
use super::step::kernels::Kernels;
use crate::engine::{
    EngineError, Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed, Worker,
};
use crate::problem::{Complex, Field};

/// A worker that can also report populations at nodes before the last.
pub trait Tracer: Worker {
    /// The populations of a job with one member, ordered by the ascending `nodes`, then by state,
    /// then by level.
    fn populations_at(&mut self, job: &Job, nodes: &[usize]) -> Result<Vec<f64>, EngineError>;
}

pub struct CpuWorker<'a, V: Lanes> {
    token: V::Token,
    analyses: &'a Analyses,
    planner: Planner,
    /// The kernels of the last pack, which the next one of a scan usually shares.
    kernels: Option<Rc<Kernels<V>>>,
    /// The packs of the last round trips, each with its size in bytes.
    kept: Vec<(RoundTrip<V>, u64)>,
}

impl<'a, V: Lanes> CpuWorker<'a, V> {
    pub fn new(token: V::Token, analyses: &'a Analyses, planner: Planner) -> Self {
        Self { token, analyses, planner, kernels: None, kept: Vec::new() }
    }

    fn pack(&mut self, tasks: &[Task], plan: &PackPlan) -> Pack<V> {
        let mut kept: u64 = self.kept.iter().map(|(_, bytes)| bytes).sum();
        while kept + plan.bytes > self.planner.memory
            && let Some((_, bytes)) = self.kept.pop()
        {
            kept -= bytes;
        }
        let jobs = PackJobs::new(pick(tasks, plan).cloned().collect(), plan.lane_map);
        Pack::new(self.token, jobs, &mut self.kernels)
    }

    fn one_way(
        &mut self,
        tasks: &[Task],
        fields: &[&Field],
        with_i_p: bool,
    ) -> Result<Vec<Outcome>, EngineError> {
        let plans = self.planner.plan(tasks, Trip::OneWay)?;
        Ok(in_order(&plans, |plan| {
            let fields: Vec<_> = pick(fields, plan).copied().collect();
            round_trip::propagate(&mut self.pack(tasks, plan), &fields, with_i_p)
        }))
    }

    /// Whether the last iterations were of these problems, and had bands. The next ones then
    /// start from the fields that are propagated now, and can use that pass's records.
    fn has_just_iterated(&self, jobs: &[Job]) -> bool {
        let kept = self.kept.iter().filter(|(trip, _)| trip.trip == Trip::Krotov);
        let tasks = kept.flat_map(|(trip, _)| &trip.pack.jobs.tasks);
        let iterated: HashSet<_> = tasks.map(|task| Arc::as_ptr(&task.problem)).collect();
        let has_band = |job: &Job| job.problem.controls.iter().any(|c| c.band.is_some());
        jobs.iter().all(|job| has_band(job) && iterated.contains(&Arc::as_ptr(&job.problem)))
    }

    fn round_trips<J, R>(
        &mut self,
        kind: Trip,
        jobs: &[J],
        job_of: fn(&J) -> &Job,
        pass: fn(&mut RoundTrip<V>, &[&J]) -> Vec<R>,
    ) -> Result<Vec<R>, EngineError> {
        let tasks: Vec<_> =
            jobs.iter().map(|job| Task::new(&job_of(job).problem, self.analyses)).collect();
        let plans = self.planner.plan(&tasks, kind)?;
        let serves = |trip: &RoundTrip<V>, plan: &PackPlan| {
            let jobs = &trip.pack.jobs;
            let mut pairs = jobs.tasks.iter().zip(pick(&tasks, plan));
            trip.trip == kind
                && jobs.lane_map == plan.lane_map
                && pairs.all(|(kept, task)| Arc::ptr_eq(&kept.problem, &task.problem))
        };
        self.kept.retain(|(trip, _)| plans.iter().any(|plan| serves(trip, plan)));
        Ok(in_order(&plans, |plan| {
            let mut trip = match self.kept.iter().position(|(trip, _)| serves(trip, plan)) {
                Some(index) => self.kept.remove(index).0,
                None => RoundTrip::new(self.pack(&tasks, plan), kind, plan.segment_steps),
            };
            let results = pass(&mut trip, &pick(jobs, plan).collect::<Vec<_>>());
            self.kept.push((trip, plan.bytes));
            results
        }))
    }
}

impl<V: Lanes> Worker for CpuWorker<'_, V> {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        if self.has_just_iterated(jobs) {
            return self.round_trips(Trip::Krotov, jobs, |job| job, RoundTrip::propagate);
        }
        let tasks: Vec<_> = jobs.iter().map(|job| Task::new(&job.problem, self.analyses)).collect();
        self.one_way(&tasks, &jobs.iter().map(|job| &*job.field).collect::<Vec<_>>(), true)
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        self.round_trips(Trip::Krotov, jobs, |job| &job.job, RoundTrip::iterate)
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        self.round_trips(Trip::Gradient, jobs, |job| job, RoundTrip::gradient)
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        replay_with(replays, self.analyses, |tasks, fields| self.one_way(tasks, fields, false))
    }
}

/// Makes a task of each point, and sorts what `propagate` finds for them by replay.
pub fn replay_with(
    replays: &[Replay],
    analyses: &Analyses,
    propagate: impl FnOnce(&[Task], &[&Field]) -> Result<Vec<Outcome>, EngineError>,
) -> Result<Vec<Vec<Replayed>>, EngineError> {
    let (mut tasks, mut fields) = (Vec::new(), Vec::new());
    for (index, replay) in replays.iter().enumerate() {
        tasks.extend(Task::of_points(&replay.problem, &replay.points, index, analyses));
        fields.resize(tasks.len(), &*replay.field);
    }
    let mut points = propagate(&tasks, &fields)?.into_iter().map(|outcome| outcome.figures.into());
    Ok(replays.iter().map(|replay| points.by_ref().take(replay.points.len()).collect()).collect())
}

impl<V: Lanes> Tracer for CpuWorker<'_, V> {
    fn populations_at(&mut self, job: &Job, nodes: &[usize]) -> Result<Vec<f64>, EngineError> {
        let tasks = [Task::new(&job.problem, self.analyses)];
        let plans = self.planner.plan(&tasks, Trip::OneWay)?;
        let over_time = round_trip::states_at(&mut self.pack(&tasks, &plans[0]), job, nodes);
        Ok(over_time.iter().flatten().flatten().map(Complex::norm_sqr).collect())
    }
}
