//! L-BFGS in the variables of a run with bands.
//!
//! It minimises the cost plus a barrier that keeps the fields nearly within their bounds before
//! they are clipped. A step that only lowers the barrier moves the search, but not the run's
//! field, which is the best so far. So J never rises.

use std::sync::Arc;

use super::band::{Bands, Barrier};
use super::dialogue::{Answer, Request, Verdict};
use super::lbfgs::Lbfgs;
use super::position::{Position, dot};
use super::score::{Score, sense};
use crate::problem::Field;

/// The weight of the barrier's wall, relative to the largest |J_0|.
const WALL: f64 = 1e-4;
/// The cushion is raised to this share of the pressure on the bounds, but to no more than so many
/// times the gain that a step promises.
const SHARE_OF_PRESSURE: f64 = 0.5;
const MOST_GAINS: f64 = 10.0;
/// It is halved once steps gain less than this share of its weight.
const SMALL_GAIN: f64 = 0.01;
/// The factor on a trial that would run into the barrier, and how often it is applied at most.
const SHORTENING: f64 = 0.7;
const MOST_SHORTENINGS: usize = 200;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct BandedLbfgs {
    pub lbfgs: Lbfgs,
    /// Where the search stands, with the barrier counted in its `j_f`; none before the first pass.
    pub reached: Option<(Arc<Field>, Score)>,
    /// The weight of the barrier's cushion. It is 0 until a trial meets a bound.
    pub cushion: f64,
}

impl BandedLbfgs {
    pub fn request(&self, at: &Position, bands: &Bands) -> Request {
        let trial = self.lbfgs.trial(&among_variables(at, bands, &self.reached));
        Request::Gradient(at.job(bands.field(&trial)))
    }

    pub fn judge(&mut self, at: &Position, bands: &Bands, mut answer: Answer) -> Verdict {
        let barrier = self.barrier(at).times(sense(at.problem()));
        let searched = among_variables(at, bands, &self.reached);
        let tried = self.lbfgs.trial(&searched);
        let gradient = std::mem::replace(&mut answer.gradient, Field { controls: Vec::new() });
        let with_barrier = Answer {
            j_f: answer.j_f + bands.barrier(&tried, barrier),
            gradient: bands.gradient(&tried, gradient, barrier),
            ..Answer::new(tried.clone(), answer.outcome.clone())
        };
        let score = with_barrier.score();
        let gain = searched.cost() - searched.cost_of(score);
        let verdict = self.lbfgs.judge(&searched, with_barrier);
        let has_moved = matches!(verdict, Verdict::Accept(_));
        if has_moved || self.reached.is_none() {
            self.reached = Some((tried.clone(), score));
        }
        if !self.lbfgs.direction.is_empty() {
            if bands.are_bounded() {
                self.adapt_cushion(at, bands, has_moved.then_some(gain));
                self.stop_short_of_barrier(at, bands);
            }
            bands.filter(&mut self.lbfgs.direction);
        }
        match verdict {
            Verdict::Accept(_) if at.cost_of(&answer) <= at.cost() => {
                Verdict::Accept(Answer { variables: Some(tried), ..answer })
            }
            Verdict::Accept(_) => Verdict::Keep,
            other => other,
        }
    }

    fn barrier(&self, at: &Position) -> Barrier {
        Barrier { wall: WALL * at.reach(), cushion: self.cushion }
    }

    /// Softens the cushion once the search has settled on it, and stiffens one that is too weak to
    /// keep the next trial off the bounds. `gain` is that of a step which was just taken.
    fn adapt_cushion(&mut self, at: &Position, bands: &Bands, gain: Option<f64>) {
        let searched = among_variables(at, bands, &self.reached);
        let Lbfgs { gradient, direction, length, .. } = &self.lbfgs;
        let (start, slope) = (searched.field, dot(gradient, direction));
        let promised = -length * slope;
        if gain.is_some_and(|gain| gain.max(-slope) < SMALL_GAIN * self.cushion) {
            return self.set_cushion(at, bands, 0.5 * self.cushion);
        }
        if self.cushion < promised
            && bands.excess(&self.lbfgs.trial(&searched)) > bands.excess(start)
        {
            let own = bands.barrier_gradient(start, self.barrier(at));
            let of_cost: Vec<f64> = gradient.iter().zip(own).map(|(all, own)| all - own).collect();
            let raised = (SHARE_OF_PRESSURE * bands.pressure(&of_cost)).min(MOST_GAINS * promised);
            if raised > 2.0 * self.cushion {
                self.set_cushion(at, bands, raised);
            }
        }
    }

    /// What the search knows of its position follows without a pass, and its curvature is kept.
    fn set_cushion(&mut self, at: &Position, bands: &Bands, weight: f64) {
        let Some((variables, score)) = &mut self.reached else { return };
        let change = Barrier { wall: 0.0, cushion: weight - self.cushion };
        score.j_f += sense(at.problem()) * bands.barrier(variables, change);
        let slopes = self.lbfgs.gradient.iter_mut().zip(bands.barrier_gradient(variables, change));
        slopes.for_each(|(slope, change)| *slope += change);
        (self.cushion, self.lbfgs.lowest) = (weight, f64::INFINITY);
        let searched = among_variables(at, bands, &self.reached);
        self.lbfgs.aim(&searched, self.lbfgs.length * searched.angle(&self.lbfgs.direction));
    }

    /// The barrier is known without a pass. So the next trial is shortened until the barrier's rise
    /// beyond its own slope leaves at least half of the gain that the whole slope promises.
    fn stop_short_of_barrier(&mut self, at: &Position, bands: &Bands) {
        let (searched, barrier) = (among_variables(at, bands, &self.reached), self.barrier(at));
        let (Lbfgs { gradient, direction, length, .. }, start) = (&mut self.lbfgs, searched.field);
        let (slope, height) = (dot(gradient, direction), bands.barrier(start, barrier));
        let own_slope = if height > 0.0 {
            dot(&bands.barrier_gradient(start, barrier), direction)
        } else {
            0.0
        };
        for _ in 0..MOST_SHORTENINGS {
            let rise = bands.barrier(&searched.moved(*length, direction), barrier) - height;
            let bend = rise - *length * own_slope;
            if bend <= -0.5 * *length * slope || bend <= 1e-9 * height {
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
