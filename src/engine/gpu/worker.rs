//! One thread's passes: which kernel takes them, and what stays on the device between them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::connection::Connection;
use super::device::Device;
use super::model::Models;
use super::run::packing::pack;
use super::run::{RunBuffers, Storage, Workload};
use super::scan;
use crate::engine::{
    EngineError, Gradient, Improved, Job, KeptFields, KeptWork, KrotovJob, Lambdas, Outcome,
    Replay, Replayed, Worker,
};
use crate::problem::{Member, Problem};

/// The most scan points that are prepared as runs at once.
const POINTS_AT_ONCE: usize = 4096;
/// About the bytes that the host holds meanwhile, for each entry of a point's matrices.
const BYTES_PER_ENTRY: usize = 64;

pub struct GpuWorker<'a> {
    gpu: &'a Connection,
    memory: u64,
    /// The last call's runs, if they all fitted at once and all went well.
    resident: Option<(Arc<Device>, Workload)>,
}

impl<'a> GpuWorker<'a> {
    pub fn new(gpu: &'a Connection, memory: u64) -> Self {
        Self { gpu, memory, resident: None }
    }

    /// Puts the jobs on the device, as many at a time as fit, and has `work` done on each part.
    fn in_workloads(
        &mut self,
        jobs: &[Job],
        storage: Storage,
        mut work: impl FnMut(&mut Workload) -> Result<(), EngineError>,
    ) -> Result<(), EngineError> {
        let (gpu, memory, resident) = (self.gpu, self.memory, self.resident.take());
        let device = gpu.device()?;
        let kept = device.guarded(|| {
            let resident = resident.filter(|(home, _)| Arc::ptr_eq(home, &device));
            if let Some(mut workload) = resident.and_then(|(_, runs)| runs.reassigned(jobs)) {
                return work(&mut workload).map(|()| Some(workload));
            }
            let mut models = Models::new(&gpu.analyses, &gpu.limits);
            let run = |job: &Job| RunBuffers::new(Arc::clone(&job.problem), storage, &mut models);
            let runs = jobs.iter().map(run).collect::<Result<_, _>>()?;
            let plans = pack(runs, memory, gpu.short_of_memory.load(Relaxed), &gpu.limits)?;
            let (stays, mut kept) = (plans.len() == 1 && storage != Storage::Nothing, None);
            for batches in plans {
                let mut workload = Workload::new(&device, batches, jobs)?;
                work(&mut workload)?;
                kept = stays.then_some(workload);
            }
            Ok(kept)
        });
        if let Err(EngineError::OutOfMemory(_)) = kept {
            gpu.short_of_memory.store(true, Relaxed);
        }
        self.resident = kept?.map(|workload| (device, workload));
        Ok(())
    }

    /// The answers of `pass` for all workloads, in the order of the jobs.
    fn answers<T>(
        &mut self,
        jobs: &[Job],
        storage: Storage,
        pass: impl Fn(&mut Workload) -> Result<Vec<T>, EngineError>,
    ) -> Result<Vec<T>, EngineError> {
        let mut answers = Vec::with_capacity(jobs.len());
        self.in_workloads(jobs, storage, |workload| {
            answers.extend(workload.positions().into_iter().zip(pass(workload)?));
            Ok(())
        })?;
        answers.sort_by_key(|&(position, _)| position);
        Ok(answers.into_iter().map(|(_, answer)| answer).collect())
    }
}

impl Worker for GpuWorker<'_> {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        self.answers(jobs, Storage::ForBackwardPass, Workload::propagate)
    }

    fn iterate(&mut self, krotov: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        let jobs: Vec<Job> = krotov.iter().map(|krotov| krotov.job.clone()).collect();
        self.answers(&jobs, Storage::ForBackwardPass, |workload| {
            let lambdas = workload.positions().into_iter().map(|position| {
                let KrotovJob { job, lambda_a } = &krotov[position];
                Some(Lambdas { lambda_a: lambda_a.clone(), lambda_b: job.lambda_b })
            });
            let trials = workload.try_iteration(&lambdas.collect::<Vec<_>>())?;
            let all: Vec<usize> = (0..trials.len()).collect();
            all.iter().for_each(|&job| workload.accept(job));
            let improved = trials.into_iter().flatten().zip(workload.fetch(&all)?);
            let improved = improved.map(|(trial, field)| Improved {
                field,
                j_a: trial.j_a,
                outcome: trial.outcome,
            });
            Ok(improved.collect())
        })
    }

    fn keep_fields(&mut self, jobs: &[Job], work: &mut KeptWork) -> Result<(), EngineError> {
        self.in_workloads(jobs, Storage::ForBackwardPass, |runs| work(&runs.positions(), runs))
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        self.answers(jobs, Storage::ForBackwardPass, Workload::gradient)
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        self.resident = None;
        let device = self.gpu.device()?;
        let mut figures =
            device.guarded(|| scan::replay(&device, &self.gpu.analyses, replays, self.memory))?;

        // The points that the scan kernel has left are runs of their own.
        let mut gaps = Vec::new();
        for (replay, figures) in replays.iter().zip(&mut figures) {
            let points = replay.points.iter().zip(figures).filter(|(_, gap)| gap.is_none());
            gaps.extend(points.map(|(point, gap)| (replay, point, gap)));
        }
        let levels = replays.iter().map(|replay| replay.problem.levels()).fold(1, usize::max);
        let fitting = self.memory as usize / (BYTES_PER_ENTRY * levels * levels);
        for gaps in gaps.chunks_mut(fitting.clamp(1, POINTS_AT_ONCE)) {
            let jobs = gaps.iter().map(|(replay, point, _)| Job {
                problem: Arc::new(at_point(&replay.problem, point)),
                field: Arc::clone(&replay.field),
                lambda_b: 0.0,
            });
            let jobs: Vec<Job> = jobs.collect();
            let outcomes = self.answers(&jobs, Storage::Nothing, Workload::propagate)?;
            for ((_, _, gap), outcome) in gaps.iter_mut().zip(outcomes) {
                **gap = Some(outcome.figures.into());
            }
        }
        Ok(figures.into_iter().map(|figures| figures.into_iter().flatten().collect()).collect())
    }
}

/// A scan point as a run of its own. No figure of a replay needs the running cost.
pub fn at_point(problem: &Problem, point: &Member) -> Problem {
    let constraint = problem.constraint.without_cost();
    Problem { members: vec![point.clone()], constraint, ..problem.clone() }
}
