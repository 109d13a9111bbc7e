//! Drops the points of a curve that a reader could not see, to keep files small.

use super::Point;

/// How far, in pixels, a dropped point may lie from the line that remains.
const TOLERANCE: f64 = 0.1;

/// At most two points for each `column` pixels of x, among them every column's extremes.
/// `points` must be finite and in the order of x.
pub fn thin(points: &[Point], column: f64) -> Vec<Point> {
    straighten(&extremes(points, column))
}

fn extremes(points: &[Point], column: f64) -> Vec<Point> {
    let mut kept: Vec<Point> = points.first().copied().into_iter().collect();
    for points in points.chunk_by(|a, b| (a[0] / column).floor() == (b[0] / column).floor()) {
        let by_height = |a: &usize, b: &usize| points[*a][1].total_cmp(&points[*b][1]);
        let lowest = (0..points.len()).min_by(by_height).unwrap_or(0);
        let highest = (0..points.len()).max_by(by_height).unwrap_or(0);
        kept.extend([points[lowest.min(highest)], points[lowest.max(highest)]]);
    }
    kept.extend(points.last());
    kept.dedup();
    kept
}

/// The algorithm of Ramer, Douglas and Peucker.
fn straighten(points: &[Point]) -> Vec<Point> {
    let Some(last) = points.len().checked_sub(1) else { return Vec::new() };
    let mut kept = vec![points[0]];
    let mut spans = if last > 0 { vec![(0, last)] } else { Vec::new() };
    while let Some((start, end)) = spans.pop() {
        let offsets = (start + 1..end).map(|n| (offset(points[n], points[start], points[end]), n));
        match offsets.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((offset, n)) if offset > TOLERANCE => spans.extend([(n, end), (start, n)]),
            _ => kept.push(points[end]),
        }
    }
    kept
}

/// The distance from `point` to the segment between `start` and `end`.
fn offset(point: Point, start: Point, end: Point) -> f64 {
    let along = [end[0] - start[0], end[1] - start[1]];
    let to_point = [point[0] - start[0], point[1] - start[1]];
    let length_squared = (along[0] * along[0] + along[1] * along[1]).max(f64::MIN_POSITIVE);
    let share = (to_point[0] * along[0] + to_point[1] * along[1]) / length_squared;
    let share = share.clamp(0.0, 1.0);
    (to_point[0] - share * along[0]).hypot(to_point[1] - share * along[1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_among_a_million_points_survives() {
        let mut points: Vec<Point> = (0..1_000_000).map(|n| [f64::from(n) * 3e-4, 50.0]).collect();
        points[654_321][1] = 10.0;
        let kept = thin(&points, 1.0);
        assert!(kept.len() <= 6, "{kept:?}");
        assert!(kept.contains(&points[654_321]));
        assert_eq!([kept[0], kept[kept.len() - 1]], [points[0], points[999_999]]);
    }

    #[test]
    fn corners_stay() {
        let stairs = [[0.0, 0.0], [10.0, 0.0], [10.0, 5.0], [20.0, 5.0], [20.0, 1.0]];
        assert_eq!(thin(&stairs, 1.0), stairs);
    }
}
