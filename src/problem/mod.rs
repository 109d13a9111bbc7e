//! Plain, already validated descriptions of a control problem, in atomic units. No I/O.

mod band;
mod best_angles;
mod cache;
mod constraint;
mod control;
mod density;
mod field;
pub mod frame;
mod free_phases;
mod layout;
mod member;
mod numbers;
mod profile;
mod settings;
mod system;
mod target;
mod time;

use std::sync::Arc;

pub use band::Band;
pub use cache::PerOperators;
pub use constraint::{Constraint, RunningObservable, Term};
pub use control::{Control, Update, clip, within_amplitude};
pub use density::{flattened, unflattened};
pub use field::Field;
pub use free_phases::{best_phases, calibrated, fix_phases};
pub use layout::{FieldLayout, Quadratures, UserField};
pub use member::Member;
pub use numbers::{Complex, Matrix, Vector};
pub use profile::Profile;
pub use settings::{FrameSettings, LambdaA, Method, Settings};
pub use system::{Jump, Operators, System};
pub use target::{Functional, Goal, Target};
pub use time::{Scheme, TimeGrid, round_steps_up};

/// All that an engine needs to know of one run, besides its current field.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The run's own system and target, before an ensemble or a scan varies them. All members
    /// and scan points have its numbers of levels, controls and states, and its λ_0.
    pub nominal: Member,
    /// The ensemble that shares the field; just `nominal` where there is none.
    pub members: Vec<Member>,
    /// A name for each level.
    pub labels: Arc<[String]>,
    pub time: TimeGrid,
    /// One for each operator H_l.
    pub controls: Vec<Control>,
    pub layout: Arc<FieldLayout>,
    pub constraint: Constraint,
    pub update: Update,
}

impl Problem {
    pub fn levels(&self) -> usize {
        self.nominal.system.levels()
    }

    /// The nominal target.
    pub fn target(&self) -> &Target {
        &self.nominal.target
    }

    /// If one member is open, all are propagated as density matrices.
    pub fn is_open(&self) -> bool {
        self.members.iter().any(Member::is_open)
    }

    /// The number of state vectors or density matrices that one pass propagates.
    pub fn trajectories(&self) -> usize {
        let target = self.target();
        self.members.len() * if self.is_open() { target.densities() } else { target.states() }
    }

    /// Changes the nominal member and all others alike.
    pub fn change_members(&mut self, change: impl FnMut(&mut Member)) {
        self.members.iter_mut().chain([&mut self.nominal]).for_each(change);
    }

    /// χ_k(T) of all members, from their final states; both by member and then by state.
    pub fn final_costates(&self, states: &[Vector]) -> Vec<Vector> {
        let members = calibrated(&self.members, states);
        if self.is_open() {
            let costates = members.iter().flat_map(|member| member.target.density_costates());
            return costates.map(|costate| flattened(&costate)).collect();
        }
        let members = members.iter().zip(states.chunks(self.target().states()));
        members.flat_map(|(member, states)| member.target.costates(states)).collect()
    }

    /// J_b under `lambda_b`, from the time averages that a pass reports.
    pub fn running_cost(&self, lambda_b: f64, i_p: f64, forbidden_mean: f64) -> f64 {
        if lambda_b == 0.0 {
            return 0.0;
        }
        let average = if self.constraint.penalises_forbidden { forbidden_mean } else { i_p };
        lambda_b * self.time.duration * self.target().states() as f64 * average
    }
}

/// One point of the grid: a problem, where to start, and how to optimise it.
#[derive(Clone, Debug)]
pub struct Run {
    pub problem: Arc<Problem>,
    pub guess: Arc<Field>,
    pub settings: Settings,
}
