//! Whether the nodes lie close enough for the trapezoidal rule of `forbidden_mean`.
//!
//! Under `exact` the states are right at any step, but populations may swing between the nodes.

use crate::engine::Job;
use crate::problem::{Matrix, Member};

/// The angle in a step, in radians, up to which a swing averages out over the nodes.
const LARGEST_TURN: f64 = 2.0;
/// What is left comes from the two ends, and is at most the angle of a step over 12 N. This much
/// keeps it below 1e-3.
const TURN_OVER_STEPS: f64 = 0.012;

/// A number of steps that suffices whatever the state does. It is 0 if no level is forbidden.
pub fn safe_steps(job: &Job) -> usize {
    if !job.problem.constraint.forbidden.contains(&true) {
        return 0;
    }
    let peaks = job.field.peaks();
    let alike = job.problem.members.chunk_by(|a, b| a.system.shares_operators_with(&b.system));
    let fastest = alike.map(|members| fastest_rate(members, &peaks)).fold(0.0, f64::max);
    let angle = fastest * job.problem.time.duration;
    (angle / LARGEST_TURN).max((angle / TURN_OVER_STEPS).sqrt()).ceil() as usize
}

/// A bound on the frequencies and the rates of decay in the populations of members that share
/// their operators, under a field with these `peaks`.
fn fastest_rate(members: &[Member], peaks: &[f64]) -> f64 {
    let operators = &members[0].system.operators;
    let drives: Vec<f64> =
        peaks.iter().zip(&operators.controls).map(|(peak, own)| peak * width(own)).collect();
    let rates = members.iter().map(|member| {
        let system = &member.system;
        let [mut lowest, mut highest, mut decay] = [f64::INFINITY, f64::NEG_INFINITY, 0.0];
        for (energy, jumps) in system.energies.iter().zip(system.jump_rates()) {
            (lowest, highest) = (lowest.min(energy.re), highest.max(energy.re));
            decay = decay.max(jumps + 2.0 * energy.im.abs());
        }
        let driven = drives.iter().zip(&*system.scales).map(|(drive, scale)| drive * scale.abs());
        highest - lowest + decay + driven.sum::<f64>()
    });
    rates.fold(0.0, f64::max) + width(&operators.couplings)
}

/// A bound on the distance between two eigenvalues.
fn width(operator: &Matrix) -> f64 {
    let sums =
        operator.column_iter().map(|column| column.iter().map(|entry| entry.l1_norm()).sum());
    2.0 * sums.fold(0.0, f64::max)
}
