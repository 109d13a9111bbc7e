//! One time step A B of one member, equations (2) to (4). The columns of a matrix of states are its
//! K states.

use std::sync::Arc;

use nalgebra::DVector;

use super::dense::{exp_derivative_times, exp_times, norm, product};
use super::dynamics::Dynamics;
use crate::problem::{
    Complex, Matrix, Member, Operators, Problem, RunningObservable, Scheme, System, Target, Vector,
};

/// H = V diag(values) V†, for the one control of a `split` problem's nominal system.
pub struct Eigenbasis {
    of: Arc<Operators>,
    values: DVector<f64>,
    vectors: Matrix,
    adjoint: Matrix,
}

impl Eigenbasis {
    /// `None` if diagonalising would not pay, or if the result does not give back H to rounding.
    pub fn of(problem: &Problem) -> Option<Self> {
        let of = problem.nominal.system.operators.clone();
        let ([operator], Scheme::Split) = (&of.controls[..], problem.time.scheme) else {
            return None;
        };
        let levels = operator.nrows();
        if problem.time.steps < levels {
            return None;
        }
        let eigen = operator.clone().try_symmetric_eigen(f64::EPSILON, 100 * levels)?;
        let adjoint = eigen.eigenvectors.adjoint();
        let basis = Self {
            of: of.clone(),
            values: eigen.eigenvalues,
            vectors: eigen.eigenvectors,
            adjoint,
        };
        let error = basis.apply(Complex::from, &Matrix::identity(levels, levels)) - operator;
        (error.norm() <= 1e-13 * operator.norm()).then_some(basis)
    }

    /// function(H) `states`
    fn apply(&self, function: impl Fn(f64) -> Complex, states: &Matrix) -> Matrix {
        let factors = self.values.map(function);
        product(&self.vectors, &scale_rows(&factors, &product(&self.adjoint, states)))
    }
}

/// B, which is 1 under `exact`.
enum HalfDrift {
    Diagonal(Vector),
    Dense(Matrix),
}

impl HalfDrift {
    fn exp(exponent: &Matrix) -> Self {
        let diagonal = exponent.diagonal();
        if *exponent == Matrix::from_diagonal(&diagonal) {
            Self::Diagonal(diagonal.map(Complex::exp))
        } else {
            Self::Dense(exp_times(exponent, &Matrix::identity(diagonal.len(), diagonal.len())))
        }
    }

    fn times(&self, states: &Matrix) -> Matrix {
        match self {
            Self::Diagonal(factors) => scale_rows(factors, states),
            Self::Dense(matrix) => product(matrix, states),
        }
    }
}

/// Equations (3), (4) and (21): A_n = B D_n exp(X_n), with X_n = −i dt (Σ ε_ln H_l, plus H_d under
/// `exact`).
pub struct Step<'a> {
    system: &'a System,
    target: &'a Target,
    basis: Option<&'a Eigenbasis>,
    dt: f64,
    /// The drift's share of X_n.
    inner_drift: Matrix,
    b: HalfDrift,
    b_adjoint: HalfDrift,
}

impl<'a> Step<'a> {
    pub fn new(problem: &'a Problem, member: &'a Member, basis: Option<&'a Eigenbasis>) -> Self {
        let (system, dt) = (&member.system, problem.time.dt());
        let drift = system.drift() * Complex::new(0.0, -dt);
        let none = Matrix::zeros(drift.nrows(), drift.ncols());
        let (half_drift, inner_drift) = match problem.time.scheme {
            Scheme::Split => (drift.scale(0.5), none),
            Scheme::Exact => (none, drift),
        };
        Self {
            system,
            target: &member.target,
            basis: basis.filter(|basis| Arc::ptr_eq(&basis.of, &system.operators)),
            dt,
            inner_drift,
            b: HalfDrift::exp(&half_drift),
            b_adjoint: HalfDrift::exp(&half_drift.adjoint()),
        }
    }

    /// D exp(X) `states`
    pub fn whole_kick(&self, field: &[f64], states: &Matrix) -> Matrix {
        self.shifted(field, self.kicked(field, states), |d| d)
    }

    /// The derivative of `whole_kick` with respect to ε_l.
    pub fn whole_kick_derivative(&self, control: usize, field: &[f64], states: &Matrix) -> Matrix {
        let of_kick = match self.basis {
            Some(_) => product(self.operator(0), &self.kicked(field, states)) * self.coupling(0),
            None => {
                let direction = self.operator(control) * self.coupling(control);
                exp_derivative_times(&self.exponent(field), &direction, states)
            }
        };
        let mut derivative = self.shifted(field, of_kick, |d| d);
        if let Some(shifts) = &self.system.operators.bloch_siegert {
            let exposure = self.exposure(field);
            let slope = 2.0 * self.dt * self.system.scales[control].powi(2) * field[control];
            let of_d = shifts.iter().map(|s| Complex::new(-exposure * s, -1.0) * slope * s);
            let of_d = Vector::from_iterator(shifts.len(), of_d);
            derivative += scale_rows(&of_d, &self.kicked(field, states));
        }
        derivative
    }

