//! The rules by which a field may change.

use std::sync::Arc;

use super::band::Band;
use super::field::Field;
use super::profile::Profile;

/// Where and how far one real control may change. The two parts of a complex field have the same
/// shape, band and cost.
#[derive(Clone, Debug)]
pub struct Control {
    /// Not negative; one value for each step.
    pub shape: Arc<[f64]>,
    /// Lowest and highest value; infinite where there is no bound.
    pub bounds: [Profile; 2],
    /// If set, this control and the next are the real and the imaginary part of one field, and
    /// this bounds its modulus. The two have no other bounds.
    pub max_amplitude: Option<Profile>,
    /// The c of equation (33); not negative. Of the engines' passes, only Krotov's update uses it.
    pub fluence_cost: f64,
    /// The frequencies in which the field may change. Engines ignore it, and `optimize` enforces it
    /// between their passes.
    pub band: Option<Band>,
}

impl Control {
    /// A control without bounds, fluence cost or band.
    pub fn new(shape: Arc<[f64]>) -> Self {
        let bounds = [f64::NEG_INFINITY, f64::INFINITY].map(Profile::Constant);
        Self { shape, bounds, max_amplitude: None, fluence_cost: 0.0, band: None }
    }

    /// A control that cannot change, such as a fixed term.
    pub fn fixed(steps: usize) -> Self {
        Self::new(std::iter::repeat_n(0.0, steps).collect())
    }

    #[inline]
    pub fn bounds_at(&self, step: usize) -> [f64; 2] {
        [self.bounds[0].at(step), self.bounds[1].at(step)]
    }

    /// The samples of the lowest value, the highest, and the largest modulus, where those vary.
    pub fn profiles(&self) -> [Option<&[f64]>; 3] {
        let limits = [Some(&self.bounds[0]), Some(&self.bounds[1]), self.max_amplitude.as_ref()];
        limits.map(|limit| limit.filter(|limit| limit.is_sampled()).map(Profile::values))
    }

    pub fn is_bounded(&self) -> bool {
        self.max_amplitude.is_some() || self.bounds.iter().any(|end| end.at(0).is_finite())
    }

    /// Whether the control has neither a band nor a fluence cost. Both need work on the field after
    /// an engine's iteration.
    pub fn is_plain(&self) -> bool {
        self.band.is_none() && self.fluence_cost == 0.0
    }

    /// The same rules on another time grid.
    pub fn resampled(&self, resample: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        Self {
            shape: resample(&self.shape).into(),
            bounds: self.bounds.each_ref().map(|end| end.resampled(&resample)),
            max_amplitude: self.max_amplitude.as_ref().map(|limit| limit.resampled(&resample)),
            ..self.clone()
        }
    }
}

/// Brings a field within the bounds, wherever the shape lets it change.
pub fn clip(field: &mut Field, controls: &[Control]) {
    for (index, control) in controls.iter().enumerate().filter(|(_, c)| c.is_bounded()) {
        let free = (0..control.shape.len()).filter(|&step| control.shape[step] > 0.0);
        if let (Some(limit), [re, im, ..]) = (&control.max_amplitude, &mut field.controls[index..])
        {
            for step in free {
                [re[step], im[step]] = within_amplitude([re[step], im[step]], limit.at(step));
            }
        } else {
            for step in free {
                let ([low, high], values) = (control.bounds_at(step), &mut field.controls[index]);
                values[step] = values[step].clamp(low, high);
            }
        }
    }
}

/// Equation (32): the nearest complex value whose modulus is at most `max_amplitude`, with a margin
/// for rounding.
#[inline]
pub fn within_amplitude([re, im]: [f64; 2], max_amplitude: f64) -> [f64; 2] {
    // The aim lies so far inside the border that a second call changes nothing.
    let [border, aim] = [2.0, 6.0].map(|ulps| max_amplitude * (1.0 - ulps * f64::EPSILON));
    let modulus = (re * re + im * im).sqrt();
    let factor = if modulus > border { aim / modulus } else { 1.0 };
    [re * factor, im * factor]
}

/// The form of Krotov's update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// Equation (13).
    Implicit,
    /// Equation (14).
    Explicit,
}
