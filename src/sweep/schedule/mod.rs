//! Keeps the threads busy until the journal holds all of a share of the sweep.
//!
//! Every pass is a pure function of its job, so nothing here can show in a result.

mod chunks;
mod pool;
mod queue;
mod station;
mod supervisor;
mod thread;

use std::sync::atomic::{AtomicBool, Ordering};

use super::Stop;
use super::batching::Batching;
use super::shares::Piece;
use crate::engine::Engine;
use crate::engine::cpu::Cpu;
use crate::store::Journal;
use crate::sweep::frame_scan::ScanFrames;
use queue::Queue;
pub use supervisor::complete;

/// An engine, and how to feed it.
#[derive(Clone, Copy)]
pub struct Tier<'a> {
    pub engine: &'a dyn Engine,
    pub batching: Batching,
}

pub struct Work<'a> {
    pub journal: &'a Journal<'a>,
    /// Sorted by run.
    pub pieces: &'a [Piece],
    pub main: Tier<'a>,
    /// Takes over, for all threads, if `main` keeps failing.
    pub fallback: Option<Tier<'a>>,
    pub judge: &'a dyn Engine,
    pub stop: &'a Stop,
}

/// What all threads see.
struct Shared<'a> {
    work: Work<'a>,
    queue: Queue,
    /// Gives the states over time, for populations.
    tracer: Cpu,
    scan_frames: ScanFrames<'a>,
    fell_back: AtomicBool,
    /// Whether the user has been told that the engine's figures are off.
    complained: AtomicBool,
}

impl<'a> Shared<'a> {
    fn has_fallen_back(&self) -> bool {
        self.fell_back.load(Ordering::SeqCst)
    }

    fn tier_for(&self, fallen_back: bool) -> Tier<'a> {
        self.work.fallback.filter(|_| fallen_back).unwrap_or(self.work.main)
    }

    fn batching(&self) -> Batching {
        self.tier_for(self.has_fallen_back()).batching
    }
}
