//! The operators in the exponent of equation (3) or (4) where that is taken by a series, and the
//! share of it that members vary.

use super::lane_drift::{CORRECTION_PERIOD, LaneDrift, Slot};
use crate::engine::cpu::algebra::operator::{Increment, Operator};
use crate::engine::cpu::algebra::tiling::{Entries, Tiling};
use crate::engine::cpu::packing::analysis::SeriesForm;
use crate::engine::cpu::simd::lanes::{Lanes, Row};
use crate::problem::{Complex, Matrix};

/// Which part of a step an exponential takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Whole,
    Controls,
    HalfDrift,
}

impl Part {
    /// For how long the drift acts.
    fn drift_time(self, lane: &LaneDrift) -> f64 {
        match self {
            Self::Whole => lane.dt(),
            Self::Controls => 0.0,
            Self::HalfDrift => 0.5 * lane.dt(),
        }
    }

    pub fn controls(self, lane: &LaneDrift) -> &[Matrix] {
        if self == Self::HalfDrift { &[] } else { &lane.operators().controls }
    }

    /// The drift's share of the exponent, without the factor −i.
    pub fn drift(self, lane_drift: &LaneDrift) -> Matrix {
        lane_drift.shifted_drift().scale(self.drift_time(lane_drift))
    }
}

/// The drift's couplings and the controls on one tiling, so that they add up value by value.
pub struct Generator<V: Lanes> {
    pub part: Part,
    pub form: SeriesForm,
    pub tiling: Tiling,
    /// Whether the operators add up to the same matrix in all lanes. Its entries then lie side by
    /// side in the vectors.
    pub is_shared: bool,
    /// Whether a tiny system couples only neighbouring levels.
    pub is_chain: bool,
    /// The drift's couplings times the time for which they act, and then the adjoint of that.
    pub couplings: [Vec<V>; 2],
    pub control_values: Vec<Vec<V>>,
    pub controls: Vec<Operator<V>>,
    pub control_norms: Vec<V>,
    pub stiff_norm: V,
    /// In f32, what the rounding of the couplings loses in a correction period.
    pub correction: Option<Increment<V>>,
}

/// The drift's diagonal in the exponent, for the members in one slot.
pub struct Energies<V> {
    /// Empty if the drift is no part of the exponent, or if `whole` has it.
    pub diagonal: Vec<Row<V>>,
    /// The couplings and the diagonal as one matrix, and its adjoint. If present, they replace the
    /// generator's `couplings`.
    pub whole: Option<[Vec<V>; 2]>,
    /// A bound on the norm of the drift's share of the exponent, couplings included.
    pub norm: V,
}

impl<V: Lanes> Energies<V> {
    pub fn none(token: V::Token) -> Self {
        Self { diagonal: Vec::new(), whole: None, norm: V::of(token, 0.0) }
    }
}

