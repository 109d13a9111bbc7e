//! What is tried of one run: a field, a few scan points and a step size.

use std::slice;
use std::sync::Arc;

use crate::engine::cpu::Cpu;
use crate::engine::{Engine, EngineError, Job, Precision};
use crate::input::{InputError, Sweep};
use crate::optimize::{Optimization, Status, advance};
use crate::problem::{LambdaA, Member, Method, Problem, best_phases, fix_phases};
use crate::spread;

const SCAN_POINTS: usize = 3;

#[derive(Debug, thiserror::Error)]
pub enum SampleError {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    Engine(#[from] EngineError),
}

#[derive(Clone)]
pub struct Sample {
    pub run: usize,
    pub job: Job,
    /// The iterations that led to the field.
    pub iterations: usize,
    /// Scan points, or the run's own system if there is no scan.
    pub points: Vec<Member>,
    /// `None` if the run takes no Krotov iteration.
    pub lambda_a: Option<Vec<f64>>,
    pub uses_gradient: bool,
}

impl Sample {
    /// The field after the run's first iterations. A guess may hardly drive the system, and
    /// would then hide errors that the final field suffers.
    pub fn optimised(
        sweep: &Sweep,
        index: usize,
        iterations: usize,
        memory: u64,
    ) -> Result<Self, SampleError> {
        let mut run = sweep.run(index)?;
        let settings = run.settings.clone();
        run.settings.iterations = iterations.min(settings.iterations);
        run.settings.stop_seconds = None;
        let mut optimization = Optimization::new(run.clone());
        let cpu = Cpu::double();
        let mut worker = cpu.worker(memory);
        while optimization.status().is_none() {
            advance(worker.as_mut(), Precision::F64, slice::from_mut(&mut optimization))?;
        }
        let history = optimization.history();
        let (field, iterations) = match optimization.status() {
            Some(Status::Diverged) => (run.guess, 0),
            _ => (optimization.field().clone(), history.len().saturating_sub(1)),
        };

        let fixed = settings.lambda_a.iter().map(|lambda_a| match *lambda_a {
            LambdaA::Fixed(value) => Some(value),
            LambdaA::Auto => None,
        });
        let fixed: Option<Vec<_>> = fixed.collect();
        let in_use = history.iter().rev().map(|row| row.lambda_a.clone()).find(|l| !l.is_empty());
        let in_use =
            in_use.map(|of_fields| run.problem.layout.per_control(&of_fields, of_fields[0]));
        let optimises = settings.iterations > 0;
        let is_krotov = settings.method == Method::Krotov;
        let uses_gradient = optimises && (!is_krotov || fixed.is_none());
        let lambda_a = in_use.or(fixed.filter(|_| optimises && is_krotov));

        let scan = spread::indices(sweep.scan_points(), SCAN_POINTS);
        let mut points = sweep.scan_members(index, scan)?;
        if points.is_empty() {
            points.push(run.problem.nominal.clone());
        }
        let job = Job { lambda_b: run.problem.constraint.lambda_b, problem: run.problem, field };
        if sweep.free_phases() > 0 {
            let outcome = worker.propagate(slice::from_ref(&job))?.remove(0);
            fix_phases(&mut points, &best_phases(&job.problem.members, &outcome.states));
        }
        Ok(Self { run: index, job, iterations, points, lambda_a, uses_gradient })
    }

    /// The same field on a changed problem.
    pub fn job_with(&self, change: impl FnOnce(&mut Problem)) -> Job {
        let mut job = self.job.clone();
        change(Arc::make_mut(&mut job.problem));
        job
    }

    /// A job for each point, which stands in for the members.
    pub fn jobs_at_points(&self) -> Vec<Job> {
        let at = |point: &Member| self.job_with(|problem| problem.members = vec![point.clone()]);
        self.points.iter().map(at).collect()
    }
}
