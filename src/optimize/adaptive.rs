//! Krotov's method with `lambda_a = "auto"` or with bands: which tries are kept, and what follows a
//! failed one.

use std::sync::Arc;

use super::damping::{Advice, Damping};
use super::dialogue::{Answer, Request, Squares, Stall, Verdict};
use super::position::{Position, dot, times};
use super::rounding::scatter;
use super::score::sense;
use crate::engine::{KrotovJob, Precision};
use crate::problem::{Field, LambdaA};

/// The factor on λ_a after a discarded try.
const RETREAT: f64 = 4.0;
/// The divisor by which a given λ_a returns after a kept try. A band's limit on λ_a lasts, so a
/// quick return would have every third try discarded.
const RECOVERY: f64 = 2.0;
const RECOVERY_WITH_BANDS: f64 = 1.15;
/// Tries in one iteration with Krotov's update, before the exact gradient takes over.
const KROTOV_TRIES: u64 = 6;
/// Tries in one iteration along the exact gradient, before the run has stalled.
const GRADIENT_TRIES: u64 = 16;
/// Iterations in a row that gain nothing, after which a kind of update is given up.
const IDLE_ITERATIONS: u64 = 8;
/// Krotov's update promises a gain of 2 J_a. Below this share of it, it is about to fail.
const SHORTFALL: f64 = 0.75;
/// An update that falls short even with this much damping points the wrong way.
const MOST_DAMPING: f64 = 30.0;
/// Bolder updates than this share of the field leave spikes that no later iteration removes.
const LARGE_CHANGE: f64 = 0.3;
/// Where s q dt/2 is far above 1, the implicit update no longer depends on s, nor so on the shape.
const MOST_SATURATION: f64 = 4.0;
/// The steps of conjugate gradients by which Krotov's update is brought into the bands.
const FITTING_STEPS: usize = 3;

#[derive(Clone, Debug, PartialEq)]
pub struct Adaptive {
    pub damping: Damping,
    /// The factor on the λ_a that were given as numbers: 1, except after discarded tries.
    pub caution: f64,
    /// Tries that were discarded in this iteration.
    pub discarded: u64,
    pub idle: u64,
    /// The lowest cost so far, so that rises within the scatter cannot add up.
    pub lowest: f64,
    /// Set once Krotov's update has failed: the cost's exact gradient, or empty until known.
    pub gradient: Option<Vec<f64>>,
    /// The variables of an update that has been brought into the bands, and awaits its figures.
    pub banded_try: Option<Arc<Field>>,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self {
            damping: Damping::default(),
            caution: 1.0,
            discarded: 0,
            idle: 0,
            lowest: f64::INFINITY,
            gradient: None,
            banded_try: None,
        }
    }
}

impl Adaptive {
    /// Forgets all that held only for the cost so far.
    pub fn restart(&mut self) {
        self.damping.restart();
        *self = Self { damping: self.damping.clone(), ..Self::default() };
    }

    pub fn request(&self, at: &Position) -> Request {
        match (self.gradient.as_deref(), at.bands.zip(self.banded_try.as_ref())) {
            (None, Some((bands, variables))) => Request::Propagate(at.job(bands.field(variables))),
            (None, None) => {
                let job = at.job(at.field.clone());
                Request::Iterate(KrotovJob { job, lambda_a: self.lambda_a(at) })
            }
            (Some([]), _) => Request::Gradient(at.job(at.field.clone())),
            (Some(gradient), _) => {
                let variables = self.step_along(at, gradient);
                Request::Gradient(
                    at.job(at.bands.map(|b| b.field(&variables)).unwrap_or(variables)),
                )
            }
        }
    }

    /// The variables after Δε = s g, with the exact g = −gradient / (2 dt).
    fn step_along(&self, at: &Position, gradient: &[f64]) -> Arc<Field> {
        let direction = times(&at.rates(&self.lambda_a(at)), gradient);
        let moved = at.moved(-0.5 / at.problem().time.dt(), &direction);
        // One step of the fit is steepest descent in u, as the retreat from a bound assumes.
        at.bands.map(|bands| bands.follow(at.variables, &moved, 1)).unwrap_or(moved)
    }

