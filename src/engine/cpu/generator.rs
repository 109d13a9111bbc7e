//! The operators in the exponent of a series, and the share of it that members vary.

use super::analysis::SeriesForm;
use super::lanes::{Lanes, Row};
use super::medium::{CORRECTION_PERIOD, Setting};
use super::operator::{Increment, Operator};
use super::roster::{Roster, Task};
use super::tiling::{Entries, Tiling};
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
    fn drift_time(self, task: &Task) -> f64 {
        match self {
            Self::Whole => task.dt(),
            Self::Controls => 0.0,
            Self::HalfDrift => 0.5 * task.dt(),
        }
    }

    pub fn controls(self, task: &Task) -> &[Matrix] {
        if self == Self::HalfDrift { &[] } else { &task.system().controls }
    }

    /// The drift's share of the exponent, without the factor −i.
    pub fn drift(self, setting: &Setting) -> Matrix {
        setting.shifted_drift().scale(self.drift_time(&setting.task))
    }
}

/// The drift's couplings and the controls on one tiling, so that they add up value by value.
pub struct Generator<V: Lanes> {
    pub part: Part,
    pub form: SeriesForm,
    pub tiling: Tiling,
    /// Whether all lanes have one sum. Its entries then lie side by side in the vectors.
    pub is_shared: bool,
    /// Whether a tiny system couples only neighbouring levels.
    pub is_chain: bool,
    /// Times their time, and then the same for the adjoint.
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
    /// In the place of the generator's couplings, the same with the diagonal.
    pub whole: Option<[Vec<V>; 2]>,
    /// Of the whole drift.
    pub norm: V,
}

impl<V: Lanes> Energies<V> {
    pub fn none(token: V::Token) -> Self {
        Self { diagonal: Vec::new(), whole: None, norm: V::of(token, 0.0) }
    }
}

impl<V: Lanes> Generator<V> {
    pub fn new(token: V::Token, roster: &Roster, part: Part) -> Self {
        let (levels, distinct) = (&roster.levels, roster.distinct_systems());
        let count = part.controls(roster.task(0)).len();
        let coupling = |lane, row, column| {
            let task: &Task = roster.task(lane);
            if row == column {
                Complex::ZERO
            } else {
                task.system().drift[(row, column)] * part.drift_time(task)
            }
        };
        let adjoint = |lane, row, column| coupling(lane, column, row).conj();
        let control = |index: usize, lane, row, column| {
            roster.task(lane).system().controls[index][(row, column)]
        };
        let any = |matrix: usize, row, column| match (matrix / distinct, matrix % distinct) {
            (0, lane) => coupling(lane, row, column),
            (1, lane) => adjoint(lane, row, column),
            (index, lane) => control(index - 2, lane, row, column),
        };
        let form = match roster.task(0).analysis.series {
            SeriesForm::OneControl if count == 0 => SeriesForm::Summed,
            form => form,
        };
        let tiling = match form {
            SeriesForm::Tiny => Tiling::full(levels),
            SeriesForm::OneControl => Tiling::new(levels, levels, 0, &any),
            SeriesForm::Summed => Tiling::new(levels, levels, (count + 2) * distinct, &any),
        };
        let lost = |lane, row, column| {
            let (task, value) = (roster.task(lane), coupling(lane, row, column));
            let is_stiff =
                task.analysis.coupling_norm * part.drift_time(task) > task.analysis.stiff_norm;
            if is_stiff { Complex::ZERO } else { lost_phase::<V>(value, part) }
        };
        let is_coupled = part != Part::Controls
            && roster.tasks.iter().any(|task| task.analysis.coupling_norm > 0.0);
        let is_shared = form == SeriesForm::Summed && roster.shares_couplings;
        let values = |entry: Entries| {
            if is_shared { tiling.packed(token, entry) } else { tiling.vectors(token, entry) }
        };
        let is_zero = |row, column| {
            (0..(count + 2) * distinct).all(|matrix| any(matrix, row, column) == Complex::ZERO)
        };
        let size = roster.task(0).system().levels();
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
                .map(|index| {
                    V::gather(token, |lane| roster.task(lane).analysis.control_norms[index])
                })
                .collect(),
            stiff_norm: V::gather(token, |lane| roster.task(lane).analysis.stiff_norm),
            correction: (V::SINGLE && is_coupled)
                .then(|| Increment::new(token, levels, roster.tasks.len(), &lost)),
            tiling,
        }
    }

    pub fn energies(&self, token: V::Token, roster: &Roster, settings: &[Setting]) -> Energies<V> {
        if self.part == Part::Controls {
            return Energies::none(token);
        }
        let entry = |lane: usize, level| {
            settings[lane].energies[level] * self.part.drift_time(roster.task(lane))
        };
        let norm = V::gather(token, |lane| self.drift_norm(&settings[lane % settings.len()]));
        // In f32 a control's diagonal would be rounded away beside the drift's.
        if self.form != SeriesForm::Tiny || V::SINGLE {
            return Energies { diagonal: roster.levels.spread(token, &entry), whole: None, norm };
        }
        let drifts: Vec<_> = settings.iter().map(|setting| self.part.drift(setting)).collect();
        let whole = [
            self.tiling.vectors(token, &|lane, row, column| drifts[lane][(row, column)]),
            self.tiling.vectors(token, &|lane, row, column| drifts[lane][(column, row)].conj()),
        ];
        Energies { diagonal: Vec::new(), whole: Some(whole), norm }
    }

    fn drift_norm(&self, setting: &Setting) -> f64 {
        let largest =
            setting.energies.iter().fold(0.0, |largest, energy| energy.norm().max(largest));
        (largest + setting.task.analysis.coupling_norm) * self.part.drift_time(&setting.task)
    }

    /// What the rounding of a level's energy loses in a correction period.
    pub fn lost_energy(&self, setting: &Setting, level: usize) -> Complex {
        // A stiff step is taken in f64, and a decay rate's rounding is too small to matter.
        if self.drift_norm(setting) > setting.task.analysis.stiff_norm {
            return Complex::ZERO;
        }
        let phase = setting.energies[level].re * self.part.drift_time(&setting.task);
        lost_phase::<V>(phase.into(), self.part)
    }
}

fn lost_phase<V: Lanes>(value: Complex, part: Part) -> Complex {
    let uses = if part == Part::HalfDrift { 2 * CORRECTION_PERIOD } else { CORRECTION_PERIOD };
    -Complex::I * (value - V::rounded(value)) * uses as f64
}
