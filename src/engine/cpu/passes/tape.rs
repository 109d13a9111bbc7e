//! The records that forward and backward passes leave for each other.

use crate::engine::cpu::simd::lanes::{Lanes, Row};

/// How many steps ahead records are fetched into the cache. They are read too seldom for the
/// processor to foresee it.
pub const PREFETCH_STEPS: usize = 2;

/// A record for each step and slot of one segment.
///
/// For Krotov's method it holds the source P φ after a forward pass and the costate after a
/// backward pass: each pass overwrites what it has just read, which halves both the memory and
/// its traffic. For a gradient it holds the source, and at its end the state.
pub struct Tape<V> {
    rows: Vec<Row<V>>,
    record_rows: usize,
    state_rows: usize,
    slots: usize,
    /// The first step of the segment that is on the tape.
    pub first_step: usize,
    /// Whether any job has a running cost, so that sources must be kept.
    pub wants_sources: bool,
}

impl<V: Lanes> Tape<V> {
    /// Each record has `own_rows` for a source or a costate, and `state_rows` for a state.
    pub fn new(
        token: V::Token,
        steps: usize,
        slots: usize,
        own_rows: usize,
        state_rows: usize,
    ) -> Self {
        let record_rows = own_rows + state_rows;
        let rows = vec![Row::zero(token); steps * slots * record_rows];
        Self { rows, record_rows, state_rows, slots, first_step: 0, wants_sources: false }
    }

    /// For a pass that keeps nothing.
    pub fn blank(token: V::Token) -> Self {
        Self::new(token, 0, 0, 0, 0)
    }

    /// The part of a record that holds the state; empty unless the tape is for a gradient.
    #[inline(always)]
    pub fn kept_state(&mut self, step: usize, slot: usize) -> &mut [Row<V>] {
        if self.state_rows == 0 {
            return &mut [];
        }
        let start = self.record_rows - self.state_rows;
        &mut self.record(step, slot)[start..]
    }

    /// Starts to fetch a third of a record, if that is on the tape. A whole one at once would be
    /// more than the processor can have under way.
    #[inline(always)]
    pub fn prefetch(&self, step: usize, slot: usize, third: usize) {
        if self.rows.is_empty() {
            return;
        }
        let index = step.wrapping_sub(self.first_step).wrapping_mul(self.slots).wrapping_add(slot);
        let count = self.record_rows.div_ceil(3);
        let start = index.wrapping_mul(self.record_rows).wrapping_add(third * count);
        for row in self.rows.get(start..start.wrapping_add(count)).unwrap_or_default() {
            prefetch(&row.re);
            if size_of::<V>() >= CACHE_LINE {
                prefetch(&row.im);
            }
        }
    }

    #[inline(always)]
    pub fn record(&mut self, step: usize, slot: usize) -> &mut [Row<V>] {
        let index = (step - self.first_step) * self.slots + slot;
        &mut self.rows[index * self.record_rows..][..self.record_rows]
    }
}

const CACHE_LINE: usize = 64;

#[inline(always)]
fn prefetch<V: Lanes>(vector: &V) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        fearless_simd::kernel!(
            #[inline(always)]
            fn hint(_token: Sse2, address: *const i8) {
                _mm_prefetch::<_MM_HINT_T0>(address);
            }
        );
        if let Some(token) = fearless_simd::Simd::level(vector.token()).as_sse2() {
            hint(token, std::ptr::from_ref(vector).cast());
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = vector;
}
