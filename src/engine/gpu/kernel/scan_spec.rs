//! A small model written out entry by entry, for the scan kernel.

use serde::Serialize;

/// The invocations of a workgroup.
pub const SCAN_WORKGROUP: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct ScanSpec {
    pub levels: usize,
    pub controls: usize,
    pub split: bool,
    /// Whether the model's values have imaginary parts.
    pub complex: bool,
    pub forbidden: Vec<usize>,
    /// The row and column of each of the drift's entries.
    pub drift: Vec<(usize, usize)>,
    /// Whether the drift stays in registers.
    pub held: bool,
    /// Whether the model's values stay in registers.
    pub model_held: bool,
    /// The size of one model's values, in groups of four.
    pub model_cells: usize,
    /// If each workgroup has one model, how many of them one dispatch can serve. Otherwise each
    /// invocation names its own.
    pub shared_models: Option<usize>,
    /// Where the levels' Bloch-Siegert coefficients are among the model's values.
    pub shifts: Option<usize>,
    /// The highest power of exp(iθ) in any part of a sum.
    pub highest_power: usize,
    /// The number of pairs of modes if their second changes wait in workgroup memory, else 0.
    pub parked: usize,
    pub stages: Vec<Stage>,
    pub series: Option<Series>,
}

/// Rotations whose changes are added to the levels together.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Stage {
    pub rotations: Vec<Rotation>,
    pub levels: Vec<Sum>,
}

/// A pair of modes, or a single one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Rotation {
    pub modes: Vec<Sum>,
    pub strength: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Sum {
    pub target: usize,
    pub parts: Vec<Part>,
}

/// The terms of a sum that take the same power of exp(iθ) in equation (22).
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Part {
    pub power: isize,
    pub terms: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Term {
    /// A level, a mode or a control.
    pub source: usize,
    /// The position of its factor among the model's values.
    pub value: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Series {
    pub couplings: Vec<Coupling>,
}

/// An entry of Σ ε_l H_l on or above the diagonal.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Coupling {
    pub row: usize,
    pub column: usize,
    pub terms: Vec<Term>,
}

impl ScanSpec {
    pub fn table_rows(&self) -> usize {
        self.controls + self.forbidden.len() + 2 * self.drift.len()
    }

    pub fn state_rows(&self) -> usize {
        self.levels + 1
    }
}
