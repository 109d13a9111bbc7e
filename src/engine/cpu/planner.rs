//! Splits a batch into packs, and chooses their layouts by cost and memory.

use super::analysis::{DriftForm, SeriesForm, TINY_LEVELS};
use super::layout::{Layout, Seating};
use super::roster::{Task, share_couplings};
use crate::engine::{Capacity, EngineError};

/// Operators that differ between lanes are worth their space up to about a core's own cache.
const CACHE_BYTES: usize = 256 << 10;
/// How much longer a round trip takes if it recomputes its segments.
const RECOMPUTATION_COST: f64 = 2.3;
/// A call of `replay` should take about this many multiply-adds, so that its overhead vanishes.
const REPLAY_WORK: usize = 1 << 26;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trip {
    OneWay,
    Round,
}

pub struct PackPlan {
    /// Indices into the batch.
    pub jobs: Vec<usize>,
    pub seating: Seating,
    pub segment_steps: usize,
    pub bytes: u64,
    cost: f64,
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
        let runs = self.plan(&batch, Trip::Round)?[0].jobs.len();
        let work = task.steps() * task.problem.target.states() * (task.analysis.entries + 64) * 4;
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
        let layouts =
            self.forced.map_or(vec![Layout::Trajectories, Layout::Levels], |layout| vec![layout]);
        let plans = layouts.into_iter().map(|layout| self.plan_pack(tasks, &[job], layout, trip));
        let (fitting, too_large): (Vec<_>, Vec<_>) =
            plans.partition(|plan| plan.bytes <= self.memory);
        fitting.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).ok_or_else(|| {
            let needed = too_large.iter().map(|plan| plan.bytes).min().unwrap_or(0);
            EngineError::Unsupported(format!(
                "one run needs {} KiB for its states and operators, but each thread has only \
                 {} KiB; raise --max-memory or lower --threads",
                needed.div_ceil(1024),
                self.memory / 1024
            ))
        })
    }

    /// The first of the jobs is the longest.
    fn plan_pack(&self, tasks: &[Task], jobs: &[usize], layout: Layout, trip: Trip) -> PackPlan {
        let task = &tasks[jobs[0]];
        let seating = Seating {
            layout,
            width: self.width,
            jobs: jobs.len(),
            trajectories: task.trajectories(),
        };
        let (steps, levels) = (task.steps(), task.system().levels());
        let one_system =
            jobs.iter().all(|&job| std::sync::Arc::ptr_eq(&tasks[job].analysis, &task.analysis));
        let one_sum = share_couplings(jobs.iter().map(|&job| &tasks[job]), layout);
        let size = self.sizes(task, &seating, one_system, one_sum);

        // In rows, plus the fixed cost of a step. Across the lanes a row waits more for its sums.
        let mut cost = match layout {
            Layout::Levels if levels <= TINY_LEVELS => levels as f64 + 2.0,
            Layout::Levels => 1.3 * levels.div_ceil(self.width) as f64 + 2.0,
            _ if size.hot_per_lane > CACHE_BYTES => 2.0 * levels as f64,
            _ => levels as f64 + 1.0,
        } * (seating.slots() * steps) as f64;

        let bytes_with = |segment: usize| {
            (size.fixed + size.states * (segment + 2 * steps.div_ceil(segment))) as u64
        };
        let (segment_steps, bytes) = match trip {
            Trip::OneWay => (steps, size.fixed as u64),
            Trip::Round if bytes_with(steps) <= self.memory => (steps, bytes_with(steps)),
            Trip::Round => {
                cost *= RECOMPUTATION_COST;
                let segment = (2 * steps).isqrt();
                (segment, bytes_with(segment))
            }
        };
        PackPlan { jobs: jobs.to_vec(), seating, segment_steps, bytes, cost }
    }

    fn sizes(&self, task: &Task, seating: &Seating, one_system: bool, one_sum: bool) -> Sizes {
        let (analysis, levels) = (&task.analysis, task.system().levels());
        let (number, lanes) = (2 * self.scalar_bytes, seating.lanes());
        // Each of three groups of levels may end in a partly filled row.
        let state = number * if lanes == 1 { levels + 3 * self.width } else { levels * lanes };
        let tiled = (levels * levels).min(4 * analysis.entries + levels) * number;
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
        let mut medium = 12 * state;
        match analysis.drift {
            DriftForm::Dense => {
                medium += 4 * dense * lanes;
                hot_per_lane += dense * lanes;
            }
            DriftForm::Series => kick += 5 * tiled * lanes,
            DriftForm::Diagonal | DriftForm::InKick => {}
        }
        let terms = task.problem.constraint.terms.len() * dense;
        let media = seating.slots().min(task.members().len());
        let states = state * seating.slots();
        Sizes { fixed: kick + terms + media * medium + 12 * states, states, hot_per_lane }
    }
}

/// Upper estimates, in bytes.
struct Sizes {
    fixed: usize,
    /// One state in each slot.
    states: usize,
    /// The operators that every step reads and that hold a value for each lane.
    hot_per_lane: usize,
}
