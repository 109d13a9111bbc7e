//! The time column of a pulse: whether it is uniform, and where its samples lie in a step.

use crate::problem::TimeGrid;

/// The relative error of a time printed to six digits, and of a line fitted to such times.
const PRINTED: f64 = 1.3e-5;

#[derive(Clone, Debug, PartialEq)]
pub enum Times {
    /// One value for each step.
    Absent,
    /// The time of a table of one row.
    Single(f64),
    Uniform(Uniform),
    Uneven(Vec<f64>),
}

/// Evenly spaced times.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uniform {
    pub first: f64,
    pub spacing: f64,
    pub count: usize,
    /// How far rounding to a fixed number of decimals may have moved each time.
    slack: f64,
}

/// How the samples of a table that spans the duration lie in its steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sampling {
    Midpoints,
    StepStarts,
    Nodes,
}

impl Uniform {
    /// The line through `times`, if only their rounding keeps them off it.
    pub fn fit(times: &[f64]) -> Option<Self> {
        let (first, count) = (times[0], times.len());
        // Least squares average the rounding away, which tells T from T − dt in a long table.
        let (mut moment, mut norm) = (0.0, 0.0);
        for (index, time) in times.iter().enumerate() {
            moment += index as f64 * (time - first);
            norm += (index as f64).powi(2);
        }
        let spacing = moment / norm;
        let slack = (1.5 * last_decimal(times)).min(spacing * (1e-3 * count as f64).min(0.4));
        let line = Self { first, spacing, count, slack };
        let on_line = |(index, &time): (usize, &f64)| {
            (time - line.at(index)).abs() <= PRINTED * (time.abs() + first.abs()) + slack
        };
        (spacing > 0.0 && spacing.is_finite() && times.iter().enumerate().all(on_line))
            .then_some(line)
    }

    pub fn scaled(self, factor: f64) -> Self {
        let [first, spacing, slack] = [self.first, self.spacing, self.slack].map(|t| t * factor);
        Self { first, spacing, slack, ..self }
    }

    pub fn at(&self, index: usize) -> f64 {
        self.first + index as f64 * self.spacing
    }

    /// The convention under which these times span the duration, and the times that the values
    /// then stand for, free of rounding. A step's value stands for its middle.
    pub fn recognise(&self, time: &TimeGrid) -> Option<(Sampling, Self)> {
        let conventions = [
            (Sampling::Midpoints, self.count, 0.5, 0.5),
            (Sampling::StepStarts, self.count, 0.0, 0.5),
            (Sampling::Nodes, self.count - 1, 0.0, 0.0),
        ];
        let fitting = conventions.into_iter().filter_map(|(sampling, steps, written, meant)| {
            let spacing = time.duration / steps as f64;
            let start = (self.first - written * spacing).abs();
            let end =
                (self.at(self.count - 1) - (written + (self.count - 1) as f64) * spacing).abs();
            let fits =
                start <= self.slack + 0.01 * spacing && end <= self.slack + PRINTED * time.duration;
            fits.then_some((
                start + end,
                sampling,
                Self { first: meant * spacing, spacing, ..*self },
            ))
        });
        fitting.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, sampling, times)| (sampling, times))
    }
}

/// The place value of the last decimal that any of `times` uses, or 0 if they use many.
fn last_decimal(times: &[f64]) -> f64 {
    let divides_all = |decimals: &i32| {
        let scale = 10f64.powi(*decimals);
        times.iter().all(|time| ((time * scale).round() / scale - time).abs() <= 1e-14 * time.abs())
    };
    (0..=12).find(divides_all).map_or(0.0, |decimals| 10f64.powi(-decimals))
}
