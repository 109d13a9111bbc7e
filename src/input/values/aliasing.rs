//! Oscillations of a formula or a table that a time grid samples too seldom.
//!
//! Samples cannot show this of themselves: a fast carrier passes for a slow one, or for a constant.
//! So the signal's slopes are held against its changes over whole steps, at times that keep step
//! with no period. For a sinusoid that turns by θ in a step, the ratio of the two is sinc(θ/2),
//! whatever is added to it. Jumps and narrow edges are left to `Features`.

use super::features::Continuous;
use crate::problem::TimeGrid;

const MOST_PROBES: usize = 128;
/// Around a given time there is one probe for each of so many steps.
const NEARBY_STEPS: usize = 32;
const GOLDEN_SECTION: f64 = 0.618_033_988_749_894_9;
/// The part of a step over which a slope is taken. A round one could hold whole periods.
const LAG: f64 = 1e-3 * GOLDEN_SECTION;
/// A swing within a step below this share of the values is ignored. In a table it may be noise.
const RIPPLE_OF_FORMULA: f64 = 1e-4;
const RIPPLE_OF_TABLE: f64 = 0.05;
/// A probe counts if its slope is at least this share of the largest.
const STEEP: f64 = 0.1;
/// The ratios at θ = 3, which is about two steps a period, and at θ = 0.5, which is twelve.
const ALIASED: f64 = 0.665;
const COARSE: f64 = 0.9896;
/// So many probes must count, or they may have met a mere edge. A warning needs fewer than a
/// change of the steps, which would override what `Features` chooses for edges.
const PROBES_FOR_WARNING: usize = 4;
const PROBES_FOR_REFINING: usize = 13;
/// The search for a frequency divides the step by four so many times at most.
const QUARTERINGS: i32 = 12;

/// Where a signal is probed.
#[derive(Clone, Copy)]
pub enum Stretch {
    Whole,
    /// Around a time, which finds a short burst in a long wait.
    Near(f64),
}

impl Continuous<'_> {
    /// Whether it turns by nearly π or more in a step.
    pub fn is_aliased(&self, time: &TimeGrid, stretch: Stretch) -> bool {
        let middles = middles(time, stretch);
        // On a few steps there are several probes in each, and an edge meets more of them.
        let fewest = PROBES_FOR_WARNING * (middles.len() / time.steps).max(1);
        self.ratio(&middles, time.dt(), fewest.min(middles.len() / 2).max(PROBES_FOR_WARNING))
            < ALIASED
    }

    /// Its angular frequency if it has under twelve steps a period, and else 0.
    pub fn unresolved_frequency(&self, time: &TimeGrid, stretch: Stretch) -> f64 {
        let middles = middles(time, stretch);
        let ratio_at = |dt: f64| self.ratio(&middles, dt, PROBES_FOR_REFINING);
        if ratio_at(time.dt()) >= COARSE {
            return 0.0;
        }
        let steps = (0..QUARTERINGS).map(|quarterings| time.dt() / 4f64.powi(quarterings));
        let resolved = steps.map(|dt| (dt, ratio_at(dt))).find(|&(_, ratio)| ratio >= ALIASED);
        // This inverts 1 / sinc(θ/2) ≈ 1 + θ²/24, and overstates θ by at most a sixth.
        let turn = |ratio: f64| (24.0 * (ratio.recip() - 1.0).max(0.0)).sqrt();
        // A weak swing may pass for a ripple on the shorter step, after a longer one aliased it.
        let least = |dt: f64| if dt < time.dt() { 0.75 } else { 0.0 };
        resolved.map_or(f64::INFINITY, |(dt, ratio)| turn(ratio).max(least(dt)) / dt)
    }

    /// The changes over `dt` against what the slopes imply; 1 if under `fewest` probes count.
    fn ratio(&self, middles: &[f64], dt: f64, fewest: usize) -> f64 {
        let offsets = [-1.0, -LAG, LAG, GOLDEN_SECTION, 1.0].map(|offset| 0.5 * offset * dt);
        let around = |middle: &f64| offsets.map(|offset| middle + offset);
        let mut values: Vec<f64> = middles.iter().flat_map(around).collect();
        self.sample(&mut values);
        let probes =
            values.as_chunks().0.iter().filter(|probe| probe.iter().all(|v| v.is_finite()));
        let size = probes.clone().flatten().fold(0.0, |size: f64, value| size.max(value.abs()));
        // They are scaled, since the squares of tiny fields would vanish.
        let probes = probes.map(|probe: &[f64; 5]| probe.map(|value| value / size));
        let slope = |[_, before, after, ..]: [f64; 5]| (after - before).abs() / LAG;
        let steepest = probes.clone().map(slope).fold(0.0, f64::max);
        let (mut count, [mut slopes, mut changes, mut swings]) = (0, [0.0; 3]);
        for probe in probes.filter(|&probe| slope(probe) > STEEP * steepest) {
            let [start, _, middle, later, end] = probe;
            let chord = |part: f64| start + (0.5 + 0.5 * part) * (end - start);
            count += 1;
            slopes += slope(probe).powi(2);
            changes += (end - start).powi(2);
            swings += (middle - chord(0.0)).powi(2) + (later - chord(GOLDEN_SECTION)).powi(2);
        }
        let ripple = match self {
            Self::Formula(_) => RIPPLE_OF_FORMULA,
            Self::Table(_) => RIPPLE_OF_TABLE,
        };
        let is_ripple = swings < ripple.powi(2) * (2 * count) as f64;
        if count < fewest || is_ripple { 1.0 } else { (changes / slopes).sqrt() }
    }
}

