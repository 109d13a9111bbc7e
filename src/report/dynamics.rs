//! Populations over time, by propagating a stored field again.

use std::sync::Arc;

use crate::accuracy::held;
use crate::engine::cpu::Cpu;
use crate::engine::{EngineError, Job};
use crate::problem::{Field, Functional, Goal, Problem, Scheme, Target, TimeGrid};
use crate::spread;

/// Several for each pixel, so that short spikes show.
const MOST_TIMES: usize = 4097;
/// Constant pieces are cut to about so many steps, so that the curves show what happens within.
const FEWEST_STEPS: usize = 512;
/// So many initial states are tried for one that moves this share of its population.
const MOST_STATES: usize = 8;
const NOTABLE_MOTION: f64 = 0.25;
/// A smaller population may be rounding.
pub const EMPTY: f64 = 1e-11;

pub struct Dynamics {
    pub times: Vec<f64>,
    /// By level and then by time; the mean over the ensemble.
    populations: Vec<Vec<f64>>,
}

impl Dynamics {
    /// From the initial state at index `state`.
    pub fn new(job: &Job, state: usize) -> Result<Self, EngineError> {
        let job = refined(job, state);
        let (time, levels) = (job.problem.time, job.problem.levels());
        let nodes = spread::indices(time.steps + 1, MOST_TIMES);
        let values = Cpu::double().populations_at(&job, &nodes)?;
        let of_level = |level| values[level..].iter().step_by(levels).copied().collect();
        let populations = (0..levels).map(of_level).collect();
        Ok(Self { times: nodes.iter().map(|&node| time.node(node)).collect(), populations })
    }

    /// The summed population of `levels` at each time.
    pub fn population(&self, levels: &[usize]) -> Vec<f64> {
        let sum = |index: usize| levels.iter().map(|&level| self.populations[level][index]).sum();
        (0..self.times.len()).map(sum).collect()
    }

    /// The largest share of the population that is not where it began.
    pub fn motion(&self) -> f64 {
        let moved = |at: usize| self.populations.iter().map(|of| (of[0] - of[at]).max(0.0)).sum();
        (0..self.times.len()).map(moved).fold(0.0, f64::max)
    }

    pub fn peak(&self, level: usize) -> f64 {
        self.populations[level].iter().fold(0.0, |peak, &value| value.max(peak))
    }
}

/// The level that holds most of the initial state `state`, and that which holds most of its goal.
pub fn end_levels(problem: &Problem, state: usize) -> Vec<usize> {
    let goal = match &problem.target().goal {
        Goal::States { finals, .. } => finals[state].icamax(),
        Goal::Observable(observable) => observable.diagonal().map(|entry| entry.re).imax(),
    };
    let mut levels = vec![problem.target().initial[state].icamax(), goal];
    levels.dedup();
    levels
}

/// The first initial state that moves much, or else the one that moves most. A gate often leaves
/// some of its states alone, so the first that it should change is tried before them.
pub fn moving_state(job: &Job) -> Result<usize, EngineError> {
    let target = job.problem.target();
    let (states, mut leader) = (target.states(), (0, 0.0));
    let leaving = (0..states).find(|&state| match &target.goal {
        Goal::States { finals, .. } => {
            finals[state].dotc(&target.initial[state]).norm_sqr() < 1.0 - NOTABLE_MOTION
        }
        Goal::Observable(_) => false,
    });
    let others = spread::indices(states, MOST_STATES).into_iter().filter(|&it| Some(it) != leaving);
    for state in leaving.into_iter().chain(others).filter(|_| states > 1) {
        let motion = Dynamics::new(job, state)?.motion();
        if motion > NOTABLE_MOTION {
            return Ok(state);
        }
        if motion > leader.1 + EMPTY {
            leader = (state, motion);
        }
    }
    Ok(leader.0)
}

/// The same dynamics for one state alone, without the running cost, on enough steps.
fn refined(job: &Job, state: usize) -> Job {
    let problem = &*job.problem;
    let is_piecewise = problem.time.scheme == Scheme::Exact;
    let cuts = if is_piecewise { FEWEST_STEPS.div_ceil(problem.time.steps) } else { 1 };
    let cut = |values: &[f64]| held(values, cuts);
    let mut refined = Problem {
        time: TimeGrid { steps: problem.time.steps * cuts, ..problem.time },
        constraint: problem.constraint.without_cost(),
        ..problem.clone()
    };
    refined.change_members(|member| {
        let initial = vec![member.target.initial[state].clone()];
        let goal = Goal::States { finals: initial.clone(), functional: Functional::SquareModulus };
        let mixed = member.target.mixed.get(state).into_iter().cloned().collect();
        member.target =
            Arc::new(Target { mixed, ..Target::new(initial, goal, member.target.lambda_0) });
    });
    refined.controls.iter_mut().for_each(|control| *control = control.resampled(cut));
    let field = Field { controls: job.field.controls.iter().map(|values| cut(values)).collect() };
    Job { problem: Arc::new(refined), field: Arc::new(field), lambda_b: 0.0 }
}
