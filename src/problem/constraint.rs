//! The state-dependent running cost J_b of equation (8).

use std::sync::Arc;

use super::{Matrix, Vector};

#[derive(Clone, Debug)]
pub struct Constraint {
    /// For each level, whether it is forbidden. All others are allowed.
    pub forbidden: Vec<bool>,
    /// The run's own λ_b, in force once the warm start has ended.
    pub lambda_b: f64,
    /// P(t), which J_b integrates and which drives the costates.
    pub penalty: RunningObservable,
    /// The observable whose average over time is reported as `i_p`.
    pub reported: RunningObservable,
    /// Whether P projects on the forbidden levels, so that J_b follows from `forbidden_mean`.
    pub penalises_forbidden: bool,
}

/// A Hermitian operator that is measured at every node of the time grid.
#[derive(Clone, Debug)]
pub enum RunningObservable {
    /// The projector on the levels that are marked.
    Projector(Vec<bool>),
    /// A sum of at least one term.
    Terms(Vec<Term>),
}

/// One summand weight(t) O of P(t).
#[derive(Clone, Debug)]
pub struct Term {
    /// Exactly Hermitian.
    pub operator: Arc<Matrix>,
    /// One value for each node, so one more than there are steps.
    pub weight: Arc<[f64]>,
}

impl Constraint {
    /// P(t) is the sum of the `terms`, if there are any. Otherwise it projects on the allowed
    /// levels, or on the forbidden ones where λ_b and λ_0 differ in sign.
    pub fn new(forbidden: Vec<bool>, lambda_b: f64, lambda_0: f64, terms: Vec<Term>) -> Self {
        let penalises_forbidden = terms.is_empty() && lambda_b * lambda_0 < 0.0;
        let reported = if terms.is_empty() {
            RunningObservable::Projector(forbidden.iter().map(|level| !level).collect())
        } else {
            RunningObservable::Terms(terms)
        };
        let penalty = if penalises_forbidden {
            RunningObservable::Projector(forbidden.clone())
        } else {
            reported.clone()
        };
        Self { forbidden, lambda_b, penalty, reported, penalises_forbidden }
    }

    /// The same forbidden levels without a cost, which is all that a replay needs.
    pub fn without_cost(&self) -> Self {
        Self::new(self.forbidden.clone(), 0.0, 0.0, Vec::new())
    }

    /// The same constraint with each term of P(t) changed, as for another time grid.
    pub fn map_terms(&self, change: impl FnMut(&Term) -> Term) -> Self {
        if self.terms().is_empty() {
            return self.clone();
        }
        let penalty = RunningObservable::Terms(self.terms().iter().map(change).collect());
        Self { reported: penalty.clone(), penalty, ..self.clone() }
    }

    /// The terms of P(t); none if it is a projector.
    pub fn terms(&self) -> &[Term] {
        match &self.penalty {
            RunningObservable::Projector(_) => &[],
            RunningObservable::Terms(terms) => terms,
        }
    }

    pub fn forbidden_population(&self, state: &Vector) -> f64 {
        population(&self.forbidden, state)
    }
}

impl RunningObservable {
    /// Whether the observable's product with a state can have an amplitude on this level.
    pub fn reaches(&self, level: usize) -> bool {
        match self {
            Self::Projector(levels) => levels[level],
            Self::Terms(_) => true,
        }
    }

    /// The observable at a node, times a state.
    pub fn times(&self, node: usize, state: &Vector) -> Vector {
        match self {
            Self::Projector(levels) => {
                state.map_with_location(|level, _, amplitude| amplitude * f64::from(levels[level]))
            }
            Self::Terms(terms) => {
                terms.iter().map(|term| (&*term.operator * state).scale(term.weight[node])).sum()
            }
        }
    }

    pub fn expectation(&self, node: usize, state: &Vector) -> f64 {
        match self {
            Self::Projector(levels) => population(levels, state),
            Self::Terms(_) => state.dotc(&self.times(node, state)).re,
        }
    }
}

fn population(levels: &[bool], state: &Vector) -> f64 {
    let marked = state.iter().zip(levels).filter(|&(_, &is_marked)| is_marked);
    marked.fold(0.0, |sum, (amplitude, _)| sum + amplitude.norm_sqr())
}
