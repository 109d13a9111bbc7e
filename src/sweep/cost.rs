//! How much work a run is, in steps of one state or of one column of a density matrix.

use crate::input::Sweep;

/// A backward pass, a forward pass and the update, each about as dear as a plain forward pass.
const PASSES_PER_ITERATION: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    /// Of one scan point.
    pub point: f64,
    /// Of one row of the history. That of the guess stands for the final propagation too.
    pub row: f64,
    pub rows: usize,
}

impl Cost {
    pub fn of(sweep: &Sweep, run: usize) -> Self {
        let size = sweep.size(run);
        let point = size.steps as f64 * size.point_columns as f64;
        let member = size.steps as f64 * size.member_columns as f64;
        let row = PASSES_PER_ITERATION * member * size.members as f64;
        Self { point, row, rows: size.iterations + 1 }
    }

    pub fn optimization(&self) -> f64 {
        self.row * self.rows as f64
    }

    pub fn scan(&self, points: usize) -> f64 {
        self.point * points as f64
    }
}

/// Roughly the arithmetic in one unit of cost.
pub fn flop_per_step(sweep: &Sweep) -> f64 {
    let levels = sweep.size(0).levels as f64;
    4.0 * levels * (levels + 8.0)
}
