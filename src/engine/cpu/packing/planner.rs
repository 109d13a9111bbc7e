//! Splits a batch into packs, and chooses their layouts by cost and memory.

use super::analysis::{DriftForm, SeriesForm, TINY_LEVELS};
use super::jobs::{Task, share_couplings};
use super::lane_map::{LaneMap, Layout};
use super::open_form::{LARGEST_OPEN_NORM, MOST_DENSE_LEVELS, OpenForm};
use crate::engine::{Capacity, EngineError};
use crate::problem::Complex;

/// Matrices that differ between lanes slow a pack down once they outgrow a core's own cache.
const CACHE_BYTES: usize = 256 << 10;
/// How much longer a round trip takes if it recomputes its segments.
const RECOMPUTATION_COST: f64 = 2.3;
/// That factor for an open job, which recomputes only its costates.
const OPEN_RECOMPUTATION_COST: f64 = 1.2;
/// A call of `replay` should take about this many multiply-adds, so that its overhead vanishes.
const REPLAY_WORK: usize = 1 << 26;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trip {
    OneWay,
    /// Backward and forward, with a record of each step's source or costate.
    Krotov,
    /// Forward and backward, with a record of each step's source and state.
    Gradient,
}

pub struct PackPlan {
    /// Indices into the batch.
    pub jobs: Vec<usize>,
    pub lane_map: LaneMap,
    pub segment_steps: usize,
    pub bytes: u64,
    cost: f64,
}

pub fn pick<'a, T>(batch: &'a [T], plan: &'a PackPlan) -> impl Iterator<Item = &'a T> {
    plan.jobs.iter().map(|&job| &batch[job])
}

/// The results of all packs, in the order of the batch.
pub fn in_order<R>(plans: &[PackPlan], mut run: impl FnMut(&PackPlan) -> Vec<R>) -> Vec<R> {
    let mut results: Vec<Option<R>> =
        plans.iter().flat_map(|plan| &plan.jobs).map(|_| None).collect();
    for plan in plans {
        for (&job, result) in plan.jobs.iter().zip(run(plan)) {
            results[job] = Some(result);
        }
    }
    results.into_iter().flatten().collect()
}

#[derive(Clone, Copy)]
pub struct Planner {
    pub width: usize,
    pub scalar_bytes: usize,
    pub memory: u64,
    /// Overrides the choice by cost, to show that it changes no result.
    pub forced: Option<Layout>,
}

impl Planner {
    pub fn capacity(&self, task: &Task) -> Result<Capacity, EngineError> {
        let batch = vec![task.clone(); self.width];
        let runs = self.plan(&batch, Trip::Krotov)?[0].jobs.len();
        self.plan_alone(&batch, 0, Trip::Gradient)?;
        let (problem, target) = (&task.problem, task.problem.target());
        // A closed run may have jumps of rate 0, which its scan then switches on.
        let may_open = task.open.is_some() || !problem.nominal.system.operators.jumps.is_empty();
        let vectors =
            if may_open { 2 * problem.levels() * target.densities() } else { target.states() };
        let work = task.steps() * vectors * (task.analysis().entries + 64) * 4;
        Ok(Capacity {
            runs,
            points: (REPLAY_WORK / work).clamp(1, 4096).next_multiple_of(self.width),
        })
    }

    pub fn plan(&self, tasks: &[Task], trip: Trip) -> Result<Vec<PackPlan>, EngineError> {
        let mut families: Vec<Vec<usize>> = Vec::new();
        for (job, task) in tasks.iter().enumerate() {
            match families.iter_mut().find(|family| tasks[family[0]].can_share_pack_with(task)) {
                Some(family) => family.push(job),
                None => families.push(vec![job]),
            }
        }
        let mut plans = Vec::new();
        for mut family in families {
            family.sort_by_key(|&job| std::cmp::Reverse(tasks[job].steps()));
            for group in family.chunks(self.width) {
                plans.extend(self.plan_group(tasks, group, trip)?);
            }
        }
        Ok(plans)
    }

    /// All of a group in one pack, or each of its jobs alone.
    fn plan_group(
        &self,
        tasks: &[Task],
        group: &[usize],
        trip: Trip,
    ) -> Result<Vec<PackPlan>, EngineError> {
        let alone = group.iter().map(|&job| self.plan_alone(tasks, job, trip));
        let alone = alone.collect::<Result<Vec<_>, _>>()?;
        let together = self.plan_pack(tasks, group, Layout::Jobs, trip);
        let is_better = match self.forced {
            Some(layout) => layout == Layout::Jobs,
            None => together.cost < alone.iter().map(|plan| plan.cost).sum(),
        };
        Ok(if is_better && together.bytes <= self.memory { vec![together] } else { alone })
    }