    fn operator(&self, control: usize) -> &Matrix {
        &self.system.operators.controls[control]
    }

    /// The factor of ε_l H_l in X.
    fn coupling(&self, control: usize) -> Complex {
        Complex::new(0.0, -self.dt * self.system.scales[control])
    }

    /// exp(X) `states`
    fn kicked(&self, field: &[f64], states: &Matrix) -> Matrix {
        match self.basis {
            Some(basis) => self.kick(basis, field[0], states),
            None => exp_times(&self.exponent(field), states),
        }
    }

    /// dt |E|², which turns a level's Bloch-Siegert coefficient into its phase.
    fn exposure(&self, field: &[f64]) -> f64 {
        let scaled = field.iter().zip(self.system.scales.iter());
        self.dt * scaled.map(|(value, scale)| (value * scale).powi(2)).sum::<f64>()
    }

    /// D `states`, with `change` applied to each entry of D.
    fn shifted(&self, field: &[f64], states: Matrix, change: fn(Complex) -> Complex) -> Matrix {
        let Some(shifts) = &self.system.operators.bloch_siegert else { return states };
        let phases = shifts.iter().map(|shift| shift * self.exposure(field));
        let factors = phases.map(|phase| change(Complex::new(1.0 - phase * phase / 2.0, -phase)));
        scale_rows(&Vector::from_iterator(shifts.len(), factors), &states)
    }

    fn exponent(&self, field: &[f64]) -> Matrix {
        let terms = (0..field.len()).map(|l| self.operator(l) * (self.coupling(l) * field[l]));
        let kick = terms.fold(self.inner_drift.scale(0.0), |sum, term| sum + term);
        // If rounding leaves no digit of the angle, the field has diverged.
        if norm(&kick) * f64::EPSILON > 1.0 {
            kick.scale(f64::NAN)
        } else {
            kick + &self.inner_drift
        }
    }

    /// exp(X) `states`. Only the change goes through the eigenbasis, so that the basis's rounding
    /// does not add up over the steps.
    fn kick(&self, basis: &Eigenbasis, field: f64, states: &Matrix) -> Matrix {
        let angle = self.coupling(0).im * field;
        basis.apply(|value| Complex::cis(angle * value) - 1.0, states) + states
    }
}

impl Dynamics for Step<'_> {
    fn initial(&self) -> Matrix {
        Matrix::from_columns(&self.target.initial)
    }

    fn source(&self, observable: &RunningObservable, node: usize, states: &Matrix) -> Matrix {
        match observable {
            RunningObservable::Projector(kept) => {
                states.map_with_location(|level, _, entry| entry * f64::from(kept[level]))
            }
            RunningObservable::Terms(terms) => terms
                .iter()
                .map(|term| product(&term.operator, states).scale(term.weight[node]))
                .sum(),
        }
    }

    fn expectation(&self, observable: &RunningObservable, node: usize, states: &Matrix) -> f64 {
        states.dotc(&self.source(observable, node, states)).re
    }

    fn b(&self, states: &Matrix) -> Matrix {
        self.b.times(states)
    }

    fn b_adjoint(&self, states: &Matrix) -> Matrix {
        self.b_adjoint.times(states)
    }

    fn control(&self, control: usize, states: &Matrix) -> Matrix {
        product(self.operator(control), states).scale(self.system.scales[control])
    }

    fn a(&self, field: &[f64], states: &Matrix) -> Matrix {
        self.b(&self.whole_kick(field, states))
    }

    fn a_adjoint(&self, field: &[f64], states: &Matrix) -> Matrix {
        let states = self.shifted(field, self.b_adjoint(states), |d| d.conj());
        match self.basis {
            Some(basis) => self.kick(basis, -field[0], &states),
            None => exp_times(&self.exponent(field).adjoint(), &states),
        }
    }

    fn a_derivative(&self, control: usize, field: &[f64], states: &Matrix) -> Matrix {
        self.b(&self.whole_kick_derivative(control, field, states))
    }
}

fn scale_rows(factors: &Vector, states: &Matrix) -> Matrix {
    let mut scaled = states.clone();
    for column in scaled.as_mut_slice().chunks_mut(factors.len()) {
        column.iter_mut().zip(factors.as_slice()).for_each(|(entry, factor)| *entry *= factor);
    }
    scaled
}
