//! How far each interval of a table may trust a polynomial.
//!
//! The samples of a carrier need a high order. The corners of a drawn pulse need straight lines,
//! and a polynomial through them swings far out. The samples around an interval tell which it is.

use std::ops::RangeInclusive;

use super::polynomial::{REACH, Series, nearest};

/// Intervals that differ by more than this factor belong to different parts of a pulse.
const ALIKE: f64 = 3.5;
/// A series has converged if its error is below these shares of the samples' range, and of what
/// it adds to the straight line.
const OF_RANGE: f64 = 1e-2;
const OF_CURVATURE: f64 = 1e-1;
/// The share of the samples' range by which the crest of a carrier can exceed them, at three
/// samples a period.
const CREST: f64 = 1.0 / 3.0;
/// A pulse has faded where its slope is below this share of the largest nearby.
const FADED: f64 = 0.05;

/// The polynomial of one interval.
#[derive(Clone, Debug)]
pub struct Piece {
    pub left: usize,
    samples: RangeInclusive<usize>,
    terms: usize,
    limits: [f64; 2],
}

struct Fit {
    piece: Piece,
    error: f64,
    has_converged: bool,
}

/// The samples of a table, at rising times.
pub struct Samples<'a, T> {
    pub values: &'a [f64],
    pub time_of: T,
}

impl<T: Fn(usize) -> f64> Samples<'_, T> {
    fn width(&self, interval: usize) -> f64 {
        (self.time_of)(interval + 1) - (self.time_of)(interval)
    }

    fn is_level(&self, interval: usize) -> bool {
        self.values.get(interval + 1).is_some_and(|&end| end == self.values[interval])
    }

    /// Whether an interval lies within three equal samples, or is one of two level ones with a
    /// ramp of another length between them. No carrier has either.
    fn is_plateau(&self, interval: usize) -> bool {
        let goes_on = |direction: isize| {
            let [next, beyond] = [1, 2].map(|steps| interval.checked_add_signed(steps * direction));
            next.is_some_and(|next| {
                let is_uneven = || (self.width(next) / self.width(interval) - 1.0).abs() > 0.01;
                self.is_level(next) || beyond.is_some_and(|at| self.is_level(at) && is_uneven())
            })
        };
        self.is_level(interval) && (goes_on(1) || goes_on(-1))
    }

    /// Whether an interval is far longer than all those around it, and its ends are about equal.
    /// Densely sampled edges could be continued across it, but a plateau is meant.
    fn is_unsampled_plateau(&self, interval: usize) -> bool {
        let around = interval.saturating_sub(3)..=(interval + 4).min(self.values.len() - 1);
        let mut others = (*around.start()..*around.end()).filter(|&other| other != interval);
        let [low, high] = self.range(around);
        let rise = self.values[interval + 1] - self.values[interval];
        others.all(|other| ALIKE * self.width(other) < self.width(interval))
            && rise.abs() <= OF_RANGE * (high - low)
    }

    /// Whether the samples on both sides of a level interval bend towards it, as around the crest of
    /// a coarsely sampled pulse. The ramps of a drawn pulse are straight.
    fn is_crest(&self, interval: usize) -> bool {
        let slope = |at: usize| (self.values[at + 1] - self.values[at]) / self.width(at);
        let bends = |near: usize, far: usize| (1e-3..0.95).contains(&(slope(near) / slope(far)));
        (2..self.values.len().saturating_sub(3)).contains(&interval)
            && bends(interval - 1, interval - 2)
            && bends(interval + 1, interval + 2)
            && slope(interval - 1) * slope(interval + 1) < 0.0
            && [interval - 1, interval + 1]
                .iter()
                .all(|&side| (self.width(side) / self.width(interval) - 1.0).abs() < 0.25)
    }

    fn range(&self, samples: impl Iterator<Item = usize>) -> [f64; 2] {
        samples.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], index| {
            [low.min(self.values[index]), high.max(self.values[index])]
        })
    }

    /// The samples that are reached from the interval after `left` across intervals that `join`.
    fn reach(&self, left: usize, joins: impl Fn(usize) -> bool) -> RangeInclusive<usize> {
        if !joins(left) {
            return left..=left + 1;
        }
        let before = (0..left).rev().take(2 * REACH).take_while(|&other| joins(other));
        let after = (left + 1..self.values.len() - 1).take(2 * REACH);
        left - before.count()..=left + 1 + after.take_while(|&other| joins(other)).count()
    }

    /// Whether `outer` goes beyond `inner`, and the values have all but stopped changing where it
    /// does. A drawn ramp meets its plateau at full slope.
    fn fades_into(&self, inner: &RangeInclusive<usize>, outer: &RangeInclusive<usize>) -> bool {
        let slope = |at: usize| (self.values[at + 1] - self.values[at]).abs() / self.width(at);
        let (first, last) = (*inner.start(), *inner.end());
        let gentle = FADED * (first..last).map(slope).fold(0.0, f64::max);
        inner != outer
            && (first == *outer.start() || slope(first) < gentle)
            && (last == *outer.end() || slope(last - 1) < gentle)
    }

    /// Whether the full polynomial around an interval of an even table meets no end or plateau.
    pub fn has_full_reach(&self, left: usize) -> bool {
        left + 1 >= REACH
            && left + REACH < self.values.len()
            && !(left + 1 - REACH..left + REACH).any(|interval| self.is_plateau(interval))
    }

    /// The piece for the interval after `left`, with the order that is best at the time `at`.
    pub fn piece(&self, left: usize, at: f64) -> Piece {
        let fit = |samples: RangeInclusive<usize>| {
            let indices = nearest(left, samples.clone());
            let series = Series::new(self.values, &self.time_of, indices.clone(), at);
            let (error, terms) = series.best().unwrap_or((f64::INFINITY, 2));
            let [low, high] = self.range(indices.take(terms + 3));
            let has_converged =
                error <= (OF_RANGE * (high - low)).min(OF_CURVATURE * series.size(2, terms));
            let limits = [low - CREST * (high - low), high + CREST * (high - low)];
            // Too few samples for an estimate still show whether they lie on a straight line.
            let error = error.min(series.size(2, 2 * REACH));
            Fit { piece: Piece { left, samples, terms, limits }, error, has_converged }
        };
        let is_smooth = |other: usize| !self.is_plateau(other) && !self.is_unsampled_plateau(other);
        let between = fit(self.reach(left, is_smooth));
        // A pulse that fades into zeros is smooth there too, and the zeros steady its polynomial.
        let further = self.reach(left, |other| !self.is_unsampled_plateau(other));
        if self.fades_into(&between.piece.samples, &further) {
            let across = fit(further);
            if across.has_converged && across.error < between.error {
                return across.piece;
            }
        }
        if between.has_converged {
            return between.piece;
        }
        // Noise does not converge either, and is safe to interpolate where the times are even.
        let is_alike = |other: usize| {
            let ratio = self.width(other) / self.width(left);
            (!self.is_level(other) || self.is_crest(other))
                && (ALIKE.recip()..ALIKE).contains(&ratio)
        };
        fit(self.reach(left, is_alike)).piece
    }

    pub fn value(&self, piece: &Piece, at: f64) -> f64 {
        let indices = nearest(piece.left, piece.samples.clone()).take(piece.terms);
        let value = Series::new(self.values, &self.time_of, indices, at).sum(piece.terms);
        let [low, high] = piece.limits;
        // Unlike `clamp`, this tolerates limits that have overflowed.
        if value < low {
            low
        } else if value > high {
            high
        } else {
            value
        }
    }
}
