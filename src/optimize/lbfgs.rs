//! L-BFGS with bounds, one evaluation at a time.
//!
//! The published crates do not fit. argmin and basin call the objective from inside their line
//! search, so runs could neither share a batch nor be saved between passes, and lbfgsb wraps C
//! code whose state is opaque.

use std::sync::Arc;

use super::curvature::{Curvature, Pair};
use super::dialogue::{Answer, Request, Stall, Verdict};
use super::position::{Position, dot, times};
use super::rounding::{is_zero_update, scatter};
use crate::problem::Field;

/// The angle of the first step, for which no curvature is known.
const FIRST_ANGLE: f64 = 0.5;
/// The share of the gain that the slope promises which a step must deliver.
const SUFFICIENT: f64 = 1e-4;
/// A step that leaves more than this share of the slope was too short.
const STILL_STEEP: f64 = 0.9;
const GROWTH: f64 = 4.0;
/// Failed trials in a row after which the curvature is forgotten, and after which the run stalls.
const TRIALS_TO_FORGET: u64 = 6;
const TRIALS_TO_STALL: u64 = 24;

#[derive(Clone, Debug, PartialEq)]
pub struct Lbfgs {
    /// Of the cost at the accepted field; empty until the first pass.
    pub gradient: Vec<f64>,
    pub curvature: Curvature,
    /// The next trial is the accepted field plus `length` times `direction`.
    pub direction: Vec<f64>,
    pub length: f64,
    /// Trials since the last one that gained anything.
    pub failures: u64,
    /// The lowest cost so far, so that rises within the scatter cannot add up.
    pub lowest: f64,
}

impl Default for Lbfgs {
    fn default() -> Self {
        Self {
            gradient: Vec::new(),
            curvature: Curvature::default(),
            direction: Vec::new(),
            length: 1.0,
            failures: 0,
            lowest: f64::INFINITY,
        }
    }
}

impl Lbfgs {
    pub fn request(&self, at: &Position) -> Request {
        Request::Gradient(at.job(self.trial(at)))
    }

    pub fn trial(&self, at: &Position) -> Arc<Field> {
        at.moved(self.length, &self.direction)
    }

    pub fn judge(&mut self, at: &Position, answer: Answer) -> Verdict {
        if self.gradient.is_empty() {
            return self.start(at, &answer);
        }
        self.lowest = self.lowest.min(at.cost());
        let (step, mut gradient) = (at.change_to(&answer.field), at.uphill(&answer.gradient));
        let arrived = Position { field: &answer.field, ..*at };
        arrived.along_amplitude_bounds(&mut gradient, |_, outward| outward < 0.0);
        let (slope, end_slope) = (dot(&self.gradient, &step), dot(&gradient, &step));
        let cost = at.cost_of(&answer);
        // Where rounding hides the change of the cost, the slopes at both ends still show it.
        let is_hidden = (cost - self.lowest).abs() <= scatter(at.precision, cost);
        let by_slopes = 0.5 * (slope + end_slope);
        let rise = if is_hidden { by_slopes.min(cost - self.lowest) } else { cost - at.cost() };
        let accepted = answer.is_finite() && slope < 0.0 && rise <= SUFFICIENT * slope;

        let gains = accepted && -rise > f64::EPSILON * cost.abs();
        self.failures = if gains { 0 } else { self.failures + 1 };
        if self.failures >= TRIALS_TO_STALL {
            return Verdict::Stall(Stall::NoDescent);
        }
        if !accepted {
            self.length *= shortening(slope, rise);
            if self.failures == TRIALS_TO_FORGET && !self.curvature.pairs.is_empty() {
                self.curvature = Curvature::default();
                self.aim(at, GROWTH * at.angle(&step));
            }
            return Verdict::Keep;
        }

        let angle = at.angle(&step);
        if end_slope > slope {
            let turn = gradient.iter().zip(&self.gradient).map(|(new, old)| new - old).collect();
            self.curvature.remember(Pair::new(step, turn));
        }
        self.gradient = gradient;
        let was_short = end_slope < STILL_STEEP * slope;
        self.aim(&arrived, GROWTH * angle);
        if was_short {
            self.length = (2.0 * angle / arrived.angle(&self.direction)).clamp(1.0, f64::MAX);
        }
        Verdict::Accept(answer)
    }

    fn start(&mut self, at: &Position, answer: &Answer) -> Verdict {
        if !answer.is_finite() {
            return Verdict::NotFinite;
        }
        self.gradient = at.uphill(&answer.gradient);
        at.along_amplitude_bounds(&mut self.gradient, |_, outward| outward < 0.0);
        // The Krotov step Δε = s g that would turn the states by a radian at most.
        let (weights, time) = (self.weights(at), &at.problem().time);
        let rate = 1.0 / (at.reach() * time.duration);
        let rates: Vec<f64> = weights.iter().map(|weight| weight * rate).collect();
        let g: Vec<f64> = self.gradient.iter().map(|value| 0.5 * value / time.dt()).collect();
        if is_zero_update(at, &times(&rates, &g), &rates, &answer.outcome) {
            return Verdict::Stall(Stall::ZeroUpdate);
        }
        self.aim(at, FIRST_ANGLE);
        Verdict::Keep
    }

    /// Takes the quasi-Newton direction, or else a steepest descent by the given angle.
    pub fn aim(&mut self, at: &Position, angle: f64) {
        let weights = self.weights(at);
        let mut newton = self.curvature.step(&self.gradient, &weights);
        if let Some(step) = &mut newton {
            // A value that presses against its bound has lost its radial slope, and stays there.
            let is_pressed = |part: &dyn Fn(&[f64]) -> [f64; 2]| {
                let [radial, tangential] = part(&self.gradient);
                radial.abs() <= 1e-9 * tangential.abs()
            };
            at.along_amplitude_bounds(step, |part, outward| outward > 0.0 || is_pressed(part));
        }
        self.length = 1.0;
        self.direction =
            newton.filter(|step| dot(step, &self.gradient) < 0.0).unwrap_or_else(|| {
                let uphill = times(&self.gradient, &weights);
                let scale = (angle / at.angle(&uphill)).min(f64::MAX);
                uphill.into_iter().map(|value| -scale * value).collect()
            });
    }

    /// How freely each value moves: by its shape, in units that make the controls equally
    /// strong, and not at all where the gradient presses it against a bound.
    fn weights(&self, at: &Position) -> Vec<f64> {
        let units: Vec<f64> = at.strengths().iter().map(|strength| strength.powi(-2)).collect();
        let mut weights = at.shapes_times(&units);
        let parts = weights.chunks_mut(at.steps()).zip(self.gradient.chunks(at.steps()));
        let controls = at.field.controls.iter().zip(&at.problem().controls);
        for ((weights, gradient), (values, control)) in parts.zip(controls) {
            for (step, (weight, &slope)) in weights.iter_mut().zip(gradient).enumerate() {
                let ([low, high], value) = (control.bounds_at(step), values[step]);
                if (value <= low && slope > 0.0) || (value >= high && slope < 0.0) {
                    *weight = 0.0;
                }
            }
        }
        weights
    }
}

/// The factor on a step that failed: to the minimum of the parabola with this slope and rise.
fn shortening(slope: f64, rise: f64) -> f64 {
    let minimum = -0.5 * slope / (rise - slope);
    if minimum.is_nan() { 0.1 } else { minimum.clamp(0.1, 0.5) }
}
