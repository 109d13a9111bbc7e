//! One field of the form guess + shape × u, with u in a band: equations (34) to (36).
//!
//! A bound clips that sum, and what it cuts off spreads beyond the band. So the power that is cut
//! off, the excess, must stay a small share of the field's.

use std::ops::Range;
use std::sync::Arc;

use super::cushion::Cushion;
use super::filter::Filter;
use crate::problem::{Complex, Control, Field, Run, within_amplitude};

/// The largest share of a field's power that its bound may cut off. An excess counts in this unit.
const MOST_EXCESS: f64 = 1e-4;
/// The excess that Krotov's method keeps to, which leaves L-BFGS room after a warm start.
const KEPT_EXCESS: f64 = 0.5;
/// Newton's steps towards that excess, after which a change is shortened instead.
const RETRACTIONS: usize = 24;
/// They keep their direction while it has this share of its slope, which spares transforms.
const STILL_STEEP: f64 = 0.7;

/// Real fields are complex ones without an imaginary part.
pub type Signal = Vec<Complex>;

#[derive(Debug)]
pub struct BandedField {
    /// Its real controls.
    pub parts: Range<usize>,
    rules: Control,
    guess: Arc<Field>,
    /// The peak of the guess's real part.
    peak: f64,
    filter: Filter,
}

/// The field of some u.
pub struct Clipped {
    pub values: Signal,
    /// The steps at which the bound cuts something off, and what it cuts off.
    cuts: Vec<(usize, Complex)>,
    power: f64,
}

impl Clipped {
    /// Equation (35), in units of the largest that is allowed.
    pub fn excess(&self) -> f64 {
        let cut: f64 = self.cuts.iter().map(|(_, cut)| cut.norm_sqr()).sum();
        if self.power > 0.0 { cut / (MOST_EXCESS * self.power) } else { 0.0 }
    }

    /// Turns a gradient by the field into one by the sum before it was clipped. A real value at its
    /// bound cannot move, and a complex one can only turn.
    fn undo_clipping(&self, slopes: &mut [Complex], is_complex: bool) {
        for &(step, cut) in &self.cuts {
            let value = self.values[step];
            let turning = Complex::I * value * (slopes[step] * value.conj()).im;
            let moduli = value.norm() * (value + cut).norm();
            slopes[step] =
                if is_complex && moduli > 0.0 { turning / moduli } else { Complex::ZERO };
        }
    }
}

impl BandedField {
    /// None for a field without a band.
    pub fn new(run: &Run, parts: Range<usize>) -> Option<Self> {
        let rules = &run.problem.controls[parts.start];
        let filter = Filter::new(rules.band.as_ref()?, &run.problem.time);
        let first = run.guess.controls[parts.start].iter();
        let peak = first.fold(0.0, |peak, value| value.abs().max(peak));
        Some(Self { parts, rules: rules.clone(), guess: run.guess.clone(), peak, filter })
    }

    pub fn is_bounded(&self) -> bool {
        self.rules.is_bounded()
    }

    fn is_complex(&self) -> bool {
        self.parts.len() == 2
    }

    /// Its own among the values of all real controls.
    pub fn read(&self, controls: &[impl AsRef<[f64]>]) -> Signal {
        match &controls[self.parts.clone()] {
            [re, im] => {
                re.as_ref().iter().zip(im.as_ref()).map(|(&a, &b)| Complex::new(a, b)).collect()
            }
            parts => parts[0].as_ref().iter().map(Complex::from).collect(),
        }
    }

    pub fn write(&self, signal: &[Complex], controls: &mut [impl AsMut<[f64]>]) {
        for (part, values) in controls[self.parts.clone()].iter_mut().enumerate() {
            let pairs = values.as_mut().iter_mut().zip(signal);
            pairs.for_each(|(value, z)| *value = if part == 0 { z.re } else { z.im });
        }
    }

    pub fn filtered(&self, mut signal: Signal) -> Signal {
        self.filter.apply(&mut signal);
        if !self.is_complex() {
            signal.iter_mut().for_each(|value| value.im = 0.0);
        }
        signal
    }

    fn shaped(&self, signal: &[Complex]) -> Signal {
        signal.iter().zip(&*self.rules.shape).map(|(value, shape)| value * shape).collect()
    }

    /// Equation (34).
    pub fn field(&self, u: &[Complex]) -> Clipped {
        let (mut values, shape) = (self.read(&self.guess.controls), &*self.rules.shape);
        values.iter_mut().zip(u).zip(shape).for_each(|((value, u), shape)| *value += u * shape);
        if !self.is_bounded() {
            return Clipped { values, cuts: Vec::new(), power: 0.0 };
        }
        let mut cuts = Vec::new();
        for (step, value) in values.iter_mut().enumerate().filter(|(step, _)| shape[*step] > 0.0) {
            let [re, im] = match &self.rules.max_amplitude {
                Some(limit) => within_amplitude([value.re, value.im], limit.at(step)),
                None => {
                    let [low, high] = self.rules.bounds_at(step);
                    [value.re.clamp(low, high), value.im]
                }
            };
            let cut = std::mem::replace(value, Complex::new(re, im)) - *value;
            // A guess that lies on its bound is still free to move inwards.
            if cut.norm_sqr() > 1e-24 * value.norm_sqr() {
                cuts.push((step, cut));
            }
        }
        Clipped { power: dot(&values, &values), values, cuts }
    }