    pub fn judge(&mut self, at: &Position, mut answer: Answer) -> Verdict {
        if self.gradient.as_ref().is_some_and(Vec::is_empty) {
            self.gradient = Some(at.uphill(&answer.gradient));
            return if answer.is_finite() { Verdict::Retry } else { Verdict::NotFinite };
        }
        if let Some(bands) = at.bands {
            let along_gradient = self.gradient.as_ref().map(|slopes| self.step_along(at, slopes));
            answer.variables = self.banded_try.take().or(along_gradient);
            if answer.variables.is_none() && answer.is_finite() {
                self.banded_try = Some(bands.follow(at.variables, &answer.field, FITTING_STEPS));
                return Verdict::Retry;
            }
        }
        let lambda_a = self.lambda_a(at);
        // An engine that keeps the field has given the sums that are needed of its change.
        let change = answer.squares.map_or_else(|| at.change_to(&answer.field), |_| Vec::new());
        if self.gradient.is_some() || at.bands.is_some() {
            answer.j_a = j_a(at, &change, &lambda_a);
        }
        self.lowest = self.lowest.min(at.cost());
        let (cost, j_a) = (at.cost_of(&answer), answer.j_a.abs());
        if !(answer.is_finite() && cost + j_a <= self.lowest + scatter(at.precision, cost)) {
            return self.discard();
        }
        if answer.is_zero_update(at, &lambda_a) {
            return self.give_up_update(Stall::ZeroUpdate);
        }
        self.idle = if j_a > f64::EPSILON * cost.abs() { 0 } else { self.idle + 1 };
        if self.idle >= IDLE_ITERATIONS {
            return self.give_up_update(Stall::NoDescent);
        }

        if let Some(gradient) = &mut self.gradient {
            let next = at.uphill(&answer.gradient);
            self.damping.follow_slope(dot(&next, &change) / dot(gradient, &change));
            *gradient = next;
        } else if !at.run.settings.lambda_a.contains(&LambdaA::Auto) {
            self.damping = Damping::default();
        } else {
            let shortfall = SHORTFALL * 2.0 * j_a - (at.cost() - cost);
            // Both precisions draw the line alike, so that they choose alike.
            let falls_short = shortfall > scatter(Precision::F32, cost);
            if falls_short && self.damping.value > MOST_DAMPING {
                return self.give_up_update(Stall::NoDescent);
            }
            let squares = answer.squares.unwrap_or_else(|| {
                let fields = &at.field.controls[..at.problem().layout.free_controls()];
                let field = fields.iter().map(|values| dot(values, values)).sum();
                Squares { change: dot(&change, &change), field }
            });
            let advice = if falls_short {
                Advice::Retreat
            } else if self.discarded > 0 || squares.change > LARGE_CHANGE.powi(2) * squares.field {
                Advice::NoBolder
            } else {
                Advice::Free
            };
            self.damping.alternate(j_a, advice);
            self.damping.value = self.damping.value.max(least_damping(at));
        }
        let recovery = if at.bands.is_some() { RECOVERY_WITH_BANDS } else { RECOVERY };
        (self.discarded, self.caution) = (0, (self.caution / recovery).max(1.0));
        Verdict::Accept(answer)
    }

    fn discard(&mut self) -> Verdict {
        self.discarded += 1;
        self.caution *= RETREAT;
        self.damping.scale(RETREAT);
        let is_hopeless = match self.gradient {
            None => self.discarded >= KROTOV_TRIES || self.damping.value > RETREAT * MOST_DAMPING,
            Some(_) => self.discarded >= GRADIENT_TRIES,
        };
        if is_hopeless { self.give_up_update(Stall::NoDescent) } else { Verdict::Retry }
    }

    /// Goes from Krotov's update to the exact gradient, and from that to a stall.
    fn give_up_update(&mut self, stall: Stall) -> Verdict {
        let verdict = if self.gradient.is_some() { Verdict::Stall(stall) } else { Verdict::Retry };
        self.damping.restart();
        (self.gradient, self.caution, self.discarded, self.idle) = (Some(Vec::new()), 1.0, 0, 0);
        verdict
    }

    pub fn lambda_a(&self, at: &Position) -> Vec<f64> {
        let problem = at.problem();
        let controls =
            at.sizes.shape_areas.iter().zip(at.strengths()).zip(&at.run.settings.lambda_a);
        let chosen = controls.map(|((area, strength), given)| match given {
            LambdaA::Fixed(value) => value * self.caution,
            LambdaA::Auto => {
                sense(problem) * at.reach() * strength * strength * area * self.damping.value
            }
        });
        chosen.collect()
    }
}

/// Bolder updates would move the field as much at the edges of its shape as in the middle.
fn least_damping(at: &Position) -> f64 {
    let problem = at.problem();
    // On a saddle the costates are small, and q with them.
    let sources = at.lambda_b.abs() * problem.time.duration / at.reach();
    let costates = (at.score.figures.fidelity.abs().sqrt() + sources).min(1.0);
    costates * problem.time.dt() / (2.0 * MOST_SATURATION * at.sizes.widest_shape)
}

/// dt Σ Δε²/s
fn j_a(at: &Position, change: &[f64], lambda_a: &[f64]) -> f64 {
    let terms = change.iter().zip(at.rates(lambda_a)).filter(|&(_, rate)| rate > 0.0);
    let sum: f64 = terms.map(|(change, rate)| change * change / rate).sum();
    sense(at.problem()) * at.problem().time.dt() * sum
}
