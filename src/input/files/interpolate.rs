//! Interpolation of so high an order that it neither damps nor delays a carrier.

/// The samples used on each side. A carrier with four samples a period comes out to 1e-5.
const REACH: usize = 16;

/// The value at `position`, in samples from the first, of evenly spaced `values`.
pub fn uniform(values: &[f64], position: f64) -> f64 {
    let left = (position.max(0.0) as usize).min(values.len() - 1);
    let offset = position - left as f64;
    if left + 1 < REACH || left + REACH >= values.len() {
        return adaptive(values, |index| index as f64, left, position);
    }
    if offset == 0.0 {
        return values[left];
    }
    // The barycentric form, whose weights on an even grid are binomials of alternating sign.
    let (mut binomial, mut sum, mut norm) = (1.0, 0.0, 0.0);
    for (index, value) in values[left + 1 - REACH..=left + REACH].iter().enumerate() {
        let weight = binomial / (offset + (REACH as f64 - 1.0 - index as f64));
        sum += weight * value;
        norm += weight;
        binomial *= (index as f64 + 1.0 - 2.0 * REACH as f64) / (index as f64 + 1.0);
    }
    sum / norm
}

/// The value at `time` of `values` at rising `times`.
pub fn uneven(times: &[f64], values: &[f64], time: f64) -> f64 {
    let left = times.partition_point(|&other| other <= time).saturating_sub(1);
    adaptive(values, |index| times[index], left, time)
}

/// Newton's series over samples from both sides in turn, cut where its terms are smallest. Near
/// an end or on an uneven grid a fixed high order would magnify any roughness enormously.
fn adaptive(values: &[f64], time_of: impl Fn(usize) -> f64, left: usize, time: f64) -> f64 {
    let left = left.min(values.len().saturating_sub(2));
    let both_sides = (0..2 * REACH).flat_map(|step| {
        [left.checked_sub(step), Some(left + 1 + step).filter(|&right| right < values.len())]
    });
    // In units of the nearest interval, so that the products stay in range.
    let width = time_of(left + 1) - time_of(left);
    let (mut nodes, mut differences, mut terms) =
        ([0.0; 2 * REACH], [0.0; 2 * REACH], [0.0; 2 * REACH]);
    let (mut count, mut product) = (0, 1.0);
    for index in both_sides.flatten().take(2 * REACH) {
        nodes[count] = (time_of(index) - time) / width;
        differences[count] = values[index];
        for lower in (0..count).rev() {
            let rise = differences[lower + 1] - differences[lower];
            differences[lower] = rise / (nodes[count] - nodes[lower]);
        }
        terms[count] = differences[0] * product;
        product *= -nodes[count];
        count += 1;
    }
    // Three terms in a row, since one or two may vanish by symmetry.
    let error_after =
        |kept: &usize| terms[*kept..*kept + 3].iter().map(|term| term.abs()).sum::<f64>();
    let best = (2..count.saturating_sub(2)).map(|kept| (error_after(&kept), kept));
    let best = best.filter(|(error, _)| error.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0));
    terms[..best.map_or(count.min(2), |(_, kept)| kept)].iter().sum()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// The largest errors of a carrier between the samples: away from the ends, and anywhere.
    fn carrier_errors(samples_per_period: f64) -> (f64, f64) {
        let carrier = |position: f64| (TAU * position / samples_per_period + 0.3).cos();
        let values: Vec<f64> = (0..=200).map(|index| carrier(f64::from(index))).collect();
        let worst = |quarters: std::ops::Range<u32>| {
            let positions = quarters.map(|quarter| f64::from(quarter) / 4.0);
            positions.map(|at| (uniform(&values, at) - carrier(at)).abs()).fold(0.0, f64::max)
        };
        (worst(64..736), worst(0..801))
    }

    #[test]
    fn a_carrier_keeps_its_amplitude() {
        assert!(carrier_errors(4.1).0 < 1e-5);
        let (inside, anywhere) = carrier_errors(6.3);
        assert!(inside < 1e-10 && anywhere < 1e-2, "{inside:e} {anywhere:e}");
        let (inside, anywhere) = carrier_errors(12.3);
        assert!(inside < 1e-13 && anywhere < 1e-9, "{inside:e} {anywhere:e}");
    }

    #[test]
    fn a_carrier_on_an_uneven_grid_keeps_its_amplitude() {
        let times: Vec<f64> = (0..200).map(f64::from).map(|i| i + 0.3 * (1.7 * i).sin()).collect();
        let values: Vec<f64> = times.iter().map(|time| (0.9 * time).sin()).collect();
        for time in (100..1800).map(|tenth| f64::from(tenth) / 10.0) {
            assert!((uneven(&times, &values, time) - (0.9 * time).sin()).abs() < 1e-6);
        }
    }

    #[test]
    fn rough_values_are_not_magnified() {
        let values: Vec<f64> = (0..60).map(|i| f64::from(i * i).sin()).collect();
        let largest =
            (0..=590).map(|i| uniform(&values, f64::from(i) / 10.0).abs()).fold(0.0, f64::max);
        assert!(largest < 2.0, "{largest}");
    }

    #[test]
    fn the_corners_of_a_trapezium_are_joined_by_straight_lines() {
        let (times, values) = ([0.0, 1.0, 9.0, 10.0], [0.0, 1.0, 1.0, 0.0]);
        assert_eq!([0.5, 5.0, 9.75].map(|time| uneven(&times, &values, time)), [0.5, 1.0, 0.25]);
    }
}
