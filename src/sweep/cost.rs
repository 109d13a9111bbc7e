//! How much work a run is, in steps of one state or of one column of a density matrix.

use crate::input::Sweep;

/// A backward pass, a forward pass and the update, each about as dear as a plain forward pass.
const PASSES_PER_ITERATION: f64 = 3.0;
/// The cost of a step in the rotating frame, relative to one in the lab frame.
const ENVELOPE_STEP: f64 = 1.5;
/// The polish and the final figures of a run in the rotating frame, in rows of the lab frame.
const LAB_ROWS: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    /// The cost of one scan point.
    pub point: f64,
    /// The cost of one row of the history. The guess's row also covers the final propagation.
    pub row: f64,
    pub rows: usize,
}

impl Cost {
    pub fn of(sweep: &Sweep, run: usize) -> Self {
        let size = sweep.size(run);
        let point = size.steps as f64 * size.point_columns as f64;
        let member = size.steps as f64 * size.member_columns as f64;
        let rows = size.iterations + 1;
        let in_frame = |share: f64| (ENVELOPE_STEP * share + LAB_ROWS / rows as f64).min(1.0);
        let share = sweep.frame_share().map_or(1.0, in_frame);
        Self { point, row: PASSES_PER_ITERATION * share * member * size.members as f64, rows }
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
