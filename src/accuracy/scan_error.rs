//! The error of `split` at scan points that are driven harder than their run, whose own
//! `step_error` then says little of them.

use super::step_error::{WORKER_BYTES, estimate, finer_job};
use crate::engine::cpu::Cpu;
use crate::engine::{Engine, Job, Replay};
use crate::problem::Member;

/// A point is tried if its controls and fixed terms are stronger than the run's by this factor.
const STRONGER: f64 = 1.5;

/// The largest error at those of the `points` that are tried, and 0 if there are none.
pub fn scan_step_error(job: &Job, mut points: Vec<Member>, phases: &[f64]) -> f64 {
    let peaks = job.field.peaks();
    let strength = |Member { system, .. }: &Member| -> f64 {
        let controls = system.operators.controls.iter().zip(&*system.scales).zip(&peaks);
        controls.map(|((operator, scale), peak)| operator.camax() * scale.abs() * peak).sum()
    };
    let own = strength(&job.problem.members[0]);
    points.retain(|point| strength(point) > STRONGER * own);
    if points.is_empty() {
        return 0.0;
    }
    let Some(finer) = finer_job(job) else { return 0.0 };
    let replays = [job, &finer].map(|Job { problem, field, .. }| {
        let (problem, field, points) = (problem.clone(), field.clone(), points.clone());
        Replay { problem, field, points }.calibrated(phases)
    });
    let Ok(found) = Cpu::double().worker(WORKER_BYTES).replay(&replays) else { return 0.0 };
    let [steps, more] = [job, &finer].map(|job| job.problem.time.steps);
    let pairs = found[0].iter().zip(&found[1]);
    pairs.map(|(&coarse, &fine)| estimate((steps, coarse), (more, fine))).fold(0.0, f64::max)
}
