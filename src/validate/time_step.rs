//! How far the results on the time grid lie from those of the smooth field that it samples.
//!
//! Under `split` that is the scheme's error. Under `exact` the constant pieces are the field and
//! have no such error; it is then what a smooth pulse, as a laboratory plays it, would change.

use super::deviation::{self, worst};
use super::sample::{Sample, SampleError};
use crate::accuracy::{NOTABLE_STEP_ERROR, extrapolated_steps, on_grid, resampled};
use crate::engine::Engine;
use crate::engine::cpu::Cpu;
use crate::input::Sweep;
use crate::problem::{Field, Scheme, TimeGrid};

#[derive(Clone, Copy, Debug)]
pub struct StepError {
    pub time: TimeGrid,
    pub states: f64,
    /// The largest error in `fidelity`, `survival` and `forbidden_mean`.
    pub figures: f64,
    /// If the steps miss a jump or a narrow feature of a guess, a number that does not.
    pub resolving_steps: Option<usize>,
}

impl StepError {
    /// Above this error in the states, the figures of a nearly perfect field are off by 1e-4.
    const NOTABLE: f64 = 1e-2;

    /// The worst over the run's own conditions and the sampled scan points.
    pub fn of(sweep: &Sweep, sample: &Sample, memory: u64) -> Result<Self, SampleError> {
        let (time, finer) = (sample.job.problem.time, sweep.finer_guess(sample.run)?);
        let guess = sweep.run(sample.run)?.guess;
        let controls = sample.job.field.controls.iter().zip(&guess.controls).zip(finer.controls);
        let controls = controls.map(|((values, guess), afresh)| match afresh {
            Some(afresh) => with_change(afresh, guess, values),
            None => resampled(values, finer.time.steps),
        });
        let fine = on_grid(&sample.job, Field { controls: controls.collect() });

        let with_points = |sample: Sample| [sample.jobs_at_points(), vec![sample.job]].concat();
        let cpu = Cpu::double();
        let mut worker = cpu.worker(memory);
        let coarse = worker.propagate(&with_points(sample.clone()))?;
        let fine = worker.propagate(&with_points(Sample { job: fine, ..sample.clone() }))?;
        let pairs = || coarse.iter().zip(&fine);
        let states = worst(pairs().map(|(a, b)| deviation::of_states(&a.states, &b.states)));
        let figures =
            worst(pairs().map(|(a, b)| deviation::of_replays(a.figures.into(), b.figures.into())));
        // Both schemes are of second order, so the finer grid keeps this share of the error. It
        // keeps nothing of a missed feature's.
        let ratio = time.steps as f64 / finer.time.steps as f64;
        let kept = if finer.is_missed { 0.0 } else { ratio * ratio };
        Ok(Self {
            time,
            states: states / (1.0 - kept),
            figures: figures / (1.0 - kept),
            resolving_steps: finer.is_missed.then_some(finer.time.steps),
        })
    }

    /// Whether `run` would report figures that are notably off.
    pub fn spoils_figures(&self) -> bool {
        self.figures > NOTABLE_STEP_ERROR
            && (self.time.scheme == Scheme::Split || self.resolving_steps.is_some())
    }

    /// If the error is notable, the steps at which it would no longer be.
    pub fn advised_steps(&self) -> Option<usize> {
        let factor = (self.states / Self::NOTABLE).sqrt().ceil() as usize;
        let for_states = (factor > 1).then(|| self.time.steps.saturating_mul(factor));
        let for_figures =
            self.spoils_figures().then(|| extrapolated_steps(self.time.steps, self.figures));
        self.resolving_steps.or(for_states.max(for_figures))
    }
}

/// Adds what the iterations changed in the `guess`, which is known only on the run's own grid.
fn with_change(mut afresh: Vec<f64>, guess: &[f64], field: &[f64]) -> Vec<f64> {
    if field != guess {
        let change: Vec<f64> = field.iter().zip(guess).map(|(new, old)| new - old).collect();
        let change = resampled(&change, afresh.len());
        afresh.iter_mut().zip(change).for_each(|(value, change)| *value += change);
    }
    afresh
}
