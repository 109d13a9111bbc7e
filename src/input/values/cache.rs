//! A small bounded cache, through which runs with equal inputs share one value.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::dependence::Table;
use crate::input::document::Result;
use crate::problem::TimeGrid;

/// The latest value is kept even if it is larger.
const BUDGET: usize = 4 << 20;
/// The cost of keeping a value at all.
const OVERHEAD: usize = 512;

/// All that a value was made from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key {
    /// The first run with the same values on the axes that matter.
    run: usize,
    /// The same for the points of the ensemble or the scan, where these matter.
    variation: Option<(Table, usize)>,
    duration: u64,
    steps: usize,
}

impl Key {
    pub fn of_run(run: usize) -> Self {
        Self { run, ..Self::default() }
    }

    pub fn at_point(self, table: Table, point: usize) -> Self {
        Self { variation: Some((table, point)), ..self }
    }

    pub fn sampled_on(self, time: &TimeGrid) -> Self {
        Self { duration: time.duration.to_bits(), steps: time.steps, ..self }
    }
}

#[derive(Debug)]
pub struct Cache<T>(Mutex<Kept<T>>);

#[derive(Debug)]
struct Kept<T> {
    values: HashMap<Key, T>,
    /// Keys with their sizes, oldest first.
    order: VecDeque<(Key, usize)>,
    bytes: usize,
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::new(Kept { values: HashMap::new(), order: VecDeque::new(), bytes: 0 }))
    }
}

impl<T: Clone> Cache<T> {
    /// The value for `key`, which takes about `bytes`. Other threads do not wait for `make`.
    pub fn get(&self, key: Key, bytes: usize, make: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some(value) = self.lock().values.get(&key) {
            return Ok(value.clone());
        }
        let value = make()?;
        let mut kept = self.lock();
        if let Some(earlier) = kept.values.get(&key) {
            return Ok(earlier.clone());
        }
        kept.bytes += bytes + OVERHEAD;
        while kept.bytes > BUDGET
            && let Some((oldest, bytes)) = kept.order.pop_front()
        {
            kept.values.remove(&oldest);
            kept.bytes -= bytes;
        }
        kept.order.push_back((key, bytes + OVERHEAD));
        kept.values.insert(key, value.clone());
        Ok(value)
    }

    fn lock(&self) -> MutexGuard<'_, Kept<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
