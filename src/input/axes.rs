//! The axes of a table and the numbering of its points, which are never all held at once.

use std::ops::BitOr;

use crate::formula::Unit;

/// The axes of `[grid]`, `[ensemble]` or `[scan]`. With no axes there is one point.
#[derive(Clone, Debug, Default)]
pub struct Axes {
    axes: Vec<Axis>,
    /// The number of values along each dimension, the last one fastest.
    lengths: Vec<usize>,
    /// By how much a point's number grows with a step along each dimension.
    strides: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub name: String,
    /// In atomic units, or bare numbers as typed.
    pub values: Vec<f64>,
    /// The first unit typed.
    pub unit: Option<Unit>,
    /// The name of the unit of `values`, unless they are bare numbers.
    pub atomic_unit: Option<&'static str>,
    /// Which of the table's dimensions it runs along. Zipped axes share one.
    pub dimension: usize,
    /// Whether its values are random draws, whose order means nothing.
    pub is_random: bool,
}

impl Axis {
    pub(super) const ATOMIC_UNIT: &'static str = "au";

    /// A value in the first unit typed, without the noise of converting there and back.
    pub fn typed(&self, value: f64) -> f64 {
        let Some(unit) = self.unit else { return value };
        let converted = value / unit.to_atomic();
        format!("{converted:.14e}").parse().unwrap_or(converted)
    }
}

/// The axes of the grid on which something depends, one bit each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Dependence(u64);

impl Dependence {
    pub const NONE: Self = Self(0);

    pub fn on(axis: usize) -> Self {
        Self(1 << axis)
    }

    pub fn union(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().fold(Self::NONE, BitOr::bitor)
    }

    pub fn axes(self) -> impl Iterator<Item = usize> {
        let end = (u64::BITS - self.0.leading_zeros()) as usize;
        (0..end).filter(move |axis| self.0 >> axis & 1 == 1)
    }
}

impl BitOr for Dependence {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Axes {
    /// From axes whose dimensions are numbered from 0 without gaps.
    pub(super) fn new(axes: Vec<Axis>) -> Self {
        let mut lengths = vec![1; axes.iter().map(|axis| axis.dimension + 1).max().unwrap_or(0)];
        for axis in &axes {
            lengths[axis.dimension] = axis.values.len();
        }
        let strides = (1..=lengths.len()).map(|next| lengths[next..].iter().product()).collect();
        Self { axes, lengths, strides }
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub(super) fn axes_mut(&mut self) -> &mut [Axis] {
        &mut self.axes
    }

    pub fn points(&self) -> usize {
        self.lengths.iter().product()
    }

    /// Which of an axis's values a point has.
    pub fn index(&self, axis: usize, point: usize) -> usize {
        let dimension = self.axes[axis].dimension;
        point / self.strides[dimension] % self.lengths[dimension]
    }

    pub fn value(&self, axis: usize, point: usize) -> f64 {
        self.axes[axis].values[self.index(axis, point)]
    }

    /// The points that differ along these axes, and have the first value of all others.
    pub(super) fn slice(&self, along: Dependence) -> Slice {
        let mut dimensions: Vec<_> = along.axes().map(|axis| self.axes[axis].dimension).collect();
        dimensions.sort_unstable();
        dimensions.dedup();
        Slice(dimensions.iter().map(|&at| (self.strides[at], self.lengths[at])).collect())
    }
}

/// The stride and the length of some of a table's dimensions, the last one fastest.
#[derive(Clone, Debug)]
pub(super) struct Slice(Vec<(usize, usize)>);

impl Slice {
    pub fn points(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        (0..self.0.iter().map(|(_, length)| length).product()).map(|rank: usize| {
            let place = |(point, rest), (stride, length): &(usize, usize)| {
                (point + rest % length * stride, rest / length)
            };
            self.0.iter().rev().fold((0, rank), place).0
        })
    }

    /// The point of the slice that agrees with `point` along its dimensions.
    pub fn project(&self, point: usize) -> usize {
        self.0.iter().map(|(stride, length)| point / stride % length * stride).sum()
    }

    /// Where `project(point)` stands among `points`.
    pub fn rank(&self, point: usize) -> usize {
        self.0.iter().fold(0, |rank, (stride, length)| rank * length + point / stride % length)
    }
}
