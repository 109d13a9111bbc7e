//! Whether a time grid resolves the narrow features and the jumps of a run's guesses, and which
//! finer one does.

use super::rates::{automatic_steps, round_up};
use crate::input::document::{Result, Warnings, brief};
use crate::input::values::{Features, Missed, Point, Role, Signal, Stretch, Summaries};
use crate::problem::TimeGrid;

/// What the automatic step lets missed features change in a figure.
const ALLOWED_ERROR: f64 = 2.5e-4;
/// Above this error, a grid draws a warning.
const NOTABLE_ERROR: f64 = 1e-3;
/// Samples that miss this share of ∫ f² dt are another pulse, however weak it is.
const NOTABLE_SHARE: f64 = 0.1;
/// What turns by less than this in a step, in radians, is an envelope that the integrals judge.
const CARRIER_TURN: f64 = 1.2;
/// Features alone raise the steps no further, since a singularity is never resolved.
pub const MOST_STEPS: usize = 1 << 22;

/// A signal with features.
pub struct Part<'a> {
    signal: &'a Signal,
    features: Features<'a>,
    /// ∫ f² dt, as far as samples have shown it.
    energy: f64,
    near_peak: Stretch,
    /// The most that a figure changes for each unit of ∫ f dt.
    sensitivity: f64,
}

impl<'a> Part<'a> {
    /// None if the signal has no features.
    pub fn of(
        signal: &'a Signal,
        sensitivity: f64,
        point: &Point,
        time: &TimeGrid,
        summaries: &mut Summaries,
    ) -> Result<Option<Self>> {
        let Some(features) = signal.features(point, time) else { return Ok(None) };
        let summary = summaries.of(signal, point, time)?;
        let (energy, near_peak) = (summary.energy, summary.near_peak(time));
        Ok(Some(Self { signal, features, energy, near_peak, sensitivity }))
    }

    /// The same, if only the rough form of a guess matters. A fixed term stays as it is sampled.
    pub fn rough(self) -> Self {
        if self.signal.role == Role::Coefficient { self } else { Self { sensitivity: 0.0, ..self } }
    }
}

/// What a grid makes of the parts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shortfall {
    /// A bound on the change of a figure.
    error: f64,
    /// The largest share of any part's ∫ f² dt that is missed.
    share: f64,
    /// The part that fares worst, and when.
    part: usize,
    at: f64,
}

impl Shortfall {
    pub fn of(parts: &[Part], time: &TimeGrid) -> Self {
        let (mut total, mut worst) = (Self::default(), 0.0);
        for (index, part) in parts.iter().enumerate() {
            let Missed { area, energy, energy_around, at } = part.features.missed(time);
            let error = part.sensitivity * area;
            let share = energy / part.energy.max(energy_around).max(f64::MIN_POSITIVE);
            let severity = Self { error, share, ..total }.severity();
            if severity > worst {
                (worst, total.part, total.at) = (severity, index, at);
            }
            total.error += error;
            total.share = total.share.max(share);
        }
        total
    }

    /// Above 1, it deserves a warning.
    pub fn severity(&self) -> f64 {
        (self.error / NOTABLE_ERROR).max(self.share / NOTABLE_SHARE)
    }

    fn is_another_pulse(&self) -> bool {
        self.share > NOTABLE_SHARE
    }

    /// Names steps that suffice for the `parts`, which are those of `runs`.
    pub fn warn(&self, parts: &[Part], time: TimeGrid, runs: &str, warnings: &mut Warnings) {
        let mut effects = Vec::new();
        if self.is_another_pulse() {
            effects.push(format!("its ∫f² dt is off by {:.0}%", 100.0 * self.share));
        }
        if self.error > NOTABLE_ERROR {
            effects.push(format!("figures may be off by {:.1e}", self.error.min(1.0)));
        }
        let advice = match sufficient(parts, time).and_then(|enough| for_carriers(parts, enough)) {
            Ok(enough) => format!("steps = {} is sufficient", enough.steps),
            Err(finest) => format!(
                "even {} steps do not suffice, so widen the feature, smooth its edges, or \
                 shorten the duration",
                finest.steps
            ),
        };
        let text = format!(
            "{} steps miss a jump or a narrow feature near t = {} T{runs}, so {}; {advice}",
            time.steps,
            brief(self.at / time.duration),
            effects.join(" and "),
        );
        warnings.add(&parts[self.part].signal.place, "missed", text);
    }

    fn is_negligible(&self) -> bool {
        !(self.error > ALLOWED_ERROR || self.is_another_pulse())
    }
}

/// The first grid from `time` on that resolves the parts, or else the finest that was tried.
pub fn sufficient(parts: &[Part], time: TimeGrid) -> std::result::Result<TimeGrid, TimeGrid> {
    let with = |steps: usize| TimeGrid { steps, ..time };
    let suffices = |steps: &usize| Shortfall::of(parts, &with(*steps)).is_negligible();
    let mut steps = time.steps;
    while !suffices(&steps) {
        if steps >= MOST_STEPS {
            return Err(with(steps));
        }
        let doubled = (round_up(2.0 * steps as f64) as usize).min(MOST_STEPS);
        if let Some(aligned) = aligned(parts, &with(steps), doubled).filter(suffices) {
            return Ok(with(aligned));
        }
        steps = doubled;
    }
    Ok(with(steps))
}

/// A grid that also resolves the parts' carriers, whose aliases keep the integrals as they are.
fn for_carriers(parts: &[Part], time: TimeGrid) -> std::result::Result<TimeGrid, TimeGrid> {
    let frequencies = parts.iter().flat_map(|part| {
        let frequency = |stretch| part.features.signal().unresolved_frequency(&time, stretch);
        [Stretch::Whole, part.near_peak].map(frequency)
    });
    let fastest = frequencies.fold(0.0, f64::max);
    if fastest * time.dt() < CARRIER_TURN {
        return Ok(time);
    }
    let steps = automatic_steps(time.scheme, time.duration, fastest, f64::INFINITY);
    let steps = steps.min(MOST_STEPS as f64) as usize;
    sufficient(parts, TimeGrid { steps: steps.max(time.steps), ..time })
}

/// The number of steps, up to `most`, whose nodes come closest to the jumps. Otherwise a jump's
/// error would fall only in proportion to the step.
fn aligned(parts: &[Part], time: &TimeGrid, most: usize) -> Option<usize> {
    let weighted = |part: &Part| -> Vec<(f64, f64)> {
        let jumps = part.features.jumps(time.dt()).into_iter();
        jumps
            .map(|(at, size)| (at / time.duration, part.sensitivity * size * time.duration))
            .collect()
    };
    let jumps: Vec<_> = parts.iter().flat_map(weighted).filter(|jump| jump.1 > 0.0).collect();
    let mut best = (ALLOWED_ERROR, None);
    for steps in (time.steps + 1..=most).take_while(|_| !jumps.is_empty()) {
        let count = steps as f64;
        let error = jumps.iter().try_fold(0.0, |sum, (place, weight)| {
            let offset = (place * count - (place * count).round()).abs();
            Some(sum + weight * offset / count).filter(|&sum| sum < best.0)
        });
        match error {
            // The nodes meet the jumps to rounding.
            Some(error) if error < 1e-6 * ALLOWED_ERROR => return Some(steps),
            Some(error) => best = (error, Some(steps)),
            None => {}
        }
    }
    best.1
}
