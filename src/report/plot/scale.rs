//! From values to positions along an axis, and where its ticks go.

use super::text::{FONT_SIZE, Label, with_minus};
use crate::words::decimal_parts;

/// The share of a logarithmic axis that finite values keep when it also shows infinity.
const FINITE_SHARE: f64 = 0.86;
const INFINITY_POSITION: f64 = 0.965;

#[derive(Clone, Debug, PartialEq)]
pub enum Scale {
    Linear {
        low: f64,
        high: f64,
    },
    /// Its ends are exponents of ten. Infinity may have a place of its own beyond the end.
    Log {
        low: f64,
        high: f64,
        infinity: bool,
    },
    /// Whole numbers from 0; if `compressed`, spaced by ln(1 + n).
    Count {
        last: f64,
        compressed: bool,
    },
    /// Cells of equal size, where cell `n` spans the values from `n` to `n + 1`.
    Cells(Vec<Label>),
}

/// A minor tick has no label.
#[derive(Clone, Debug)]
pub struct Tick {
    pub position: f64,
    pub label: Option<Label>,
}

impl Scale {
    /// From the least to the largest finite value.
    pub fn linear(values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        // A range of mere rounding errors would be drawn as if it were structure.
        if high - low > 1e-9 * size && size > 1e-290 {
            return Self::Linear { low, high };
        }
        let margin = if size > 1e-290 { 0.05 * size } else { 1.0 };
        Self::Linear { low: low - margin, high: high + margin }
    }

    /// Over the positive values.
    pub fn log(values: impl IntoIterator<Item = f64>) -> Self {
        let mut infinity = false;
        let values = values.into_iter().inspect(|&value| infinity |= value == f64::INFINITY);
        let (low, high) = extent(values.map(f64::log10)).unwrap_or((-1.0, 0.0));
        let margin = ((0.4 - (high - low)) / 2.0).max(0.0);
        Self::Log { low: low - margin, high: high + margin, infinity }
    }

    /// With some room at both ends, so that no curve runs along the frame.
    pub fn padded(mut self) -> Self {
        if let Self::Linear { low, high } | Self::Log { low, high, .. } = &mut self {
            let margin = 0.04 * (*high - *low);
            (*low, *high) = (*low - margin, *high + margin);
        }
        self
    }

    /// A logarithmic scale cut off `decades` below its top.
    pub fn limited(mut self, decades: f64) -> Self {
        if let Self::Log { low, high, .. } = &mut self {
            *low = low.max(*high - decades);
        }
        self
    }

    /// 0 at the axis's start and 1 at its end. On a logarithmic scale, 0 and less give −∞.
    pub fn position(&self, value: f64) -> f64 {
        match *self {
            Self::Linear { low, high } => (value - low) / (high - low),
            Self::Log { infinity: true, .. } if value == f64::INFINITY => INFINITY_POSITION,
            Self::Log { .. } if value <= 0.0 => f64::NEG_INFINITY,
            Self::Log { low, high, infinity } => {
                (value.log10() - low) / (high - low) * if infinity { FINITE_SHARE } else { 1.0 }
            }
            Self::Count { last, compressed: true } => value.ln_1p() / last.max(1.0).ln_1p(),
            Self::Count { last, compressed: false } => value / last.max(1.0),
            Self::Cells(ref labels) => value / labels.len() as f64,
        }
    }

    /// As many ticks as fit on `length` pixels. Labels lie `along` a horizontal axis.
    pub fn ticks(&self, length: f64, along: bool) -> Vec<Tick> {
        let room = |label: &Label| if along { label.width() + 7.0 } else { 1.7 * FONT_SIZE };
        let fits = |ticks: &Vec<Tick>| {
            let labelled = ticks.iter().filter_map(|t| Some((t.position, t.label.as_ref()?)));
            let labelled: Vec<_> = labelled.collect();
            labelled.windows(2).all(|pair| {
                (pair[1].0 - pair[0].0) * length >= (room(pair[0].1) + room(pair[1].1)) / 2.0
            })
        };
        (0..400).map(|sparsity| self.ticks_at(sparsity)).find(fits).unwrap_or_default()
    }

    /// Fewer ticks for each step in `sparsity`.
    fn ticks_at(&self, sparsity: usize) -> Vec<Tick> {
        let values = match *self {
            Self::Linear { low, high } => linear_ticks(low, high, sparsity, 0.0),
            Self::Count { last, compressed: false } => linear_ticks(0.0, last, sparsity, 1.0),
            Self::Count { last, compressed: true } => {
                let mut ticks = log_ticks(0.0, last.max(1.0).log10(), sparsity);
                ticks.insert(0, (0.0, Some("0".into())));
                ticks
            }
            Self::Log { low, high, infinity } => {
                let mut ticks = log_ticks(low, high, sparsity);
                ticks.extend(infinity.then(|| (f64::INFINITY, Some("∞".into()))));
                ticks
            }
            Self::Cells(ref labels) => {
                let cells = labels.iter().enumerate().step_by(sparsity + 1);
                cells.map(|(cell, label)| (cell as f64 + 0.5, Some(label.clone()))).collect()
            }
        };
        let tick = |(value, label)| Tick { position: self.position(value), label };
        values.into_iter().map(tick).collect()
    }
}

