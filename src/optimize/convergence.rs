//! How far a run is from its ideal, and whether it is still getting closer.

use serde::{Deserialize, Serialize};

use super::row::IterationRow;
use super::score::{Score, cost};
use crate::engine::Figures;
use crate::problem::{Complex, Goal, Matrix, Method, Problem, Run};

/// A distance below this share of the ideal is rounding in f64.
const ROUNDING: f64 = 1e-13;
/// Below this fidelity, a run whose gains are growing is still leaving its saddle.
const FAR: f64 = 0.5;
/// Until L-BFGS has learnt the curvature, a few passes without a gain say nothing of the optimum.
const LEARNING_PASSES: usize = 30;

/// A `frame_error` up to this size never shows that the frame has failed.
pub const TOLERABLE_FRAME_ERROR: f64 = 1e-3;

/// What a run that has ended can tell of how it got there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    pub recent_gain: Option<f64>,
    pub frame_steps: Option<usize>,
    pub frame_error: Option<f64>,
}

/// Whether the best conceivable fidelity is 1, which a general observable does not promise.
pub fn aims_at_one(problem: &Problem) -> bool {
    match &problem.target().goal {
        Goal::States { .. } => true,
        Goal::Observable(observable) => {
            let diagonal = observable.diagonal();
            diagonal.iter().all(|&entry| entry == Complex::ZERO || entry == Complex::ONE)
                && *observable == Matrix::from_diagonal(&diagonal)
        }
    }
}

/// The last row, that a fifth of the iterations earlier, and that another fifth earlier.
fn fifths(history: &[IterationRow]) -> [&IterationRow; 3] {
    let last = history.len() - 1;
    [0, 1, 2].map(|fifths| &history[last - fifths * (last / 5)])
}

/// The distance of J_0 + J_b + J_f from its ideal in those rows, where there is an ideal.
/// Distances that are rounding count as 0.
fn distances(run: &Run, history: &[IterationRow]) -> Option<[f64; 3]> {
    let (problem, last) = (&run.problem, history.len().checked_sub(1)?);
    let (constraint, fifth) = (&problem.constraint, last / 5);
    let lambda_b = constraint.lambda_b;
    let has_ideal =
        lambda_b == 0.0 || constraint.terms().is_empty() && !constraint.penalises_forbidden;
    let has_own_cost = lambda_b == 0.0 || last - fifth >= run.settings.warm_start;
    if fifth == 0 || !(has_ideal && has_own_cost && aims_at_one(problem)) {
        return None;
    }
    let figures = Figures { fidelity: 1.0, i_p: 1.0, ..Figures::default() };
    let ideal = cost(problem, lambda_b, &Score { figures, j_f: 0.0 });
    let distance = |row: &IterationRow| {
        let distance = cost(problem, lambda_b, &row.score()) - ideal;
        if distance > ROUNDING * ideal.abs() { distance } else { 0.0 }
    };
    Some(fifths(history).map(distance))
}

fn gain([now, before, _]: [f64; 3]) -> f64 {
    if before > 0.0 { 1.0 - now / before } else { 0.0 }
}

/// By what fraction the distance from the ideal fell over the last fifth of the iterations.
pub fn recent_gain(run: &Run, history: &[IterationRow]) -> Option<f64> {
    distances(run, history).map(gain).filter(|gain| gain.is_finite())
}

/// Whether `stop_gain` is met. The tiny but growing gains on a saddle do not meet it.
pub fn has_small_gain(run: &Run, history: &[IterationRow]) -> bool {
    let Some(limit) = run.settings.stop_gain else { return false };
    if run.settings.method == Method::Lbfgs
        && history.len() <= run.settings.warm_start + LEARNING_PASSES
    {
        return false;
    }
    distances(run, history).is_some_and(|distances| {
        // On a saddle the fidelity may be too small to show in the distance.
        let shortfalls = fifths(history).map(|row| -row.fidelity);
        let speeds_up = |[now, before, earlier]: [f64; 3]| before - now > earlier - before;
        let is_escaping = -shortfalls[0] < FAR && (speeds_up(distances) || speeds_up(shortfalls));
        gain(distances) <= limit && !is_escaping
    })
}
