//! The structure that the runs of a batch share. The run kernel and the lane kernel are specialised
//! to all of it, and here is also what their steps cost.

use serde::Serialize;

use super::open_spec::OpenSpec;
use crate::engine::EngineError;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{
    Graded, Kick, LaneEntries, ModeRows, Model, Pattern, Rows, triangle,
};
use crate::engine::gpu::numbers::series_reaches;
use crate::problem::{Problem, Scheme};

/// The runs of one workgroup of the lane kernel.
pub(super) const LANE_WORKGROUP: usize = 64;
/// The most fuel of one dispatch on a driver that ends all loops after 65,535 trips.
pub const LOOP_FUEL: usize = 30_000;
/// How many trips a kernel may make beyond `LOOP_FUEL` before it next checks its fuel.
pub const OVERDRAFT: usize = 65_000 - LOOP_FUEL;
/// A tile takes further trajectories until it has this many lanes.
const TILE_LANES: usize = 256;
/// GPUs run lanes in sets of 32 or 64, and a set costs the same however few of them work.
const WAVE: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub struct KernelSpec {
    pub levels: usize,
    pub controls: usize,
    pub states: usize,
    pub members: usize,
    /// The trajectories in a *tile*, which are worked on side by side. A run's tiles take turns.
    slots: usize,
    tiles: usize,
    /// Runs in a group.
    pub seats: usize,
    /// The lanes that take the first half of a sum over a tile.
    adders: usize,
    split: bool,
    shifted: bool,
    /// Whether a pair of controls has a bound on its modulus.
    discs: bool,
    /// Whether bounds may depend on time.
    pub profiles: bool,
    /// Whether the tiles differ in their operators, so that a lane must load them for each tile.
    own_operators: bool,
    drift: Option<Rows>,
    terms: Option<Terms>,
    modes: Option<ModeRows>,
    graded: Option<Graded>,
    series: Option<Series>,
    /// Set for the lane kernel.
    pub lane: Option<LaneEntries>,
    /// Set for the open kernel, whose one tile holds all density matrices of a run.
    pub open: Option<OpenSpec>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
struct Terms {
    count: usize,
    rows: Rows,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
struct Series {
    rows: Rows,
    /// With more halvings of the exponent than this, squaring a matrix is cheaper than substeps.
    most_halvings_by_substeps: u32,
    /// With more halvings than this, the run has diverged.
    most_halvings: u32,
    most_unrolled_controls: usize,
}

/// Upper bounds on the loop trips of each part of the kernel, counted as Mesa counts them: a
/// loop costs a trip more than it makes, even in a branch that is not taken.
#[derive(Default, Serialize)]
pub struct Cost {
    segment: usize,
    /// One step. If the kick is a series, this leaves out its tasks.
    step: usize,
    /// One task, which is one exponential of one tile, without its pieces.
    task: usize,
    /// One piece of an exponential, such as a substep, without its matrix products.
    piece: usize,
    product: usize,
}

impl KernelSpec {
    pub fn new(
        problem: &Problem,
        model: &Model,
        terms: Option<&Pattern>,
        limits: &Limits,
    ) -> Result<Self, EngineError> {
        let (levels, controls) = (problem.levels(), problem.controls.len());
        let (modes, graded, series, lane) = match model.kick {
            Kick::Modes(rows, graded) => (Some(rows), graded, None, None),
            Kick::Series(rows, lane) => (None, None, Some(Series::new(levels, rows)), lane),
        };
        let trajectories = problem.trajectories();
        let most_slots = Self::most_lanes(controls, limits).min(TILE_LANES) / levels;
        let tiles = trajectories.div_ceil(if lane.is_some() { 1 } else { most_slots.max(1) });
        let slots = trajectories.div_ceil(tiles);
        let alone = tiles > 1 || lane.is_some();
        let term_count = problem.constraint.terms().len();
        let spec = Self {
            slots,
            tiles,
            seats: if alone { 1 } else { seats(slots * levels, controls, limits) },
            adders: (slots * levels).isqrt(),
            split: problem.time.scheme == Scheme::Split,
            shifted: model.shifted,
            profiles: problem
                .controls
                .iter()
                .flat_map(|control| control.profiles())
                .any(|it| it.is_some()),
            discs: problem.controls.iter().any(|control| control.max_amplitude.is_some()),
            own_operators: tiles > 1 && lane.is_none() && model.sets.len() > 1,
            drift: model.drift.as_ref().map(|pattern| pattern.rows),
            terms: terms.map(|terms| Terms { count: term_count, rows: terms.rows }),
            modes,
            graded,
            series,
            lane,
            ..Self::of_any_kernel(problem)
        };
        if limits.short_loops && spec.overdraft(limits) > OVERDRAFT {
            return Err(EngineError::Unsupported(format!(
                "one step of {trajectories} trajectories of {levels} levels exceeds this \
                 adapter's limit on loops"
            )));
        }
        Ok(spec)
    }

    pub fn open(problem: &Problem, limits: &Limits) -> Self {
        let spec = Self::of_any_kernel(problem);
        let entries = spec.slots * triangle(spec.levels);
        let open = Some(OpenSpec::new(spec.controls, entries, limits));
        Self { open, discs: true, profiles: true, ..spec }
    }

    fn of_any_kernel(problem: &Problem) -> Self {
        Self {
            levels: problem.levels(),
            controls: problem.controls.len(),
            states: problem.target().states(),
            members: problem.members.len(),
            slots: problem.trajectories(),
            tiles: 1,
            seats: 1,
            ..Self::default()
        }
    }

    /// The most lanes of one run, and so the most levels of a model.
    pub fn most_lanes(controls: usize, limits: &Limits) -> usize {
        let fits = |&lanes: &usize| shared_bytes(lanes, 1, controls, limits) <= limits.shared_bytes;
        (1..=limits.lanes).rev().find(fits).unwrap_or(0)
    }

    /// The lanes that work on one run.
    pub fn run_lanes(&self) -> usize {
        match (self.open, self.lane) {
            (Some(open), _) => open.lanes,
            (_, Some(_)) => 1,
            _ => self.slots * self.levels,
        }
    }

    pub fn groups_per_workgroup(&self) -> usize {
        if self.lane.is_some() { LANE_WORKGROUP } else { 1 }
    }

    /// The lanes that a workgroup takes up on a GPU, whether they work or not.
    #[cfg(test)]
    pub fn reserved_lanes(&self) -> usize {
        (self.groups_per_workgroup() * self.seats * self.run_lanes()).next_multiple_of(WAVE)
    }

    /// The complex numbers of one trajectory.
    pub fn entries(&self) -> usize {
        if self.open.is_some() { triangle(self.levels) } else { self.levels }
    }

    /// The complex numbers of all trajectories of a run, with the spare slots of the last tile.
    pub fn amplitudes(&self) -> usize {
        self.tiles * self.slots * self.entries()
    }

    /// The complex numbers in a set of vectors. Density matrices take twice as many, since what
    /// rounding took from them is kept too.
    pub fn set_size(&self) -> usize {
        self.amplitudes() * if self.open.is_some() { 2 } else { 1 }
    }

    /// The complex numbers of a series' scratch space, if it holds no derivatives.
    pub fn scratch(&self) -> usize {
        let rows = self.series.map_or(0, |series| 1 + series.rows.width + 2 * self.levels);
        rows * self.slots * self.levels
    }

    pub fn cost(&self) -> Cost {
        let mut cost = Cost { segment: 2 * self.tiles + 32, ..Cost::default() };
        if self.lane.is_some() {
            return Cost { step: 4 + self.tiles * (2 + 10 * self.controls), piece: 4, ..cost };
        }
        let drift = self.drift.map_or(0, |rows| rows.trips());
        let terms = self.terms.map_or(0, |terms| terms.count * (terms.rows.trips() + 1) + 1);
        let (opening, closing) = (1 + drift + terms, 3 * drift + terms);
        if let Some(ModeRows { inward, outward, .. }) = self.modes {
            let projections = if self.graded.is_some() { 5 } else { 2 };
            let kick = 1 + projections * inward.trips() + 2 * outward.trips();
            cost.step = 3 + self.tiles * (opening + kick + closing);
        }
        if let Some(Series { rows, most_unrolled_controls, .. }) = self.series {
            cost.product = rows.trips() + 1;
            cost.piece = 5;
            let measuring = 1 + self.controls * cost.product;
            cost.step = 8 + self.seats + 3 * self.controls + self.tiles * (opening + measuring);
            let summing =
                if self.controls > most_unrolled_controls { self.controls + 1 } else { 0 };
            let assembling = rows.width * (summing + usize::from(!rows.unrolled));
            cost.task = 3 + assembling + drift + closing;
        }
        cost
    }

    /// The most trips of the run kernel between two looks at the fuel.
    fn overdraft(&self, limits: &Limits) -> usize {
        let Cost { segment, step, task, piece, product } = self.cost();
        let highest_order = series_reaches(limits.precision).len() + 2;
        segment + step + task + piece + highest_order * product + self.levels
    }
}

/// The number of runs with which a workgroup leaves the smallest share of its lanes idle.
fn seats(run_lanes: usize, controls: usize, limits: &Limits) -> usize {
    let most = limits.group_lanes.min(limits.lanes) / run_lanes;
    let fits =
        |&seats: &usize| shared_bytes(run_lanes, seats, controls, limits) <= limits.shared_bytes;
    let idle = |&seats: &usize| {
        let reserved = (seats * run_lanes).next_multiple_of(WAVE);
        100 * (reserved - seats * run_lanes) / reserved
    };
    (1..=most).take_while(fits).min_by_key(idle).unwrap_or(1)
}

/// A bound on the workgroup memory of `lanes.wgsl` and `series.wgsl`.
fn shared_bytes(run_lanes: usize, seats: usize, controls: usize, limits: &Limits) -> usize {
    // Two banks of two amplitudes, and the summands: the populations, and g and q of up to two
    // quadratures.
    let (amplitudes, summands) = (8, if controls == 2 { 6 } else { 4 });
    let run = (amplitudes + summands) * run_lanes + summands * run_lanes.isqrt() + 3 * controls + 1;
    (seats * run + 32) * limits.real_bytes()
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
