//! A smooth penalty that rises towards a field's bound: equation (37).
//!
//! Clipping alone gives no sign of a bound until a step has hit it, and L-BFGS then crawls along
//! it. This shows the bound's curvature beforehand, as in an interior-point method.

use crate::problem::{Complex, Control};

/// The logarithm's pole lies this far beyond the bound, so that a guess may touch the bound.
const POLE: f64 = 1.03;
/// From this share of the way to the pole on, a parabola continues the logarithm.
const LAST_SHARE: f64 = 0.99;

pub struct Cushion<'a> {
    pub rules: &'a Control,
    /// The guess's peak. It stands in for the width of a range that has only one end.
    pub peak: f64,
}

impl Cushion<'_> {
    /// Its height under the values before clipping. `slope` gets its gradient, step by step.
    pub fn height(&self, values: &[Complex], mut slope: impl FnMut(usize, Complex)) -> f64 {
        let total: f64 = self.free_steps().map(|step| self.range(step)[1].powi(2)).sum();
        let of_step = |step: usize| {
            let ([centre, width], [low, high]) = (self.range(step), self.rules.bounds_at(step));
            let offset = values[step] - centre;
            let end = if offset.re < 0.0 { low } else { high };
            let distance = offset.norm_sqr().sqrt();
            if distance == 0.0 || (self.rules.max_amplitude.is_none() && end.is_infinite()) {
                return 0.0;
            }
            let [height, rise] = profile(distance / (POLE * width));
            slope(step, offset * (rise * width / (POLE * distance * total)));
            height * width * width / total
        };
        self.free_steps().map(of_step).sum()
    }

    /// The most that a cost with these slopes could gain between the ranges' centres and ends.
    pub fn pressure(&self, slopes: &[Complex]) -> f64 {
        self.free_steps().map(|step| slopes[step].norm_sqr().sqrt() * self.range(step)[1]).sum()
    }

    fn free_steps(&self) -> impl Iterator<Item = usize> {
        let is_free = |&step: &usize| self.rules.shape[step] > 0.0 && self.range(step)[1] > 0.0;
        (0..self.rules.shape.len()).filter(is_free)
    }

    /// The centre of the allowed values, and its distance from the bound.
    fn range(&self, step: usize) -> [f64; 2] {
        if let Some(limit) = &self.rules.max_amplitude {
            return [0.0, limit.at(step)];
        }
        let [low, high] = self.rules.bounds_at(step);
        let (end, inwards) = match (low.is_finite(), high.is_finite()) {
            (true, true) => return [low.midpoint(high), 0.5 * (high - low)],
            (true, false) => (low, 1.0),
            (false, true) => (high, -1.0),
            (false, false) => return [0.0; 2],
        };
        let width = self.peak.max(end.abs());
        [end + inwards * width, width]
    }
}

/// −ln(1 − z) − z and its slope.
fn profile(z: f64) -> [f64; 2] {
    let within = z.min(LAST_SHARE);
    let (room, beyond) = (1.0 - within, z - within);
    let parabola = beyond * within / room + 0.5 * (beyond / room).powi(2);
    [-libm::log1p(-within) - within + parabola, within / room + beyond / (room * room)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Profile;

    #[test]
    fn its_slopes_are_those_of_its_height() {
        let free = Control::new([1.0, 0.0, 0.5, 1.0].into());
        let within =
            |ends: [f64; 2]| Control { bounds: ends.map(Profile::Constant), ..free.clone() };
        let limit = Some(Profile::Sampled([1.0, 1.0, 0.5, 0.0].into()));
        let disc = Control { max_amplitude: limit, ..free.clone() };
        let cases = [(within([-0.3, 0.8]), 0.0), (within([-0.4, f64::INFINITY]), 0.0), (disc, 0.4)];
        for (rules, im) in cases {
            let cushion = Cushion { rules: &rules, peak: 0.7 };
            let values = [0.7, 0.2, -0.41, 0.1].map(|re| Complex::new(re, im));
            let change = [0.3, -1.0, 0.8, 0.5].map(|re| Complex::new(re, -im));
            let mut slope = 0.0;
            cushion.height(&values, |step, own| slope += (own * change[step].conj()).re);
            let [before, after] = [-1e-7, 1e-7].map(|length| {
                let moved: Vec<_> =
                    values.iter().zip(change).map(|(a, b)| a + b * length).collect();
                cushion.height(&moved, |_, _| {})
            });
            assert!(((after - before) / (2e-7 * slope) - 1.0).abs() < 1e-6, "{rules:?}");
        }
    }
}