/// The least and the largest finite value.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

fn linear_ticks(low: f64, high: f64, sparsity: usize, finest: f64) -> Vec<(f64, Option<Label>)> {
    let wanted = ((high - low) / 6.5).max(finest);
    let decade = wanted.log10().floor() as i32;
    let steps = (decade..decade + 300).flat_map(|power| [1.0, 2.0, 5.0].map(|f| (f, power)));
    let mut steps = steps.map(|(factor, power)| (factor * 10_f64.powi(power), power));
    let Some((step, power)) = steps.by_ref().filter(|step| step.0 >= wanted).nth(sparsity) else {
        return Vec::new();
    };
    let (_, exponent) = decimal_parts(low.abs().max(high.abs()), 6);
    let label = |value: f64| {
        if value == 0.0 {
            "0".into()
        } else if (-3..5).contains(&exponent) {
            with_minus(format!("{value:.*}", (-power).max(0) as usize)).into()
        } else {
            let decimals = (exponent - power).max(0) as usize;
            let mantissa = format!("{:.decimals$}×10", value / 10_f64.powi(exponent));
            Label::from(with_minus(mantissa)).exponent(exponent)
        }
    };
    let multiples = (low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64;
    multiples.map(|n| n as f64 * step).map(|value| (value, Some(label(value)))).collect()
}

/// Between the exponents `low` and `high`. Short ranges also label 2 and 5 in each decade.
fn log_ticks(low: f64, high: f64, sparsity: usize) -> Vec<(f64, Option<Label>)> {
    let decades = high - low;
    if decades < 0.8 {
        // Only one of 1, 2 and 5 may lie within so short a range, and one label gives no scale.
        return linear_ticks(10_f64.powf(low), 10_f64.powf(high), sparsity, 0.0);
    }
    let sparsity = sparsity + usize::from(decades > 2.0);
    let plain = low > -3.0 && high < 4.0;
    let mut ticks = Vec::new();
    for power in low.floor() as i32..=high.ceil() as i32 {
        for factor in 1..if decades < 7.5 { 10 } else { 2 } {
            let value = f64::from(factor) * 10_f64.powi(power);
            if !(low - 1e-9..=high + 1e-9).contains(&value.log10()) {
                continue;
            }
            let labelled = match sparsity {
                0 => matches!(factor, 1 | 2 | 5),
                _ if decades < 1.3 => factor == 1 || (factor == 3 && sparsity == 1),
                _ => factor == 1 && power % sparsity as i32 == 0,
            };
            let label = || match plain || matches!(power, 0 | 1) {
                true => Label::number(value, 1),
                false => Label::scientific(&factor.to_string(), power),
            };
            ticks.push((value, labelled.then(label)));
        }
    }
    ticks
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn labels(scale: &Scale, length: f64) -> Vec<String> {
        let ticks = scale.ticks(length, true);
        ticks.iter().filter_map(|tick| tick.label.as_ref().map(Label::to_plain)).collect()
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(labels(&Scale::linear([0.0, 8.0]), 300.0), ["0", "2", "4", "6", "8"]);
        assert_eq!(labels(&Scale::linear([0.9998, 1.0]), 150.0), ["0.9998", "0.9999", "1.0000"]);
        assert_eq!(labels(&Scale::linear([-2e-5, 2e-5]), 150.0), ["−2×10^−5", "0", "2×10^−5"]);
        assert_eq!(labels(&Scale::Count { last: 2.0, compressed: false }, 300.0), ["0", "1", "2"]);
        assert_eq!(labels(&Scale::log([0.11, 0.29]), 300.0), ["0.15", "0.20", "0.25"]);
    }

    #[test]
    fn infinity_has_a_place_beyond_the_finite_lifetimes() {
        let scale = Scale::log([1.0, 1e3, f64::INFINITY]);
        assert_eq!(labels(&scale, 300.0), ["1", "10", "100", "1000", "∞"]);
        assert!(scale.position(1e3) < scale.position(f64::INFINITY));
        assert!(scale.position(f64::INFINITY) < 1.0);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_range_has_distinct_labels_within_the_axis(
            start in -30.0..30.0_f64,
            width in -14.0..12.0_f64,
        ) {
            let low = 10_f64.powf(start);
            let values = [low, low * (1.0 + 10_f64.powf(width))];
            for scale in [Scale::linear(values), Scale::log(values)] {
                let ticks = scale.ticks(300.0, false);
                prop_assert!(ticks.iter().all(|tick| (-1e-5..1.00001).contains(&tick.position)));
                let labels: Vec<_> = ticks.into_iter().filter_map(|tick| tick.label).collect();
                prop_assert!(!labels.is_empty(), "{scale:?}");
                prop_assert!(labels.windows(2).all(|pair| pair[0] != pair[1]), "{labels:?}");
            }
        }
    }
}
