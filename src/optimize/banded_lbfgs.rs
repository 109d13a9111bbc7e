//! L-BFGS in the variables of a run with bands.
//!
//! It minimises the cost plus a barrier that keeps the fields nearly within their bounds before
//! they are clipped. A step that only lowers the barrier moves the search, but not the run's
//! field, which is the best so far. So J never rises.

use std::sync::Arc;

use super::band::Bands;
use super::dialogue::{Answer, Request, Verdict};
use super::lbfgs::Lbfgs;
use super::position::{Position, dot};
use super::score::{Score, sense};
use crate::problem::Field;

/// The barrier's weight, relative to the largest |J_0|.
const BARRIER: f64 = 1e-4;
/// The factor on a trial that would run into the barrier, and how often it is applied at most.
const SHORTENING: f64 = 0.7;
const MOST_SHORTENINGS: usize = 200;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct BandedLbfgs {
    pub lbfgs: Lbfgs,
    /// Where the search stands, with the barrier counted in its `j_f`; none before the first pass.
    pub reached: Option<(Arc<Field>, Score)>,
}

impl BandedLbfgs {
    pub fn request(&self, at: &Position, bands: &Bands) -> Request {
        let trial = self.lbfgs.trial(&among_variables(at, bands, &self.reached));
        Request::Gradient(at.job(bands.field(&trial)))
    }

    pub fn judge(&mut self, at: &Position, bands: &Bands, mut answer: Answer) -> Verdict {
        let weight = sense(at.problem()) * BARRIER * at.reach();
        let searched = among_variables(at, bands, &self.reached);
        let tried = self.lbfgs.trial(&searched);
        let gradient = std::mem::replace(&mut answer.gradient, Field { controls: Vec::new() });
        let with_barrier = Answer {
            j_f: answer.j_f + weight * bands.barrier(&tried),
            gradient: bands.gradient(&tried, gradient, weight),
            ..Answer::new(tried.clone(), answer.outcome.clone())
        };
        let score = with_barrier.score();
        let verdict = self.lbfgs.judge(&searched, with_barrier);
        let has_moved = matches!(verdict, Verdict::Accept(_));
        if has_moved || self.reached.is_none() {
            self.reached = Some((tried.clone(), score));
        }
        if !self.lbfgs.direction.is_empty() {
            bands.filter(&mut self.lbfgs.direction);
            self.stop_short_of_barrier(at, bands, weight);
        }
        match verdict {
            Verdict::Accept(_) if at.cost_of(&answer) <= at.cost() => {
                Verdict::Accept(Answer { variables: Some(tried), ..answer })
            }
            Verdict::Accept(_) => Verdict::Keep,
            other => other,
        }
    }

    /// The barrier is known without a pass. So the next trial is shortened until the barrier's rise
    /// beyond its own slope leaves at least half of the gain that the whole slope promises.
    fn stop_short_of_barrier(&mut self, at: &Position, bands: &Bands, weight: f64) {
        let searched = among_variables(at, bands, &self.reached);
        let (Lbfgs { gradient, direction, length, .. }, start) = (&mut self.lbfgs, searched.field);
        let (slope, height) = (dot(gradient, direction), bands.barrier(start));
        let own_slope = if height > 0.0 {
            let mut zero = Field::clone(start);
            zero.controls.iter_mut().for_each(|values| values.fill(0.0));
            dot(&bands.gradient(start, zero, 1.0).controls.concat(), direction)
        } else {
            0.0
        };
        for _ in 0..MOST_SHORTENINGS {
            let rise = bands.barrier(&searched.moved(*length, direction)) - height;
            let bend = rise - *length * own_slope;
            if weight.abs() * bend <= -0.5 * *length * slope || bend <= 1e-9 * height {
                break;
            }
            *length *= SHORTENING;
        }
    }
}

fn among_variables<'a>(
    at: &Position<'a>,
    bands: &'a Bands,
    reached: &'a Option<(Arc<Field>, Score)>,
) -> Position<'a> {
    let (field, score) =
        reached.as_ref().map_or((at.variables, at.score), |(at, score)| (at, *score));
    // A u of zero is no field of zero, which the first iteration would take it for.
    Position {
        run: &bands.free,
        field,
        variables: field,
        score,
        bands: None,
        is_first: false,
        ..*at
    }
}
