//! A semiclassical estimate of which levels one potential holds, and of how far they reach.

use std::f64::consts::PI;

use super::curve::Curve;
use super::description::{Molecule, Potential};
use super::error::{Culprit, MoleculeError};
use super::morse::Morse;

/// The grid ends where the highest level's amplitude has fallen by e to this power.
const GRID_DECAY: f64 = 28.0;
/// A level's amplitude must fall by e to this power within its table. What lies beyond then
/// moves its energy by less than 1e-5 of the level spacing.
const TABLE_DECAY: f64 = 5.0;
/// The least number of points at which a table is sampled.
const PROFILE_POINTS: usize = 4000;

enum Shape<'a> {
    Morse(Morse),
    Table(&'a Curve),
}

pub struct Well<'a> {
    shape: Shape<'a>,
    mass: f64,
    /// The potential's lowest value, from which the other energies here count.
    pub floor: f64,
    /// Where the potential is lowest.
    pub bottom: f64,
    /// About the energy of v = 0.
    pub zero_point: f64,
    /// About the energy of the highest kept level.
    pub top: f64,
    /// The innermost and the outermost turning point at `top`.
    pub turning_points: [f64; 2],
}

impl<'a> Well<'a> {
    /// Refuses a manifold whose potential does not hold the levels asked of it.
    pub fn of(molecule: &'a Molecule, index: usize) -> Result<Self, MoleculeError> {
        let (manifold, mass) = (&molecule.manifolds[index], molecule.reduced_mass);
        let (name, last) = (&manifold.name, *manifold.v.end());
        if manifold.v.is_empty() {
            let message = format!("the range of v of {name} is empty");
            return Err(Culprit::Levels(index).error(message, "write it as [first, last]"));
        }
        let too_high = |reason: &str, highest: usize| {
            Culprit::Levels(index).error(
                format!("v = {last} of {name} {reason}: the highest usable v is {highest}"),
                format!("end the range of v at {highest} or below"),
            )
        };
        let unusable = |reason: &str, remedy: &str| {
            Culprit::Potential(index).error(format!("the curve of {name} {reason}"), remedy)
        };
        match manifold.potential {
            Potential::Morse { we, wexe, re } => {
                let finite = [we, wexe, re].iter().all(|number| number.is_finite());
                if !finite || we <= 0.0 || wexe < 0.0 {
                    let remedy = "give finite numbers, with we above 0 and wexe not below 0";
                    return Err(unusable("is not a Morse well", remedy));
                }
                let morse = Morse { mass, we, wexe: wexe.abs(), re };
                match morse.highest_v() {
                    None => Err(unusable("holds no level", "wexe must be smaller than we")),
                    Some(highest) if last > highest => {
                        Err(too_high("lies above the dissociation limit", highest))
                    }
                    Some(_) => Ok(Self::of_morse(morse, last)),
                }
            }
            Potential::Table(ref curve) => {
                let profile = Profile::new(curve, mass);
                let ceiling = profile.highest_contained_energy();
                match profile.highest_v(ceiling) {
                    None => Err(unusable(
                        "holds no level within its table, so no v is usable",
                        "check its units and the reduced mass; the table must reach well up both \
                         walls of a well",
                    )),
                    Some(highest) if last > highest => {
                        Err(too_high(profile.why_unusable(last), highest))
                    }
                    Some(_) => Ok(profile.well(curve, last, ceiling)),
                }
            }
        }
    }

    fn of_morse(morse: Morse, last: usize) -> Self {
        let top = morse.energy(last);
        Self {
            shape: Shape::Morse(morse),
            mass: morse.mass,
            floor: 0.0,
            bottom: morse.re,
            zero_point: morse.energy(0),
            top,
            turning_points: morse.turning_points(top),
        }
    }

    /// The potential above `floor`. A table goes on in straight lines that never fall.
    pub fn height(&self, distance: f64) -> f64 {
        match self.shape {
            Shape::Morse(morse) => morse.height(distance),
            Shape::Table(curve) => {
                let ([first, last], [inner, outer]) = (curve.span(), curve.end_slopes());
                curve.at(distance) - self.floor
                    + inner.min(0.0) * (distance - first).min(0.0)
                    + outer.max(0.0) * (distance - last).max(0.0)
            }
        }
    }

    pub fn exact_energy(&self, v: usize) -> Option<f64> {
        match self.shape {
            Shape::Morse(morse) => Some(morse.energy(v)),
            Shape::Table(_) => None,
        }
    }

