//! The forward and backward passes over all members of an ensemble: equations (2) and (8) to (17).

use std::sync::Arc;

use super::dynamics::Dynamics;
use super::open::OpenStep;
use super::step::{Eigenbasis, Step};
use crate::engine::{Gradient, Improved, Outcome};
use crate::problem::{Field, Matrix, Member, Problem, RunningObservable, Update};

pub struct Ensemble<'a> {
    problem: &'a Problem,
    members: &'a [Member],
    /// One for each member.
    steps: Vec<Box<dyn Dynamics + 'a>>,
}

/// One member's vectors in step n of the backward pass.
pub struct BackwardStep<'a> {
    pub step: usize,
    pub member: usize,
    /// ψ = B φ_n
    pub psi: Matrix,
    /// The bracket of equation (9), on which A_n† acts to give ξ_n.
    pub bracket: &'a Matrix,
    pub xi: Matrix,
}

impl<'a> Ensemble<'a> {
    pub fn new(problem: &'a Problem, members: &'a [Member], basis: Option<&'a Eigenbasis>) -> Self {
        let is_open = members.iter().any(Member::is_open);
        let step = |member: &'a Member| -> Box<dyn Dynamics + 'a> {
            let closed = Step::new(problem, member, basis);
            if is_open {
                Box::new(OpenStep::new(member, problem.time, closed))
            } else {
                Box::new(closed)
            }
        };
        Self { problem, members, steps: members.iter().map(step).collect() }
    }

    pub fn propagate(&self, field: &Field) -> Outcome {
        self.forward(|step, _, _| values_at(field, step))
    }

    /// Equations (11) to (16), with the modulus and the fluence of equations (32) and (33).
    pub fn iterate(&self, old: &Field, lambda_b: f64, lambda_a: &[f64]) -> Improved {
        let Problem { time, controls, update, .. } = self.problem;
        let mut xi = vec![Vec::new(); time.steps];
        self.backward(old, lambda_b, |at| xi[at.step].push(at.xi));
        let (mut field, mut j_a) = (old.clone(), 0.0);
        let outcome = self.forward(|step, _, psi| {
            let sizes: Vec<f64> =
                controls.iter().zip(lambda_a).map(|(c, lambda)| c.shape[step] / lambda).collect();
            let before = values_at(old, step);
            let mut after = before.clone();
            let moving = || (0..controls.len()).filter(|&l| sizes[l] != 0.0);
            for l in moving() {
                let (s, (g, q)) = (sizes[l], self.g_and_q(l, &xi[step], psi));
                let damping = match update {
                    Update::Implicit => (s * q).max(0.0) * time.dt() / 2.0,
                    Update::Explicit => 0.0,
                };
                let pull = s.abs() * controls[l].fluence_cost;
                let change = (s * g - pull * before[l]) / (1.0 + damping + pull);
                let [low, high] = controls[l].bounds_at(step);
                after[l] = (before[l] + change).clamp(low, high);
            }
            for l in moving() {
                let modulus = after[l].hypot(after.get(l + 1).copied().unwrap_or(0.0));
                let limit = controls[l].max_amplitude.as_ref().map(|limit| limit.at(step));
                if let Some(limit) = limit.filter(|&limit| modulus > limit) {
                    // The factor aims just inside the bound, so that rounding cannot lead outside.
                    let factor = (1.0 - 4.0 * f64::EPSILON) * limit / modulus;
                    after[l..l + 2].iter_mut().for_each(|part| *part *= factor);
                }
                j_a += time.dt() * (after[l] - before[l]).powi(2) / sizes[l];
                field.controls[l][step] = after[l];
            }
            values_at(&field, step)
        });
        Improved { field: Arc::new(field), j_a, outcome }
    }

    /// Equation (17).
    pub fn gradient(&self, field: &Field, lambda_b: f64) -> Gradient {
        let mut controls = vec![vec![0.0; self.problem.time.steps]; field.controls.len()];
        let outcome = self.backward(field, lambda_b, |at| {
            let values = values_at(field, at.step);
            for (l, gradient) in controls.iter_mut().enumerate() {
                let moved = self.steps[at.member].a_derivative(l, &values, &at.psi);
                gradient[at.step] -= 2.0 * at.bracket.dotc(&moved).re / self.members.len() as f64;
            }
        });
        Gradient { gradient: Field { controls }, outcome }
    }

