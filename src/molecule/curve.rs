//! A smooth function through the points of a table.

/// A cubic spline with not-a-knot ends, kept from overshooting where the table is monotonic.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    knots: Vec<f64>,
    values: Vec<f64>,
    slopes: Vec<f64>,
}

impl Curve {
    /// From at least two finite (distance, value) points, with strictly rising distances.
    pub fn new(points: &[(f64, f64)]) -> Option<Self> {
        let rising = points.windows(2).all(|pair| pair[0].0 < pair[1].0);
        if points.len() < 2 || !rising {
            return None;
        }
        let (knots, values): (Vec<f64>, Vec<f64>) = without_near_twins(points).unzip();
        let widths: Vec<f64> = knots.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let rises = values.windows(2).map(|pair| pair[1] - pair[0]);
        let secants: Vec<f64> = rises.zip(&widths).map(|(rise, width)| rise / width).collect();
        let mut slopes = spline_slopes(&widths, &secants);
        let finite = slopes.iter().chain(&widths).all(|number| number.is_finite());
        limit_overshoot(&mut slopes, &secants);
        finite.then_some(Self { knots, values, slopes })
    }

    /// The first and the last distance.
    pub fn span(&self) -> [f64; 2] {
        [self.knots[0], self.knots[self.knots.len() - 1]]
    }

    pub(super) fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// The slopes at the two ends.
    pub(super) fn end_slopes(&self) -> [f64; 2] {
        [self.slopes[0], self.slopes[self.slopes.len() - 1]]
    }

    /// Beyond the table, the value at its nearer end.
    pub fn at(&self, distance: f64) -> f64 {
        let [first, last] = self.span();
        let distance = distance.clamp(first, last);
        let right = self.knots.partition_point(|&knot| knot < distance).max(1);
        let left = right - 1;
        let width = self.knots[right] - self.knots[left];
        let rise = self.values[right] - self.values[left];
        let t = (distance - self.knots[left]) / width;
        let bend = (1.0 - t) * (width * self.slopes[left] - rise)
            - t * (width * self.slopes[right] - rise);
        self.values[left] + t * (rise + (1.0 - t) * bend)
    }
}

/// Drops the second of two points that lie far closer together than their neighbours do. Between
/// them rounding decides the slope, and a spline would carry that error far to both sides.
fn without_near_twins(points: &[(f64, f64)]) -> impl Iterator<Item = (f64, f64)> {
    let gap = |right: usize| points[right].0 - points[right - 1].0;
    let is_twin = move |i: usize| {
        i >= 2 && i + 1 < points.len() && 10.0 * gap(i) < gap(i - 1).min(gap(i + 1))
    };
    (0..points.len()).filter(move |&i| !is_twin(i)).map(|i| points[i])
}

fn spline_slopes(h: &[f64], secants: &[f64]) -> Vec<f64> {
    let last = h.len();
    match *secants {
        [only] => return vec![only; 2],
        [left, right] => {
            let bend = (right - left) / (h[0] + h[1]);
            return vec![left - bend * h[0], left + bend * h[0], right + bend * h[1]];
        }
        _ => {}
    }
    // The third derivative is continuous at the second knot from each end.
    let end = |outer: usize, inner: usize| {
        let both = h[outer] + h[inner];
        let weighted = (h[outer] + 2.0 * both) * h[inner] * secants[outer];
        (h[inner], both, (weighted + h[outer] * h[outer] * secants[inner]) / both)
    };
    // Each row is (below, diagonal, above, right-hand side) of a tridiagonal system.
    let row = |i: usize| {
        if i == 0 {
            let (diagonal, above, side) = end(0, 1);
            (0.0, diagonal, above, side)
        } else if i == last {
            let (diagonal, below, side) = end(last - 1, last - 2);
            (below, diagonal, 0.0, side)
        } else {
            let side = 3.0 * (h[i] * secants[i - 1] + h[i - 1] * secants[i]);
            (h[i], 2.0 * (h[i - 1] + h[i]), h[i - 1], side)
        }
    };
    let (mut ratios, mut slopes) = (Vec::new(), Vec::new());
    let (mut ratio, mut slope) = (0.0, 0.0);
    for (below, diagonal, above, side) in (0..=last).map(row) {
        let pivot = diagonal - below * ratio;
        (ratio, slope) = (above / pivot, (side - below * slope) / pivot);
        ratios.push(ratio);
        slopes.push(slope);
    }
    for i in (0..last).rev() {
        slopes[i] -= ratios[i] * slopes[i + 1];
    }
    slopes
}

/// Hyman's filter, away from extrema, where it would flatten the well. It stops a steep wall or a
/// coarse tail from ringing, and leaves a well-resolved curve as it is.
fn limit_overshoot(slopes: &mut [f64], secants: &[f64]) {
    let around = |knot: usize, reach: usize| {
        &secants[knot.saturating_sub(reach)..(knot + reach).min(secants.len())]
    };
    for (knot, slope) in slopes.iter_mut().enumerate() {
        let steepest = 3.0 * around(knot, 1).iter().fold(f64::INFINITY, |m, s| m.min(s.abs()));
        if around(knot, 2).iter().all(|&secant| secant >= 0.0) {
            *slope = slope.max(0.0).min(steepest);
        } else if around(knot, 2).iter().all(|&secant| secant <= 0.0) {
            *slope = slope.min(0.0).max(-steepest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn through(knots: &[f64], function: impl Fn(f64) -> f64) -> Curve {
        Curve::new(&knots.iter().map(|&x| (x, function(x))).collect::<Vec<_>>()).unwrap()
    }

    fn largest_error(curve: &Curve, function: impl Fn(f64) -> f64) -> f64 {
        let [first, last] = curve.span();
        let distances = (0..=1000).map(|i| first + (last - first) * f64::from(i) / 1000.0);
        distances.map(|x| (curve.at(x) - function(x)).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn polynomials_are_reproduced_on_uneven_knots() {
        let cubic = |x: f64| 0.1 * x.powi(3) + x * x - 2.0 * x;
        assert!(largest_error(&through(&[-1.0, -0.3, 0.2, 1.1, 1.5, 3.0], cubic), cubic) < 1e-14);
        let parabola = |x: f64| (x - 0.4).powi(2);
        assert!(largest_error(&through(&[0.0, 0.5, 2.0], parabola), parabola) < 1e-14);
        assert!(largest_error(&through(&[0.0, 2.0], |x| 3.0 * x), |x| 3.0 * x) < 1e-14);
    }

    #[test]
    fn a_steep_wall_does_not_dig_a_well() {
        let curve = through(&[0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 9.0], |x| x.powi(-12));
        let values: Vec<f64> = (50..900).map(|i| curve.at(f64::from(i) / 100.0)).collect();
        assert!(values.windows(2).all(|pair| pair[1] <= pair[0] && pair[1] > 0.0));
    }

    #[test]
    fn rounding_between_two_close_points_does_not_spread() {
        let parabola = |x: f64| 0.9 * x * x;
        let knots = [0.0, 0.2, 0.4, 0.6, 0.6002, 0.8, 1.0, 1.2];
        let curve = through(&knots, |x| (parabola(x) * 1e3).round() / 1e3);
        assert!(largest_error(&curve, parabola) < 1e-3);
    }

    #[test]
    fn unusable_points_give_no_curve() {
        assert!(Curve::new(&[(1.0, 0.0)]).is_none());
        assert!(Curve::new(&[(1.0, 0.0), (1.0, 2.0)]).is_none());
        assert!(Curve::new(&[(1.0, 0.0), (2.0, f64::NAN)]).is_none());
    }
}
