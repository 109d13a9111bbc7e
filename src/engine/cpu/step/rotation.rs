//! The kick of equation (3) for a single control, as independent rotations of its modes.

use super::angles::{Angles, Spectrum, change, modes_of, pair_overlaps};
use super::lane_drift::Slot;
use crate::engine::cpu::algebra::operator::{Operator, Write};
use crate::engine::cpu::packing::lane_map::RowMap;
use crate::engine::cpu::simd::lanes::{Lanes, Row};

pub struct Rotation<V: Lanes> {
    token: V::Token,
    to_modes: Operator<V>,
    from_modes: Operator<V>,
    pub spectrum: Spectrum<V>,
}

impl<V: Lanes> Rotation<V> {
    pub fn new(token: V::Token, slot: Slot) -> Self {
        let (pairs, all) = (modes_of(slot, 0).pairs.len(), modes_of(slot, 0).basis.ncols());
        let sections = [0..pairs, pairs..2 * pairs, 2 * pairs..all].map(Vec::from_iter);
        let modes = RowMap::new(&slot.jobs.lane_map, &sections);
        let (levels, distinct) = (&slot.jobs.levels, slot.distinct_operators());
        let basis = |lane, level, mode| modes_of(slot, lane).basis[(level, mode)];
        Self {
            token,
            to_modes: Operator::new(token, &modes, levels, distinct, &|lane, mode, level| {
                basis(lane, level, mode).conj()
            }),
            from_modes: Operator::new(token, levels, &modes, distinct, &basis),
            spectrum: Spectrum::new(token, slot),
        }
    }

    /// The rows of a state's projection on the modes.
    pub fn rows(&self) -> usize {
        self.spectrum.pair_rows + self.spectrum.values.len()
    }

    #[inline(always)]
    pub fn project(&self, state: &[Row<V>], modes: &mut [Row<V>]) {
        self.to_modes.apply(self.token, state, modes, Write::Replace);
    }

    /// Turns a state whose projection is `modes`. With `FOLLOW`, the projection turns too.
    #[inline(always)]
    pub fn kick<const FOLLOW: bool>(
        &self,
        angles: &Angles<V>,
        modes: &mut [Row<V>],
        changes: &mut [Row<V>],
        state: &mut [Row<V>],
    ) {
        let (pairs, rows) = (self.spectrum.pair_rows, self.rows());
        let (modes, changes) = (&mut modes[..rows], &mut changes[..rows]);
        for a in 0..pairs {
            let (turn, b) = (angles.of_row(a), pairs + a);
            (changes[a], changes[b]) =
                (change(turn, modes[a], modes[b]), change(turn, modes[b], modes[a]));
        }
        for row in 2 * pairs..rows {
            changes[row] = change(angles.of_row(row - pairs), modes[row], modes[row]);
        }
        if FOLLOW {
            for row in 0..rows {
                modes[row] = modes[row] + changes[row];
            }
        }
        self.from_modes.apply(self.token, changes, state, Write::Add);
    }

    /// Each mode's share of g and q, equations (11) and (12), from the projections of ξ and ψ.
    /// Returns the number of shares.
    #[inline(always)]
    pub fn overlaps(
        &self,
        costate: &[Row<V>],
        state: &[Row<V>],
        slopes: &mut [V],
        curvatures: &mut [V],
    ) -> usize {
        let Spectrum { values, pair_rows: pairs, .. } = &self.spectrum;
        for (a, &value) in values[..*pairs].iter().enumerate() {
            let b = a + pairs;
            (slopes[a], curvatures[a]) =
                pair_overlaps(value, [costate[a], costate[b]], [state[a], state[b]]);
        }
        for (single, &value) in values[*pairs..].iter().enumerate() {
            let row = 2 * pairs + single;
            slopes[pairs + single] = value * costate[row].cross(state[row]);
            curvatures[pairs + single] = value * value * costate[row].dot(state[row]);
        }
        values.len()
    }
}
