//! Runs of one shape that stay on the device from pass to pass.

use std::sync::Arc;

use super::entry::{Entry, Storage};
use super::layout::{Buffers, Cursor, Placed, Run, append_vectors, place};
use super::legs::{
    BEFORE_KICK, DIFFERENTIATE, IMPLICIT, Leg, MEASURE, RECORD, SOURCE, TALLY, UPDATE,
};
use super::shape::Shape;
use crate::engine::gpu::device::{Device, Pipeline, Span};
use crate::engine::gpu::dispatch::{Dispatcher, Pace, Work};
use crate::engine::gpu::numbers::Reals;
use crate::engine::gpu::shader::Kernel;
use crate::engine::{EngineError, Gradient, Improved, Job, KrotovJob, Outcome};
use crate::problem::Update;

/// After an error the device's state is unknown, and the batch must be dropped.
pub struct Batch {
    shape: Shape,
    pipeline: Pipeline,
    dispatcher: Dispatcher,
    buffers: Buffers,
    runs: Vec<Placed>,
    /// For each run, the forward pass under its field, if its checkpoints are on the device.
    known: Vec<Option<Known>>,
    /// Without and with the derivative kernel.
    paces: [Pace; 2],
}

#[derive(Clone)]
struct Known {
    outcome: Outcome,
    /// Whether P φ of every step is there too.
    recorded: bool,
}

/// The legs and settings of all runs for one go of the kernel.
struct Orders {
    legs: Vec<Leg>,
    runs: Vec<Run>,
    settings: Reals,
}

impl Orders {
    fn add(&mut self, placed: &Placed, settings: Vec<f64>, legs: impl FnOnce(&mut Vec<Leg>)) {
        let leg = self.legs.len() as u32;
        legs(&mut self.legs);
        let cursor = Cursor { leg, end_leg: self.legs.len() as u32, ..Cursor::default() };
        self.runs.push(Run { cursor, ..placed.run });
        self.settings.append(settings);
    }
}

impl Batch {
    /// `entries` all have this shape, and there is at least one.
    pub fn new(
        device: &Arc<Device>,
        shape: Shape,
        entries: Vec<Entry>,
    ) -> Result<Self, EngineError> {
        let pipeline = device.pipeline(Kernel::Run(shape))?;
        let (runs, buffers) = place(device, entries);
        let dispatcher = Dispatcher::new(device, &pipeline, &buffers.all());
        let known = runs.iter().map(|_| None).collect();
        Ok(Self { shape, pipeline, dispatcher, buffers, runs, known, paces: Default::default() })
    }

    pub fn propagate(&mut self, jobs: &[&Job]) -> Result<Vec<Outcome>, EngineError> {
        self.known.fill_with(|| None);
        Ok(self.catch_up(jobs)?.into_iter().map(|known| known.outcome).collect())
    }

