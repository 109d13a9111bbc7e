//! Krotov's method with `lambda_a = "auto"`.

use super::position::{Position, dot, sense, times};
use super::rounding::scatter;
use super::search::{Answer, Request, Stall, Verdict};
use crate::engine::KrotovJob;
use crate::problem::LambdaA;

/// The first λ_a, in its natural unit.
const FIRST_DAMPING: f64 = 0.1;
/// The factor on λ_a after a discarded try.
const RETREAT: f64 = 4.0;
/// Tries in one iteration with Krotov's update, before the exact gradient takes over.
const KROTOV_TRIES: u64 = 5;
/// Tries in one iteration along the exact gradient, before the run has stalled.
const GRADIENT_TRIES: u64 = 16;
/// Iterations in a row that gain nothing, after which an update is given up.
const IDLE_ITERATIONS: u64 = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Adaptive {
    /// λ_a in the unit |λ_0| c ‖H_l‖² ∫shape dt, at which an iteration turns the states by a
    /// radian at most.
    pub damping: f64,
    /// Tries that were discarded in this iteration.
    pub discarded: u64,
    pub idle: u64,
    /// The lowest cost so far, so that rises within the scatter cannot add up.
    pub lowest: f64,
    /// The last accepted change of the field; empty if there is none.
    pub last_change: Vec<f64>,
    /// Set once Krotov's update has failed: the cost's exact gradient, or empty until known.
    pub gradient: Option<Vec<f64>>,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self {
            damping: FIRST_DAMPING,
            discarded: 0,
            idle: 0,
            lowest: f64::INFINITY,
            last_change: Vec::new(),
            gradient: None,
        }
    }
}

impl Adaptive {
    /// Forgets all that held only for the cost so far.
    pub fn restart(&mut self) {
        *self = Self { damping: self.damping.min(FIRST_DAMPING), ..Self::default() };
    }

    pub fn request(&self, at: &Position) -> Request {
        match self.gradient.as_deref() {
            None => {
                let job = at.job(at.field.clone());
                Request::Iterate(KrotovJob { job, lambda_a: self.lambda_a(at) })
            }
            Some([]) => Request::Gradient(at.job(at.field.clone())),
            Some(gradient) => {
                // Δε = s g, with the exact g = −gradient / (2 dt).
                let length = -0.5 / at.problem().time.dt();
                Request::Gradient(at.job(at.moved(length, &times(&self.rates(at), gradient))))
            }
        }
    }

    pub fn judge(&mut self, at: &Position, mut answer: Answer) -> Verdict {
        if self.gradient.as_ref().is_some_and(Vec::is_empty) {
            self.gradient = Some(at.uphill(&answer.gradient));
            return if answer.is_finite() { Verdict::Retry } else { Verdict::NotFinite };
        }
        let change = at.change_to(&answer.field);
        let scaled_change = divided(&change, &self.rates(at));
        if self.gradient.is_some() {
            answer.lambda_a = self.lambda_a(at);
            answer.j_a =
                sense(at.problem()) * at.problem().time.dt() * dot(&change, &scaled_change);
        }
        self.lowest = self.lowest.min(at.cost());
        let (cost, j_a) = (at.cost_of(&answer.outcome.figures), answer.j_a.abs());
        if !(answer.is_finite() && cost + j_a <= self.lowest + scatter(at.precision, cost)) {
            return self.discard();
        }
        if answer.is_zero_update(at) {
            return self.give_up_update(Stall::ZeroUpdate);
        }
        let gains = j_a > f64::EPSILON * cost.abs();
        self.idle = if gains { 0 } else { self.idle + 1 };
        if self.idle >= IDLE_ITERATIONS {
            return self.give_up_update(Stall::NoDescent);
        }

        let retreat = RETREAT.powi(self.discarded as i32);
        let factor = match &mut self.gradient {
            None => self.krotov_factor(at, &change),
            Some(gradient) => {
                let next = at.uphill(&answer.gradient);
                let remaining = dot(&next, &change) / dot(gradient, &change);
                *gradient = next;
                gradient_factor(remaining)
            }
        };
        self.damping *= retreat * if self.discarded > 0 { factor.max(1.0) } else { factor };
        (self.discarded, self.last_change) = (0, change);
        Verdict::Accept(answer)
    }

    /// Updates that keep their direction are too timid; those that lose it are too bold.
    fn krotov_factor(&self, at: &Position, change: &[f64]) -> f64 {
        if self.last_change.is_empty() {
            return 1.0;
        }
        let rates = self.rates(at);
        let (new, old) = (divided(change, &rates), divided(&self.last_change, &rates));
        let cosine = dot(&new, &self.last_change)
            / (dot(&new, change) * dot(&old, &self.last_change)).sqrt();
        match cosine {
            0.9.. => 0.5,
            0.5.. => 1.0,
            _ => 1.5,
        }
    }

    fn discard(&mut self) -> Verdict {
        self.discarded += 1;
        let tries = if self.gradient.is_some() { GRADIENT_TRIES } else { KROTOV_TRIES };
        if self.discarded < tries { Verdict::Retry } else { self.give_up_update(Stall::NoDescent) }
    }

    /// Goes from Krotov's update to the exact gradient, and from that to a stall.
    fn give_up_update(&mut self, stall: Stall) -> Verdict {
        self.discarded = 0;
        if self.gradient.is_some() {
            return Verdict::Stall(stall);
        }
        (self.gradient, self.idle) = (Some(Vec::new()), 0);
        self.damping = self.damping.min(FIRST_DAMPING);
        Verdict::Retry
    }

    /// A control with a λ_a of its own keeps it, except in a retry.
    fn lambda_a(&self, at: &Position) -> Vec<f64> {
        let problem = at.problem();
        let controls = problem.controls.iter().zip(at.strengths()).zip(&at.run.settings.lambda_a);
        let chosen = controls.map(|((control, strength), given)| match given {
            LambdaA::Fixed(value) => *value,
            LambdaA::Auto => {
                let area = problem.time.dt() * control.shape.iter().sum::<f64>();
                let area = if area > 0.0 { area } else { problem.time.duration };
                -problem.target.scale() * strength * strength * area * self.damping
            }
        });
        chosen.map(|lambda| lambda * RETREAT.powi(self.discarded as i32)).collect()
    }

    /// |s| for each value of the field.
    fn rates(&self, at: &Position) -> Vec<f64> {
        let inverses: Vec<f64> =
            self.lambda_a(at).iter().map(|value| value.abs().recip()).collect();
        at.shapes_times(&inverses)
    }
}

/// The factor on λ_a after a gradient step that left this share of the slope.
///
/// On a parabola J, which includes J_a, falls for steps up to the minimum and no further, so the
/// next one aims a little short of it.
fn gradient_factor(remaining: f64) -> f64 {
    let factor = 1.25 * (1.0 - remaining);
    if factor.is_nan() { 1.0 } else { factor.clamp(1.0 / RETREAT, RETREAT) }
}

fn divided(values: &[f64], rates: &[f64]) -> Vec<f64> {
    let pairs = values.iter().zip(rates);
    pairs.map(|(value, &rate)| if rate > 0.0 { value / rate } else { 0.0 }).collect()
}
