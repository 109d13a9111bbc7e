//! A table as a function of time.

use std::ops::RangeInclusive;

use super::polynomial;
use super::smooth::{Piece, Samples};

/// A table has a corner where its slopes change by this share of its peak for each step. A
/// carrier does so at 28 steps a period, and anything gentler is sampled well.
const SHARP: f64 = 0.05;

/// What a table means between its samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Interpolation {
    /// Polynomials where the samples are smooth, and straight lines between corners.
    #[default]
    Smooth,
    Linear,
    /// Each value holds until the next.
    Hold,
    /// Polynomials throughout: the rule of version 0.1.0, under which its folders go on.
    Polynomial,
}

/// The times of a table's samples.
#[derive(Clone, Copy, Debug)]
pub enum Knots<'a> {
    Even { first: f64, spacing: f64 },
    Uneven(&'a [f64]),
}

/// A table of at least two samples.
pub struct Interpolant<'a> {
    knots: Knots<'a>,
    values: &'a [f64],
    method: Interpolation,
    /// Whether it stays between the samples on either side, so that it is 0 where its table is.
    never_overshoots: bool,
}

impl<'a> Interpolant<'a> {
    pub(super) fn new(
        knots: Knots<'a>,
        values: &'a [f64],
        method: Interpolation,
        never_overshoots: bool,
    ) -> Self {
        Self { knots, values, method, never_overshoots }
    }

    fn time(&self, index: usize) -> f64 {
        match self.knots {
            Knots::Even { first, spacing } => first + index as f64 * spacing,
            Knots::Uneven(times) => times[index],
        }
    }

    /// A time as the polynomials measure it, which in an even table is in samples, and the last
    /// sample that is not after it.
    fn locate(&self, time: f64) -> (f64, usize) {
        match self.knots {
            Knots::Even { first, spacing } => {
                let position = (time - first) / spacing;
                (position, (position as usize).min(self.values.len() - 1))
            }
            Knots::Uneven(times) => {
                (time, times.partition_point(|&other| other <= time).saturating_sub(1))
            }
        }
    }

    /// Replaces each time by the value there. It is fastest for rising times.
    pub fn sample(&self, times: &mut [f64]) {
        let values = self.values;
        let time_of = |index: usize| match self.knots {
            Knots::Even { .. } => index as f64,
            Knots::Uneven(times) => times[index],
        };
        let (samples, mut last) = (Samples { values, time_of }, None::<Piece>);
        for time in times {
            let (at, before) = self.locate(*time);
            let left = before.min(values.len() - 2);
            let (start, end) = (time_of(left), time_of(left + 1));
            let (from, to) = (values[left], values[left + 1]);
            let value = match (self.method, self.knots) {
                (Interpolation::Hold, _) => values[before],
                (Interpolation::Linear, _) if at <= start => from,
                (Interpolation::Linear, _) if at >= end => to,
                (Interpolation::Linear, _) => from + (to - from) * (at - start) / (end - start),
                (Interpolation::Polynomial, Knots::Even { .. }) => polynomial::uniform(values, at),
                (Interpolation::Polynomial, Knots::Uneven(times)) => {
                    polynomial::uneven(times, values, at)
                }
                (Interpolation::Smooth, Knots::Even { .. }) if samples.has_full_reach(left) => {
                    polynomial::uniform(values, at)
                }
                (Interpolation::Smooth, _) if at < start || at > end => {
                    samples.value(&samples.piece(left, at), at)
                }
                (Interpolation::Smooth, _) => {
                    last.take_if(|piece| piece.left != left);
                    let piece =
                        last.get_or_insert_with(|| samples.piece(left, start.midpoint(end)));
                    samples.value(piece, at)
                }
            };
            *time =
                if self.never_overshoots { value.clamp(from.min(to), from.max(to)) } else { value };
        }
    }

    /// The samples that bear on the values from one time to another.
    fn between(&self, from: f64, to: f64) -> RangeInclusive<usize> {
        let (at, last) = self.locate(to);
        let is_on_sample = match self.knots {
            Knots::Even { .. } => at == last as f64,
            Knots::Uneven(times) => at == times[last],
        };
        self.locate(from).1..=(last + usize::from(!is_on_sample)).min(self.values.len() - 1)
    }

    /// The times of those samples.
    pub fn breaks(&self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        self.between(from, to).map(|index| self.time(index))
    }

    /// The lowest and the highest of those samples.
    pub fn range(&self, from: f64, to: f64) -> [f64; 2] {
        let values = self.values[self.between(from, to)].iter().copied();
        [values.clone().fold(f64::INFINITY, f64::min), values.fold(f64::NEG_INFINITY, f64::max)]
    }

    /// The times at which the table jumps or bends too sharply for steps of `dt`. Where its
    /// samples lie closer than the steps, one time stands for each step.
    pub fn corners(&self, dt: f64) -> Vec<f64> {
        let peak = self.values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        let rise = |index: usize| self.values[index + 1] - self.values[index];
        let slope = |index: usize| rise(index) / (self.time(index + 1) - self.time(index));
        let (mut corners, mut step, mut bend) = (Vec::new(), f64::NAN, 0.0);
        for index in 1..self.values.len() {
            let time = self.time(index);
            if (time / dt).floor() != step {
                (step, bend) = ((time / dt).floor(), 0.0);
            }
            let was_sharp = bend > SHARP * peak;
            if self.method == Interpolation::Hold || time == self.time(index - 1) {
                bend += if rise(index - 1) == 0.0 { 0.0 } else { f64::INFINITY };
            } else if index + 1 < self.values.len() && time < self.time(index + 1) {
                bend += dt * (slope(index) - slope(index - 1)).abs();
            }
            if bend > SHARP * peak && !was_sharp {
                corners.push(time);
            }
        }
        corners
    }
}
