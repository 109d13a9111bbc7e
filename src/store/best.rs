//! Finds the runs that `[output] best_of` picks.

use std::collections::{HashMap, HashSet};

use super::error::StoreError;
use super::journal::Journal;
use crate::optimize::{Score, Status, cost, j_f};

/// Along the axes of `best_of`, each run with the best J_0 + J_b + J_f among those that have ended.
/// A run that diverged ranks last, and of equal ones the first wins.
pub fn best_runs(
    journal: &Journal,
    go_on: impl Fn() -> Result<(), StoreError>,
) -> Result<HashSet<usize>, StoreError> {
    let sweep = journal.sweep();
    if sweep.best_of().is_empty() {
        return Ok(HashSet::new());
    }
    let rivals = sweep.grid().slice_along(sweep.best_of().iter().copied());
    let mut leaders = HashMap::<usize, (f64, usize)>::new();
    for run in (0..sweep.runs()).filter(|&run| journal.has_ended(run)) {
        go_on()?;
        let own = (final_cost(journal, run)?, run);
        let leader = leaders.entry(run - rivals.project(run)).or_insert(own);
        if own.0 < leader.0 {
            *leader = own;
        }
    }
    Ok(leaders.into_values().map(|(_, run)| run).collect())
}

/// From the final figures, which unlike the last iteration's are in f64 and of the lab frame.
fn final_cost(journal: &Journal, run: usize) -> Result<f64, StoreError> {
    let record = journal.ended(run)?;
    let Some(ending) = record.ending.as_ref().filter(|_| record.status() != Some(Status::Diverged))
    else {
        return Ok(f64::INFINITY);
    };
    let planned = journal.sweep().run(run)?;
    let problem = &planned.problem;
    let score = Score { figures: ending.figures, j_f: j_f(problem, record.snapshot.field()) };
    // `min` also takes a NaN to infinity.
    Ok(cost(problem, problem.constraint.lambda_b, &score).min(f64::INFINITY))
}
