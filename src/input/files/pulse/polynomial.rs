//! Polynomials of so high an order that they neither damp nor delay a carrier.

use std::ops::RangeInclusive;

/// The samples used on each side. A carrier with four samples a period comes out to 1e-5.
pub const REACH: usize = 16;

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

/// Near an end or on an uneven grid, a fixed high order would magnify any roughness enormously.
fn adaptive(values: &[f64], time_of: impl Fn(usize) -> f64, left: usize, time: f64) -> f64 {
    let left = left.min(values.len().saturating_sub(2));
    let series = Series::new(values, time_of, nearest(left, 0..=values.len() - 1), time);
    series.sum(series.best().map_or(2, |(_, kept)| kept))
}

/// The samples `within` a range, from both sides of the interval after `left` in turn.
pub fn nearest(left: usize, within: RangeInclusive<usize>) -> impl Iterator<Item = usize> + Clone {
    let both_sides =
        (0..2 * REACH).flat_map(move |step| [left.checked_sub(step), Some(left + 1 + step)]);
    both_sides.flatten().filter(move |index| within.contains(index)).take(2 * REACH)
}

/// The terms of Newton's series at one time. The first two are the straight line.
pub struct Series {
    terms: [f64; 2 * REACH],
    count: usize,
}

impl Series {
    /// Over these `samples`, of which there are at least two.
    pub fn new(
        values: &[f64],
        time_of: impl Fn(usize) -> f64,
        samples: impl Iterator<Item = usize> + Clone,
        time: f64,
    ) -> Self {
        let left = samples.clone().next().unwrap_or_default();
        // Times are in units of the nearest interval, so that the products stay in range.
        let width = time_of(left + 1) - time_of(left);
        let [mut nodes, mut differences, mut terms] = [[0.0; 2 * REACH]; 3];
        let (mut count, mut product) = (0, 1.0);
        for index in samples {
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
        Self { terms, count }
    }

    /// The least error, and the number of terms after which it is reached. It is judged by three
    /// terms in a row, since one or two may vanish by symmetry.
    pub fn best(&self) -> Option<(f64, usize)> {
        let errors =
            (2..self.count.saturating_sub(2)).map(|kept| (self.size(kept, kept + 3), kept));
        errors.filter(|(error, _)| error.is_finite()).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The sum of the sizes of some terms.
    pub fn size(&self, from: usize, to: usize) -> f64 {
        self.terms[from..to].iter().map(|term| term.abs()).sum()
    }

    pub fn sum(&self, kept: usize) -> f64 {
        self.terms[..kept].iter().sum()
    }
}
