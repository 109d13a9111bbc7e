//! Runs that are being optimised.

use crate::engine::Identity;
use crate::optimize::Optimization;
use crate::sweep::shares::Piece;

/// What the scheduler keeps beside an optimisation.
pub struct Ticket {
    pub piece: Piece,
    pub engines: Vec<Identity>,
    /// How many rows of its history count as progress already.
    pub credited: usize,
}

/// Runs that are optimised together. Their order is kept, which saves the engine a pass.
#[derive(Default)]
pub struct Pool {
    pub runs: Vec<Optimization>,
    pub tickets: Vec<Ticket>,
}

impl Pool {
    pub fn len(&self) -> usize {
        self.runs.len()
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn push(&mut self, run: Optimization, ticket: Ticket) {
        self.runs.push(run);
        self.tickets.push(ticket);
    }

    pub fn append(&mut self, mut other: Self) {
        self.runs.append(&mut other.runs);
        self.tickets.append(&mut other.tickets);
    }

    /// Takes up to `count` runs from the end.
    pub fn take(&mut self, count: usize) -> Self {
        let kept = self.len().saturating_sub(count);
        Self { runs: self.runs.split_off(kept), tickets: self.tickets.split_off(kept) }
    }

    pub fn take_stopped(&mut self) -> Self {
        let mut stopped = self.runs.iter().map(|run| run.status().is_some());
        let tickets = self.tickets.extract_if(.., |_| stopped.next() == Some(true)).collect();
        Self { runs: self.runs.extract_if(.., |run| run.status().is_some()).collect(), tickets }
    }
}
