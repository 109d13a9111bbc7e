//! A potential or a dipole that is a formula of the distance.

use num_complex::Complex64 as Complex;

use super::curve::Curve;
use crate::formula::{Formula, real};

/// A potential is tabulated between these distances, in bohr.
pub const SPAN: [f64; 2] = [0.01, 1000.0];
/// Neighbours then lie 0.05% apart, and a spline through them is exact to about 1e-12.
const KNOTS: u32 = 24_000;
/// A wall is cut off at this height in hartree, far above any level.
const HIGHEST_WALL: f64 = 100.0;
/// A rise by less than this share of the value is rounding.
const LOWEST_WALL: f64 = 1e-12;

#[derive(Clone, Debug)]
pub struct DistanceFunction {
    /// The distance is the variable after the last.
    pub formula: Formula,
    pub variables: Vec<Complex>,
}

impl DistanceFunction {
    /// NaN where the value is not real.
    pub fn at(&self, distances: &[f64]) -> Vec<f64> {
        let mut variables = [&self.variables[..], &[Complex::ZERO]].concat();
        let value = |distance: &f64| {
            variables[self.variables.len()] = distance.into();
            real(self.formula.value(&variables)).unwrap_or(f64::NAN)
        };
        distances.iter().map(value).collect()
    }

    /// The deepest well with all that lies beside it, if there is a well.
    pub fn well(&self) -> Option<Curve> {
        let [first, last] = SPAN;
        let distance = |knot| first * (last / first).powf(f64::from(knot) / f64::from(KNOTS));
        let distances: Vec<f64> = (0..=KNOTS).map(distance).collect();
        let values = self.at(&distances);
        let is_minimum = |&knot: &usize| {
            values[knot].is_finite()
                && values[knot] < values[knot - 1]
                && values[knot] <= values[knot + 1]
        };
        let mut minima: Vec<usize> = (1..values.len() - 1).filter(is_minimum).collect();
        minima.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        // Where a tail rounds to a constant, it has minima without a wall.
        let (inner, outer) = minima.into_iter().find_map(|bottom| {
            let outer = end_of_wall(&values, bottom, bottom + 1..values.len())?;
            Some((end_of_wall(&values, bottom, (0..bottom).rev())?, outer))
        })?;
        Curve::new(&(inner..=outer).map(|knot| (distances[knot], values[knot])).collect::<Vec<_>>())
    }
}

/// The last usable knot on one `side`. A fitted form may plunge beyond its wall, as Buckingham's
/// does at short range, and then the wall ends at its top.
fn end_of_wall(values: &[f64], bottom: usize, side: impl Iterator<Item = usize>) -> Option<usize> {
    let (mut top, mut end) = (bottom, bottom);
    for knot in side {
        let height = values[knot] - values[bottom];
        if height < 0.0 {
            end = top;
        }
        if !(0.0..=HIGHEST_WALL).contains(&height) {
            break;
        }
        (top, end) = (if values[knot] > values[top] { knot } else { top }, knot);
    }
    (values[top] - values[bottom] > LOWEST_WALL * values[bottom].abs()).then_some(end)
}
