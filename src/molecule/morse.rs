//! The closed forms of the Morse oscillator. Energies count from the bottom of the well.

/// A level this near to dissociation, in quanta, is bound by less than rounding resolves.
const LEAST_BINDING: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Morse {
    pub mass: f64,
    pub we: f64,
    pub wexe: f64,
    pub re: f64,
}

impl Morse {
    /// The a of D (1 − exp(−a (R − R_e)))².
    fn steepness(&self) -> f64 {
        (2.0 * self.mass * self.wexe).sqrt()
    }

    pub fn height(&self, distance: f64) -> f64 {
        let (a, x) = (self.steepness(), distance - self.re);
        let stretch = if a == 0.0 { x } else { (-a * x).exp_m1() / a };
        0.5 * self.mass * (self.we * stretch).powi(2)
    }

    pub fn energy(&self, v: usize) -> f64 {
        let quanta = v as f64 + 0.5;
        quanta * (self.we - self.wexe * quanta)
    }

    /// The highest bound level, if there is one.
    pub fn highest_v(&self) -> Option<usize> {
        let limit = self.we / (2.0 * self.wexe) - 0.5 - LEAST_BINDING;
        (limit >= 0.0).then_some(limit as usize)
    }

    pub fn turning_points(&self, energy: f64) -> [f64; 2] {
        let a = self.steepness();
        let harmonic = (2.0 * energy / self.mass).sqrt() / self.we;
        [-harmonic, harmonic].map(|x| self.re + if a == 0.0 { x } else { -(-a * x).ln_1p() / a })
    }
}
