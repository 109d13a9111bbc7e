//! Which stored run goes on as which run of a changed sweep, and the changes that are refused.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::Path;

use super::refusals;
use crate::input::{Sweep, comparison};
use crate::store::StoreError;

/// What a folder holds of one run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct StoredRun {
    pub iterations: usize,
    /// Whether it is known from the tables alone, which lack what it would need to go on.
    pub is_restored: bool,
}

/// A stored run, and its number in the changed sweep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    pub from: usize,
    pub to: usize,
}

/// Finds a place in `new` for each run of `old` that has work `stored`, in the order of `old`.
/// It refuses a change that would lose any of that work.
pub fn moves(
    dir: &Path,
    old: &Sweep,
    stored: &[Option<StoredRun>],
    new: &Sweep,
) -> Result<Vec<Move>, StoreError> {
    let done = |run: usize| stored[run].unwrap_or_default().iterations;
    let with_work = || (0..old.runs()).filter(|&run| stored[run].is_some());
    let has_room = |&Move { from, to }: &Move| done(from) <= new.size(to).iterations;
    let needs_lost_state = |&Move { from, to }: &Move| {
        let allowed = old.size(from).iterations;
        let may_have_timed_out = done(from) < allowed && old.time_limit(from).is_some();
        let goes_on = allowed != new.size(to).iterations
            || may_have_timed_out && old.time_limit(from) != new.time_limit(to);
        goes_on && stored[from].is_some_and(|run| run.is_restored)
    };

    let mut moves: Vec<_> = with_work().map(|run| Move { from: run, to: run }).collect();
    let is_same_grid = old.optimization_fingerprint() == new.optimization_fingerprint();
    if !(is_same_grid && moves.iter().all(|step| has_room(step) && !needs_lost_state(step))) {
        let keys = comparison::run_keys(old, new).ok_or_else(|| refusals::different_sweep(dir))?;
        let mut families = HashMap::<_, Family>::new();
        with_work().for_each(|run| families.entry(keys.old[run]).or_default().old.push(run));
        for (run, key) in keys.new.iter().enumerate() {
            families.entry(*key).and_modify(|family| family.new.push(run));
        }
        let mut dropped = Vec::new();
        moves.clear();
        for family in families.into_values() {
            dropped.extend(family.pair_off(old, new, done, &mut moves));
        }
        if let Some(&first) = dropped.iter().min() {
            return Err(refusals::dropped_runs(dir, &old.describe_run(first), dropped.len()));
        }
        moves.sort_by_key(|step| step.from);
    }
    let cut_short = moves.iter().filter(|step| !has_room(step));
    if let Some(&Move { from, to }) = cut_short.max_by_key(|step| done(step.from)) {
        return Err(refusals::fewer_iterations(dir, from, done(from), new.size(to).iterations));
    }
    if moves.iter().any(needs_lost_state) {
        return Err(refusals::lost_state(dir));
    }
    Ok(moves)
}

/// Runs that are one optimisation, and differ at most in how long they may go on.
#[derive(Default)]
struct Family {
    old: Vec<usize>,
    new: Vec<usize>,
}

impl Family {
    /// Pairs runs with equal limits first, and then the furthest with those that allow the most.
    /// Returns the stored runs that are left over.
    fn pair_off(
        mut self,
        old: &Sweep,
        new: &Sweep,
        done: impl Fn(usize) -> usize,
        moves: &mut Vec<Move>,
    ) -> Vec<usize> {
        let limits = |sweep: &Sweep, run: usize| {
            (sweep.size(run).iterations, sweep.time_limit(run).map(f64::to_bits))
        };
        let mut free = HashMap::<_, Vec<usize>>::new();
        for &run in self.new.iter().rev() {
            free.entry(limits(new, run)).or_default().push(run);
        }
        self.old.retain(|&from| {
            let twin = free.get_mut(&limits(old, from)).and_then(Vec::pop);
            moves.extend(twin.map(|to| Move { from, to }));
            twin.is_none()
        });
        let mut free: Vec<_> = free.into_values().flatten().collect();
        free.sort_by_cached_key(|&run| (Reverse(new.size(run).iterations), run));
        self.old.sort_by_key(|&run| Reverse(done(run)));
        moves.extend(self.old.iter().zip(&free).map(|(&from, &to)| Move { from, to }));
        self.old.split_off(free.len().min(self.old.len()))
    }
}
