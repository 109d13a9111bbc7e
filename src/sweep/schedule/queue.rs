//! The work that is left, and which thread takes what.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::chunks::{Chunker, Scans, Stretch};
use super::pool::{Pool, Ticket};
use crate::engine::Job;
use crate::store::Journal;
use crate::sweep::batching::Batching;
use crate::sweep::cost::Cost;
use crate::sweep::shares::Piece;
use crate::sweep::{Progress, SweepError};

/// The runs that a thread samples ahead in one task.
const SAMPLED_AT_ONCE: usize = 4;

pub enum Task {
    /// Sample these pieces, by their index, for a pool to take later.
    Sample(Vec<usize>),
    /// Add these pieces, by their index, to the pool, and advance it.
    Optimize(Vec<usize>),
    /// Compute the final figures of these runs, and record them.
    End(Pool),
    Scan(Vec<Stretch>),
    Populations(usize),
}

pub struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// Indices of pieces whose runs no thread has begun, the longest last.
    waiting: Vec<usize>,
    /// Runs that are sampled ahead, or that one pool has given up for another to go on with.
    offered: Pool,
    being_sampled: usize,
    stopped: Pool,
    scans: Scans,
    populations: VecDeque<usize>,
    /// Runs that have not stopped yet.
    optimizing: usize,
    /// Runs, scan points and populations that are known of and not yet recorded.
    outstanding: u64,
    idle_workers: usize,
    /// How many of the idle workers leave a device without a pool.
    idle_devices: usize,
    progress: Progress,
    /// Whether this process has added a row to a history, or recorded anything.
    advanced: bool,
    halted: bool,
    failure: Option<SweepError>,
}

impl Queue {
    /// Lists what the journal lacks of `pieces`.
    pub fn new(journal: &Journal, pieces: &[Piece]) -> Self {
        let (sweep, mut state) = (journal.sweep(), State::default());
        let mut order: Vec<usize> = (0..pieces.len()).collect();
        // Pools then hold runs of similar length, and the short ones fill the gaps at the end.
        order.sort_by_cached_key(|&index| {
            let size = sweep.size(pieces[index].run);
            Reverse((size.steps, size.iterations))
        });
        for index in order {
            let (piece, progress) = (&pieces[index], &mut state.progress);
            let cost = Cost::of(sweep, piece.run);
            progress.runs += 1;
            progress.points += piece.points.len() as u64;
            progress.cost += cost.optimization() + cost.scan(piece.points.len());
            let rows = journal.rows(piece.run).min(cost.rows);
            progress.skip(cost.row * rows as f64);
            if journal.has_ended(piece.run) {
                state.follow_up(journal, piece, rows, None);
            } else {
                state.waiting.push(index);
            }
        }
        state.waiting.reverse();
        state.optimizing = state.waiting.len();
        state.outstanding += state.waiting.len() as u64;
        Self { state: Mutex::new(state), changed: Condvar::new() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let outcome = change(&mut self.state());
        self.changed.notify_all();
        outcome
    }

    /// Waits for the next task of thread `index`; none once all is done or halted.
    pub fn next(
        &self,
        index: usize,
        batching: impl Fn() -> Batching,
        pool: &mut Pool,
        chunker: &Chunker,
    ) -> Option<Task> {
        let mut state = self.state();
        while !state.halted && state.outstanding > 0 {
            let batching = batching();
            let (is_worker, is_first) = (index < batching.workers, index < batching.devices);
            let offers = state.offered.len();
            let task = state.task(index, &batching, pool, chunker);
            if state.offered.len() > offers {
                self.changed.notify_all();
            }
            if task.is_some() {
                return task;
            }
            state.idle_workers += usize::from(is_worker);
            state.idle_devices += usize::from(is_first);
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.idle_workers -= usize::from(is_worker);
            state.idle_devices -= usize::from(is_first);
        }
        None
    }

    /// Takes note of a round: its cost, and the runs that stopped in it.
    pub fn advanced(&self, cost: f64, stopped: Pool) {
        // Other threads need waking only if a run has stopped, or after the first round, when
        // sampling ahead begins.
        if stopped.is_empty() && self.has_advanced() {
            return self.state().credit(cost);
        }
        self.change(|state| {
            state.credit(cost);
            state.optimizing -= stopped.len();
            state.stopped.append(stopped);
        });
    }

    pub fn sampled(&self, runs: Pool) {
        self.change(|state| {
            state.being_sampled -= runs.len();
            state.offered.append(runs);
        });
    }

    /// Takes note that the journal holds this run's end, and lists what follows from it.
    pub fn ended(&self, journal: &Journal, ticket: &Ticket, job: Option<Job>) {
        self.change(|state| {
            state.follow_up(journal, &ticket.piece, ticket.credited, job);
            state.recorded(1);
        });
    }

    pub fn scanned(&self, points: usize, cost: f64) {
        self.change(|state| {
            state.progress.points_done += points as u64;
            state.progress.cost_done += cost;
            state.recorded(points as u64);
        });
    }

    pub fn populated(&self) {
        self.change(|state| state.recorded(1));
    }

    /// Makes idle threads look again at what they may do.
    pub fn wake(&self) {
        self.change(|_| ());
    }

    /// Lets no thread begin another task. The first failure is the one that is reported.
    pub fn halt(&self, failure: Option<SweepError>) {
        self.change(|state| {
            state.halted = true;
            state.failure = state.failure.take().or(failure);
        });
    }

    /// The runs that are between two pools, whose latest iterations no thread would save.
    pub fn take_offered(&self) -> Pool {
        std::mem::take(&mut self.state().offered)
    }

    pub fn progress(&self) -> Progress {
        self.state().progress
    }

    pub fn has_advanced(&self) -> bool {
        self.state().advanced
    }

    pub fn outcome(&self) -> Result<(), SweepError> {
        let mut state = self.state();
        let unfinished = (state.outstanding > 0).then_some(SweepError::Interrupted);
        state.failure.take().or(unfinished).map_or(Ok(()), Err)
    }
}

impl State {
    fn credit(&mut self, cost: f64) {
        self.progress.cost_done += cost;
        self.advanced |= cost > 0.0;
    }