    pub fn iterate(&mut self, krotov: &[&KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        let jobs: Vec<&Job> = krotov.iter().map(|krotov| &krotov.job).collect();
        let before = self.catch_up(&jobs)?;
        self.send_costates(&jobs, &before);
        let mut orders = self.orders();
        for ((placed, krotov), before) in self.runs.iter().zip(krotov).zip(before) {
            let job = &krotov.job;
            let implicit = if job.problem.update == Update::Implicit { IMPLICIT } else { 0 };
            let duties = MEASURE | UPDATE | TALLY | implicit | record_duty(placed, job);
            orders.add(placed, placed.settings(job.lambda_b, Some(&krotov.lambda_a)), |legs| {
                placed.route.back_and_forth(source_duty(job), before.recorded, duties, legs);
            });
        }
        self.execute(orders, None)?;

        let fields = self.runs.iter().map(|placed| placed.entry.sizes().field).sum();
        let [samples, results] = self.dispatcher.read([self.samples(0, fields), self.results()])?;
        let precision = self.dispatcher.device.limits.precision;
        let runs = self.runs.iter_mut().zip(&mut self.known).zip(krotov);
        let improved = runs.map(|((placed, known), krotov)| {
            let (field, j_a) = placed.improved_field(&samples, &krotov.lambda_a, precision);
            placed.entry.field = Arc::new(field);
            let outcome = placed.outcome(&results);
            let recorded = record_duty(placed, &krotov.job) != 0;
            *known = Some(Known { outcome: outcome.clone(), recorded });
            Improved { field: Arc::clone(&placed.entry.field), j_a, outcome }
        });
        Ok(improved.collect())
    }

    pub fn gradient(&mut self, jobs: &[&Job]) -> Result<Vec<Gradient>, EngineError> {
        self.known.fill_with(|| None);
        let before = self.catch_up(jobs)?;
        self.send_costates(jobs, &before);
        // For a lone kick g is the exact gradient. A series must be differentiated.
        let (derivative, backward, duties) = match self.shape.series {
            None => (None, 0, MEASURE),
            Some(_) => {
                let pipeline = self.dispatcher.device.pipeline(Kernel::Derivative(self.shape))?;
                (Some(pipeline), BEFORE_KICK, DIFFERENTIATE)
            }
        };
        let mut orders = self.orders();
        for ((placed, job), before) in self.runs.iter().zip(jobs).zip(&before) {
            orders.add(placed, placed.settings(job.lambda_b, None), |legs| {
                placed.route.back_and_forth(
                    backward | source_duty(job),
                    before.recorded,
                    duties,
                    legs,
                );
            });
        }
        self.execute(orders, derivative.as_ref())?;
        self.known.iter_mut().flatten().for_each(|known| known.recorded = false);

        let Run { gradient, settings, .. } = self.runs[0].run;
        let [samples] =
            self.dispatcher.read([self.samples(gradient as usize, settings as usize)])?;
        let gradients = self.runs.iter().zip(before).map(|(placed, before)| Gradient {
            gradient: placed.gradient(&samples, gradient as usize),
            outcome: before.outcome,
        });
        Ok(gradients.collect())
    }

    /// Sends the fields that the device lacks, and makes the forward passes that it lacks.
    fn catch_up(&mut self, jobs: &[&Job]) -> Result<Vec<Known>, EngineError> {
        let mut orders = self.orders();
        let device = &self.dispatcher.device;
        for ((placed, known), job) in self.runs.iter_mut().zip(&mut self.known).zip(jobs) {
            if !Arc::ptr_eq(&placed.entry.field, &job.field) {
                let mut samples = Reals::new(device.limits.precision);
                samples.append(placed.entry.model.samples(&job.field, &job.problem.time));
                let start = placed.run.field as usize * device.limits.real_bytes();
                device.write(&self.buffers.samples, start, samples.bytes());
                placed.entry.field = Arc::clone(&job.field);
                *known = None;
            }
            orders.add(placed, placed.settings(0.0, None), |legs| {
                if known.is_none() {
                    placed.route.forward(TALLY | record_duty(placed, job), legs);
                }
            });
        }
        if !orders.legs.is_empty() {
            self.execute(orders, None)?;
            let [results] = self.dispatcher.read([self.results()])?;
            for ((placed, known), job) in self.runs.iter().zip(&mut self.known).zip(jobs) {
                let recorded = record_duty(placed, job) != 0;
                known.get_or_insert_with(|| Known { outcome: placed.outcome(&results), recorded });
            }
        }
        Ok(self.known.iter().flatten().cloned().collect())
    }

    fn send_costates(&self, jobs: &[&Job], known: &[Known]) {
        let device = &self.dispatcher.device;
        let mut buffer = Reals::new(device.limits.precision);
        for ((placed, job), known) in self.runs.iter().zip(jobs).zip(known) {
            let costates = placed.final_costates(&known.outcome.states, job.lambda_b);
            append_vectors(&mut buffer, costates.iter(), placed.route.amplitudes);
        }
        let start = self.runs[0].route.final_costates as usize * 2 * device.limits.real_bytes();
        device.write(&self.buffers.states, start, buffer.bytes());
    }

    fn orders(&self) -> Orders {
        let settings = Reals::new(self.dispatcher.device.limits.precision);
        Orders { legs: Vec::new(), runs: Vec::new(), settings }
    }

    fn execute(
        &mut self,
        orders: Orders,
        derivative: Option<&Pipeline>,
    ) -> Result<(), EngineError> {
        let device = &self.dispatcher.device;
        device.write(&self.buffers.runs, 0, bytemuck::cast_slice(&orders.runs));
        device.write(&self.buffers.legs, 0, bytemuck::cast_slice(&orders.legs));
        let start = self.runs[0].run.settings as usize * device.limits.real_bytes();
        device.write(&self.buffers.samples, start, orders.settings.bytes());
        let pending = orders.runs.iter().filter(|run| run.cursor.leg < run.cursor.end_leg).count();
        let work = Work { groups: self.runs.len(), signers: self.runs.len(), pending };
        let pipelines: Vec<_> = [&self.pipeline].into_iter().chain(derivative).collect();
        self.dispatcher.complete(&pipelines, work, &mut self.paces[pipelines.len() - 1])
    }

    fn samples(&self, start: usize, end: usize) -> Span<'_> {
        let real = self.dispatcher.device.limits.real_bytes();
        Span { buffer: &self.buffers.samples, start: start * real, length: (end - start) * real }
    }

    /// The final states and the tallies.
    fn results(&self) -> Span<'_> {
        let complex = 2 * self.dispatcher.device.limits.real_bytes();
        let length = self.runs[0].route.initial_states as usize * complex;
        Span { buffer: &self.buffers.states, start: 0, length }
    }
}

fn source_duty(job: &Job) -> u32 {
    if job.lambda_b == 0.0 { 0 } else { SOURCE }
}

/// A forward pass records P φ if all of it fits and the next backward pass will want it.
fn record_duty(placed: &Placed, job: &Job) -> u32 {
    if placed.entry.storage == Storage::EveryStep && job.lambda_b != 0.0 { RECORD } else { 0 }
}