    /// Equations (11) and (12).
    fn g_and_q(&self, control: usize, xi: &[Matrix], psi: &[Matrix]) -> (f64, f64) {
        let (mut g, mut q) = (0.0, 0.0);
        for ((member, xi), psi) in self.steps.iter().zip(xi).zip(psi) {
            let h_psi = member.control(control, psi);
            g += xi.dotc(&h_psi).im;
            q += member.control(control, xi).dotc(&h_psi).re;
        }
        (g / self.members.len() as f64, q / self.members.len() as f64)
    }

    /// Equation (2). `field_at` is given n and each member's φ_n and B φ_n, and returns the field
    /// of step n.
    fn forward(
        &self,
        mut field_at: impl FnMut(usize, &[Matrix], &[Matrix]) -> Vec<f64>,
    ) -> Outcome {
        let time = &self.problem.time;
        let mut phi: Vec<_> = self.steps.iter().map(|member| member.initial()).collect();
        let (mut forbidden_mean, mut forbidden_peak, mut i_p) = (0.0, 0.0_f64, 0.0);
        for node in 0..=time.steps {
            let (forbidden, counted) = self.populations(node, &phi);
            forbidden_mean += time.weight(node) * forbidden;
            i_p += time.weight(node) * counted;
            forbidden_peak = forbidden_peak.max(forbidden);
            if node < time.steps {
                let psi: Vec<_> = self.steps.iter().zip(&phi).map(|(m, phi)| m.b(phi)).collect();
                let field = field_at(node, &phi, &psi);
                phi = self.steps.iter().zip(&psi).map(|(m, psi)| m.a(&field, psi)).collect();
            }
        }
        let states = phi.iter().flat_map(Matrix::column_iter).map(Into::into).collect();
        let steps = time.steps as f64;
        Outcome::new(self.members, states, forbidden_mean / steps, forbidden_peak, i_p / steps)
    }

    /// Equations (9) and (10). Propagates under `field`, then shows `visit` each backward step,
    /// member after member.
    pub fn backward(
        &self,
        field: &Field,
        lambda_b: f64,
        mut visit: impl FnMut(BackwardStep),
    ) -> Outcome {
        let Problem { time, constraint, .. } = self.problem;
        let mut paths = vec![Vec::new(); self.members.len()];
        let outcome = self.forward(|step, phi, _| {
            paths.iter_mut().zip(phi).for_each(|(path, phi)| path.push(phi.clone()));
            values_at(field, step)
        });
        let costates = self.problem.final_costates(&outcome.states);
        let count = costates.len() / self.members.len();
        let ends = outcome.states.chunks(count).zip(costates.chunks(count));
        for (member, (path, (finals, costates))) in paths.into_iter().zip(ends).enumerate() {
            let operators = &self.steps[member];
            let mut chi = Matrix::from_columns(costates);
            let mut next_phi = Matrix::from_columns(finals);
            for (step, phi) in path.into_iter().enumerate().rev() {
                let weight = lambda_b * time.dt() * time.weight(step + 1);
                let source = operators.source(&constraint.penalty, step + 1, &next_phi);
                let bracket = &(chi - source.scale(weight));
                let xi = operators.a_adjoint(&values_at(field, step), bracket);
                chi = operators.b_adjoint(&xi);
                visit(BackwardStep { step, member, psi: operators.b(&phi), bracket, xi });
                next_phi = phi;
            }
        }
        outcome
    }

    /// The forbidden population at a node, and what `i_p` averages; means over all states.
    fn populations(&self, node: usize, phi: &[Matrix]) -> (f64, f64) {
        let constraint = &self.problem.constraint;
        let count = (phi.len() * self.problem.target().states()) as f64;
        let mean = |observable: &RunningObservable| {
            let members = self.steps.iter().zip(phi);
            members.map(|(member, phi)| member.expectation(observable, node, phi)).sum::<f64>()
                / count
        };
        (
            mean(&RunningObservable::Projector(constraint.forbidden.clone())),
            mean(&constraint.reported),
        )
    }
}

fn values_at(field: &Field, step: usize) -> Vec<f64> {
    field.controls.iter().map(|values| values[step]).collect()
}
