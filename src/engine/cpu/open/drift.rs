//! The exponentials of 𝓛 alone: B and B² under `split`, and the correction that f32 needs.

use std::rc::Rc;

use super::entrywise::{EntrywiseMap, add_change};
use super::room::Room;
use super::series::{OpenSeries, PartialSums, Tangents};
use super::stiff::stiff_norm;
use crate::engine::cpu::simd::lanes::Lanes;
use crate::engine::cpu::step::lane_drift::{CORRECTION_PERIOD, Slot};
use crate::engine::structure::{Entrywise, Lindbladian};
use crate::problem::Complex;

pub enum Drift<V: Lanes> {
    /// Nothing to do, as for B under `exact`.
    Absent,
    /// The map less 1.
    Increment(EntrywiseMap<V>),
    Series(Box<OpenSeries<V>>),
}

/// `change` applied to each lane's value, but only once for neighbours that share theirs.
pub fn map_shared<A, B>(lanes: &[Rc<A>], change: impl Fn(&A) -> B) -> Vec<Rc<B>> {
    let runs = lanes.chunk_by(Rc::ptr_eq);
    runs.flat_map(|run| std::iter::repeat_n(Rc::new(change(&run[0])), run.len())).collect()
}

impl<V: Lanes> Drift<V> {
    /// The map and its adjoint.
    pub fn increments(room: &Room<V>, lanes: &[Rc<Entrywise>]) -> [Self; 2] {
        [lanes, &map_shared(lanes, Entrywise::adjoint)].map(|lanes| {
            let lanes: Vec<_> = lanes.iter().map(|lane| &**lane).collect();
            Self::Increment(EntrywiseMap::new(room.token, &room.storage, &lanes))
        })
    }

    /// The exponential of each lane's exponent, and its adjoint.
    pub fn series(room: &Room<V>, slot: Slot, exponents: &[Rc<Lindbladian>]) -> [Self; 2] {
        [exponents.to_vec(), map_shared(exponents, Lindbladian::adjoint)]
            .map(|exponents| Self::Series(Box::new(OpenSeries::new(room, slot, exponents, 0))))
    }

    /// The room must hold the state's transpose.
    #[inline(never)]
    pub fn apply(&self, room: &mut Room<V>, sums: &mut PartialSums<V>, state: &mut [V]) {
        match self {
            Self::Absent => {}
            Self::Increment(map) => {
                map.apply(&room.storage, state, &room.transposed, &mut sums.product);
                add_change(state, &sums.product, V::of(room.token, 1.0));
            }
            Self::Series(series) => {
                let none = Tangents { matrices: &mut [], controls: &[], lanes: &[] };
                series.apply(room, sums, state, none)
            }
        }
    }
}

fn lost_in_f32(value: Complex) -> Complex {
    let lost = |part: f64| part - f64::from(part as f32);
    Complex::new(lost(value.re), lost(value.im)) * CORRECTION_PERIOD as f64
}

/// What the rounding of the factors of B² − 1 loses in a correction period.
pub fn lost_by_increment(increment: &Entrywise) -> Entrywise {
    // An entry that decays within a step has no memory in which errors could add up.
    let lost = |factor: Complex| match factor + 1.0 {
        whole if whole.norm() < 0.5 => Complex::ZERO,
        whole => lost_in_f32(factor) / whole,
    };
    Entrywise { factors: increment.factors.map(lost), feeds: Default::default() }
}

/// The same for the energies in an exponent. A stiff step is taken in f64 and loses nothing.
pub fn lost_by_series(exponent: &Lindbladian) -> Entrywise {
    let is_rounded = exponent.norm() <= stiff_norm(exponent.couplings.nrows());
    let lost = |factor: Complex| Complex::new(0.0, lost_in_f32(factor).im * f64::from(is_rounded));
    Entrywise { factors: exponent.entrywise.factors.map(lost), feeds: Default::default() }
}
