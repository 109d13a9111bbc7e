//! The exponentials of 𝓛 alone: B of equation (25) and B² under `split`, in the closed form (29) or
//! as a series, and the correction that f32 needs.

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
    /// The map minus the identity, whose result is added to the state.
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

    /// `room.transposed` must hold the state's transpose already.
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
    // An entry that decays within a step needs no correction, since its errors cannot add up.
    let lost = |factor: Complex| match factor + 1.0 {
        whole if whole.norm() < 0.5 => Complex::ZERO,
        whole => lost_in_f32(factor) / whole,
    };
    Entrywise { factors: increment.factors.map(lost), feeds: Default::default() }
}

/// What the rounding of an exponent's energies loses in a correction period. A stiff step is taken
/// in f64 and loses nothing.
pub fn lost_by_series(exponent: &Lindbladian) -> Entrywise {
    let is_rounded = exponent.norm() <= stiff_norm(exponent.couplings.nrows());
    let lost = |factor: Complex| Complex::new(0.0, lost_in_f32(factor).im * f64::from(is_rounded));
    Entrywise { factors: exponent.entrywise.factors.map(lost), feeds: Default::default() }
}
