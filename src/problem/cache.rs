//! A cache for analyses of operators, which lasts as long as those operators are in use.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::{Operators, Scheme};

/// A value for each `Arc` of operators and each key.
pub struct PerOperators<T, K = Scheme>(Mutex<Known<T, K>>);

/// The weak pointer keeps the operators' address from being used again.
type Entry<T> = (Weak<Operators>, Arc<T>);

struct Known<T, K> {
    /// By the operators' address.
    values: HashMap<(usize, K), Entry<T>>,
    /// How many values were left when those of dropped operators were last removed.
    last_alive: usize,
}

impl<T, K> Default for PerOperators<T, K> {
    fn default() -> Self {
        Self(Mutex::new(Known { values: HashMap::new(), last_alive: 0 }))
    }
}

impl<T, K: Clone + Eq + Hash> PerOperators<T, K> {
    /// The value for these operators and this key, from `make` if it is not yet known.
    pub fn get(
        &self,
        operators: &Arc<Operators>,
        key: K,
        make: impl FnOnce(&Operators, K) -> T,
    ) -> Arc<T> {
        let place = (Arc::as_ptr(operators).addr(), key.clone());
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, value)) = lock().values.get(&place) {
            return Arc::clone(value);
        }
        let value = Arc::new(make(operators, key));
        let known = &mut *lock();
        // Waiting until the map has doubled keeps a scan over many operators linear in time.
        if known.values.len() >= 2 * known.last_alive {
            known.values.retain(|_, (operators, _)| operators.strong_count() > 0);
            known.last_alive = known.values.len();
        }
        Arc::clone(&known.values.entry(place).or_insert((Arc::downgrade(operators), value)).1)
    }
}
