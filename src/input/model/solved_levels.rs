//! Keeps a molecule's levels, so that they are solved once for each distinct set of curves.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::input::document::Result;
use crate::molecule::Levels;

/// This holds about 50,000 solutions of the Rb2 preset.
const BUDGET: usize = 128 << 20;
/// Solutions beyond the budget are kept only while they are among so many of the latest. Dropping
/// the oldest instead would lose each one just before the next run's scan needs it again.
const LATEST: usize = 16;

/// The bits of the numbers that set the curves.
type Key = Vec<u64>;
type Slot = Arc<OnceLock<Result<Arc<Levels>>>>;

#[derive(Debug)]
pub struct SolvedLevels {
    bytes_each: usize,
    kept: Mutex<Kept>,
    solves: AtomicUsize,
}

#[derive(Debug, Default)]
struct Kept {
    slots: HashMap<Key, Slot>,
    beyond_budget: VecDeque<Key>,
}

impl SolvedLevels {
    pub fn new(bytes_each: usize) -> Self {
        Self { bytes_each, kept: Mutex::default(), solves: AtomicUsize::new(0) }
    }

    /// Threads that ask for the same levels wait for the one that solves them.
    pub fn get(&self, key: Key, solve: impl FnOnce() -> Result<Levels>) -> Result<Arc<Levels>> {
        let counted = || {
            self.solves.fetch_add(1, Ordering::Relaxed);
            solve().map(Arc::new)
        };
        self.slot(key).get_or_init(counted).clone()
    }

    fn slot(&self, key: Key) -> Slot {
        let kept = &mut *self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(slot) = kept.slots.get(&key) {
            return slot.clone();
        }
        if kept.slots.len() * self.bytes_each >= BUDGET {
            kept.beyond_budget.push_back(key.clone());
        }
        if kept.beyond_budget.len() > LATEST
            && let Some(oldest) = kept.beyond_budget.pop_front()
        {
            kept.slots.remove(&oldest);
        }
        kept.slots.entry(key).or_default().clone()
    }

    /// The memory that so many distinct sets of curves take.
    pub fn bytes_for(&self, sets: usize) -> usize {
        sets.saturating_mul(self.bytes_each).min(BUDGET + (LATEST + 1) * self.bytes_each)
    }

    #[cfg(test)]
    pub fn solves(&self) -> usize {
        self.solves.load(Ordering::Relaxed)
    }
}
