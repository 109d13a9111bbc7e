//! The angles by which the kick of equation (3) or (22) turns the modes of a control.

use fearless_simd::SimdMask;

use super::lane_drift::Slot;
use crate::engine::cpu::packing::lane_map::{LaneMap, Layout, RowMap};
use crate::engine::cpu::simd::lanes::{Lanes, Row};
use crate::engine::cpu::simd::trigonometry::{self, SMALL_ANGLE, Turn};
use crate::engine::structure::Modes;

/// The modes of one lane of a slot whose kick is a rotation.
pub fn modes_of<'a>(slot: Slot<'a>, lane: usize) -> &'a Modes {
    slot.lane(lane).analysis.modes.as_ref().expect("all lanes of a pack have one form")
}

/// The largest eigenvalue of the control, in size.
pub fn largest_value(modes: &Modes) -> f64 {
    modes.pairs.iter().chain(&modes.singles).fold(0.0, |largest, value| value.abs().max(largest))
}

/// The eigenvalues of a control.
pub struct Spectrum<V: Lanes> {
    token: V::Token,
    /// σ for each row of pairs, then λ for each row of singles.
    pub values: Vec<V>,
    pub pair_rows: usize,
    /// The same values side by side in the lanes, if all lanes share them; else empty.
    values_across: Vec<V>,
    largest: V,
}

/// The sine and cosine of each eigenvalue times the area of one kick.
pub struct Angles<V> {
    turns: Vec<Turn<V>>,
    /// Whether `turns` follows `values_across`.
    across: bool,
}

impl<V: Lanes> Spectrum<V> {
    pub fn new(token: V::Token, slot: Slot) -> Self {
        let (pairs, singles) = (modes_of(slot, 0).pairs.len(), modes_of(slot, 0).singles.len());
        let value = |lane: usize, index: usize| {
            let modes = modes_of(slot, lane);
            if index < pairs { modes.pairs[index] } else { modes.singles[index - pairs] }
        };
        let lane_map = slot.jobs.lane_map;
        let rows = RowMap::new(&lane_map, &[0..pairs, pairs..pairs + singles].map(Vec::from_iter));
        let across = RowMap::new(
            &LaneMap { layout: Layout::Levels, ..lane_map },
            &[(0..pairs + singles).collect()],
        );
        let is_shared = slot.distinct_operators() == 1 && rows.per_row == 1;
        Self {
            token,
            values: rows.spread_real(token, &value),
            pair_rows: pairs.div_ceil(rows.per_row),
            values_across: if is_shared { across.spread_real(token, &value) } else { Vec::new() },
            largest: V::gather(token, |lane| largest_value(modes_of(slot, lane))),
        }
    }

    pub fn new_angles(&self) -> Angles<V> {
        let at_rest = trigonometry::small(V::of(self.token, 0.0));
        Angles { turns: vec![at_rest; self.values.len()], across: false }
    }

    /// Prepares exp(−i `area` H).
    #[inline(always)]
    pub fn set_area(&self, area: V, angles: &mut Angles<V>) {
        // The lanes of a lifetime scan all turn alike, so one sine serves a whole row.
        angles.across = !self.values_across.is_empty()
            && area.simd_eq(V::splat(self.token, area[0])).all_true();
        let values = if angles.across { &self.values_across } else { &self.values };
        let turns = &mut angles.turns[..values.len()];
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
}

impl<V: Lanes> Angles<V> {
    /// The turn of one row of [`Spectrum::values`].
    #[inline(always)]
    pub fn of_row(&self, row: usize) -> Turn<V> {
        if !self.across {
            return self.turns[row];
        }
        let (turn, lane) = (&self.turns[row / V::LEN], row % V::LEN);
        Turn {
            sine: turn.sine.broadcast(lane),
            cosine_less_one: turn.cosine_less_one.broadcast(lane),
        }
    }
}

/// By how much a turn changes a mode: (cos θ − 1) `own` − i sin θ `partner`.
#[inline(always)]
pub fn change<V: Lanes>(turn: Turn<V>, own: Row<V>, partner: Row<V>) -> Row<V> {
    Row {
        re: turn.sine.mul_add(partner.im, turn.cosine_less_one * own.re),
        im: (-turn.sine).mul_add(partner.re, turn.cosine_less_one * own.im),
    }
}

/// One pair's shares of g and q, equations (11) and (12), from its two modes of ξ and of ψ.
#[inline(always)]
pub fn pair_overlaps<V: Lanes>(value: V, costate: [Row<V>; 2], state: [Row<V>; 2]) -> (V, V) {
    (
        value * (costate[0].cross(state[1]) + costate[1].cross(state[0])),
        value * value * (costate[0].dot(state[0]) + costate[1].dot(state[1])),
    )
}
