//! The time step's error, from the same field on a finer grid.
//!
//! `split` and the trapezoidal rule are of second order, so a grid with r times the steps removes
//! 1 − 1/r² of the error. Under `exact`, only that rule has one.

use std::sync::Arc;

use super::nodes::safe_steps;
use super::resample::{held, resampled};
use crate::engine::cpu::Cpu;
use crate::engine::{Engine, Job, Outcome, Replayed};
use crate::problem::{Control, Field, Scheme};

/// A figure that is further off than this draws a warning.
pub const NOTABLE_STEP_ERROR: f64 = 1e-3;
/// The error that advised steps aim at, which leaves room for the estimate's own.
const ADVISED_ERROR: f64 = 4e-4;
/// The search for sufficient steps ends at this many, or at six times the run's own.
const MOST_TRIED: usize = 1 << 21;
/// A propagation keeps no records, and needs little of this.
pub const WORKER_BYTES: u64 = 1 << 30;
/// Under `exact`, each step is cut into so many. Two would miss a swing of two periods a step.
const PARTS_OF_A_PIECE: usize = 3;

/// A job with another field, whose length sets the steps.
pub fn on_grid(job: &Job, field: Field) -> Job {
    let mut problem = (*job.problem).clone();
    problem.time.steps = field.controls[0].len();
    // Neither the shapes nor P(t) bear on the figures that are compared.
    problem.constraint = problem.constraint.without_cost();
    problem.controls.fill(Control::fixed(problem.time.steps));
    Job { problem: Arc::new(problem), field: Arc::new(field), lambda_b: 0.0 }
}

fn refined(job: &Job, steps: usize) -> Job {
    let controls = job.field.controls.iter().map(|values| resampled(values, steps));
    on_grid(job, Field { controls: controls.collect() })
}

/// With twice the steps, or under `exact` with each piece cut.
fn much_finer(job: &Job) -> Job {
    if job.problem.time.scheme == Scheme::Split {
        return refined(job, 2 * job.problem.time.steps);
    }
    let controls = job.field.controls.iter().map(|values| held(values, PARTS_OF_A_PIECE));
    on_grid(job, Field { controls: controls.collect() })
}

/// The job with a quarter more steps, or else a half more or twice as many, whichever gives a
/// whole number. Under `exact`, whose constant pieces are the field, it has those pieces on more
/// nodes, and there is none if the run's own surely suffice.
pub fn finer_job(job: &Job) -> Option<Job> {
    let time = job.problem.time;
    if time.scheme == Scheme::Split {
        let more = time.steps >> time.steps.trailing_zeros().min(2);
        return Some(refined(job, time.steps + more));
    }
    (safe_steps(job) > time.steps).then(|| much_finer(job))
}

/// The error of the coarser of two sets of figures, each with its steps. Figures above 1 are
/// compared relatively.
pub fn estimate(
    (coarse_steps, coarse): (usize, Replayed),
    (steps, fine): (usize, Replayed),
) -> f64 {
    let pairs = [
        (coarse.fidelity, fine.fidelity),
        (coarse.survival, fine.survival),
        (coarse.forbidden_mean, fine.forbidden_mean),
    ];
    let changes = pairs.into_iter().map(|(a, b)| ((a - b) / a.abs().max(1.0)).abs());
    let largest = changes.max_by(f64::total_cmp).unwrap_or_default();
    largest / (1.0 - (coarse_steps as f64 / steps as f64).powi(2))
}

/// The steps at which an `error` would be small, if it fell with the square of the step.
pub fn extrapolated_steps(steps: usize, error: f64) -> usize {
    (steps as f64 * (error / ADVISED_ERROR).sqrt()).ceil() as usize
}

/// Multiplies the steps until the figures settle, since a large error follows no law. Gives the
/// steps that suffice, or as an error the most that were tried.
pub fn sufficient_steps(job: &Job) -> Result<usize, usize> {
    let cpu = Cpu::double();
    let mut worker = cpu.worker(WORKER_BYTES);
    let mut propagate = |job: Job| {
        let steps = job.problem.time.steps;
        let outcome = worker.propagate(std::slice::from_ref(&job)).map_err(|_| steps)?.remove(0);
        Ok::<_, usize>((job, steps, outcome))
    };
    let most = MOST_TRIED.max(6 * job.problem.time.steps);
    let (mut job, mut steps, mut coarse) = propagate(much_finer(job))?;
    while 2 * steps <= most {
        let (finer, more, fine) = propagate(much_finer(&job))?;
        // While the states are far apart, figures may agree by chance.
        let error = estimate((steps, coarse.figures.into()), (more, fine.figures.into()));
        if error.max(infidelity(&coarse, &fine)) <= ADVISED_ERROR {
            return Ok(steps);
        }
        (job, steps, coarse) = (finer, more, fine);
    }
    Err(steps)
}

/// The mean share of each final state that is orthogonal to its counterpart.
fn infidelity(first: &Outcome, second: &Outcome) -> f64 {
    let each = first.states.iter().zip(&second.states).map(|(a, b)| {
        a.norm_squared() - a.dotc(b).norm_sqr() / b.norm_squared().max(f64::MIN_POSITIVE)
    });
    each.sum::<f64>() / first.states.len() as f64
}
