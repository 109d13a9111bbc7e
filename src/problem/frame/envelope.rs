//! Between a real field and its complex envelope on another time grid: equation (19).
//!
//! An envelope is the cosine series through its samples. Unlike a Fourier series, that has no
//! jump where a pulse does not end as it began.

use std::cell::RefCell;
use std::f64::consts::PI;

use rustfft::{FftDirection, FftPlanner};

use crate::problem::{Complex, TimeGrid};

/// exp(iωt) at the midpoints, as products of a slow and a fast factor. That takes few sines, and
/// unlike a recurrence it lets no rounding add up.
pub fn carrier_wave(carrier: f64, time: &TimeGrid) -> impl Iterator<Item = Complex> + use<> {
    const BLOCK: usize = 128;
    let time = *time;
    let fast: [Complex; BLOCK] =
        std::array::from_fn(|step| Complex::cis(carrier * time.midpoint(step)));
    let slow = (0..).map(move |block| Complex::cis(carrier * time.node(block * BLOCK)));
    slow.flat_map(move |slow| (0..BLOCK).map(move |step| slow * fast[step])).take(time.steps)
}

pub fn transform(values: &mut [Complex], direction: FftDirection) {
    thread_local! {
        /// A planner keeps its plans, which cost as much to make as to use. So that a sweep of many
        /// lengths does not pile them up, it is replaced when a new length exceeds `MOST_PLANS`.
        static PLANS: RefCell<(FftPlanner<f64>, Vec<usize>)> = RefCell::new((FftPlanner::new(), Vec::new()));
    }
    const MOST_PLANS: usize = 6;
    let plan = PLANS.with_borrow_mut(|(planner, lengths)| {
        if !lengths.contains(&values.len()) {
            if lengths.len() == MOST_PLANS {
                (*planner, *lengths) = (FftPlanner::new(), Vec::new());
            }
            lengths.push(values.len());
        }
        planner.plan_fft(values.len(), direction)
    });
    plan.process(values);
}

/// The first `count` coefficients c_k of Σ c_k cos(kπt/T), from its values at the midpoints.
pub fn cosine_series(
    values: impl Iterator<Item = Complex>,
    steps: usize,
    count: usize,
) -> Vec<Complex> {
    // In Makhoul's order, even samples first and odd ones backwards, one transform of the same
    // length gives the series.
    let mut sums = vec![Complex::ZERO; steps];
    values.enumerate().for_each(|(step, value)| sums[makhoul(step, steps)] = value);
    transform(&mut sums, FftDirection::Forward);
    let coefficient = |k: usize| match k {
        0 => sums[0],
        _ => sums[k] * quarter_turn(k, steps).conj() + sums[steps - k] * quarter_turn(k, steps),
    };
    (0..count.min(steps)).map(|k| coefficient(k) / steps as f64).collect()
}

/// The values of a cosine series at the midpoints of so many steps, without the terms that are too
/// fast for them.
pub fn sample(series: &[Complex], steps: usize) -> impl Iterator<Item = Complex> + use<> {
    let mut values = vec![Complex::ZERO; steps];
    for (k, coefficient) in series.iter().enumerate().take(steps) {
        values[k] += 0.5 * coefficient * quarter_turn(k, steps);
        values[(steps - k) % steps] += 0.5 * coefficient * quarter_turn(k, steps).conj();
    }
    transform(&mut values, FftDirection::Inverse);
    (0..steps).map(move |step| values[makhoul(step, steps)])
}

/// The cosine series through real values, at the midpoints of so many steps.
pub fn interpolated(values: impl ExactSizeIterator<Item = f64>, steps: usize) -> Vec<f64> {
    let given = values.len();
    let series = cosine_series(values.map(Complex::from), given, given);
    sample(&series, steps).map(|value| value.re).collect()
}

fn makhoul(step: usize, steps: usize) -> usize {
    if step.is_multiple_of(2) { step / 2 } else { steps - 1 - step / 2 }
}

fn quarter_turn(k: usize, steps: usize) -> Complex {
    Complex::cis(0.5 * PI * k as f64 / steps as f64)
}

/// The means over equal cells of a function that is constant on other equal cells. Unlike an
/// interpolation, that keeps signs and misses no narrow feature. With `on_nodes`, the cells of both
/// kinds are centred on the nodes, so the first and the last are half as long.
pub fn cell_means(values: &[f64], cells: usize, on_nodes: bool) -> Vec<f64> {
    let (spare, offset) = if on_nodes { (1, 0.5) } else { (0, 0.0) };
    let (end, ratio) =
        ((values.len() - spare) as f64, (values.len() - spare) as f64 / (cells - spare) as f64);
    let mean = |cell: usize| {
        let [from, to] =
            [cell, cell + 1].map(|edge| ((edge as f64 - offset) * ratio).clamp(0.0, end) + offset);
        let overlap = |old: usize| (to.min(old as f64 + 1.0) - from.max(old as f64)).max(0.0);
        let covered = from as usize..(to.ceil() as usize).min(values.len());
        covered.map(|old| values[old] * overlap(old)).sum::<f64>() / (to - from)
    };
    (0..cells).map(mean).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cosine_series_is_found_on_one_grid_and_sampled_on_another() {
        let series = [Complex::new(0.5, 1.0), Complex::new(-2.0, 0.25), Complex::ZERO, Complex::I];
        let exact = |steps: usize| {
            (0..steps).map(move |step| {
                let term = |k: usize| {
                    series[k] * (k as f64 * PI * (step as f64 + 0.5) / steps as f64).cos()
                };
                (0..4).map(term).sum::<Complex>()
            })
        };
        for steps in [4, 7, 30] {
            let found = cosine_series(exact(steps), steps, 4);
            assert!(found.iter().zip(series).all(|(a, b)| (a - b).norm() < 1e-14), "{steps}");
            assert!(sample(&series, steps).zip(exact(steps)).all(|(a, b)| (a - b).norm() < 1e-14));
        }
    }

    #[test]
    fn cell_means_keep_the_integral() {
        assert_eq!(cell_means(&[3.0, 0.0, 6.0], 2, false), [2.0, 4.0]);
        assert_eq!(cell_means(&[2.0, 0.0, 4.0, 0.0, 0.0], 3, true), [1.0, 2.0, 0.0]);
    }
}
