//! Asking a running sweep to save its work and stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

/// Stops a sweep from another thread. Its clones are the same switch, and once requested it
/// stays so: to go on with the sweep, take a new one.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<Switch>);

#[derive(Debug, Default)]
struct Switch {
    requested: AtomicBool,
    winding_down: AtomicBool,
    progressed: AtomicBool,
    /// Held for reading by each sweep whose work is not all on disk.
    unsaved: RwLock<()>,
}

impl Stop {
    /// Makes the sweep save its work and return, once the passes under way have ended.
    pub fn request(&self) {
        self.0.requested.store(true, Ordering::SeqCst);
    }

    pub(crate) fn is_requested(&self) -> bool {
        self.0.requested.load(Ordering::SeqCst)
    }

    /// Like `request`, but the sweep first goes on until it has new work to save.
    pub(crate) fn wind_down(&self) {
        self.0.winding_down.store(true, Ordering::SeqCst);
    }

    pub(super) fn is_winding_down(&self) -> bool {
        self.0.winding_down.load(Ordering::SeqCst)
    }

    pub(super) fn note_progress(&self) {
        self.0.progressed.store(true, Ordering::SeqCst);
    }

    /// Whether the sweep has done any work that its next start need not repeat.
    pub(crate) fn has_progressed(&self) -> bool {
        self.0.progressed.load(Ordering::SeqCst)
    }

    pub(super) fn unsaved_work(&self) -> RwLockReadGuard<'_, ()> {
        self.0.unsaved.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// After a request, waits until the process may exit. Long passes may still be under way.
    pub(crate) fn wait_until_saved(&self) {
        drop(self.0.unsaved.write());
    }
}
