//! The frequencies in which a field may change.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::time::TimeGrid;

/// A band's edge that misses a Fourier line by this share of the lines' spacing still includes it.
const ROUNDING: f64 = 1e-9;

/// The Fourier lines k that may appear in u(t) = Σ a_k exp(−i (2πk/T − `carrier`) t), the u of
/// equation (34). There is at least one.
#[derive(Clone, Debug, PartialEq)]
pub struct Band {
    /// The ranges may overlap.
    lines: Arc<[RangeInclusive<i64>]>,
    /// The carrier that the rotating frame has taken out of the field; 0 in the lab frame.
    pub carrier: f64,
}

impl Band {
    /// The lines between each pair of angular frequencies, as far as the grid holds them.
    pub fn new(edges: &[[f64; 2]], time: &TimeGrid) -> Option<Self> {
        let highest = (time.steps / 2) as i64;
        let lines = edges.iter().map(|&edges| lines_between(edges, time));
        Self::of(lines, -highest..=highest, 0.0)
    }

    /// The part within `reach` of a carrier, as a band of the envelope.
    pub fn around(&self, carrier: f64, reach: f64, time: &TimeGrid) -> Option<Self> {
        let near = lines_between([carrier - reach, carrier + reach], time);
        Self::of(self.lines.iter().cloned(), near, carrier)
    }

    fn of(
        lines: impl Iterator<Item = RangeInclusive<i64>>,
        within: RangeInclusive<i64>,
        carrier: f64,
    ) -> Option<Self> {
        let cut = lines.map(|of| *of.start().max(within.start())..=*of.end().min(within.end()));
        let lines: Arc<[_]> = cut.filter(|lines| !lines.is_empty()).collect();
        (!lines.is_empty()).then_some(Self { lines, carrier })
    }

    pub fn lines(&self) -> impl Iterator<Item = i64> + '_ {
        self.lines.iter().cloned().flatten()
    }
}

fn lines_between([low, high]: [f64; 2], time: &TimeGrid) -> RangeInclusive<i64> {
    let line = |frequency: f64| frequency * time.duration / TAU;
    (line(low) - ROUNDING).ceil() as i64..=(line(high) + ROUNDING).floor() as i64
}