impl<V: Lanes> Generator<V> {
    pub fn new(token: V::Token, slot: Slot, part: Part) -> Self {
        let (levels, distinct) = (&slot.jobs.levels, slot.distinct_operators());
        let count = part.controls(slot.lane(0)).len();
        let coupling = |lane, row, column| {
            let lane = slot.lane(lane);
            if row == column {
                Complex::ZERO
            } else {
                lane.operators().couplings[(row, column)] * part.drift_time(lane)
            }
        };
        let adjoint = |lane, row, column| coupling(lane, column, row).conj();
        let control = |index: usize, lane, row, column| {
            slot.lane(lane).operators().controls[index][(row, column)]
        };
        let any = |matrix: usize, row, column| match (matrix / distinct, matrix % distinct) {
            (0, lane) => coupling(lane, row, column),
            (1, lane) => adjoint(lane, row, column),
            (index, lane) => control(index - 2, lane, row, column),
        };
        let form = match slot.lane(0).analysis.series {
            SeriesForm::OneControl if count == 0 => SeriesForm::Summed,
            form => form,
        };
        let tiling = match form {
            SeriesForm::Tiny => Tiling::full(levels),
            SeriesForm::OneControl => Tiling::new(levels, levels, 0, &any),
            SeriesForm::Summed => Tiling::new(levels, levels, (count + 2) * distinct, &any),
        };
        let lost = |lane, row, column| {
            let (lane, value) = (slot.lane(lane), coupling(lane, row, column));
            let is_stiff =
                lane.analysis.coupling_norm * part.drift_time(lane) > lane.analysis.stiff_norm;
            if is_stiff { Complex::ZERO } else { lost_phase::<V>(value, part) }
        };
        let is_coupled = part != Part::Controls
            && slot.lanes.iter().any(|lane| lane.analysis.coupling_norm > 0.0);
        let is_shared = form == SeriesForm::Summed && slot.jobs.shares_couplings;
        let values = |entry: Entries| {
            if is_shared { tiling.packed(token, entry) } else { tiling.vectors(token, entry) }
        };
        let is_zero = |row, column| {
            (0..(count + 2) * distinct).all(|matrix| any(matrix, row, column) == Complex::ZERO)
        };
        let size = slot.lane(0).system.levels();
        Self {
            part,
            form,
            is_shared,
            is_chain: form == SeriesForm::Tiny
                && (2..size).all(|row| (0..row - 1).all(|column| is_zero(row, column))),
            couplings: [values(&coupling), values(&adjoint)],
            control_values: (0..count)
                .map(|index| values(&|lane, row, column| control(index, lane, row, column)))
                .collect(),
            controls: (0..count)
                .map(|index| {
                    Operator::new(token, levels, levels, distinct, &|lane, row, column| {
                        control(index, lane, row, column)
                    })
                })
                .collect(),
            control_norms: (0..count)
                .map(|index| V::gather(token, |lane| slot.lane(lane).analysis.control_norms[index]))
                .collect(),
            stiff_norm: V::gather(token, |lane| slot.lane(lane).analysis.stiff_norm),
            correction: (V::SINGLE && is_coupled)
                .then(|| Increment::new(token, levels, slot.distinct(|_| ()), &lost)),
            tiling,
        }
    }

    pub fn energies(&self, token: V::Token, slot: Slot) -> Energies<V> {
        if self.part == Part::Controls {
            return Energies::none(token);
        }
        let entry = |lane: usize, level| {
            slot.lane(lane).energies[level] * self.part.drift_time(slot.lane(lane))
        };
        let norm = V::gather(token, |lane| self.drift_norm(slot.lane(lane)));
        // In f32 a control's diagonal would be rounded away beside the drift's.
        if self.form != SeriesForm::Tiny || V::SINGLE {
            return Energies {
                diagonal: slot.jobs.levels.spread(token, &entry),
                whole: None,
                norm,
            };
        }
        let drifts: Vec<_> =
            slot.lanes.iter().map(|lane_drift| self.part.drift(lane_drift)).collect();
        let whole = [
            self.tiling.vectors(token, &|lane, row, column| drifts[lane][(row, column)]),
            self.tiling.vectors(token, &|lane, row, column| drifts[lane][(column, row)].conj()),
        ];
        Energies { diagonal: Vec::new(), whole: Some(whole), norm }
    }

    fn drift_norm(&self, lane_drift: &LaneDrift) -> f64 {
        let largest =
            lane_drift.energies.iter().fold(0.0, |largest, energy| energy.norm().max(largest));
        (largest + lane_drift.analysis.coupling_norm) * self.part.drift_time(lane_drift)
    }

    /// What the rounding of a level's energy loses in a correction period.
    pub fn lost_energy(&self, lane_drift: &LaneDrift, level: usize) -> Complex {
        // A stiff step is taken in f64, and a decay rate's rounding is too small to matter.
        if self.drift_norm(lane_drift) > lane_drift.analysis.stiff_norm {
            return Complex::ZERO;
        }
        let phase = lane_drift.energies[level].re * self.part.drift_time(lane_drift);
        lost_phase::<V>(phase.into(), self.part)
    }
}

fn lost_phase<V: Lanes>(value: Complex, part: Part) -> Complex {
    let uses = if part == Part::HalfDrift { 2 * CORRECTION_PERIOD } else { CORRECTION_PERIOD };
    -Complex::I * (value - V::rounded(value)) * uses as f64
}
