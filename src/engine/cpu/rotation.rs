//! The kick of a single control, as independent rotations of its modes.

use fearless_simd::SimdMask;

use super::lanes::{Lanes, Row};
use super::layout::{Layout, Places, Seating};
use super::operator::{Operator, Write};
use super::roster::Roster;
use super::trigonometry::{self, SMALL_ANGLE, Turn};
use crate::engine::structure::Modes;

pub struct Rotation<V: Lanes> {
    token: V::Token,
    to_modes: Operator<V>,
    from_modes: Operator<V>,
    /// σ for each row of pairs, then λ for each row of singles.
    values: Vec<V>,
    pair_rows: usize,
    /// The same values side by side in the lanes, if all lanes share them; else empty.
    values_across: Vec<V>,
    largest: V,
}

/// The rotations of one step, and the room to apply them.
pub struct Turns<V> {
    turns: Vec<Turn<V>>,
    /// Whether `turns` follows `values_across`.
    across: bool,
    changes: Vec<Row<V>>,
}

impl<V: Lanes> Rotation<V> {
    /// `modes` has an entry for each lane.
    pub fn new(token: V::Token, roster: &Roster, modes: &[&Modes]) -> Self {
        let (pairs, all) = (modes[0].pairs.len(), modes[0].basis.ncols());
        let sections = [0..pairs, pairs..2 * pairs, 2 * pairs..all].map(Vec::from_iter);
        let places = Places::new(&roster.seating, &sections);
        let (levels, distinct) = (&roster.levels, roster.distinct_systems());
        let value = |lane: usize, index: usize| {
            if index < pairs {
                modes[lane].pairs[index]
            } else {
                modes[lane].singles[index - pairs]
            }
        };
        let turn_places =
            Places::new(&roster.seating, &[0..pairs, pairs..all - pairs].map(Vec::from_iter));
        let across = Places::new(
            &Seating { layout: Layout::Levels, ..roster.seating },
            &[(0..all - pairs).collect()],
        );
        let is_shared = distinct == 1 && levels.per_row == 1;
        let largest = |lane: usize| {
            let modes = modes[lane % modes.len()];
            modes
                .pairs
                .iter()
                .chain(&modes.singles)
                .fold(0.0, |largest, value| value.abs().max(largest))
        };
        Self {
            token,
            to_modes: Operator::new(token, &places, levels, distinct, &|lane, mode, level| {
                modes[lane].basis[(level, mode)].conj()
            }),
            from_modes: Operator::new(token, levels, &places, distinct, &|lane, level, mode| {
                modes[lane].basis[(level, mode)]
            }),
            values: turn_places.spread_real(token, &value),
            pair_rows: pairs.div_ceil(levels.per_row),
            values_across: if is_shared { across.spread_real(token, &value) } else { Vec::new() },
            largest: V::gather(token, largest),
        }
    }

    pub fn rows(&self) -> usize {
        self.pair_rows + self.values.len()
    }

    pub fn new_turns(&self) -> Turns<V> {
        Turns {
            turns: vec![trigonometry::small(V::of(self.token, 0.0)); self.values.len()],
            across: false,
            changes: vec![Row::zero(self.token); self.rows()],
        }
    }

    #[inline(always)]
    pub fn project(&self, state: &[Row<V>], modes: &mut [Row<V>]) {
        self.to_modes.apply(self.token, state, modes, Write::Replace);
    }

    /// Prepares exp(−i `area` H).
    #[inline(always)]
    pub fn set_area(&self, area: V, turns: &mut Turns<V>) {
        // The lanes of a lifetime scan all turn alike, so one sine serves a whole row.
        turns.across = !self.values_across.is_empty()
            && area.simd_eq(V::splat(self.token, area[0])).all_true();
        let values = if turns.across { &self.values_across } else { &self.values };
        let turns = &mut turns.turns[..values.len()];
        if (area.abs() * self.largest).simd_le(V::of(self.token, SMALL_ANGLE)).all_true() {
            for row in 0..values.len() {
                turns[row] = trigonometry::small(area * values[row]);
            }
        } else {
            for row in 0..values.len() {
                turns[row] = trigonometry::any(area * values[row]);
            }
        }
    }

    /// Turns a state whose projection is `modes`. With `FOLLOW`, the projection turns too.
    #[inline(always)]
    pub fn kick<const FOLLOW: bool>(
        &self,
        turns: &mut Turns<V>,
        modes: &mut [Row<V>],
        state: &mut [Row<V>],
    ) {
        let (pairs, rows) = (self.pair_rows, self.rows());
        let (modes, changes) = (&mut modes[..rows], &mut turns.changes[..rows]);
        let (across, turns) = (turns.across, &turns.turns[..]);
        for a in 0..pairs {
            let (turn, b) = (turn_of(turns, a, across), pairs + a);
            (changes[a], changes[b]) =
                (change(turn, modes[a], modes[b]), change(turn, modes[b], modes[a]));
        }
        for row in 2 * pairs..rows {
            changes[row] = change(turn_of(turns, row - pairs, across), modes[row], modes[row]);
        }
        if FOLLOW {
            for row in 0..rows {
                modes[row] = modes[row] + changes[row];
            }
        }
        self.from_modes.apply(self.token, changes, state, Write::Add);
    }

    /// Each mode's share of Im ⟨ξ|H|ψ⟩ and of Re ⟨Hξ|Hψ⟩, from the projections of ξ and ψ.
    /// Returns the number of shares.
    #[inline(always)]
    pub fn overlaps(
        &self,
        costate: &[Row<V>],
        state: &[Row<V>],
        slopes: &mut [V],
        curvatures: &mut [V],
    ) -> usize {
        let pairs = self.pair_rows;
        for (a, &value) in self.values[..pairs].iter().enumerate() {
            let b = a + pairs;
            slopes[a] = value * (costate[a].cross(state[b]) + costate[b].cross(state[a]));
            curvatures[a] = value * value * (costate[a].dot(state[a]) + costate[b].dot(state[b]));
        }
        for (single, &value) in self.values[pairs..].iter().enumerate() {
            let row = 2 * pairs + single;
            slopes[pairs + single] = value * costate[row].cross(state[row]);
            curvatures[pairs + single] = value * value * costate[row].dot(state[row]);
        }
        self.values.len()
    }
}

#[inline(always)]
fn turn_of<V: Lanes>(turns: &[Turn<V>], index: usize, across: bool) -> Turn<V> {
    if !across {
        return turns[index];
    }
    let (turn, lane) = (&turns[index / V::LEN], index % V::LEN);
    Turn { sine: turn.sine.broadcast(lane), cosine_less_one: turn.cosine_less_one.broadcast(lane) }
}

/// (cos θ − 1) `own` − i sin θ `partner`
#[inline(always)]
fn change<V: Lanes>(turn: Turn<V>, own: Row<V>, partner: Row<V>) -> Row<V> {
    Row {
        re: turn.sine.mul_add(partner.im, turn.cosine_less_one * own.re),
        im: (-turn.sine).mul_add(partner.re, turn.cosine_less_one * own.im),
    }
}
