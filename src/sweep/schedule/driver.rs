//! One thread's access to an engine. A failed pass is retried in smaller batches or on another
//! engine, and never yields numbers.

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Sender;

use super::shared::Shared;
use crate::engine::{Engine, EngineError, Identity, Worker};

/// A batch that fails is tried again with this fraction of its size.
const SHRINK: usize = 4;
/// How often a batch of one may fail in a row before the engine is given up.
const LAST_TRIES: usize = 2;
/// After so many good batches the size doubles again. Each new failure doubles this wait.
const SUCCESSES_BEFORE_GROWING: usize = 32;

pub struct EngineDriver<'a> {
    shared: &'a Shared<'a>,
    thread: usize,
    warnings: Sender<String>,
    /// The engine's place in the main group; none once all of those are given up.
    place: Option<usize>,
    engine: &'a dyn Engine,
    memory: u64,
    identity: Identity,
    worker: Option<Box<dyn Worker + 'a>>,
    largest_batch: usize,
    successes: usize,
    successes_before_growing: usize,
}

impl<'a> EngineDriver<'a> {
    pub fn new(shared: &'a Shared<'a>, thread: usize, warnings: Sender<String>) -> Self {
        let place = shared.working_engine(thread);
        let group = shared.work.fallback.filter(|_| place.is_none()).unwrap_or(shared.work.main);
        let engine = &*group.engines[place.unwrap_or(0)];
        Self {
            shared,
            thread,
            warnings,
            place,
            engine,
            memory: group.batching.bytes_of_worker(thread),
            identity: engine.identity(),
            worker: None,
            largest_batch: usize::MAX,
            successes: 0,
            successes_before_growing: SUCCESSES_BEFORE_GROWING,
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
            if self.place != self.shared.working_engine(self.thread) {
                (*self, last_tries) =
                    (Self::new(self.shared, self.thread, self.warnings.clone()), 0);
            }
            let size = self.largest_batch.min(count - start);
            let worker = self.worker.get_or_insert_with(|| self.engine.worker(self.memory));
            match pass(&mut **worker, &self.identity, start..start + size) {
                Ok(()) => {
                    (start, last_tries) = (start + size, 0);
                    self.succeed(size);
                }
                Err(error) => {
                    self.worker = None;
                    last_tries += usize::from(size == 1);
                    let is_lasting =
                        matches!(error, EngineError::Unsupported(_) | EngineError::OverBudget(_));
                    if is_lasting || last_tries >= LAST_TRIES {
                        self.give_up(error)?;
                    } else {
                        self.shrink(size, &error);
                    }
                }
            }
        }
        Ok(())
    }

    fn succeed(&mut self, size: usize) {
        if let Some(place) = self.place {
            self.shared.engine_states[place].passes.fetch_add(size as u64, Ordering::Relaxed);
        }
        self.successes += 1;
        if self.successes >= self.successes_before_growing {
            (self.largest_batch, self.successes) = (self.largest_batch.saturating_mul(2), 0);
        }
    }

    fn shrink(&mut self, size: usize, error: &EngineError) {
        if self.successes > 0 || self.largest_batch == usize::MAX {
            self.warn(format!("{error}; trying again with a smaller batch"));
            self.successes_before_growing = self.successes_before_growing.saturating_mul(2);
        }
        (self.largest_batch, self.successes) = (size.div_ceil(SHRINK), 0);
    }

    /// Passes this engine's work to the other GPUs or to the fallback, or fails without either.
    fn give_up(&self, error: EngineError) -> Result<(), EngineError> {
        let Some(place) = self.place else { return Err(error) };
        let was_given_up = self.shared.engine_states[place].given_up.swap(true, Ordering::SeqCst);
        let successor = match (self.shared.working_engine(0), self.shared.work.fallback) {
            (Some(_), _) => "the other adapters".to_owned(),
            (None, Some(fallback)) => {
                let engine = fallback.engines[0].identity();
                format!("the {} engine in {}", engine.kind.name(), engine.precision.name())
            }
            (None, None) => return Err(error),
        };
        if !was_given_up {
            self.warn(format!("{error}; going on with {successor}"));
            self.shared.queue.wake();
        }
        Ok(())
    }

    pub fn warn(&self, message: String) {
        // The supervisor listens for as long as any thread runs.
        let _ = self.warnings.send(message);
    }
}
