//! The structure to which the run kernel is specialised, and what its steps cost.

use serde::Serialize;

use crate::engine::EngineError;
use crate::engine::gpu::dispatch::OVERDRAFT;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{Kick, Model};
use crate::engine::gpu::numbers::series_reaches;
use crate::engine::gpu::sparse::{Pattern, Rows};
use crate::engine::structure::is_real;
use crate::problem::{Problem, Scheme};

/// A tile takes further trajectories until it has this many lanes.
const PREFERRED_LANES: usize = 256;
/// Reals of workgroup memory for each lane: two banks of two amplitudes, and four summands.
const SHARED_PER_LANE: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Shape {
    pub levels: usize,
    pub controls: usize,
    pub states: usize,
    pub members: usize,
    /// Trajectories in a tile.
    pub slots: usize,
    pub tiles: usize,
    /// The lanes that take the first half of a sum over all lanes.
    adders: usize,
    split: bool,
    drift: Option<Rows>,
    terms: Option<Terms>,
    modes: Option<ModeRows>,
    pub series: Option<Series>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
struct Terms {
    count: usize,
    rows: Rows,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
struct ModeRows {
    count: usize,
    /// With the modes' mates.
    lanes: usize,
    real: bool,
    inward: Rows,
    outward: Rows,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Series {
    pub rows: Rows,
    /// Beyond this, squaring a matrix is cheaper.
    most_halvings_by_substeps: u32,
    /// Beyond this, the run has diverged.
    most_halvings: u32,
    most_unrolled_controls: usize,
}

/// Upper bounds on the loop trips of each part of the kernel, counted as Mesa counts them: a
/// loop costs a trip more than it makes, even in a branch that is not taken.
#[derive(Default, Serialize)]
pub struct Cost {
    leg: usize,
    /// Under a series, without its tasks.
    step: usize,
    /// Without its pieces.
    task: usize,
    /// Without its products.
    piece: usize,
    product: usize,
}

impl Shape {
    pub fn new(
        problem: &Problem,
        model: &Model,
        terms: Option<&Pattern>,
        limits: &Limits,
    ) -> Result<Self, EngineError> {
        let (levels, controls) = (problem.levels(), model.controls.len());
        let trajectories = problem.trajectories();
        let most_slots = Self::most_lanes(controls, limits).min(PREFERRED_LANES) / levels;
        let tiles = trajectories.div_ceil(most_slots.max(1));
        let slots = trajectories.div_ceil(tiles);
        let (modes, series) = match &model.kick {
            Kick::Modes(rotations) => {
                let rows = ModeRows {
                    count: rotations.modes.basis.ncols(),
                    lanes: rotations.lanes.len(),
                    real: is_real(&rotations.modes.basis),
                    inward: rotations.inward.rows,
                    outward: rotations.outward.rows,
                };
                (Some(rows), None)
            }
            Kick::Series(pattern) => (None, Some(Series::new(levels, pattern.rows))),
        };
        let shape = Self {
            levels,
            controls,
            states: problem.target().states(),
            members: problem.members.len(),
            slots,
            tiles,
            adders: (slots * levels).isqrt(),
            split: problem.time.scheme == Scheme::Split,
            drift: model.drift.as_ref().map(|pattern| pattern.rows),
            terms: terms
                .map(|terms| Terms { count: problem.constraint.terms().len(), rows: terms.rows }),
            modes,
            series,
        };
        if limits.short_loops && shape.overdraft(limits) > OVERDRAFT {
            return Err(EngineError::Unsupported(format!(
                "one step of {trajectories} trajectories of {levels} levels exceeds this \
                 adapter's limit on loops; use --engine cpu"
            )));
        }
        Ok(shape)
    }

    /// The most lanes of a workgroup, and so the most levels of a model.
    pub fn most_lanes(controls: usize, limits: &Limits) -> usize {
        let subtotals = 4 * limits.lanes.isqrt();
        let reals = limits.shared_bytes / limits.real_bytes();
        let per_lane = reals.saturating_sub(subtotals + 3 * controls + 16);
        limits.lanes.min(per_lane / SHARED_PER_LANE)
    }

    pub fn lanes(&self) -> usize {
        self.slots * self.levels
    }

    /// The amplitudes of all trajectories, with the spare slots of the last tile.
    pub fn amplitudes(&self) -> usize {
        self.tiles * self.lanes()
    }

    /// The complex numbers of a series' scratch space, if it holds no derivatives.
    pub fn scratch(&self) -> usize {
        self.series.map_or(0, |series| (1 + series.rows.width + 2 * self.levels) * self.lanes())
    }

    pub fn cost(&self) -> Cost {
        let drift = self.drift.map_or(0, |rows| rows.trips());
        let terms = self.terms.map_or(0, |terms| terms.count * (terms.rows.trips() + 1) + 1);
        let opening = 1 + drift + terms;
        let mut cost = Cost { leg: 2 * self.tiles + 32, ..Cost::default() };
        if let Some(ModeRows { inward, outward, .. }) = self.modes {
            let kick = 1 + 2 * inward.trips() + outward.trips();
            cost.step = 3 + self.tiles * (opening + kick + 3 * drift);
        }
        if let Some(Series { rows, most_unrolled_controls, .. }) = self.series {
            cost.product = rows.trips() + 1;
            cost.piece = 5;
            let measuring = 1 + self.controls * cost.product;
            cost.step = 4 + self.controls + self.tiles * (opening + measuring);
            let summing =
                if self.controls > most_unrolled_controls { self.controls + 1 } else { 0 };
            let assembling = rows.width * (summing + usize::from(!rows.unrolled));
            cost.task = 3 + assembling + 3 * drift;
        }
        cost
    }

    /// The most trips between two looks at the fuel.
    fn overdraft(&self, limits: &Limits) -> usize {
        let Cost { leg, step, task, piece, product } = self.cost();
        let highest_order = series_reaches(limits.precision).len() + 2;
        leg + step + task + piece + (highest_order * product).max(self.levels)
    }
}

impl Series {
    fn new(levels: usize, rows: Rows) -> Self {
        // The matrix takes a series for each column, and then about as many dense products.
        let substeps = 2 * levels + levels * levels / (rows.width + 4);
        Self {
            rows,
            most_halvings_by_substeps: substeps.ilog2(),
            most_halvings: 60,
            most_unrolled_controls: 8,
        }
    }
}
