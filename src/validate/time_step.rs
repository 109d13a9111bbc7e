//! How far the results on the time grid lie from those of a smooth field through its samples.
//!
//! Under `split` that is the scheme's error. Under `exact` the constant pieces are the field and
//! have no such error; it is then what a smooth pulse, as a laboratory plays it, would change.

use std::sync::Arc;

use super::deviation::{self, worst};
use super::sample::Sample;
use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::{Engine, EngineError, Job, Precision};
use crate::input::files::interpolate;
use crate::problem::{Field, TimeGrid};

/// Both schemes are of second order, so halving the step removes three quarters of the error.
const WHOLE_PER_REMOVED: f64 = 4.0 / 3.0;

#[derive(Clone, Copy, Debug)]
pub struct StepError {
    pub time: TimeGrid,
    pub states: f64,
    /// The largest error in `fidelity`, `survival` and `forbidden_mean`.
    pub figures: f64,
}

impl StepError {
    /// Above this error in the states, the figures of a nearly perfect field are off by 1e-4.
    const NOTABLE: f64 = 1e-2;

    /// The worst over the run's own conditions and the sampled scan points.
    pub fn of(sample: &Sample, memory: u64) -> Result<Self, EngineError> {
        let mut jobs = sample.jobs_at_points();
        jobs.push(sample.job.clone());
        let field = Arc::new(refined(&sample.job.field));
        let halved: Vec<_> = jobs.iter().map(|job| with_half_steps(job, &field)).collect();
        let cpu = Cpu::new(Precision::F64, VectorLevel::best());
        let mut worker = cpu.worker(memory);
        let (coarse, fine) = (worker.propagate(&jobs)?, worker.propagate(&halved)?);
        let pairs = || coarse.iter().zip(&fine);
        let states = worst(pairs().map(|(a, b)| deviation::of_states(&a.states, &b.states)));
        let figures =
            worst(pairs().map(|(a, b)| deviation::of_replays(a.figures.into(), b.figures.into())));
        Ok(Self {
            time: sample.job.problem.time,
            states: WHOLE_PER_REMOVED * states,
            figures: WHOLE_PER_REMOVED * figures,
        })
    }

    /// If the error is notable, the multiple of the steps at which it would no longer be.
    pub fn advised_factor(&self) -> Option<f64> {
        (self.states > Self::NOTABLE).then(|| (self.states / Self::NOTABLE).sqrt().ceil())
    }
}

/// The values at the midpoints of the half steps.
fn refined(field: &Field) -> Field {
    let refine = |values: &Vec<f64>| {
        let positions = (0..2 * values.len()).map(|half| half as f64 / 2.0 - 0.25);
        positions.map(|position| interpolate::uniform(values, position)).collect()
    };
    Field { controls: field.controls.iter().map(refine).collect() }
}

fn with_half_steps(job: &Job, field: &Arc<Field>) -> Job {
    let mut job = Job { field: field.clone(), ..job.clone() };
    let problem = Arc::make_mut(&mut job.problem);
    problem.time.steps *= 2;
    // Neither the shapes nor P(t) bear on what is compared.
    problem.constraint = problem.constraint.without_cost();
    for control in &mut problem.controls {
        control.shape = vec![0.0; problem.time.steps].into();
    }
    job
}
