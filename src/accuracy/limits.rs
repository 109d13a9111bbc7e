//! The range within which a system's figures must lie, whatever the field.
//!
//! The controls are Hermitian, so only the drift changes a state's norm. A figure outside the
//! range comes from rounding, once a step turns phases by so much that no digit is left.

use std::sync::Arc;

use crate::engine::{Precision, Replay, Replayed};
use crate::problem::{Complex, Goal, Matrix, Member, Operators, Problem, Target, Vector};

pub struct Limits {
    survival: [f64; 2],
    /// Of the fidelity's size.
    fidelity: f64,
}

/// What follows from a member's matrices, which many members share.
struct Shared {
    operators: Arc<Operators>,
    target: Arc<Target>,
    /// A bound on the rate at which the drift's couplings change an amplitude's size.
    exchange: f64,
    /// The lowest and the highest squared norm of the initial states, with 1 among them.
    norms: [f64; 2],
    /// A bound on the fidelity of states with a norm of 1.
    fidelity: f64,
}

impl Shared {
    fn of(Member { system, target }: &Member) -> Self {
        let couplings = &system.operators.couplings;
        let norms = |states: &[Vector]| {
            let norms = states.iter().map(Vector::norm_squared);
            [norms.clone().fold(1.0, f64::min), norms.fold(1.0, f64::max)]
        };
        Self {
            operators: system.operators.clone(),
            target: target.clone(),
            exchange: 0.5 * eigenvalue_bound(&(couplings - couplings.adjoint())),
            norms: norms(&target.initial),
            fidelity: match &target.goal {
                Goal::States { finals, .. } => norms(finals)[1],
                Goal::Observable(observable) => eigenvalue_bound(observable),
            },
        }
    }

    fn serves(&self, member: &Member) -> bool {
        Arc::ptr_eq(&self.operators, &member.system.operators)
            && Arc::ptr_eq(&self.target, &member.target)
    }
}

/// From Gershgorin's discs.
fn eigenvalue_bound(matrix: &Matrix) -> f64 {
    let sums = matrix.column_iter().map(|column| column.iter().map(Complex::l1_norm).sum());
    sums.fold(0.0, f64::max)
}

impl Limits {
    fn of_each(members: &[Member], duration: f64) -> impl Iterator<Item = Self> {
        let mut last = None::<Shared>;
        members.iter().map(move |member| {
            last.take_if(|shared| !shared.serves(member));
            let shared = last.get_or_insert_with(|| Shared::of(member));
            let rates = member.system.energies.iter().map(|energy| energy.im);
            let loss = rates.clone().fold(0.0, f64::min) - shared.exchange;
            let gain = rates.fold(0.0, f64::max) + shared.exchange;
            let lowest = shared.norms[0] * (2.0 * loss * duration).exp();
            let highest = shared.norms[1] * (2.0 * gain * duration).exp();
            Self { survival: [lowest, highest], fidelity: shared.fidelity * highest }
        })
    }

    /// Of the means over a problem's members.
    pub fn of_ensemble(problem: &Problem) -> Self {
        let share = (problem.members.len() as f64).recip();
        let mut mean = Self { survival: [0.0; 2], fidelity: 0.0 };
        for limits in Self::of_each(&problem.members, problem.time.duration) {
            mean.survival[0] += share * limits.survival[0];
            mean.survival[1] += share * limits.survival[1];
            mean.fidelity += share * limits.fidelity;
        }
        mean
    }

    /// Whether a figure lies further outside than ordinary rounding takes it.
    pub fn exclude(&self, figures: Replayed, precision: Precision) -> bool {
        let slack = match precision {
            Precision::F64 => 1e-5,
            Precision::F32 => 2e-3,
        };
        let [lowest, highest] = self.survival;
        figures.survival < lowest - slack
            || figures.survival.max(figures.forbidden_mean) > highest * (1.0 + slack)
            || figures.fidelity.abs() > self.fidelity * (1.0 + slack)
    }
}

/// Replaces the figures of each point at which one is impossible by NaN.
pub fn discard_impossible(replay: &Replay, found: &mut [Replayed], precision: Precision) {
    let limits = Limits::of_each(&replay.points, replay.problem.time.duration);
    for (figures, limits) in found.iter_mut().zip(limits) {
        if limits.exclude(*figures, precision) {
            *figures =
                Replayed { fidelity: f64::NAN, survival: f64::NAN, forbidden_mean: f64::NAN };
        }
    }
}
