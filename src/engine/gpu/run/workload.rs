//! The runs that are on the device together, and the jobs that they serve at present.

use std::sync::Arc;

use super::batch::Batch;
use super::packing::BatchPlan;
use crate::engine::gpu::device::Device;
use crate::engine::{EngineError, Gradient, Job, KeptFields, Lambdas, Outcome, Trial};
use crate::problem::{Field, Problem};

pub struct Workload {
    batches: Vec<Batch>,
    /// In the order of the jobs for which they were placed.
    runs: Vec<(Arc<Problem>, Place)>,
    jobs: Vec<Assignment>,
}

#[derive(Clone, Copy)]
struct Place {
    batch: usize,
    run: usize,
}

struct Assignment {
    /// The job's position among those of the worker's call.
    position: usize,
    lambda_b: f64,
    place: Place,
}

impl Workload {
    /// Puts those of the `jobs` on the device that the plans name.
    pub fn new(
        device: &Arc<Device>,
        plans: Vec<BatchPlan>,
        jobs: &[Job],
    ) -> Result<Self, EngineError> {
        let mut own = Vec::new();
        for (batch, plan) in plans.iter().enumerate() {
            let positions = plan.groups.iter().flat_map(|group| &group.runs).map(|(at, _)| *at);
            own.extend(positions.enumerate().map(|(run, position)| Assignment {
                position,
                lambda_b: jobs[position].lambda_b,
                place: Place { batch, run },
            }));
        }
        own.sort_by_key(|job| job.position);
        let runs = own.iter().map(|job| (Arc::clone(&jobs[job.position].problem), job.place));
        let batches = plans.into_iter().map(|plan| Batch::new(device, plan, jobs));
        Ok(Self { batches: batches.collect::<Result<_, _>>()?, runs: runs.collect(), jobs: own })
    }

    /// Serves these jobs from now on, if they are more than half of its runs, in the same order.
    /// The runs that go on thus stay where they are when others end.
    pub fn reassigned(mut self, jobs: &[Job]) -> Option<Self> {
        if 2 * jobs.len() <= self.runs.len() {
            return None;
        }
        let mut runs = self.runs.iter();
        let assign = |(position, job): (usize, &Job)| {
            let &(_, place) = runs.find(|(problem, _)| Arc::ptr_eq(problem, &job.problem))?;
            Some(Assignment { position, lambda_b: job.lambda_b, place })
        };
        self.jobs = jobs.iter().enumerate().map(assign).collect::<Option<_>>()?;
        for (Assignment { place, .. }, job) in self.jobs.iter().zip(jobs) {
            self.batches[place.batch].set_field(place.run, &job.field);
        }
        Some(self)
    }

    /// The positions of this workload's jobs among those of the worker's call.
    pub fn positions(&self) -> Vec<usize> {
        self.jobs.iter().map(|job| job.position).collect()
    }

    pub fn propagate(&mut self) -> Result<Vec<Outcome>, EngineError> {
        let lambda_b: Vec<_> = self.jobs.iter().map(|job| Some(job.lambda_b)).collect();
        Ok(self.pass(&lambda_b, Batch::propagate)?.into_iter().flatten().collect())
    }

    pub fn gradient(&mut self) -> Result<Vec<Gradient>, EngineError> {
        let lambda_b: Vec<_> = self.jobs.iter().map(|job| Some(job.lambda_b)).collect();
        Ok(self.pass(&lambda_b, Batch::gradient)?.into_iter().flatten().collect())
    }

    /// Hands each batch its share of the jobs' `inputs`, and puts the answers in the jobs' order.
    fn pass<I: Copy, T>(
        &mut self,
        inputs: &[Option<I>],
        pass: impl Fn(&mut Batch, &[Option<I>]) -> Result<Vec<Option<T>>, EngineError>,
    ) -> Result<Vec<Option<T>>, EngineError> {
        let mut shares: Vec<_> = self.batches.iter().map(|one| vec![None; one.runs()]).collect();
        for (Assignment { place, .. }, &input) in self.jobs.iter().zip(inputs) {
            shares[place.batch][place.run] = input;
        }
        let answers = self.batches.iter_mut().zip(shares).map(|(batch, share)| {
            if share.iter().any(Option::is_some) { pass(batch, &share) } else { Ok(Vec::new()) }
        });
        let mut answers = answers.collect::<Result<Vec<_>, _>>()?;
        let answer = |job: &Assignment| answers[job.place.batch].get_mut(job.place.run)?.take();
        Ok(self.jobs.iter().map(answer).collect())
    }
}

impl KeptFields for Workload {
    fn try_iteration(
        &mut self,
        lambdas: &[Option<Lambdas>],
    ) -> Result<Vec<Option<Trial>>, EngineError> {
        let lambdas: Vec<_> = lambdas.iter().map(Option::as_ref).collect();
        self.pass(&lambdas, |batch, lambdas| batch.try_iteration(lambdas))
    }

    fn accept(&mut self, job: usize) {
        let Place { batch, run } = self.jobs[job].place;
        self.batches[batch].accept(run);
    }

    fn fetch(&mut self, jobs: &[usize]) -> Result<Vec<Arc<Field>>, EngineError> {
        let mut wanted = vec![None; self.jobs.len()];
        jobs.iter().for_each(|&job| wanted[job] = Some(()));
        let fields = self.pass(&wanted, Batch::fetch)?;
        Ok(jobs.iter().filter_map(|&job| fields[job].clone()).collect())
    }
}
