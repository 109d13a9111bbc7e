//! Compares a sweep with an earlier one, run by run and by value.
//!
//! Two runs are the same optimisation if all that decides their fields is equal. How long they
//! may go on does not count, and neither does their place in the grid or how a value was typed.

use std::collections::{HashMap, HashSet};

use sha2::{Digest, Sha256};

use super::document::Result;
use super::plan::Plan;
use super::steps::ChosenSteps;
use super::sweep::Sweep;
use crate::problem::{LambdaA, Run};
use crate::spread;

/// The relative difference that rounding leaves between the same point of two ranges.
const RANGE_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Two readings of a pulse that differ by less than this part of its peak count as one.
const SAME_PULSE: f64 = 1e-6;
/// Files are the same in all runs, so a few runs show whether they are read alike.
const RUNS_TO_COMPARE: usize = 8;

/// Equal for runs that are the same optimisation.
pub type RunKey = [u8; 16];

/// A key for each run of two sweeps.
pub struct RunKeys {
    pub old: Vec<RunKey>,
    pub new: Vec<RunKey>,
}

/// None unless the sweeps have a run in common.
pub fn run_keys(old: &Sweep, new: &Sweep) -> Option<RunKeys> {
    let reads_files_alike = old.edition() == new.edition() || new.named_files().is_empty();
    keys(old, new, true).filter(|_| reads_files_alike)
}

/// Whether the sweeps would have a run in common if they had the same edition and steps.
pub fn are_related(old: &Sweep, new: &Sweep) -> bool {
    keys(old, new, false).is_some()
}

/// The automatic steps of `new`, with those of `old` in their place for the runs that both have.
pub fn kept_steps(old: &Sweep, new: &Sweep) -> Option<ChosenSteps> {
    let own = new.reading().steps?;
    let (Some(stored), Some(keys)) = (old.reading().steps, keys(old, new, false)) else {
        return Some(own);
    };
    let old_steps = keys.old.iter().enumerate().map(|(run, key)| (key, old.time(run).steps));
    let old_steps: HashMap<_, _> = old_steps.collect();
    let plan = new.plan();
    let varies = own.varies(plan) | stored.varies(plan);
    let slice = plan.grid.slice(varies);
    let mut counts: Vec<_> = slice.points().map(|run| new.time(run).steps).collect();
    for (run, key) in keys.new.iter().enumerate() {
        if let Some(&steps) = old_steps.get(key) {
            counts[slice.rank(run)] = steps;
        }
    }
    Some(ChosenSteps::new(plan, varies, counts))
}

fn keys(old: &Sweep, new: &Sweep, with_steps: bool) -> Option<RunKeys> {
    let variables = old.outline().variables_to_compare(new.outline())?;
    let values = |sweep: &Sweep, run: usize| {
        let steps = if with_steps { sweep.time(run).steps } else { 0 };
        values(sweep.plan(), run, steps, &variables).ok()
    };
    let mut seen = vec![HashSet::new(); values(new, 0)?.len()];
    for run in 0..new.runs() {
        for (seen, value) in seen.iter_mut().zip(values(new, run)?) {
            seen.insert(value.to_bits());
        }
    }
    let settings: Vec<_> = seen.into_iter().map(KnownValues::new).collect();
    let key = |sweep: &Sweep, run: usize| {
        let mut hash = Sha256::new();
        for (known, value) in settings.iter().zip(values(sweep, run)?) {
            // Adding zero turns −0 into 0.
            hash.update((known.meant_by(value) + 0.0).to_le_bytes());
        }
        hash.finalize().first_chunk().copied()
    };
    let all = |sweep: &Sweep| (0..sweep.runs()).map(|run| key(sweep, run)).collect::<Option<_>>();
    let keys = RunKeys { old: all(old)?, new: all(new)? };
    let old_keys: HashSet<_> = keys.old.iter().collect();
    keys.new.iter().any(|key| old_keys.contains(key)).then_some(keys)
}

/// The values in one run of these variables, and of every setting that an axis can override.
fn values(plan: &Plan, run: usize, steps: usize, variables: &[&str]) -> Result<Vec<f64>> {
    let point = plan.point(run);
    let duration = plan.timing.duration.at(&point)?;
    let settings = plan.optimizer.at(&point, plan.objective.lambda_0.at(&point)?)?;
    let strength = plan.constraint.strength.at(&point)?;
    let lambda_b = if plan.constraint.rate().is_some() { strength } else { strength / duration };
    let own = plan.conditions.at(&plan.model, &point)?;
    let mut values = vec![duration, steps as f64, lambda_b, settings.warm_start as f64];
    values.extend([own.lifetime, own.detuning, own.field_scale]);
    values.extend(settings.lambda_a.iter().map(|lambda_a| match *lambda_a {
        LambdaA::Fixed(value) => value,
        LambdaA::Auto => 0.0,
    }));
    let indices = variables.iter().filter_map(|name| plan.variables.find(name));
    values.extend(indices.flat_map(|index| [point.variables[index].re, point.variables[index].im]));
    Ok(values)
}

/// The values that one setting takes in the new sweep, in rising order.
struct KnownValues(Vec<f64>);

impl KnownValues {
    fn new(bits: HashSet<u64>) -> Self {
        let mut values: Vec<_> = bits.into_iter().map(f64::from_bits).collect();
        values.sort_by(f64::total_cmp);
        Self(values)
    }

    /// The known value from which only rounding separates `value`, or else `value` itself.
    fn meant_by(&self, value: f64) -> f64 {
        let above = self.0.partition_point(|&known| known < value);
        let neighbours = self.0[above.saturating_sub(1)..].iter().take(2).copied();
        let distance = |known: &f64| (known - value).abs();
        let nearest = neighbours.min_by(|a, b| distance(a).total_cmp(&distance(b)));
        // A range through zero gets its small values by cancellation of larger ones.
        let cancelled = (-self.0[0]).min(self.0[self.0.len() - 1]);
        let scale = value.abs().max(if cancelled.is_finite() { cancelled } else { 0.0 });
        let is_meant = |known: &f64| {
            let are_whole = value.fract() == 0.0 && known.fract() == 0.0;
            value.is_finite() && !are_whole && distance(known) <= RANGE_ROUNDING * scale
        };
        nearest.filter(is_meant).unwrap_or(value)
    }
}

/// Whether two readings of one sweep's files give the same model, target, guesses and shapes.
pub fn read_files_alike(first: &Sweep, second: &Sweep) -> bool {
    if first.edition() == second.edition() || first.named_files().is_empty() {
        return true;
    }
    spread::indices(first.runs(), RUNS_TO_COMPARE).into_iter().all(|run| {
        let on_first_grid = |sweep: &Sweep| sweep.plan().run(run, first.time(run));
        matches!((on_first_grid(first), on_first_grid(second)), (Ok(a), Ok(b)) if are_alike(&a, &b))
    })
}

fn are_alike(first: &Run, second: &Run) -> bool {
    let is_same_pulse = |first: &[f64], second: &[f64]| {
        let peak = first.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        first.iter().zip(second).all(|(a, b)| (a - b).abs() <= SAME_PULSE * peak)
    };
    let (one, other) = (&first.problem, &second.problem);
    let mut guesses = first.guess.controls.iter().zip(&second.guess.controls);
    let mut terms = one.constraint.terms().iter().zip(other.constraint.terms());
    one.nominal == other.nominal
        && guesses.all(|(a, b)| is_same_pulse(a, b))
        && one.controls.iter().zip(&other.controls).all(|(a, b)| is_same_pulse(&a.shape, &b.shape))
        && terms.all(|(a, b)| a.operator == b.operator)
}
