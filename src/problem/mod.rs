//! Plain, already validated descriptions of a control problem, in atomic units. No I/O.

mod constraint;
mod field;
mod settings;
mod system;
mod target;
mod time;

use std::sync::Arc;

pub use constraint::{Constraint, Term};
pub use field::{Control, Field, Update};
pub use settings::{LambdaA, Method, Settings};
pub use system::{Conditions, System};
pub use target::{Functional, Goal, Target};
pub use time::{Scheme, TimeGrid};

pub type Complex = num_complex::Complex64;
pub type Matrix = nalgebra::DMatrix<Complex>;
pub type Vector = nalgebra::DVector<Complex>;

/// All that an engine needs to know of one run, besides its current field.
#[derive(Clone, Debug)]
pub struct Problem {
    /// Runs with equal matrices share one `Arc`, which lets engines analyse them once.
    pub system: Arc<System>,
    /// The run's own conditions, from which scan points start.
    pub conditions: Conditions,
    /// The ensemble that shares the field; just `conditions` where there is none.
    pub members: Vec<Conditions>,
    pub time: TimeGrid,
    /// One for each of `system.controls`.
    pub controls: Vec<Control>,
    pub target: Arc<Target>,
    pub constraint: Constraint,
    pub update: Update,
}

impl Problem {
    /// The number of states that one pass propagates: members × states.
    pub fn trajectories(&self) -> usize {
        self.members.len() * self.target.states()
    }

    /// J_b under `lambda_b`, from the time averages that a pass reports.
    pub fn running_cost(&self, lambda_b: f64, i_p: f64, forbidden_mean: f64) -> f64 {
        if lambda_b == 0.0 {
            return 0.0;
        }
        let average = if self.counts_forbidden() { forbidden_mean } else { i_p };
        lambda_b * self.time.duration * self.target.states() as f64 * average
    }

    /// Whether P projects on the forbidden levels rather than on the allowed ones.
    pub fn counts_forbidden(&self) -> bool {
        self.constraint.terms.is_empty() && self.constraint.lambda_b * self.target.lambda_0 < 0.0
    }

    /// The diagonal of P, for a constraint without terms.
    pub fn projector(&self) -> Vec<bool> {
        let counts_forbidden = self.counts_forbidden();
        let levels = self.constraint.forbidden.iter();
        levels.map(|&forbidden| forbidden == counts_forbidden).collect()
    }
}

/// One point of the grid: a problem, where to start, and how to optimise it.
#[derive(Clone, Debug)]
pub struct Run {
    pub problem: Arc<Problem>,
    pub guess: Arc<Field>,
    pub settings: Settings,
}
