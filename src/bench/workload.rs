//! The work that is timed: a stretch of the sweep's first run, around the peak of its guess.

use std::sync::Arc;

use serde::Serialize;

use crate::engine::Job;
use crate::input::Sweep;
use crate::problem::{Field, Problem, Scheme, Term};
use crate::validate::{Case, Sample, SampleError};

/// The most steps that are timed by default.
const STEPS: usize = 1024;

/// About how many multiply-adds one pass of the reference may take by default.
const REFERENCE_WORK: usize = 20_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Work {
    /// One field at a batch of scan points.
    Scan,
    /// One iteration of a batch of runs.
    Krotov,
}

pub struct Workload {
    pub(super) case: Case,
    /// Of the whole run.
    pub steps: usize,
    pub iterations: usize,
}

impl Workload {
    /// Without `steps`, takes as many as the slowest engines get through quickly.
    pub fn new(sweep: &Sweep, steps: Option<usize>, memory: u64) -> Result<Self, SampleError> {
        // One iteration shows an automatic λa.
        let mut sample = Sample::optimised(sweep, 0, 1, memory)?;
        let whole = sample.job.problem.time.steps;
        let steps = steps.unwrap_or_else(|| affordable_steps(&sample.job.problem));
        sample.job = around_peak(&sample.job, steps.min(whole));
        sample.uses_gradient = false;
        Ok(Self {
            case: Case::new(sample, memory)?,
            steps: whole,
            iterations: sweep.size(0).iterations,
        })
    }

    pub fn job(&self) -> &Job {
        &self.case.sample.job
    }

    pub fn problem(&self) -> &Problem {
        &self.job().problem
    }

    /// A sweep that takes no Krotov iterations has none to time.
    pub fn kinds(&self) -> impl Iterator<Item = Work> {
        [Work::Scan].into_iter().chain(self.case.iteration().map(|_| Work::Krotov))
    }

    /// The timed steps' share of the whole run.
    pub(super) fn share(&self) -> f64 {
        self.problem().time.steps as f64 / self.steps as f64
    }

    /// Of one scan point, or of one run's iteration.
    pub(super) fn state_steps(&self, work: Work) -> f64 {
        let problem = self.problem();
        let states = match work {
            Work::Scan => problem.target().states(),
            Work::Krotov => problem.trajectories(),
        };
        states as f64 * problem.time.steps as f64
    }

    /// Enough to fill the largest GPUs, as far as the runs' fields and states fit in `memory`.
    pub(super) fn largest(&self, work: Work, memory: u64) -> usize {
        let problem = self.problem();
        let field = 8 * problem.controls.len() * problem.time.steps;
        let run = 2 * field + 16 * problem.levels() * vectors(problem);
        match work {
            Work::Scan => 1 << 18,
            Work::Krotov => (memory / 2 / run as u64).clamp(1, 1 << 15) as usize,
        }
    }
}

/// The state vectors of one pass, or the columns of its density matrices if it or its scan may be open.
fn vectors(problem: &Problem) -> usize {
    match problem.is_open() || !problem.nominal.system.operators.jumps.is_empty() {
        true => problem.members.len() * problem.target().densities() * problem.levels(),
        false => problem.trajectories(),
    }
}

fn affordable_steps(problem: &Problem) -> usize {
    // Either two changes of basis, or a series of some twenty terms.
    let single_kick = problem.time.scheme == Scheme::Split && problem.controls.len() == 1;
    let products = if single_kick { 2 } else { 20 };
    let step = products * problem.levels().pow(2) * vectors(problem);
    (REFERENCE_WORK / step).clamp(8, STEPS)
}

fn around_peak(job: &Job, steps: usize) -> Job {
    let whole = job.problem.time;
    let values = job.field.controls.iter().flat_map(|values| values.iter().enumerate());
    let peak = values.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map_or(0, |(step, _)| step);
    let first = peak.saturating_sub(steps / 2).min(whole.steps - steps);
    let end = first + steps;

    let mut problem = Problem::clone(&job.problem);
    (problem.time.duration, problem.time.steps) = (whole.node(steps), steps);
    for control in &mut problem.controls {
        *control = control.resampled(|values| values[first..end].to_vec());
    }
    let cut = |term: &Term| Term { weight: term.weight[first..=end].into(), ..term.clone() };
    problem.constraint = problem.constraint.map_terms(cut);
    let controls = job.field.controls.iter().map(|values| values[first..end].to_vec()).collect();
    Job { problem: Arc::new(problem), field: Arc::new(Field { controls }), lambda_b: job.lambda_b }
}
