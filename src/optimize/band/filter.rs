//! The orthogonal projection of a signal on the lines of a band.

use rustfft::FftDirection;

use crate::problem::frame::{carrier_wave, transform};
use crate::problem::{Band, Complex, TimeGrid};

#[derive(Debug)]
pub struct Filter {
    /// For each entry of a discrete Fourier transform, whether it is a line of the band.
    passes: Vec<bool>,
    /// exp(iωt) for the carrier of a rotating frame; empty in the lab frame.
    wave: Vec<Complex>,
}

impl Filter {
    pub fn new(band: &Band, time: &TimeGrid) -> Self {
        let mut passes = vec![false; time.steps];
        band.lines().for_each(|line| passes[line.rem_euclid(time.steps as i64) as usize] = true);
        let wave = (band.carrier != 0.0).then(|| carrier_wave(band.carrier, time).collect());
        Self { passes, wave: wave.unwrap_or_default() }
    }

    /// The band of a real signal has both signs, so that the signal stays real.
    pub fn apply(&self, signal: &mut [Complex]) {
        signal.iter_mut().zip(&self.wave).for_each(|(value, wave)| *value *= wave.conj());
        // Line k is exp(−2πikt/T), which the inverse transform finds at entry k.
        transform(signal, FftDirection::Inverse);
        let norm = (signal.len() as f64).recip();
        for (amplitude, &passes) in signal.iter_mut().zip(&self.passes) {
            *amplitude *= if passes { norm } else { 0.0 };
        }
        transform(signal, FftDirection::Forward);
        signal.iter_mut().zip(&self.wave).for_each(|(value, wave)| *value *= wave);
    }
}
