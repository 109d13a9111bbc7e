//! One thread's passes over batches, pack by pack.

use std::rc::Rc;
use std::sync::Arc;

use super::Cpu;
use super::lanes::Lanes;
use super::operators::Operators;
use super::pack::Pack;
use super::passes::{self, RoundTrip};
use super::planner::{PackPlan, Planner, Trip};
use super::roster::{Roster, Task};
use crate::engine::{
    EngineError, Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed, Worker,
};
use crate::problem::{Field, Vector};

/// A worker that can also stop on the way.
pub trait Tracer: Worker {
    fn states_at(&mut self, job: &Job, nodes: &[usize]) -> Result<Vec<Vec<Vector>>, EngineError>;
}

pub struct CpuWorker<'a, V: Lanes> {
    token: V::Token,
    engine: &'a Cpu,
    planner: Planner,
    /// The operators of the last pack, which the next one of a scan usually shares.
    last: Option<(Roster, Rc<Operators<V>>)>,
    /// The packs of the last round trips, each with its size in bytes.
    kept: Vec<(RoundTrip<V>, u64)>,
}

impl<'a, V: Lanes> CpuWorker<'a, V> {
    pub fn new(token: V::Token, engine: &'a Cpu, memory: u64) -> Self {
        Self {
            token,
            engine,
            planner: engine.planner(V::LEN, memory),
            last: None,
            kept: Vec::new(),
        }
    }

    fn pack(&mut self, tasks: &[Task], plan: &PackPlan) -> Pack<V> {
        let mut kept: u64 = self.kept.iter().map(|(_, bytes)| bytes).sum();
        while kept + plan.bytes > self.planner.memory
            && let Some((_, bytes)) = self.kept.pop()
        {
            kept -= bytes;
        }
        let roster = Roster::new(pick(tasks, plan).cloned().collect(), plan.seating);
        self.last.take_if(|(last, _)| !roster.has_operators_of(last));
        let (_, operators) = self
            .last
            .get_or_insert_with(|| (roster.clone(), Rc::new(Operators::new(self.token, &roster))));
        Pack::new(self.token, roster, operators.clone())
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
            passes::propagate(&mut self.pack(tasks, plan), &fields, with_i_p)
        }))
    }

    fn round_trips<J, R>(
        &mut self,
        jobs: &[J],
        job_of: fn(&J) -> &Job,
        pass: fn(&mut RoundTrip<V>, &[&J]) -> Vec<R>,
    ) -> Result<Vec<R>, EngineError> {
        let tasks: Vec<_> = jobs.iter().map(|job| self.engine.task(&job_of(job).problem)).collect();
        let plans = self.planner.plan(&tasks, Trip::Round)?;
        let serves = |trip: &RoundTrip<V>, plan: &PackPlan| {
            let roster = &trip.pack.roster;
            let mut pairs = roster.tasks.iter().zip(pick(&tasks, plan));
            roster.seating == plan.seating
                && pairs.all(|(kept, task)| Arc::ptr_eq(&kept.problem, &task.problem))
        };
        self.kept.retain(|(trip, _)| plans.iter().any(|plan| serves(trip, plan)));
        Ok(in_order(&plans, |plan| {
            let mut trip = match self.kept.iter().position(|(trip, _)| serves(trip, plan)) {
                Some(index) => self.kept.remove(index).0,
                None => RoundTrip::new(self.pack(&tasks, plan), plan.segment_steps),
            };
            let results = pass(&mut trip, &pick(jobs, plan).collect::<Vec<_>>());
            self.kept.push((trip, plan.bytes));
            results
        }))
    }
}

fn pick<'a, T>(batch: &'a [T], plan: &'a PackPlan) -> impl Iterator<Item = &'a T> {
    plan.jobs.iter().map(|&job| &batch[job])
}

/// The results of all packs, in the order of the batch.
fn in_order<R>(plans: &[PackPlan], mut run: impl FnMut(&PackPlan) -> Vec<R>) -> Vec<R> {
    let mut results: Vec<Option<R>> =
        plans.iter().flat_map(|plan| &plan.jobs).map(|_| None).collect();
    for plan in plans {
        for (&job, result) in plan.jobs.iter().zip(run(plan)) {
            results[job] = Some(result);
        }
    }
    results.into_iter().flatten().collect()
}

impl<V: Lanes> Worker for CpuWorker<'_, V> {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        let tasks: Vec<_> = jobs.iter().map(|job| self.engine.task(&job.problem)).collect();
        self.one_way(&tasks, &jobs.iter().map(|job| &*job.field).collect::<Vec<_>>(), true)
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        self.round_trips(jobs, |job| &job.job, RoundTrip::iterate)
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        self.round_trips(jobs, |job| job, RoundTrip::gradient)
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        let (mut tasks, mut fields) = (Vec::new(), Vec::new());
        for (index, replay) in replays.iter().enumerate() {
            let task = Task { replay: Some(index), ..self.engine.task(&replay.problem) };
            tasks.extend(
                replay.points.iter().map(|&point| Task { point: Some(point), ..task.clone() }),
            );
            fields.resize(tasks.len(), &*replay.field);
        }
        let mut points =
            self.one_way(&tasks, &fields, false)?.into_iter().map(|outcome| outcome.figures.into());
        Ok(replays
            .iter()
            .map(|replay| points.by_ref().take(replay.points.len()).collect())
            .collect())
    }
}

impl<V: Lanes> Tracer for CpuWorker<'_, V> {
    fn states_at(&mut self, job: &Job, nodes: &[usize]) -> Result<Vec<Vec<Vector>>, EngineError> {
        let tasks = [self.engine.task(&job.problem)];
        let plans = self.planner.plan(&tasks, Trip::OneWay)?;
        Ok(passes::states_at(&mut self.pack(&tasks, &plans[0]), job, nodes))
    }
}
