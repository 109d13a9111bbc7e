//! The forward and backward passes over all members of an ensemble.

use std::sync::Arc;

use super::dense::product;
use super::step::{Eigenbasis, Step};
use crate::engine::{Gradient, Improved, Outcome};
use crate::problem::{Conditions, Field, Matrix, Problem, Update};

pub struct Ensemble<'a> {
    problem: &'a Problem,
    members: Vec<Step<'a>>,
}

/// One member's vectors in step n of the backward pass.
pub struct BackwardStep<'a> {
    pub step: usize,
    pub member: usize,
    /// ψ = B φ_n
    pub psi: Matrix,
    /// A_n⁻† ξ_n
    pub bracket: &'a Matrix,
    pub xi: Matrix,
}

impl<'a> Ensemble<'a> {
    pub fn new(
        problem: &'a Problem,
        members: &[Conditions],
        basis: Option<&'a Eigenbasis>,
    ) -> Self {
        let members = members.iter().map(|member| Step::new(problem, member, basis)).collect();
        Self { problem, members }
    }

    pub fn propagate(&self, field: &Field) -> Outcome {
        self.forward(|step, _, _| values_at(field, step))
    }

    pub fn iterate(&self, old: &Field, lambda_b: f64, lambda_a: &[f64]) -> Improved {
        let Problem { time, controls, update, .. } = self.problem;
        let mut xi = vec![Vec::new(); time.steps];
        self.backward(old, lambda_b, |at| xi[at.step].push(at.xi));
        let (mut field, mut j_a) = (old.clone(), 0.0);
        let outcome = self.forward(|step, _, psi| {
            for (l, control) in controls.iter().enumerate() {
                let s = control.shape[step] / lambda_a[l];
                if s == 0.0 {
                    continue;
                }
                let (g, q) = self.g_and_q(l, &xi[step], psi);
                let change = match update {
                    Update::Implicit => s * g / (1.0 + (s * q).max(0.0) * time.dt() / 2.0),
                    Update::Explicit => s * g,
                };
                let (before, [low, high]) = (old.controls[l][step], control.bounds);
                let after = (before + change).clamp(low, high);
                j_a += time.dt() * (after - before).powi(2) / s;
                field.controls[l][step] = after;
            }
            values_at(&field, step)
        });
        Improved { field: Arc::new(field), j_a, outcome }
    }

    pub fn gradient(&self, field: &Field, lambda_b: f64) -> Gradient {
        let mut controls = vec![vec![0.0; self.problem.time.steps]; field.controls.len()];
        let outcome = self.backward(field, lambda_b, |at| {
            let values = values_at(field, at.step);
            for (l, gradient) in controls.iter_mut().enumerate() {
                let moved = self.members[at.member].a_derivative(l, &values, &at.psi);
                gradient[at.step] -= 2.0 * at.bracket.dotc(&moved).re / self.members.len() as f64;
            }
        });
        Gradient { gradient: Field { controls }, outcome }
    }

    fn g_and_q(&self, control: usize, xi: &[Matrix], psi: &[Matrix]) -> (f64, f64) {
        let (mut g, mut q) = (0.0, 0.0);
        for ((member, xi), psi) in self.members.iter().zip(xi).zip(psi) {
            let h_psi = member.control(control, psi);
            g += xi.dotc(&h_psi).im;
            q += member.control(control, xi).dotc(&h_psi).re;
        }
        (g / self.members.len() as f64, q / self.members.len() as f64)
    }

    /// `field_at` is given n and each member's φ_n and B φ_n, and returns the field of step n.
    fn forward(
        &self,
        mut field_at: impl FnMut(usize, &[Matrix], &[Matrix]) -> Vec<f64>,
    ) -> Outcome {
        let Problem { time, target, .. } = self.problem;
        let mut phi = vec![Matrix::from_columns(&target.initial); self.members.len()];
        let (mut forbidden_mean, mut forbidden_peak, mut i_p) = (0.0, 0.0_f64, 0.0);
        for node in 0..=time.steps {
            let (forbidden, counted) = self.populations(node, &phi);
            forbidden_mean += time.weight(node) * forbidden;
            i_p += time.weight(node) * counted;
            forbidden_peak = forbidden_peak.max(forbidden);
            if node < time.steps {
                let psi: Vec<_> = self.members.iter().zip(&phi).map(|(m, phi)| m.b(phi)).collect();
                let field = field_at(node, &phi, &psi);
                phi = self.members.iter().zip(&psi).map(|(m, psi)| m.a(&field, psi)).collect();
            }
        }
        let states = phi.iter().flat_map(Matrix::column_iter).map(Into::into).collect();
        let steps = time.steps as f64;
        Outcome::new(target, states, forbidden_mean / steps, forbidden_peak, i_p / steps)
    }

    /// Propagates under `field`, then shows `visit` each backward step, member after member.
    pub fn backward(
        &self,
        field: &Field,
        lambda_b: f64,
        mut visit: impl FnMut(BackwardStep),
    ) -> Outcome {
        let Problem { time, target, .. } = self.problem;
        let mut paths = vec![Vec::new(); self.members.len()];
        let outcome = self.forward(|step, phi, _| {
            paths.iter_mut().zip(phi).for_each(|(path, phi)| path.push(phi.clone()));
            values_at(field, step)
        });
        let finals = outcome.states.chunks(target.states());
        for (member, (path, finals)) in paths.into_iter().zip(finals).enumerate() {
            let operators = &self.members[member];
            let mut chi = Matrix::from_columns(&target.costates(finals));
            let mut next_phi = Matrix::from_columns(finals);
            for (step, phi) in path.into_iter().enumerate().rev() {
                let weight = lambda_b * time.dt() * time.weight(step + 1);
                let bracket = &(chi - self.p(step + 1, &next_phi).scale(weight));
                let xi = operators.a_adjoint(&values_at(field, step), bracket);
                chi = operators.b_adjoint(&xi);
                visit(BackwardStep { step, member, psi: operators.b(&phi), bracket, xi });
                next_phi = phi;
            }
        }
        outcome
    }

    /// P(t) `states`
    fn p(&self, node: usize, states: &Matrix) -> Matrix {
        let terms = &self.problem.constraint.terms;
        let summands = terms.iter().map(|t| product(&t.operator, states).scale(t.weight[node]));
        summands.reduce(|sum, summand| sum + summand).unwrap_or_else(|| {
            let kept = self.problem.projector();
            states.map_with_location(|level, _, entry| entry * f64::from(kept[level]))
        })
    }

    /// The forbidden population at a node, and what `i_p` averages; means over all states.
    fn populations(&self, node: usize, phi: &[Matrix]) -> (f64, f64) {
        let constraint = &self.problem.constraint;
        let (mut forbidden, mut counted) = (0.0, 0.0);
        for states in phi {
            let mut allowed = 0.0;
            for (entry, &is_forbidden) in states.iter().zip(constraint.forbidden.iter().cycle()) {
                *(if is_forbidden { &mut forbidden } else { &mut allowed }) += entry.norm_sqr();
            }
            counted += match constraint.terms[..] {
                [] => allowed,
                _ => states.dotc(&self.p(node, states)).re,
            };
        }
        let count = (phi.len() * self.problem.target.states()) as f64;
        (forbidden / count, counted / count)
    }
}

fn values_at(field: &Field, step: usize) -> Vec<f64> {
    field.controls.iter().map(|values| values[step]).collect()
}
