//! One thread's passes: which kernel takes them, and what stays on the device between them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::device::Device;
use super::run::{Batch, Entry, Load, Storage, next_load, spend_spare_memory};
use super::{Gpu, scan};
use crate::engine::{
    EngineError, Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed, Worker,
};
use crate::problem::{Member, Problem};

pub struct GpuWorker<'a> {
    gpu: &'a Gpu,
    memory: u64,
    /// The last call's runs, if they all fitted at once and all went well.
    resident: Option<(Arc<Device>, Load)>,
}

impl<'a> GpuWorker<'a> {
    pub fn new(gpu: &'a Gpu, memory: u64) -> Self {
        Self { gpu, memory, resident: None }
    }

    fn pass<J, T>(
        &mut self,
        jobs: &[J],
        job_of: fn(&J) -> &Job,
        storage: Storage,
        pass: impl Fn(&mut Batch, &[&J]) -> Result<Vec<T>, EngineError>,
    ) -> Result<Vec<T>, EngineError> {
        let (gpu, memory) = (self.gpu, self.memory);
        let resident = self.resident.take();
        let device = gpu.device()?;
        let mut resident = resident.filter(|(home, load)| {
            Arc::ptr_eq(home, &device) && load.holds(jobs.iter().map(|job| &job_of(job).problem))
        });
        let results = device.guarded(|| {
            if let Some((_, load)) = &mut resident {
                return load.pass(jobs, &pass);
            }
            let entry = |Job { problem, field, .. }: &Job| {
                Entry::new(
                    Arc::clone(problem),
                    Arc::clone(field),
                    storage,
                    &gpu.models,
                    &gpu.limits,
                )
            };
            let mut entries = jobs.iter().map(job_of).map(entry).peekable();
            let mut results = Vec::with_capacity(jobs.len());
            while results.len() < jobs.len() {
                let mut next = next_load(&mut entries, memory, &gpu.limits)?;
                if !gpu.short_of_memory.load(Relaxed) {
                    spend_spare_memory(&mut next, memory, &gpu.limits);
                }
                let mut load = Load::new(&device, next)?;
                results.extend(load.pass(&jobs[results.len()..][..load.runs()], &pass)?);
                if load.runs() == jobs.len() && storage != Storage::Nothing {
                    resident = Some((Arc::clone(&device), load));
                }
            }
            Ok(results)
        });
        match results {
            Ok(_) => self.resident = resident,
            Err(EngineError::OutOfMemory(_)) => gpu.short_of_memory.store(true, Relaxed),
            Err(_) => {}
        }
        results
    }
}

impl Worker for GpuWorker<'_> {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        self.pass(jobs, |job| job, Storage::Checkpoints, Batch::propagate)
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        self.pass(jobs, |krotov| &krotov.job, Storage::Checkpoints, Batch::iterate)
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        self.pass(jobs, |job| job, Storage::Checkpoints, Batch::gradient)
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        self.resident = None;
        let device = self.gpu.device()?;
        let mut figures =
            device.guarded(|| scan::replay(&device, &self.gpu.models, replays, self.memory))?;

        let (mut jobs, mut gaps) = (Vec::new(), Vec::new());
        for (replay, figures) in replays.iter().zip(&mut figures) {
            for (point, gap) in replay.points.iter().zip(figures).filter(|(_, gap)| gap.is_none()) {
                let problem = Arc::new(at_point(&replay.problem, point.clone()));
                jobs.push(Job { problem, field: Arc::clone(&replay.field), lambda_b: 0.0 });
                gaps.push(gap);
            }
        }
        let replayed = self.pass(
            &jobs,
            |job| job,
            Storage::Nothing,
            |batch, jobs| {
                Ok(batch
                    .propagate(jobs)?
                    .into_iter()
                    .map(|outcome| outcome.figures.into())
                    .collect())
            },
        )?;
        gaps.into_iter().zip(replayed).for_each(|(gap, replayed)| *gap = Some(replayed));
        Ok(figures.into_iter().map(|figures| figures.into_iter().flatten().collect()).collect())
    }
}

/// A scan point as a run of its own. No figure of a replay needs the terms of P(t).
pub fn at_point(problem: &Problem, point: Member) -> Problem {
    let mut problem = problem.clone();
    problem.members = vec![point];
    problem.constraint = problem.constraint.without_cost();
    problem
}
