//! How one field, or one fixed term, passes between the lab frame and the rotating one.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::Range;

use super::envelope;
use super::photons::{self, Misfit, Part};
use crate::problem::{Complex, Control, Field, Matrix, Problem, Profile, TimeGrid};

/// What keeps a field from having an envelope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hindrance {
    /// Its bounds leave no room for a carrier, which has both signs.
    OneSidedBounds,
    /// Its band has no frequency that the envelope's grid resolves.
    BandOffCarrier,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Drive {
    pub part: Part,
    /// Its real controls in the lab frame.
    pub lab: Range<usize>,
    /// The field is its envelope times exp(−i `turns` ωt), or the real part of that. It is 0 for
    /// a slow field, whose operator commutes with N.
    pub turns: i32,
}

/// The carrier, and the time grids of both frames.
#[derive(Clone, Copy)]
pub struct Grids {
    pub carrier: f64,
    pub lab: TimeGrid,
    pub own: TimeGrid,
}

impl Drive {
    /// A drive for each field and then for each fixed term, judged by the nominal system.
    pub fn all(problem: &Problem, photons: &[i32]) -> Vec<Self> {
        let (layout, operators) = (&problem.layout, &problem.nominal.system.operators.controls);
        let parts = (0..layout.fields.len()).map(Part::Control);
        let parts = parts.chain((0..layout.terms).map(Part::FixedTerm));
        let drive = |(part, lab): (Part, Range<usize>)| {
            let operator = multiplied(&operators[lab.clone()]);
            let rise = |(to, from): (usize, usize)| (photons[to] - photons[from]).signum();
            let rises = || photons::entries(&operator).map(rise);
            let turns = match rises().find(|&rise| rise != 0) {
                Some(rise) if lab.len() == 2 => rise,
                None if rises().next().is_some() => 0,
                _ => 1,
            };
            Self { part, lab, turns }
        };
        let mut drives: Vec<Self> = parts.zip(layout.parts_and_terms()).map(drive).collect();
        // If no field turns with the frame, the carrier is wrong. Letting the first one turn makes
        // `check` report that.
        if drives.iter().all(|drive| drive.turns == 0) {
            drives[0].turns = 1;
        }
        drives
    }

    /// Whether one real field becomes the two quadratures of its envelope.
    pub fn is_split(&self) -> bool {
        self.lab.len() == 1 && self.turns != 0
    }

    /// The number of its real controls in the frame.
    pub fn controls(&self) -> usize {
        self.lab.len() + usize::from(self.is_split())
    }

    /// The mean square of the field over that of its envelope.
    pub fn weight(&self) -> f64 {
        if self.is_split() { 0.5 } else { 1.0 }
    }

    /// Checks that each entry of the drive's operator changes the photon number by as much as the
    /// drive's carrier supplies.
    pub fn check(&self, operators: &[Matrix], photons: &[i32]) -> Result<(), Misfit> {
        let fits = |rise: i32| if self.is_split() { rise.abs() == 1 } else { rise == self.turns };
        photons::check_rises(&multiplied(&operators[self.lab.clone()]), self.part, photons, fits)
    }

    /// The shape, bounds, cost and band of each of the drive's real controls in the frame.
    pub fn rules(&self, lab: &[Control], grids: Grids) -> Result<Vec<Control>, Hindrance> {
        let means = |values: &[f64]| envelope::cell_means(values, grids.own.steps, false);
        let mut rules: Vec<_> = lab[self.lab.clone()].iter().map(|c| c.resampled(means)).collect();
        if self.is_split() {
            let [low, high] = &lab[self.lab.start].bounds;
            let limit = low.with(high, |low, high| (-low).min(high));
            let values = || limit.values().iter();
            if values().any(|&limit| limit < 0.0) || values().all(|&limit| limit == 0.0) {
                return Err(Hindrance::OneSidedBounds);
            }
            let Control { shape, fluence_cost, band, .. } = rules.remove(0);
            let fluence_cost = self.weight() * fluence_cost;
            rules = vec![Control { fluence_cost, band, ..Control::new(shape) }; 2];
            let is_bounded = limit != Profile::Constant(f64::INFINITY);
            rules[0].max_amplitude = is_bounded.then(|| limit.resampled(means));
        }
        // An envelope needs four steps in a period, and stays clear of the carrier's mirror image.
        let reach = (FRAC_PI_2 / grids.own.dt()).min(0.5 * image_distance(grids));
        for band in rules.iter_mut().filter_map(|control| control.band.as_mut()) {
            let near = band.around(self.frequency(grids), reach, &grids.own);
            *band = near.ok_or(Hindrance::BandOffCarrier)?;
        }
        Ok(rules)
    }