/// The middles of the probes, each at least half a step from the ends of the pulse.
fn middles(time: &TimeGrid, stretch: Stretch) -> Vec<f64> {
    let (first, last) = (0.5 * time.dt(), time.duration - 0.5 * time.dt());
    let reach = 0.5 * NEARBY_STEPS as f64 * time.dt();
    let (from, to, probes) = match stretch {
        Stretch::Whole => (first, last, MOST_PROBES.min(4 * time.steps)),
        Stretch::Near(at) => {
            let (from, to) = (first.max(at - reach), last.min(at + reach));
            (from, to, ((to - from) / time.dt()).round() as usize)
        }
    };
    (1..=probes).map(|probe| from + (probe as f64 * GOLDEN_SECTION).fract() * (to - from)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::{Formula, Names, Scope};
    use crate::problem::Scheme;

    /// Steps of length 1.
    const TIME: TimeGrid = TimeGrid { duration: 256.0, steps: 256, scheme: Scheme::Exact };

    fn signal(text: &str) -> Continuous<'static> {
        let formula = Formula::parse(text, Names { variables: &[], scope: Scope::Time });
        Continuous::Formula(formula.unwrap().sampler(&[], TIME.duration))
    }

    #[test]
    fn a_frequency_is_found_whatever_its_samples_show() {
        let turns = [1.0, 2.5, 3.3, 400.0].into_iter();
        for turn in turns.chain([1.0, 2.0, 10.0, 2000.0].map(|half| half * std::f64::consts::PI)) {
            for form in ["cos(W*t)", "50 + cos(W*t)", "1e-200 * sin(pi*t/T)^2 * sin(W*t)"] {
                let signal = signal(&form.replace('W', &turn.to_string()));
                assert_eq!(signal.is_aliased(&TIME, Stretch::Whole), turn > 3.0, "{form}, {turn}");
                let found = signal.unresolved_frequency(&TIME, Stretch::Whole) / turn;
                assert!((0.9..1.2).contains(&found), "{form}, {turn}: {found}");
            }
        }
    }

    #[test]
    fn edges_constants_and_slow_carriers_are_no_fast_oscillations() {
        let forms = [
            "0",
            "sin(t)^2 + cos(t)^2",
            "cos(0.4*t)",
            "1 + 1e-5 * sin(300*t)",
            "sign(sin(t))",
            "tanh(5*(t - 100)) - tanh(5*(t - 200))",
            "1/sqrt(t)",
        ];
        for form in forms {
            for stretch in [Stretch::Whole, Stretch::Near(0.5), Stretch::Near(101.5)] {
                assert!(!signal(form).is_aliased(&TIME, stretch), "{form}");
                assert_eq!(signal(form).unresolved_frequency(&TIME, stretch), 0.0, "{form}");
            }
        }
    }
}
