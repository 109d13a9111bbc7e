//! The spectrum and the envelope of one field, real or complex.

use std::f64::consts::TAU;

use rustfft::FftPlanner;

use crate::problem::{Complex, Quadratures, Scheme, TimeGrid};

/// Zeros pad a field to this length, or to twice its own, for a smooth spectrum.
const FINE_LENGTH: usize = 1 << 18;
/// With fewer cycles than this in the pulse, the field itself is easy to read.
const FEWEST_CYCLES: f64 = 25.0;

pub struct Signal {
    /// Σ ε_n exp(iω n dt) at the frequencies 2π k/(dt × length).
    transform: Vec<Complex>,
    time: TimeGrid,
    is_complex: bool,
}

impl Signal {
    pub fn new(Quadratures { re, im }: Quadratures, time: TimeGrid) -> Self {
        let length = (2 * re.len()).max(FINE_LENGTH.min(64 * re.len())).next_power_of_two();
        let value = |step: usize| Complex::new(re[step], im.map_or(0.0, |im| im[step]));
        let mut transform: Vec<_> = (0..re.len()).map(value).collect();
        transform.resize(length, Complex::ZERO);
        FftPlanner::new().plan_fft_inverse(length).process(&mut transform);
        Self { transform, time, is_complex: im.is_some() }
    }

    /// ω and |∫ ε(t) exp(iωt) dt|, up to the highest frequency that the steps resolve. So as in a
    /// band, ω stands for exp(−iωt). Only a complex field needs the negative ones.
    pub fn spectrum(&self) -> impl Iterator<Item = [f64; 2]> + '_ {
        let highest = self.highest_bin();
        let bins = if self.is_complex { -highest } else { 0 }..=highest;
        bins.map(|bin| [bin as f64 * self.spacing(), self.amplitude(bin)])
    }

    pub fn amplitude_at(&self, frequency: f64) -> f64 {
        let bin = (frequency / self.spacing()).round();
        if bin.abs() <= self.highest_bin() as f64 { self.amplitude(bin as i64) } else { 0.0 }
    }

    /// The lowest and the highest frequency at which the amplitude exceeds `least`.
    pub fn reach(&self, least: f64) -> Option<[f64; 2]> {
        let mut above = self.spectrum().filter(|&[_, size]| size > least).map(|[at, _]| at);
        above.next().map(|lowest| [lowest, above.last().unwrap_or(lowest)])
    }

    /// The modulus of the analytic signal, if the field is real and oscillates about a carrier.
    pub fn envelope(&self) -> Option<Vec<f64>> {
        if self.is_complex {
            return None;
        }
        let (lowest, median) = (self.frequency_above(0.01)?, self.frequency_above(0.5)?);
        if median * self.time.duration < TAU * FEWEST_CYCLES || lowest < 0.2 * median {
            return None;
        }
        let length = self.transform.len();
        let mut analytic = self.transform.clone();
        analytic[1..length / 2].iter_mut().for_each(|value| *value *= 2.0);
        analytic[length / 2 + 1..].fill(Complex::ZERO);
        FftPlanner::new().plan_fft_forward(length).process(&mut analytic);
        Some(analytic[..self.time.steps].iter().map(|value| value.norm() / length as f64).collect())
    }

    fn highest_bin(&self) -> i64 {
        self.transform.len() as i64 / 2
    }

    fn spacing(&self) -> f64 {
        TAU / (self.time.dt() * self.transform.len() as f64)
    }

    fn amplitude(&self, bin: i64) -> f64 {
        let half_angle = bin as f64 * self.spacing() * self.time.dt() / 2.0;
        // A constant piece has the spectrum of a rectangle, unlike a sample.
        let is_piecewise = self.time.scheme == Scheme::Exact && bin != 0;
        let piece = if is_piecewise { half_angle.sin() / half_angle } else { 1.0 };
        self.transform[bin.rem_euclid(2 * self.highest_bin()) as usize].norm()
            * self.time.dt()
            * piece
    }

    /// The frequency below which `share` of the power lies.
    fn frequency_above(&self, share: f64) -> Option<f64> {
        let total: f64 = self.spectrum().map(|[_, amplitude]| amplitude * amplitude).sum();
        let mut below = 0.0;
        let reached = self.spectrum().find(|[_, amplitude]| {
            below += amplitude * amplitude;
            below > share * total
        });
        reached.map(|[frequency, _]| frequency)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    const TIME: TimeGrid = TimeGrid { duration: 100.0, steps: 4000, scheme: Scheme::Split };

    fn gaussian(t: f64) -> f64 {
        0.3 * (-((t - 50.0) / 10.0).powi(2)).exp()
    }

    fn sampled(field: impl Fn(f64) -> f64) -> Signal {
        let values: Vec<_> = (0..TIME.steps).map(|step| field(TIME.midpoint(step))).collect();
        Signal::new(Quadratures { re: &values, im: None }, TIME)
    }

    #[test]
    fn a_gaussian_pulse_has_its_envelope_and_its_spectrum() {
        let signal = sampled(|t| gaussian(t) * (7.0 * t).cos());
        for (step, value) in signal.envelope().unwrap().into_iter().enumerate() {
            assert!((value - gaussian(TIME.midpoint(step))).abs() < 1e-9);
        }
        for [frequency, amplitude] in signal.spectrum() {
            let exact = 1.5 * PI.sqrt() * (-25.0 * (frequency - 7.0).powi(2)).exp();
            assert!((amplitude - exact).abs() < 1e-9);
        }
        let [low, high] = signal.reach(0.05).unwrap();
        assert!((6.5..6.8).contains(&low) && (7.2..7.5).contains(&high));
    }

    #[test]
    fn a_field_without_a_carrier_has_no_envelope() {
        assert_eq!(sampled(gaussian).envelope(), None);
        assert_eq!(sampled(|t| gaussian(t) * (1.0 + 2.0 * (7.0 * t).cos())).envelope(), None);
        assert_eq!(sampled(|_| 0.0).reach(0.0), None);
        assert_eq!(sampled(|_| f64::NAN).reach(0.0), None);
    }

    #[test]
    fn constant_pieces_have_the_spectrum_of_the_rectangle_that_they_form() {
        let time = TimeGrid { duration: 2.0, steps: 4, scheme: Scheme::Exact };
        let signal = Signal::new(Quadratures { re: &[1.0; 4], im: None }, time);
        for [frequency, amplitude] in signal.spectrum().skip(1) {
            assert!((amplitude - (2.0 * frequency.sin() / frequency).abs()).abs() < 1e-12);
        }
    }
}