    pub fn frequency(&self, grids: Grids) -> f64 {
        f64::from(self.turns) * grids.carrier
    }

    /// The samples of each of the drive's real controls in the frame.
    pub fn envelope(&self, lab: &Field, grids: Grids) -> Vec<Vec<f64>> {
        if self.turns == 0 {
            let parts = lab.controls[self.lab.clone()].iter();
            return parts.map(|part| envelope::cell_means(part, grids.own.steps, false)).collect();
        }
        // The series stops halfway to the carrier's mirror image, since faster terms belong to the
        // counter-rotating part, which the frame averages out.
        let terms = (0.5 * image_distance(grids) * grids.lab.duration / PI) as usize;
        self.demodulated(lab, grids, terms.max(1), self.weight().recip())
    }

    /// The first `terms` of the cosine series of `factor` times the field without its carrier.
    pub fn demodulated(
        &self,
        lab: &Field,
        grids: Grids,
        terms: usize,
        factor: f64,
    ) -> Vec<Vec<f64>> {
        let parts = &lab.controls[self.lab.clone()];
        let wave = envelope::carrier_wave(self.frequency(grids), &grids.lab).enumerate();
        let slow = wave.map(|(step, wave)| wave * (factor * value_at(parts, step)));
        let series = envelope::cosine_series(slow, grids.lab.steps, terms.min(grids.own.steps));
        let values = envelope::sample(&series, grids.own.steps);
        let (re, im) = values.map(|value| (value.re, value.im)).unzip();
        [re, im].into_iter().take(self.controls()).collect()
    }

    /// Adds to a lab field what its envelope has gained from `old` to `new`, where `shape` allows.
    pub fn add_change(
        &self,
        lab: &mut Field,
        shape: &[f64],
        [old, new]: [&[Vec<f64>]; 2],
        grids: Grids,
    ) {
        let steps = grids.own.steps;
        let change = (0..steps).map(|step| value_at(new, step) - value_at(old, step));
        let series = envelope::cosine_series(change, steps, steps);
        let wave = envelope::carrier_wave(self.frequency(grids), &grids.lab);
        let changes = envelope::sample(&series, grids.lab.steps).zip(wave).enumerate();
        let parts = &mut lab.controls[self.lab.clone()];
        for (step, (change, wave)) in changes.filter(|(step, _)| shape[*step] != 0.0) {
            let Complex { re, im } = change * wave.conj();
            parts.iter_mut().zip([re, im]).for_each(|(values, change)| values[step] += change);
        }
    }
}

/// How far the carrier lies from its nearest mirror image: −ω, or the alias of −ω on the lab
/// frame's grid.
fn image_distance(Grids { carrier, lab, .. }: Grids) -> f64 {
    (2.0 * carrier).min(TAU / lab.dt() - 2.0 * carrier)
}

fn value_at(parts: &[Vec<f64>], step: usize) -> Complex {
    Complex::new(parts[0][step], parts.get(1).map_or(0.0, |im| im[step]))
}

/// The matrix that a field multiplies, up to a factor: H_l, or the O of a complex field.
fn multiplied(operators: &[Matrix]) -> Matrix {
    match operators {
        [re, im] => re - im * Complex::I,
        _ => operators[0].clone(),
    }
}
