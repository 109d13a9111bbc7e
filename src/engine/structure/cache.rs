//! What an engine has worked out about the operators that are still in use.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::problem::{Operators, Scheme};

pub struct PerOperators<T>(Mutex<Known<T>>);

struct Known<T> {
    /// By the operators' address. The weak pointer keeps that address from being used again.
    values: HashMap<(usize, Scheme), (Weak<Operators>, Arc<T>)>,
    /// How many values were left when those of dropped operators were last removed.
    last_alive: usize,
}

impl<T> Default for PerOperators<T> {
    fn default() -> Self {
        Self(Mutex::new(Known { values: HashMap::new(), last_alive: 0 }))
    }
}

impl<T> PerOperators<T> {
    /// The value for these operators under this scheme, from `make` if it is not yet known.
    pub fn get(
        &self,
        operators: &Arc<Operators>,
        scheme: Scheme,
        make: impl FnOnce(&Operators, Scheme) -> T,
    ) -> Arc<T> {
        let key = (Arc::as_ptr(operators).addr(), scheme);
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, value)) = lock().values.get(&key) {
            return Arc::clone(value);
        }
        let value = Arc::new(make(operators, scheme));
        let known = &mut *lock();
        // Waiting until the map has doubled keeps a scan over many operators linear in time.
        if known.values.len() >= 2 * known.last_alive {
            known.values.retain(|_, (operators, _)| operators.strong_count() > 0);
            known.last_alive = known.values.len();
        }
        Arc::clone(&known.values.entry(key).or_insert((Arc::downgrade(operators), value)).1)
    }
}
