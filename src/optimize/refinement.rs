//! A finer grid for an envelope that has outgrown the one that was chosen for its guess.
//!
//! L-BFGS may make a field tens of times stronger than its guess, and then learns to use the coarse
//! grid's errors. So now and then one of its passes tries the envelope on twice as many steps.

use std::sync::Arc;

use super::curvature::{Curvature, Pair};
use super::envelope::Envelope;
use super::progress::{FrameProgress, Progress};
use super::search::Search;
use crate::problem::frame::interpolated;
use crate::problem::{Field, Run, clip};

const PASSES_BETWEEN_TRIALS: usize = 100;
/// The finer grid is taken if it changes the fidelity by this share of the infidelity, held within
/// these limits. All three lie below those at which `frame_error` draws a warning.
const SHARE_OF_INFIDELITY: f64 = 0.05;
const LIMITS: [f64; 2] = [1e-4, 5e-3];

/// The envelope on twice as many steps, if the next pass is to try it.
pub fn due_envelope(lab: &Run, progress: &Progress) -> Option<Envelope> {
    let (given, frame) = (lab.settings.frame.as_ref()?, progress.frame.as_ref()?);
    let is_due = progress.history.len().is_multiple_of(PASSES_BETWEEN_TRIALS)
        && matches!(progress.search, Search::Lbfgs(_))
        && frame.entry.is_none()
        && given.steps.is_none()
        && 2 * frame.steps <= lab.problem.time.steps;
    let finer = FrameProgress { steps: 2 * frame.steps, entry: None, ..*frame };
    is_due.then(|| Envelope::of(lab, Some(&finer))).flatten()
}

pub fn is_needed(coarse_fidelity: f64, finer_fidelity: f64) -> bool {
    let allowed = (SHARE_OF_INFIDELITY * (1.0 - coarse_fidelity).abs()).clamp(LIMITS[0], LIMITS[1]);
    (finer_fidelity - coarse_fidelity).abs() > allowed
}

/// The finer guess, changed by as much as `field` differs from the coarse one.
pub fn finer_field(field: &Field, coarse: &Run, finer: &Run) -> Arc<Field> {
    let (mut result, controls) = (Field::clone(&finer.guess), &finer.problem.controls);
    for (index, values) in result.controls.iter_mut().enumerate() {
        let pairs = field.controls[index].iter().zip(&coarse.guess.controls[index]);
        let changes = interpolated(pairs.map(|(now, guessed)| now - guessed), values.len());
        for ((value, change), &shape) in values.iter_mut().zip(changes).zip(&*controls[index].shape)
        {
            *value += if shape > 0.0 { change } else { 0.0 };
        }
    }
    clip(&mut result, controls);
    Arc::new(result)
}

/// What L-BFGS has learnt on so many steps, for twice as many. A slope halves with its step.
pub fn finer_curvature(coarse: &Curvature, steps: usize) -> Curvature {
    let finer = |values: &[f64], factor: f64| {
        let control = |part: &[f64]| interpolated(part.iter().map(|x| factor * x), 2 * steps);
        values.chunks(steps).flat_map(control).collect()
    };
    let pair = |old: &Arc<Pair>| Arc::new(Pair::new(finer(&old.step, 1.0), finer(&old.turn, 0.5)));
    Curvature { pairs: coarse.pairs.iter().map(pair).collect() }
}