    /// The classical momentum at a kinetic energy, and 0 for a negative one.
    pub fn momentum(&self, kinetic: f64) -> f64 {
        momentum(self.mass, kinetic)
    }

    /// The distances beyond which every kept level has died away.
    pub fn extent(&self) -> [f64; 2] {
        [(0, -1.0), (1, 1.0)].map(|(side, direction)| {
            let mut distance = self.turning_points[side];
            let mut step = 0.01 / self.momentum(self.zero_point.max(self.top));
            let mut decay = 0.0;
            while decay < GRID_DECAY && distance.is_finite() && step > 0.0 {
                decay += step * self.momentum(self.height(distance) - self.top);
                distance += direction * step;
                step *= 1.02;
            }
            distance
        })
    }
}

fn momentum(mass: f64, kinetic: f64) -> f64 {
    (2.0 * mass * kinetic.max(0.0)).sqrt()
}

/// A tabulated potential, sampled finely enough for phase integrals.
struct Profile {
    mass: f64,
    floor: f64,
    samples: Vec<Sample>,
}

struct Sample {
    distance: f64,
    width: f64,
    height: f64,
}

impl Profile {
    fn new(curve: &Curve, mass: f64) -> Self {
        let parts = PROFILE_POINTS.div_ceil(curve.knots().len() - 1);
        let mut samples = Vec::new();
        for pair in curve.knots().windows(2) {
            let width = (pair[1] - pair[0]) / parts as f64;
            samples.extend((0..parts).map(|part| {
                let distance = pair[0] + (part as f64 + 0.5) * width;
                Sample { distance, width, height: curve.at(distance) }
            }));
        }
        let floor = samples.iter().map(|sample| sample.height).fold(f64::INFINITY, f64::min);
        samples.iter_mut().for_each(|sample| sample.height -= floor);
        Self { mass, floor, samples }
    }

    /// The height of the lower end of the table.
    fn rim(&self) -> f64 {
        self.samples[0].height.min(self.samples[self.samples.len() - 1].height)
    }

    /// The v, as a real number, of a level at `energy`, by Bohr and Sommerfeld's rule.
    fn quantum_number(&self, energy: f64) -> f64 {
        let phase = |sample: &Sample| sample.width * momentum(self.mass, energy - sample.height);
        self.samples.iter().map(phase).sum::<f64>() / PI - 0.5
    }

    fn highest_v(&self, energy: f64) -> Option<usize> {
        let v = self.quantum_number(energy);
        (v >= 0.0).then_some(v as usize)
    }

    fn highest_contained_energy(&self) -> f64 {
        let decay = |from_end: &mut dyn Iterator<Item = &Sample>, energy: f64| -> f64 {
            let wall = from_end.take_while(|sample| sample.height > energy);
            wall.map(|sample| sample.width * momentum(self.mass, sample.height - energy)).sum()
        };
        highest_where(self.rim(), |energy| {
            decay(&mut self.samples.iter(), energy) >= TABLE_DECAY
                && decay(&mut self.samples.iter().rev(), energy) >= TABLE_DECAY
        })
    }

    fn why_unusable(&self, v: usize) -> &'static str {
        let outer = self.samples[self.samples.len() - 1].height;
        let before = self.samples[self.samples.len() * 19 / 20].height;
        let levels_off = outer - before < 0.01 * outer;
        if levels_off && v as f64 > self.quantum_number(outer) {
            "lies above the dissociation limit"
        } else {
            "is wider than the curve's table"
        }
    }

    fn well<'a>(&self, curve: &'a Curve, last: usize, ceiling: f64) -> Well<'a> {
        let energy_of = |v: f64| highest_where(ceiling, |energy| self.quantum_number(energy) <= v);
        // This leaves one level to spare, since the rule may miscount by one in a double well.
        let top = energy_of(last as f64 + 1.0);
        let below = |energy: f64| {
            let samples = self.samples.iter().filter(move |sample| sample.height <= energy);
            samples.map(|sample| sample.distance)
        };
        let bottom = below(0.0).next().unwrap_or(curve.span()[0]);
        Well {
            shape: Shape::Table(curve),
            mass: self.mass,
            floor: self.floor,
            bottom,
            zero_point: energy_of(0.0),
            top,
            turning_points: [below(top).next(), below(top).next_back()]
                .map(|point| point.unwrap_or(bottom)),
        }
    }
}

/// By bisection, the highest energy from 0 to `limit` up to which `holds` is true.
fn highest_where(limit: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0.0, limit);
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        if holds(middle) {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}
