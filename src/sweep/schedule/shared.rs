//! What all threads of a sweep see.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::queue::Queue;
use crate::engine::Engine;
use crate::engine::cpu::Cpu;
use crate::store::Journal;
use crate::sweep::batching::Batching;
use crate::sweep::frame_scan::ScanFrames;
use crate::sweep::shares::Piece;
use crate::sweep::stop::Stop;

/// Engines that work side by side, and how to feed them.
#[derive(Clone, Copy)]
pub struct EngineGroup<'a> {
    pub engines: &'a [Box<dyn Engine>],
    pub batching: Batching,
}

pub struct Work<'a> {
    pub journal: &'a Journal<'a>,
    /// Sorted by run.
    pub pieces: &'a [Piece],
    pub main: EngineGroup<'a>,
    /// Takes over, for all threads, if every engine of `main` keeps failing.
    pub fallback: Option<EngineGroup<'a>>,
    pub judge: &'a dyn Engine,
    pub stop: &'a Stop,
}

/// How one engine of the main group has fared.
#[derive(Default)]
pub struct EngineState {
    pub given_up: AtomicBool,
    /// The runs and scan points that it has taken through a pass.
    pub passes: AtomicU64,
}

pub struct Shared<'a> {
    pub work: Work<'a>,
    pub queue: Queue,
    pub scan_frames: ScanFrames<'a>,
    pub engine_states: Vec<EngineState>,
    /// Gives the states over time, for populations.
    pub tracer: Cpu,
    /// Whether the user has been told that the engine's figures are off.
    pub complained: AtomicBool,
}

impl<'a> Shared<'a> {
    pub fn new(work: Work<'a>) -> Self {
        let Batching { judge_bytes, threads, .. } = work.main.batching;
        Self {
            scan_frames: ScanFrames::new(work.journal.sweep(), work.judge, judge_bytes, threads),
            queue: Queue::new(work.journal, work.pieces),
            engine_states: work.main.engines.iter().map(|_| EngineState::default()).collect(),
            tracer: Cpu::double(),
            complained: AtomicBool::new(false),
            work,
        }
    }

    /// The engine of the main group that `thread` drives: its own, or the next that still works.
    pub fn working_engine(&self, thread: usize) -> Option<usize> {
        let count = self.engine_states.len();
        let mut in_turn = (thread..thread + count).map(|index| index % count);
        in_turn.find(|&index| !self.engine_states[index].given_up.load(Ordering::SeqCst))
    }

    pub fn batching(&self) -> Batching {
        let fallback = self.work.fallback.filter(|_| self.working_engine(0).is_none());
        fallback.unwrap_or(self.work.main).batching
    }
}
