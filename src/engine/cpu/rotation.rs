//! The kick of a single control, as independent rotations of its modes.

use fearless_simd::SimdMask;

use super::lanes::{Lanes, Row};
use super::layout::Places;
use super::operator::{Operator, Write};
use super::roster::Roster;
use super::trigonometry::{self, SMALL_ANGLE, Turn};
use crate::engine::structure::Modes;

pub struct Rotation<V: Lanes> {
    token: V::Token,
    to_modes: Operator<V>,
    from_modes: Operator<V>,
    /// σ in the rows of the pairs, and λ in the rows of the singles.
    pairs: Vec<V>,
    singles: Vec<V>,
    largest: V,
}

impl<V: Lanes> Rotation<V> {
    /// `modes` has an entry for each lane.
    pub fn new(token: V::Token, roster: &Roster, modes: &[&Modes]) -> Self {
        let (pairs, all) = (modes[0].pairs.len(), modes[0].basis.ncols());
        let sections = [0..pairs, pairs..2 * pairs, 2 * pairs..all].map(Vec::from_iter);
        let places = Places::new(&roster.seating, &sections);
        let (levels, distinct) = (&roster.levels, roster.distinct_systems());
        let values = |of: fn(&Modes) -> &[f64]| {
            let places = Places::new(&roster.seating, &[(0..of(modes[0]).len()).collect()]);
            places.spread_real(token, &|lane, mode| of(modes[lane])[mode])
        };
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
            pairs: values(|modes| &modes.pairs),
            singles: values(|modes| &modes.singles),
            largest: V::gather(token, largest),
        }
    }

    pub fn rows(&self) -> usize {
        2 * self.pairs.len() + self.singles.len()
    }

    #[inline(always)]
    pub fn project(&self, state: &[Row<V>], modes: &mut [Row<V>]) {
        self.to_modes.apply(self.token, state, modes, Write::Replace);
    }

    /// Applies exp(−i `area` H) to a state whose projection is `modes`, and leaves in `modes`
    /// by how much that changed.
    #[inline(always)]
    pub fn kick(&self, area: V, modes: &mut [Row<V>], state: &mut [Row<V>]) {
        if (area.abs() * self.largest).simd_le(V::of(self.token, SMALL_ANGLE)).all_true() {
            self.turn::<true>(area, modes);
        } else {
            self.turn::<false>(area, modes);
        }
        self.from_modes.apply(self.token, modes, state, Write::Add);
    }

    #[inline(always)]
    fn turn<const SMALL: bool>(&self, area: V, modes: &mut [Row<V>]) {
        let (first, rest) = modes.split_at_mut(self.pairs.len());
        let (second, singles) = rest.split_at_mut(self.pairs.len());
        for ((a, b), &value) in first.iter_mut().zip(second).zip(&self.pairs) {
            let turn = turn_by::<V, SMALL>(area * value);
            (*a, *b) = (change(turn, *a, *b), change(turn, *b, *a));
        }
        for (mode, &value) in singles.iter_mut().zip(&self.singles) {
            *mode = change(turn_by::<V, SMALL>(area * value), *mode, *mode);
        }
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
        let pairs = self.pairs.len();
        for (a, &value) in self.pairs.iter().enumerate() {
            let b = a + pairs;
            slopes[a] = value * (costate[a].cross(state[b]) + costate[b].cross(state[a]));
            curvatures[a] = value * value * (costate[a].dot(state[a]) + costate[b].dot(state[b]));
        }
        for (single, &value) in self.singles.iter().enumerate() {
            let row = 2 * pairs + single;
            slopes[pairs + single] = value * costate[row].cross(state[row]);
            curvatures[pairs + single] = value * value * costate[row].dot(state[row]);
        }
        pairs + self.singles.len()
    }
}

#[inline(always)]
fn turn_by<V: Lanes, const SMALL: bool>(angle: V) -> Turn<V> {
    if SMALL { trigonometry::small(angle) } else { trigonometry::any(angle) }
}

/// (cos θ − 1) `own` − i sin θ `partner`
#[inline(always)]
fn change<V: Lanes>(turn: Turn<V>, own: Row<V>, partner: Row<V>) -> Row<V> {
    Row {
        re: turn.sine.mul_add(partner.im, turn.cosine_less_one * own.re),
        im: (-turn.sine).mul_add(partner.re, turn.cosine_less_one * own.im),
    }
}
