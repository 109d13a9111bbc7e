//! The factors of a tensor product, and the operators that act on one of them.

use num_complex::Complex64 as Complex;

use super::sparse::{Entry, Sparse};

#[derive(Clone, Debug)]
pub struct Subsystem {
    pub name: String,
    /// At least two.
    pub levels: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LocalOperator {
    Lowering,
    Raising,
    Number,
    PauliX,
    PauliY,
    PauliZ,
    KetBra,
}

pub const LOCAL_OPERATORS: [(&str, LocalOperator); 7] = [
    ("a", LocalOperator::Lowering),
    ("adag", LocalOperator::Raising),
    ("n", LocalOperator::Number),
    ("sx", LocalOperator::PauliX),
    ("sy", LocalOperator::PauliY),
    ("sz", LocalOperator::PauliZ),
    ("ketbra", LocalOperator::KetBra),
];

impl LocalOperator {
    /// How many levels follow the subsystem's name.
    pub fn arguments(self) -> usize {
        if self == Self::KetBra { 2 } else { 0 }
    }

    fn entries(self, levels: usize, arguments: &[usize]) -> Vec<Entry> {
        let (one, i) = (Complex::ONE, Complex::I);
        let root = |level: usize| Complex::from((level as f64).sqrt());
        match self {
            Self::Lowering => (1..levels).map(|level| (level - 1, level, root(level))).collect(),
            Self::Raising => (1..levels).map(|level| (level, level - 1, root(level))).collect(),
            Self::Number => (1..levels).map(|level| (level, level, one * level as f64)).collect(),
            Self::PauliX => vec![(0, 1, one), (1, 0, one)],
            Self::PauliY => vec![(0, 1, -i), (1, 0, i)],
            Self::PauliZ => vec![(0, 0, one), (1, 1, -one)],
            Self::KetBra => vec![(arguments[0], arguments[1], one)],
        }
    }

    /// The operator on one of the subsystems, times the identity on all others. The first
    /// subsystem varies slowest.
    pub fn on(self, subsystem: usize, all: &[Subsystem], arguments: &[usize]) -> Sparse {
        let (before, after) = (levels_of(&all[..subsystem]), levels_of(&all[subsystem + 1..]));
        let levels = all[subsystem].levels;
        let mut entries = Vec::new();
        for (row, column, value) in self.entries(levels, arguments) {
            for (outer, inner) in (0..before * after).map(|other| (other / after, other % after)) {
                let index = |level: usize| (outer * levels + level) * after + inner;
                entries.push((index(row), index(column), value));
            }
        }
        Sparse::new(entries)
    }
}

/// The number of levels of the tensor product.
pub fn levels_of(subsystems: &[Subsystem]) -> usize {
    subsystems.iter().map(|subsystem| subsystem.levels).product()
}
