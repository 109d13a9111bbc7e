//! The axes of a table and the numbering of its points, which are never all held at once.

use super::dependence::Dependence;
use crate::formula::Unit;
use crate::input::document::brief;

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
    /// They are in atomic units, or are bare numbers as typed.
    pub values: Vec<f64>,
    /// The first unit typed.
    pub unit: Option<Unit>,
    /// The name of the unit of `values`, unless they are bare numbers.
    pub atomic_unit: Option<&'static str>,
    /// Which of the table's dimensions it runs along. Zipped axes share one.
    pub dimension: usize,
    /// Whether its values are random draws, whose order means nothing.
    pub is_random: bool,
    /// For an axis of the scan, the value that disturbs nothing: its variable's declared value, or
    /// its setting's default.
    pub nominal: f64,
}

impl Axis {
    pub const ATOMIC_UNIT: &'static str = "au";

    /// A value in the first unit typed, without the noise of converting there and back.
    pub fn typed(&self, value: f64) -> f64 {
        let Some(unit) = self.unit else { return value };
        let converted = value / unit.to_atomic();
        format!("{converted:.14e}").parse().unwrap_or(converted)
    }
}

impl Axes {
    pub const NONE: &'static Self =
        &Self { axes: Vec::new(), lengths: Vec::new(), strides: Vec::new() };

    /// The dimensions of the axes must be numbered from 0 without gaps.
    pub fn new(axes: Vec<Axis>) -> Self {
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

    pub fn axes_mut(&mut self) -> &mut [Axis] {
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

    /// The values at a point, as in "g = 0.4, duration = 8 ps".
    pub fn describe(&self, point: usize, axes: impl Iterator<Item = usize>) -> String {
        let values = axes.map(|index| {
            let axis = &self.axes[index];
            let unit = axis.unit.map(|unit| format!(" {}", unit.name())).unwrap_or_default();
            format!("{} = {}{unit}", axis.name, brief(axis.typed(self.value(index, point))))
        });
        values.collect::<Vec<_>>().join(", ")
    }

    /// The points at which faults and extremes are most likely, in order: all of a small table.
    /// Of a large one, they are its corners, the extremes of each axis, and an even sample.
    /// Automatic steps depend on this choice.
    pub fn representative_points(&self) -> Vec<usize> {
        self.with_extremes(self.sample(32))
    }

    /// These points, the corners, and the lowest and the highest value of each axis.
    pub fn with_extremes(&self, mut points: Vec<usize>) -> Vec<usize> {
        const CORNER_DIMENSIONS: usize = 4;
        let mut corners = vec![0];
        let mut is_cornered = vec![false; self.lengths.len()];
        for axis in &self.axes {
            let values = || axis.values.iter().enumerate();
            let order = |a: &(usize, &f64), b: &(usize, &f64)| a.1.total_cmp(b.1);
            let ends = [values().min_by(order), values().max_by(order)];
            let ends = ends.map(|end| end.map_or(0, |end| end.0) * self.strides[axis.dimension]);
            points.extend(ends);
            let is_new = !std::mem::replace(&mut is_cornered[axis.dimension], true);
            if is_new && ends[0] != ends[1] && corners.len() < 1 << CORNER_DIMENSIONS {
                corners = corners.iter().flat_map(|corner| ends.map(|end| corner + end)).collect();
            }
        }
        points.extend(corners);
        points.sort_unstable();
        points.dedup();
        points
    }

    /// All points, or else about `count` that are spread over the table.
    pub fn sample(&self, count: usize) -> Vec<usize> {
        // Steps of the golden ratio cannot fall in step with an axis, as even ones would.
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        let points = self.points();
        let pick = |step: u64| (u128::from(step.wrapping_mul(GOLDEN_RATIO)) * points as u128) >> 64;
        match points <= count {
            true => (0..points).collect(),
            false => (0..count as u64).map(|step| pick(step) as usize).collect(),
        }
    }

    /// The points of the grid that differ along these axes, and have the first value of all others.
    pub fn slice(&self, along: Dependence) -> Slice {
        self.slice_along(along.axes())
    }

    pub fn slice_along(&self, axes: impl Iterator<Item = usize>) -> Slice {
        let mut dimensions: Vec<_> = axes.map(|axis| self.axes[axis].dimension).collect();
        dimensions.sort_unstable();
        dimensions.dedup();
        Slice(dimensions.iter().map(|&at| (self.strides[at], self.lengths[at])).collect())
    }
}

/// The stride and the length of some of a table's dimensions, the last one fastest.
#[derive(Clone, Debug)]
pub struct Slice(Vec<(usize, usize)>);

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
