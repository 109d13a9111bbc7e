//! One thread's access to the engine, through which no failed pass yields numbers.

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Sender;

use super::{Shared, Tier};
use crate::engine::{EngineError, Identity, Worker};

/// A batch that fails is tried again with this fraction of its size.
const SHRINK: usize = 4;
/// How often a batch of one may fail in a row before the engine is given up.
const LAST_TRIES: usize = 2;
/// After so many good batches the size doubles again, and twice as late after each failure.
const PATIENCE: usize = 32;

pub struct Station<'a> {
    shared: &'a Shared<'a>,
    warnings: Sender<String>,
    worker: Option<Box<dyn Worker + 'a>>,
    identity: Identity,
    on_fallback: bool,
    limit: usize,
    successes: usize,
    patience: usize,
}

impl<'a> Station<'a> {
    pub fn new(shared: &'a Shared<'a>, warnings: Sender<String>) -> Self {
        let on_fallback = shared.has_fallen_back();
        let tier = shared.tier_for(on_fallback);
        Self {
            shared,
            warnings,
            worker: None,
            identity: tier.engine.identity(),
            on_fallback,
            limit: usize::MAX,
            successes: 0,
            patience: PATIENCE,
        }
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Has `pass` do the items from 0 up to `count`, in as few batches as succeed.
    pub fn work_through(
        &mut self,
        count: usize,
        mut pass: impl FnMut(&mut dyn Worker, &Identity, Range<usize>) -> Result<(), EngineError>,
    ) -> Result<(), EngineError> {
        let (mut start, mut last_tries) = (0, 0);
        while start < count {
            if self.on_fallback != self.shared.has_fallen_back() {
                (*self, last_tries) = (Self::new(self.shared, self.warnings.clone()), 0);
            }
            let size = self.limit.min(count - start);
            let Tier { engine, batching } = self.shared.tier_for(self.on_fallback);
            let worker = self.worker.get_or_insert_with(|| engine.worker(batching.worker_bytes));
            match pass(&mut **worker, &self.identity, start..start + size) {
                Ok(()) => {
                    (start, last_tries) = (start + size, 0);
                    self.succeed();
                }
                Err(error) => {
                    self.worker = None;
                    last_tries += usize::from(size == 1);
                    if last_tries >= LAST_TRIES
                        || matches!(error, EngineError::Unsupported(_) | EngineError::OverBudget(_))
                    {
                        self.fall_back(error)?;
                    } else {
                        self.shrink(size, &error);
                    }
                }
            }
        }
        Ok(())
    }

    fn succeed(&mut self) {
        self.successes += 1;
        if self.successes >= self.patience {
            (self.limit, self.successes) = (self.limit.saturating_mul(2), 0);
        }
    }

    fn shrink(&mut self, size: usize, error: &EngineError) {
        if self.successes > 0 || self.limit == usize::MAX {
            self.warn(format!("{error}; trying again with a smaller batch"));
            self.patience = self.patience.saturating_mul(2);
        }
        (self.limit, self.successes) = (size.div_ceil(SHRINK), 0);
    }

    fn fall_back(&self, error: EngineError) -> Result<(), EngineError> {
        let fallback = self.shared.work.fallback.filter(|_| !self.on_fallback);
        let Some(fallback) = fallback else { return Err(error) };
        if !self.shared.fell_back.swap(true, Ordering::SeqCst) {
            let engine = fallback.engine.identity();
            let (kind, precision) = (engine.kind.name(), engine.precision.name());
            self.warn(format!("{error}; going on with the {kind} engine in {precision}"));
            self.shared.queue.wake();
        }
        Ok(())
    }

    pub fn warn(&self, message: String) {
        // The supervisor listens for as long as any thread runs.
        let _ = self.warnings.send(message);
    }
}