    fn plan_alone(&self, tasks: &[Task], job: usize, trip: Trip) -> Result<PackPlan, EngineError> {
        if let Some(OpenForm { norm, .. }) = tasks[job].open.filter(|o| o.norm > LARGEST_OPEN_NORM)
        {
            return Err(EngineError::Unsupported(format!(
                "the rates and energies of this open system change it by {norm:.1e} in one time \
                 step, and above {MOST_DENSE_LEVELS} levels at most {LARGEST_OPEN_NORM} is possible; \
                 take more steps, or the scheme \"split\" with a diagonal drift and jumps between \
                 levels, which allows any rate"
            )));
        }
        let layouts =
            self.forced.map_or(vec![Layout::Trajectories, Layout::Levels], |layout| vec![layout]);
        let plans = layouts.into_iter().map(|layout| self.plan_pack(tasks, &[job], layout, trip));
        let (fitting, too_large): (Vec<_>, Vec<_>) =
            plans.partition(|plan| plan.bytes <= self.memory);
        fitting.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).ok_or_else(|| {
            let needed = too_large.iter().map(|plan| plan.bytes).min().unwrap_or(0);
            EngineError::OverBudget(format!(
                "one run needs {} KiB for its states and operators, but each thread has only \
                 {} KiB",
                needed.div_ceil(1024),
                self.memory / 1024
            ))
        })
    }

    /// The cost and the memory of these jobs in one pack. The first job must be the longest.
    fn plan_pack(&self, tasks: &[Task], jobs: &[usize], layout: Layout, trip: Trip) -> PackPlan {
        let task = &tasks[jobs[0]];
        let lane_map = LaneMap {
            layout,
            width: self.width,
            jobs: jobs.len(),
            trajectories: task.trajectories(),
        };
        let (steps, levels) = (task.steps(), task.problem.levels());
        let mut analyses = jobs.iter().flat_map(|&job| tasks[job].analyses());
        let one_system = analyses.all(|analysis| std::sync::Arc::ptr_eq(analysis, task.analysis()));
        let one_sum = share_couplings(jobs.iter().map(|&job| &tasks[job]), layout);
        let size = self.sizes(task, &lane_map, one_system, one_sum);
        if let Some(form) = task.open {
            return self.plan_open_pack(task, form, jobs, lane_map, trip, size.operators);
        }

        // The cost counts a state's rows, plus a fixed part for each step. With levels across the
        // lanes, a row takes longer because it waits for its sums.
        let mut cost = match layout {
            Layout::Levels if levels <= TINY_LEVELS => levels as f64 + 2.0,
            Layout::Levels => 1.3 * levels.div_ceil(self.width) as f64 + 2.0,
            _ if size.hot_per_lane > CACHE_BYTES => 2.0 * levels as f64,
            _ => levels as f64 + 1.0,
        } * (lane_map.slots() * steps) as f64;

        let bytes_with = |segment: usize| {
            let record = match trip {
                Trip::Gradient => size.states + size.kept_state,
                _ => size.states.max(size.kept_state),
            };
            (size.fixed + record * segment + 2 * size.states * steps.div_ceil(segment)) as u64
        };
        let (segment_steps, bytes) = match trip {
            Trip::OneWay => (steps, size.fixed as u64),
            _ if bytes_with(steps) <= self.memory => (steps, bytes_with(steps)),
            _ => {
                cost *= RECOMPUTATION_COST;
                let segment = (2 * steps).isqrt();
                (segment, bytes_with(segment))
            }
        };
        PackPlan { jobs: jobs.to_vec(), lane_map, segment_steps, bytes, cost }
    }

    /// `operators` are the bytes that the closed kernels take for as many lanes.
    fn plan_open_pack(
        &self,
        task: &Task,
        form: OpenForm,
        jobs: &[usize],
        lane_map: LaneMap,
        trip: Trip,
        operators: usize,
    ) -> PackPlan {
        let (problem, steps, slots) = (&task.problem, task.steps(), lane_map.slots());
        let (levels, vector) = (problem.levels(), self.width * self.scalar_bytes);
        let is_across = lane_map.layout == Layout::Levels;
        let blocks = if is_across { levels.div_ceil(self.width) } else { levels };
        let matrix = blocks * levels * vector;
        let columns = if form.has_real_kick { blocks.next_multiple_of(2) } else { blocks };
        let effort = match (is_across, matrix > CACHE_BYTES) {
            (true, _) => 1.2 * columns as f64 + 0.5,
            (false, is_beyond_cache) => columns as f64 * if is_beyond_cache { 1.5 } else { 1.0 },
        };
        let mut cost = effort * (slots * steps) as f64;

        let (controls, dense) = (problem.controls.len(), levels * levels * size_of::<Complex>());
        let tiled = (levels * levels).min(4 * task.analysis().entries + levels) * 2 * vector;
        let series = if form.has_closed_form { 0 } else { 1 };
        let observables = (1 + problem.constraint.terms().len().max(1)) * levels;
        let spread =
            if form.has_closed_form && problem.constraint.terms().is_empty() { 1 } else { levels };
        let of_members = 12 * matrix
            + 4 * series * ((controls + 2) * tiled + form.jumps * dense)
            + (8 * form.feeds + observables * spread) * 2 * vector
            + series * lane_map.lanes() * (2 + form.jumps) * 4 * dense;
        // In f32 a state has its remainders beside it.
        let states = slots * matrix * (size_of::<f64>() / self.scalar_bytes);
        let fixed = slots.min(task.members().len()) * (of_members + operators)
            + (12 + 2 * controls) * matrix
            + 6 * states
            + 3 * jobs.len() * task.trajectories() * dense;
        let bytes_with = |segment: usize| {
            (fixed + slots * matrix * segment + states * steps.div_ceil(segment)) as u64
        };
        let (segment_steps, bytes) = match trip {
            Trip::OneWay => (steps, fixed as u64),
            _ if bytes_with(steps) <= self.memory => (steps, bytes_with(steps)),
            _ => {
                cost *= OPEN_RECOMPUTATION_COST;
                (steps.isqrt(), bytes_with(steps.isqrt()))
            }
        };
        PackPlan { jobs: jobs.to_vec(), lane_map, segment_steps, bytes, cost }
    }

    fn sizes(&self, task: &Task, lane_map: &LaneMap, one_system: bool, one_sum: bool) -> Sizes {
        let (analysis, levels) = (task.analysis(), task.problem.levels());
        let (number, lanes) = (2 * self.scalar_bytes, lane_map.lanes());
        // Each group of levels or modes may end in a partly filled row.
        let groups = analysis.grading.as_ref().map_or(3, |grading| grading.sectors().max(3));
        let vector = |length: usize| {
            number * if lanes == 1 { length + groups * self.width } else { length * lanes }
        };
        let state = vector(levels);
        let kept_state = match (&analysis.grading, &analysis.modes) {
            (Some(grading), Some(modes)) => {
                vector(grading.sectors() * modes.pairs.len())
                    + usize::from(analysis.has_bloch_siegert) * state
            }
            _ => state,
        };
        // Lanes share one tiling, which covers the entries of all of them.
        let entries = task.analyses().iter().map(|analysis| analysis.entries).sum::<usize>();
        let tiled = (levels * levels).min(4 * entries + levels) * number;
        let dense = levels * levels * number;
        let (mut kick, mut hot_per_lane) = match &analysis.modes {
            Some(modes) if one_system => (2 * modes.basis.len() * number, 0),
            Some(modes) => {
                (2 * modes.basis.len() * number * lanes, modes.basis.len() * number * lanes)
            }
            None if one_system && analysis.series == SeriesForm::OneControl => (tiled, 0),
            None if one_sum && analysis.series == SeriesForm::Summed => {
                ((2 * task.problem.controls.len() + 5) * tiled, 0)
            }
            None => ((2 * task.problem.controls.len() + 5) * tiled * lanes, tiled * lanes),
        };
        let mut drift = 12 * state;
        match analysis.drift {
            DriftForm::Dense => {
                drift += 4 * dense * lanes;
                hot_per_lane += dense * lanes;
            }
            DriftForm::Series => kick += 5 * tiled * lanes,
            DriftForm::Diagonal | DriftForm::InKick => {}
        }
        let terms = task.problem.constraint.terms().len() * dense;
        let drifts = lane_map.slots().min(task.members().len());
        let kicks = drifts.min(task.analyses().len());
        let (states, kept_state) = (state * lane_map.slots(), kept_state * lane_map.slots());
        let fixed = kicks * kick + terms + drifts * drift + 10 * states + 2 * kept_state;
        Sizes { fixed, operators: kick + drift, states, kept_state, hot_per_lane }
    }
}

/// Upper estimates, in bytes.
struct Sizes {
    fixed: usize,
    /// The part of `fixed` that one member's operators take.
    operators: usize,
    /// One state in each slot.
    states: usize,
    /// One state in each slot, in the form that the kick keeps for a later pass.
    kept_state: usize,
    /// The operators that every step reads and that hold a value for each lane.
    hot_per_lane: usize,
}
