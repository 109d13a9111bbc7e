//! The final-time objective J_0 and the costates' boundary condition.

use super::{Complex, Matrix, Vector};

#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub initial: Vec<Vector>,
    /// Empty if all states start pure. Otherwise the density matrix of each, and `initial` merely
    /// points to their most populated levels. `sm` takes only one mixed state.
    pub mixed: Vec<Matrix>,
    pub goal: Goal,
    /// Empty unless the local phases after a gate are free. Otherwise the register's states at T, in
    /// binary order. Such a target is `calibrated` before it gives a fidelity or costates.
    pub free_register: Vec<Vector>,
    /// Negative to minimise J, positive to maximise it; never zero.
    pub lambda_0: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Goal {
    /// One vector for each initial state.
    States { finals: Vec<Vector>, functional: Functional },
    /// A Hermitian D; a subspace is its projector.
    Observable(Matrix),
}

/// How the overlaps τ_k with the target vectors are combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Functional {
    /// `sm`: |Σ τ_k|²
    SquareModulus,
    /// `ss`: Σ |τ_k|²
    StateToState,
    /// `re`: Re Σ τ_k
    RealPart,
}

impl Target {
    pub fn new(initial: Vec<Vector>, goal: Goal, lambda_0: f64) -> Self {
        Self { initial, mixed: Vec::new(), goal, free_register: Vec::new(), lambda_0 }
    }

    /// K, the number of states.
    pub fn states(&self) -> usize {
        self.initial.len()
    }

    /// λ_0 c, the factor that turns a fidelity into J_0.
    pub fn scale(&self) -> f64 {
        let states = self.states() as f64;
        match self.goal {
            Goal::States { functional: Functional::SquareModulus, .. } => {
                self.lambda_0 * states * states
            }
            _ => self.lambda_0 * states,
        }
    }

    /// The fidelity of one member's K final states.
    pub fn fidelity(&self, states: &[Vector]) -> f64 {
        let count = self.states() as f64;
        match &self.goal {
            Goal::States { finals, functional } => {
                let overlaps = overlaps(finals, states);
                match functional {
                    Functional::SquareModulus => (overlaps.sum::<Complex>() / count).norm_sqr(),
                    Functional::StateToState => {
                        overlaps.map(|tau| tau.norm_sqr()).sum::<f64>() / count
                    }
                    Functional::RealPart => overlaps.sum::<Complex>().re / count,
                }
            }
            Goal::Observable(observable) => {
                let expectations = states.iter().map(|state| state.dotc(&(observable * state)).re);
                expectations.sum::<f64>() / count
            }
        }
    }

    /// χ_k(T) for one member's K final states.
    pub fn costates(&self, states: &[Vector]) -> Vec<Vector> {
        let factor = Complex::from(-self.lambda_0);
        match &self.goal {
            Goal::States { finals, functional } => {
                let total: Complex = overlaps(finals, states).sum();
                let weights = overlaps(finals, states).map(|tau| match functional {
                    Functional::SquareModulus => total,
                    Functional::StateToState => tau,
                    Functional::RealPart => Complex::from(0.5),
                });
                finals.iter().zip(weights).map(|(goal, weight)| goal * (factor * weight)).collect()
            }
            Goal::Observable(observable) => {
                states.iter().map(|state| observable * state * factor).collect()
            }
        }
    }
}

fn overlaps<'a>(finals: &'a [Vector], states: &'a [Vector]) -> impl Iterator<Item = Complex> + 'a {
    finals.iter().zip(states).map(|(goal, state)| goal.dotc(state))
}
