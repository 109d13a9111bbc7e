//! What goes into a pass, and what comes out.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::problem::{Field, Member, Problem, Target, Vector, calibrated, fix_phases};

/// One field for all members and states of one problem.
#[derive(Clone, Debug)]
pub struct Job {
    pub problem: Arc<Problem>,
    pub field: Arc<Field>,
    /// The problem's own λ_b, or 0 during the warm start. Only backward passes use it.
    pub lambda_b: f64,
}

#[derive(Clone, Debug)]
pub struct KrotovJob {
    pub job: Job,
    /// One for each control.
    pub lambda_a: Vec<f64>,
}

/// One field to be propagated at several scan points, each in place of the problem's members.
#[derive(Clone, Debug)]
pub struct Replay {
    pub problem: Arc<Problem>,
    pub field: Arc<Field>,
    pub points: Vec<Member>,
}

/// The figures of a forward pass, as means over members and states.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    pub fidelity: f64,
    pub survival: f64,
    pub forbidden_mean: f64,
    /// The largest value at a node of the mean over members and states.
    pub forbidden_peak: f64,
    /// The time average of the allowed population, or of ⟨P(t)⟩ where terms are given.
    pub i_p: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub figures: Figures,
    /// φ(T) with its true global phase, by member and then by state. An open job has its
    /// flattened density matrices here instead, in the order of `Target::initial_densities`.
    pub states: Vec<Vector>,
}

impl Outcome {
    /// Adds the figures that follow from the final states to those summed over time.
    pub fn new(
        members: &[Member],
        states: Vec<Vector>,
        forbidden_mean: f64,
        forbidden_peak: f64,
        i_p: f64,
    ) -> Self {
        let members = calibrated(members, &states);
        let each = members.iter().zip(states.chunks(states.len() / members.len()));
        let mean = |figure: fn(&Target, &[Vector]) -> f64| {
            let figures = each.clone().map(|(member, states)| figure(&member.target, states));
            figures.sum::<f64>() / members.len() as f64
        };
        let (fidelity, survival) = if members.iter().any(Member::is_open) {
            (mean(Target::density_fidelity), mean(Target::density_survival))
        } else {
            let norms = states.iter().map(Vector::norm_squared);
            (mean(Target::fidelity), norms.sum::<f64>() / states.len() as f64)
        };
        Self {
            figures: Figures { fidelity, survival, forbidden_mean, forbidden_peak, i_p },
            states,
        }
    }
}

impl Replay {
    /// Fixes the gate's free phases at the run's best angles, so that no point gets its own.
    pub fn calibrated(mut self, phases: &[f64]) -> Self {
        if !phases.is_empty() {
            let problem = Arc::make_mut(&mut self.problem);
            fix_phases(std::slice::from_mut(&mut problem.nominal), phases);
            fix_phases(&mut problem.members, phases);
            fix_phases(&mut self.points, phases);
        }
        self
    }
}

/// The result of a Krotov iteration.
#[derive(Clone, Debug, PartialEq)]
pub struct Improved {
    /// Within the bounds, and with the old value, to the bit, wherever the shape is 0.
    pub field: Arc<Field>,
    /// dt Σ Δε²/s, of the change that is left after clipping to the bounds.
    pub j_a: f64,
    /// The outcome of the new field, with the same bits as `propagate` gives for it.
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Gradient {
    /// ∂(J_0 + J_b)/∂ε for each control and step, whatever the shape and the bounds.
    pub gradient: Field,
    /// The same bits as `propagate` gives.
    pub outcome: Outcome,
}

/// The figures of one scan point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Replayed {
    pub fidelity: f64,
    pub survival: f64,
    pub forbidden_mean: f64,
}

impl From<Figures> for Replayed {
    fn from(Figures { fidelity, survival, forbidden_mean, .. }: Figures) -> Self {
        Self { fidelity, survival, forbidden_mean }
    }
}