    /// The gradient of a cost plus `weight` times the excess by the sum before it is clipped, from
    /// the cost's by the field.
    pub fn before_clipping(&self, at: &Clipped, mut slopes: Signal, weight: f64) -> Signal {
        let per_power = if weight == 0.0 { 0.0 } else { 2.0 * weight / at.power };
        add(&mut slopes, -per_power * at.excess(), &at.values);
        at.undo_clipping(&mut slopes, self.is_complex());
        at.cuts.iter().for_each(|&(step, cut)| slopes[step] += cut * (per_power / MOST_EXCESS));
        slopes
    }

    /// A gradient by u, from one by that sum.
    pub fn by_variables(&self, slopes: &[Complex]) -> Signal {
        self.filtered(self.shaped(slopes))
    }

    /// `weight` times the cushion. `slope` gets the gradient of that by the sum before clipping.
    pub fn cushion(&self, at: &Clipped, weight: f64, mut slope: impl FnMut(usize, Complex)) -> f64 {
        if weight == 0.0 || !self.is_bounded() {
            return 0.0;
        }
        let mut values = at.values.clone();
        at.cuts.iter().for_each(|&(step, cut)| values[step] += cut);
        let cushion = Cushion { rules: &self.rules, peak: self.peak };
        weight * cushion.height(&values, |step, own| slope(step, weight * own))
    }

    /// That of a cost with this gradient by u.
    pub fn pressure(&self, slopes: &[Complex]) -> f64 {
        let highest = self.rules.shape.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        Cushion { rules: &self.rules, peak: self.peak }.pressure(slopes) / highest
    }

    /// The u whose field comes close to `proposal`, after so many `steps` of the fit.
    pub fn follow(&self, u: &[Complex], mut proposal: Signal, steps: usize) -> Signal {
        let at = self.field(u);
        add(&mut proposal, -1.0, &at.values);
        at.undo_clipping(&mut proposal, self.is_complex());
        let mut new = self.fit(proposal, steps);
        add(&mut new, 1.0, u);
        self.within_excess(new, u, steps)
    }

    /// The change of u that comes close to this `change` of the field, by so many steps of
    /// conjugate gradients on equation (36). Each of them keeps a small change a descent.
    fn fit(&self, change: Signal, steps: usize) -> Signal {
        let (mut fit, mut residual) = (vec![Complex::ZERO; change.len()], self.filtered(change));
        let (mut direction, mut size) = (residual.clone(), dot(&residual, &residual));
        let negligible = 1e-6 * size;
        for remaining in (0..steps).rev() {
            let shaped = self.shaped(&direction);
            let bend = dot(&direction, &shaped);
            if size <= negligible || bend == 0.0 {
                break;
            }
            add(&mut fit, size / bend, &direction);
            if remaining > 0 {
                add(&mut residual, -size / bend, &self.filtered(shaped));
                let before = std::mem::replace(&mut size, dot(&residual, &residual));
                let pairs = direction.iter_mut().zip(&residual);
                pairs.for_each(|(old, residual)| *old = residual + *old * (size / before));
            }
        }
        fit
    }

    /// The nearest u with a small excess. That of `safe` is small. The way back must be fitted by as
    /// many `steps` as the change was, or it would cost more than a change along the bound gains.
    pub fn within_excess(&self, mut u: Signal, safe: &[Complex], steps: usize) -> Signal {
        if !self.is_bounded() {
            return u;
        }
        let (mut way, mut first_slope) = (Signal::new(), f64::INFINITY);
        for round in 0..RETRACTIONS + f64::MANTISSA_DIGITS as usize {
            let at = self.field(&u);
            let excess = at.excess();
            if excess <= KEPT_EXCESS * (1.0 + 1e-6) || excess.is_nan() {
                break;
            }
            let uphill = self.shaped(&self.before_clipping(&at, vec![Complex::ZERO; u.len()], 1.0));
            // The root of the excess is a distance, and so nearly linear in u.
            let slope_along = |way: &[Complex]| 0.5 * dot(&uphill, way) / excess.sqrt();
            let mut slope = slope_along(&way);
            if slope < STILL_STEEP * first_slope {
                way = self.fit(uphill.clone(), steps);
                first_slope = slope_along(&way);
                slope = first_slope;
            }
            let length = (excess.sqrt() - KEPT_EXCESS.sqrt()) / slope;
            if round < RETRACTIONS && length.is_finite() {
                add(&mut u, -length, &way);
            } else {
                u.iter_mut().zip(safe).for_each(|(u, safe)| *u = 0.5 * (*u + safe));
            }
        }
        u
    }
}

fn dot(left: &[Complex], right: &[Complex]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a.re * b.re + a.im * b.im).sum()
}

fn add(sum: &mut [Complex], factor: f64, values: &[Complex]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * factor);
}
