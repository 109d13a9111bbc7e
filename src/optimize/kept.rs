//! Krotov iterations in a row, on an engine that keeps the fields meanwhile.
//!
//! Copies of the runs are advanced, with an empty field in place of each new one. They replace the
//! runs only once their fields are back, so a failing device costs no more than these iterations.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::dialogue::Answer;
use super::optimization::Optimization;
use super::rounding::is_clearly_real;
use crate::engine::{EngineError, Job, KeptFields, KrotovJob, Precision, Trial, Worker};
use crate::problem::Control;

/// Advances those of the `runs` with these `indices` and `jobs` that the worker takes, at least by
/// one iteration. Returns them by their index.
pub fn iterate(
    worker: &mut dyn Worker,
    precision: Precision,
    runs: &[Optimization],
    indices: &[usize],
    jobs: &[KrotovJob],
    has_time: &dyn Fn() -> bool,
) -> Result<BTreeMap<usize, Optimization>, EngineError> {
    let mut advanced = BTreeMap::new();
    let is_plain = |job: &KrotovJob| job.job.problem.controls.iter().all(Control::is_plain);
    let plain = indices.iter().zip(jobs).filter(|(_, job)| is_plain(job));
    let (indices, jobs): (Vec<usize>, Vec<Job>) =
        plain.map(|(index, it)| (*index, it.job.clone())).unzip();
    if jobs.is_empty() {
        return Ok(advanced);
    }
    // Runs that wait for another kind of pass may be held up only by a majority.
    let waiting = runs.iter().filter(|run| run.status().is_none()).count() - jobs.len();

    worker.keep_fields(&jobs, &mut |positions, fields| {
        let runs = positions.iter().map(|&position| runs[indices[position]].clone()).collect();
        let mut copies = Copies { runs, is_kept: vec![true; positions.len()], fields, precision };
        copies.iterate(|going_on| 2 * going_on > positions.len() + waiting && has_time())?;
        advanced.extend(positions.iter().map(|&position| indices[position]).zip(copies.runs));
        Ok(())
    })?;
    Ok(advanced)
}

struct Copies<'a> {
    runs: Vec<Optimization>,
    /// For each run, whether the engine's field is its field.
    is_kept: Vec<bool>,
    fields: &'a mut dyn KeptFields,
    precision: Precision,
}

impl Copies<'_> {
    /// `is_worthwhile` is told how many runs would take part in a further iteration.
    fn iterate(&mut self, is_worthwhile: impl Fn(usize) -> bool) -> Result<(), EngineError> {
        for round in 0.. {
            let runs = self.runs.iter().zip(&self.is_kept);
            let lambdas: Vec<_> = runs.map(|(run, &kept)| run.lambdas().filter(|_| kept)).collect();
            if round > 0 && !is_worthwhile(lambdas.iter().flatten().count()) {
                break;
            }
            let start = Instant::now();
            let trials = self.fields.try_iteration(&lambdas)?;
            self.judge(trials, start.elapsed().as_secs_f64())?;
        }
        let kept: Vec<usize> = (0..self.runs.len()).filter(|&job| self.is_kept[job]).collect();
        self.restore_fields(&kept)
    }

    fn judge(&mut self, trials: Vec<Option<Trial>>, seconds: f64) -> Result<(), EngineError> {
        let (mut doubtful, mut their_trials) = (Vec::new(), Vec::new());
        for (job, trial) in trials.into_iter().enumerate() {
            let Some(trial) = trial else { continue };
            let at = self.runs[job].position();
            if trial.squared_field.is_finite() && is_clearly_real(&at, trial.squared_change) {
                if self.accepts(job, Answer::of_trial(None, trial), seconds) {
                    self.fields.accept(job);
                }
            } else {
                doubtful.push(job);
                their_trials.push(trial);
            }
        }
        if doubtful.is_empty() {
            return Ok(());
        }
        // A change that may be rounding, or not finite, is judged from the old and the new field.
        self.restore_fields(&doubtful)?;
        doubtful.iter().for_each(|&job| self.fields.accept(job));
        let new_fields = self.fields.fetch(&doubtful)?;
        for ((job, trial), field) in doubtful.into_iter().zip(their_trials).zip(new_fields) {
            self.is_kept[job] = self.accepts(job, Answer::of_trial(Some(field), trial), seconds);
        }
        Ok(())
    }

    /// Gives a run its answer, and tells whether the answer's field is then the run's.
    fn accepts(&mut self, job: usize, answer: Answer, seconds: f64) -> bool {
        let field = Arc::clone(&answer.field);
        self.runs[job].receive(answer, self.precision, seconds);
        Arc::ptr_eq(self.runs[job].position().field, &field)
    }

    fn restore_fields(&mut self, jobs: &[usize]) -> Result<(), EngineError> {
        for (&job, field) in jobs.iter().zip(self.fields.fetch(jobs)?) {
            if !Arc::ptr_eq(self.runs[job].position().field, &field) {
                self.runs[job].set_field(field);
            }
        }
        Ok(())
    }
}
