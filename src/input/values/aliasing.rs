//! Oscillations of a formula that a time grid samples too seldom.
//!
//! Samples cannot show this of themselves: a fast carrier passes for a slow one, or for a constant.
//! So the formula's slopes are held against its changes over whole steps, at times that keep step
//! with no period. For a sinusoid that turns by θ in a step, the ratio of the two is sinc(θ/2),
//! whatever is added to it. Jumps and narrow edges are left to `Features`.

use crate::formula::Sampler;
use crate::problem::TimeGrid;

const MOST_PROBES: usize = 128;
const GOLDEN_SECTION: f64 = 0.618_033_988_749_894_9;
/// The part of a step over which a slope is taken. A round one could hold whole periods.
const LAG: f64 = 1e-3 * GOLDEN_SECTION;
/// A change within `LAG` below this share of the values may be their rounding.
const ROUNDING: f64 = 1e-10;
/// A probe counts if its slope is at least this share of the largest.
const STEEP: f64 = 0.1;
/// The ratios at θ = 3, which is about two steps a period, and at θ = 0.5, which is twelve.
const ALIASED: f64 = 0.665;
const COARSE: f64 = 0.9896;
/// So many probes must count, or they may have met a mere edge. A warning needs fewer than a
/// change of the automatic step, which would override what `Features` chooses for edges.
const PROBES_FOR_WARNING: usize = 4;
const PROBES_FOR_REFINING: usize = 13;
/// The search for a frequency divides the step by four so many times at most.
const QUARTERINGS: i32 = 12;

/// Whether the formula turns by nearly π or more in a step.
pub fn is_aliased(sampler: &Sampler, time: &TimeGrid) -> bool {
    let probes = (4 * time.steps).min(MOST_PROBES);
    ratio(sampler, time.duration, time.dt(), probes, PROBES_FOR_WARNING) < ALIASED
}

/// The angular frequency of a formula that has under twelve steps a period, and else 0.
pub fn unresolved_frequency(sampler: &Sampler, time: &TimeGrid) -> f64 {
    let ratio_at = |dt: f64| ratio(sampler, time.duration, dt, MOST_PROBES, PROBES_FOR_REFINING);
    if ratio_at(time.dt()) >= COARSE {
        return 0.0;
    }
    let steps = (0..QUARTERINGS).map(|quarterings| time.dt() / 4f64.powi(quarterings));
    let resolved = steps.map(|dt| (dt, ratio_at(dt))).find(|&(_, ratio)| ratio >= ALIASED);
    // This inverts 1 / sinc(θ/2) ≈ 1 + θ²/24, and overstates θ by at most a sixth.
    resolved
        .map_or(f64::INFINITY, |(dt, ratio)| (24.0 * (ratio.recip() - 1.0).max(0.0)).sqrt() / dt)
}

/// The changes over `dt` against what the slopes imply; 1 if under `fewest` probes count.
fn ratio(sampler: &Sampler, duration: f64, dt: f64, probes: usize, fewest: usize) -> f64 {
    let around = |probe: usize| {
        let middle = 0.5 * dt + (probe as f64 * GOLDEN_SECTION).fract() * (duration - dt);
        [-1.0, -LAG, LAG, 1.0].map(|offset| middle + 0.5 * offset * dt)
    };
    let mut values: Vec<f64> = (1..=probes).flat_map(around).collect();
    sampler.sample(&mut values);
    let probes = values.as_chunks().0.iter().filter(|probe| probe.iter().all(|v| v.is_finite()));
    let size = probes.clone().flatten().fold(0.0, |size: f64, value| size.max(value.abs()));
    // Both are scaled, since the squares of tiny fields would vanish.
    let pairs = probes.map(|[start, before, after, end]| {
        (((after - before) / size).abs() / LAG, (end - start) / size)
    });
    let steepest = pairs.clone().fold(0.0, |steepest: f64, (slope, _)| steepest.max(slope));
    let steep = pairs.filter(|&(slope, _)| slope > (STEEP * steepest).max(ROUNDING / LAG));
    let (count, slopes, changes) = steep.fold((0, 0.0, 0.0), |sums, (slope, change)| {
        (sums.0 + 1, sums.1 + slope * slope, sums.2 + change * change)
    });
    if count < fewest { 1.0 } else { f64::sqrt(changes / slopes) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::{Formula, Names, Scope};
    use crate::problem::Scheme;

    /// Steps of length 1.
    const TIME: TimeGrid = TimeGrid { duration: 256.0, steps: 256, scheme: Scheme::Exact };

    fn sampler(text: &str) -> Sampler {
        let formula = Formula::parse(text, Names { variables: &[], scope: Scope::Time });
        formula.unwrap().sampler(&[], TIME.duration)
    }

    #[test]
    fn a_frequency_is_found_whatever_its_samples_show() {
        let turns = [1.0, 2.5, 3.3, 400.0].into_iter();
        for turn in turns.chain([1.0, 2.0, 10.0, 2000.0].map(|half| half * std::f64::consts::PI)) {
            for form in ["cos(W*t)", "700 + cos(W*t)", "1e-200 * sin(pi*t/T)^2 * sin(W*t)"] {
                let sampler = sampler(&form.replace('W', &turn.to_string()));
                assert_eq!(is_aliased(&sampler, &TIME), turn > 3.0, "{form}, {turn}");
                let found = unresolved_frequency(&sampler, &TIME) / turn;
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
            "sign(sin(t))",
            "tanh(5*(t - 100)) - tanh(5*(t - 200))",
            "1/sqrt(t)",
        ];
        for form in forms {
            assert!(!is_aliased(&sampler(form), &TIME), "{form}");
            assert_eq!(unresolved_frequency(&sampler(form), &TIME), 0.0, "{form}");
        }
    }
}
