//! Holds the fast engines against the reference, on a sample of a user's own sweep.

mod case;
mod contenders;
mod deviation;
#[cfg(test)]
mod fast_math;
mod sample;
#[cfg(test)]
mod tests;
mod time_step;

use rayon::prelude::*;

use crate::engine::{Engine, EngineError};
use crate::input::Sweep;
use crate::spread;
pub use case::Case;
pub use contenders::{Contenders, contenders, describe};
pub use deviation::{Check, worst};
pub use sample::{Sample, SampleError};
pub use time_step::StepError;

/// The largest deviation of one engine in one check.
#[derive(Clone, Copy, Debug)]
pub struct Finding {
    pub check: Check,
    /// Where it came closest to the tolerance, or went furthest beyond.
    pub run: usize,
    pub deviation: f64,
    pub tolerance: f64,
}

impl Finding {
    pub fn agrees(&self) -> bool {
        self.deviation <= self.tolerance
    }
}

/// Sampled runs, with the reference's answers.
pub struct Validation {
    pub cases: Vec<Case>,
    memory: u64,
}

impl Validation {
    /// Samples `runs` runs, each after at most `iterations` iterations. Uses rayon's threads.
    pub fn new(
        sweep: &Sweep,
        runs: usize,
        iterations: usize,
        memory: u64,
    ) -> Result<Self, SampleError> {
        let indices = spread::indices(sweep.runs(), runs);
        let share = memory / indices.len().min(rayon::current_num_threads()) as u64;
        let case = |&index: &usize| {
            let after = |iterations| -> Result<Case, SampleError> {
                Ok(Case::new(Sample::optimised(sweep, index, iterations, share)?, share)?)
            };
            // The field of a run that has run away is no result, and no fair test.
            match after(iterations)? {
                case if case.diverges() && case.sample.iterations > 0 => after(0),
                case => Ok(case),
            }
        };
        let cases = indices.par_iter().map(case).collect::<Result<_, SampleError>>()?;
        Ok(Self { cases, memory })
    }

    /// A finding for each check that applies to the sweep.
    pub fn judge(&self, engine: &dyn Engine) -> Result<Vec<Finding>, EngineError> {
        let precision = engine.identity().precision;
        let mut worker = engine.worker(self.memory);
        let mut findings = Vec::new();
        for case in &self.cases {
            engine.capacity(&case.sample.job.problem, self.memory)?;
            for (check, deviation) in case.deviations(worker.as_mut())? {
                let tolerance = check.tolerance(precision, &case.sample.job.problem);
                findings.push(Finding { check, run: case.sample.run, deviation, tolerance });
            }
        }
        let excess = |finding: &Finding| finding.deviation / finding.tolerance;
        findings.sort_by(|a, b| a.check.cmp(&b.check).then(excess(b).total_cmp(&excess(a))));
        findings.dedup_by_key(|finding| finding.check);
        Ok(findings)
    }

    /// One for each case.
    pub fn step_errors(&self, sweep: &Sweep) -> Result<Vec<StepError>, SampleError> {
        self.cases.iter().map(|case| StepError::of(sweep, &case.sample, self.memory)).collect()
    }
}