    fn recorded(&mut self, items: u64) {
        self.outstanding -= items;
        self.advanced = true;
    }

    /// `credited` rows of the run's history count as progress already.
    fn follow_up(&mut self, journal: &Journal, piece: &Piece, credited: usize, job: Option<Job>) {
        let (run, cost) = (piece.run, Cost::of(journal.sweep(), piece.run));
        let gaps = journal.unscanned(run, piece.points.clone());
        let missing: usize = gaps.iter().map(ExactSizeIterator::len).sum();
        let found = piece.points.len() - missing;
        self.progress.runs_done += 1;
        self.progress.points_done += found as u64;
        self.progress.skip(cost.row * cost.rows.saturating_sub(credited) as f64 + cost.scan(found));
        self.outstanding += missing as u64;
        for points in gaps {
            self.scans.push(Stretch { run, points, point_cost: cost.point, job: job.clone() });
        }
        if piece.is_first() && journal.sweep().populations() > 0 && !journal.has_populations(run) {
            self.populations.push_back(run);
            self.outstanding += 1;
        }
    }

    fn task(
        &mut self,
        thread: usize,
        batching: &Batching,
        pool: &mut Pool,
        chunker: &Chunker,
    ) -> Option<Task> {
        let (is_worker, pools) = (thread < batching.workers, self.pools(batching));
        let room = if thread < pools { batching.pool } else { 0 };
        self.offered.append(pool.take(pool.len().saturating_sub(room)));

        // A worker leaves final figures to the other threads, unless those fall behind.
        let others_keep_up =
            batching.threads > batching.workers && self.stopped.len() <= pools * batching.pool;
        if !(self.stopped.is_empty() || is_worker && others_keep_up) {
            return Some(Task::End(self.stopped.take(batching.judged)));
        }
        if is_worker {
            // Scans wait, so that they fill whole batches, but only while their fields fit.
            if thread < pools
                && self.scans.fields_held() <= batching.held * batching.optimizers
                && let Some(admitted) = self.refill(batching, pool)
            {
                return Some(Task::Optimize(admitted));
            }
            if !self.scans.is_empty() {
                return Some(Task::Scan(self.scans.take(chunker, batching, self.idle_workers)));
            }
            if !self.stopped.is_empty() {
                return Some(Task::End(self.stopped.take(batching.judged)));
            }
        } else if let Some(pieces) = self.take_for_sampling(batching) {
            return Some(Task::Sample(pieces));
        }
        self.populations.pop_front().map(Task::Populations)
    }

    /// How many workers are to optimise. A device takes no longer for a full pool than for half
    /// of one, so it gets a second pool only when the first is full.
    fn pools(&self, batching: &Batching) -> usize {
        self.optimizing.div_ceil(batching.pool).clamp(batching.devices, batching.optimizers)
    }

    /// Evens out the pools, and gives the pieces that this one is to take in; none if it is empty.
    fn refill(&mut self, batching: &Batching, pool: &mut Pool) -> Option<Vec<usize>> {
        let all_taken = self.waiting.is_empty() && self.offered.is_empty() && self.scans.is_empty();
        if all_taken && self.idle_devices > 0 && pool.len() > 1 {
            self.offered.append(pool.take(pool.len() / 2));
            return Some(Vec::new());
        }
        let share = self.optimizing.div_ceil(self.pools(batching)).min(batching.pool);
        pool.append(self.offered.take(share.saturating_sub(pool.len())));
        let admitted = self.take_waiting(share.saturating_sub(pool.len()));
        (pool.len() + admitted.len() > 0).then_some(admitted)
    }

    /// Pieces to sample ahead for later pools, as far as memory allows. There are none until the
    /// first pools have made progress.
    fn take_for_sampling(&mut self, batching: &Batching) -> Option<Vec<usize>> {
        let ahead = (batching.held - batching.pool).min(batching.pool) * batching.optimizers;
        let wanted = ahead.saturating_sub(self.offered.len() + self.being_sampled);
        let pieces = self.take_waiting(if self.advanced { wanted.min(SAMPLED_AT_ONCE) } else { 0 });
        self.being_sampled += pieces.len();
        (!pieces.is_empty()).then_some(pieces)
    }

    fn take_waiting(&mut self, count: usize) -> Vec<usize> {
        self.waiting.drain(self.waiting.len().saturating_sub(count)..).rev().collect()
    }
}
