//! The records that forward and backward passes leave for each other.

use super::lanes::{Lanes, Row};

/// A record for each step and slot of one segment. It holds the source P φ after a forward
/// pass and the costate after a backward pass: each pass overwrites what it has just read,
/// which halves both the memory and its traffic.
pub struct Tape<V> {
    rows: Vec<Row<V>>,
    record_rows: usize,
    slots: usize,
    /// The first step of the segment that is on the tape.
    pub first_step: usize,
    /// Whether any job has a running cost, so that sources must be kept.
    pub wants_sources: bool,
}

impl<V: Lanes> Tape<V> {
    pub fn new(token: V::Token, steps: usize, slots: usize, record_rows: usize) -> Self {
        let rows = vec![Row::zero(token); steps * slots * record_rows];
        Self { rows, record_rows, slots, first_step: 0, wants_sources: false }
    }

    /// For a pass that keeps nothing.
    pub fn blank(token: V::Token) -> Self {
        Self::new(token, 0, 0, 0)
    }

    #[inline(always)]
    pub fn record(&mut self, step: usize, slot: usize) -> &mut [Row<V>] {
        let index = (step - self.first_step) * self.slots + slot;
        &mut self.rows[index * self.record_rows..][..self.record_rows]
    }
}
