//! What an engine has worked out about the systems that are still in use.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::problem::{Problem, Scheme, System};

pub struct PerSystem<T>(Mutex<Vec<Known<T>>>);

struct Known<T> {
    /// Also keeps the address from being used again.
    system: Weak<System>,
    scheme: Scheme,
    value: Arc<T>,
}

impl<T> Default for PerSystem<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> PerSystem<T> {
    /// The value for the problem's system and scheme, from `make` if it is not yet known.
    pub fn get(&self, problem: &Problem, make: impl FnOnce(&System, Scheme) -> T) -> Arc<T> {
        let (system, scheme) = (&problem.system, problem.time.scheme);
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let matches = |known: &&Known<T>| {
            known.system.as_ptr() == Arc::as_ptr(system) && known.scheme == scheme
        };
        if let Some(known) = lock().iter().rfind(matches) {
            return Arc::clone(&known.value);
        }
        let value = Arc::new(make(system, scheme));
        let mut all = lock();
        all.retain(|known| known.system.strong_count() > 0);
        all.push(Known { system: Arc::downgrade(system), scheme, value: Arc::clone(&value) });
        value
    }
}
