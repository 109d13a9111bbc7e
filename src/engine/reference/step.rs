//! One time step U = A B of one member. The columns of a matrix of states are its K states.

use nalgebra::DVector;

use super::dense::{exp_derivative_times, exp_times, norm, product};
use crate::problem::{Complex, Conditions, Matrix, Problem, Scheme, Vector};

/// H = V diag(values) V†, for the one control of a `split` problem.
pub struct Eigenbasis {
    values: DVector<f64>,
    vectors: Matrix,
    adjoint: Matrix,
}

impl Eigenbasis {
    /// `None` where it would not pay, or fails to rebuild the operator to rounding.
    pub fn of(problem: &Problem) -> Option<Self> {
        let ([operator], Scheme::Split) = (&problem.system.controls[..], problem.time.scheme)
        else {
            return None;
        };
        let levels = operator.nrows();
        if problem.time.steps < levels {
            return None;
        }
        let eigen = operator.clone().try_symmetric_eigen(f64::EPSILON, 100 * levels)?;
        let adjoint = eigen.eigenvectors.adjoint();
        let basis = Self { values: eigen.eigenvalues, vectors: eigen.eigenvectors, adjoint };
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

/// A_n = B exp(X_n), with X_n = −i dt (Σ ε_ln H_l, plus H_d under `exact`).
pub struct Step<'a> {
    controls: &'a [Matrix],
    basis: Option<&'a Eigenbasis>,
    field_scale: f64,
    dt: f64,
    /// The drift's share of X_n.
    inner_drift: Matrix,
    b: HalfDrift,
    b_adjoint: HalfDrift,
}

impl<'a> Step<'a> {
    pub fn new(problem: &'a Problem, member: &Conditions, basis: Option<&'a Eigenbasis>) -> Self {
        let dt = problem.time.dt();
        let drift = problem.system.drift_under(member) * Complex::new(0.0, -dt);
        let none = Matrix::zeros(drift.nrows(), drift.ncols());
        let (half_drift, inner_drift) = match problem.time.scheme {
            Scheme::Split => (drift.scale(0.5), none),
            Scheme::Exact => (none, drift),
        };
        Self {
            controls: &problem.system.controls,
            basis,
            field_scale: member.field_scale,
            dt,
            inner_drift,
            b: HalfDrift::exp(&half_drift),
            b_adjoint: HalfDrift::exp(&half_drift.adjoint()),
        }
    }

    pub fn b(&self, states: &Matrix) -> Matrix {
        self.b.times(states)
    }

    pub fn b_adjoint(&self, states: &Matrix) -> Matrix {
        self.b_adjoint.times(states)
    }

    /// H_l `states`, with this member's field scale.
    pub fn control(&self, control: usize, states: &Matrix) -> Matrix {
        product(&self.controls[control], states).scale(self.field_scale)
    }

    pub fn a(&self, field: &[f64], states: &Matrix) -> Matrix {
        self.b(&match self.basis {
            Some(basis) => self.kick(basis, field[0], states),
            None => exp_times(&self.exponent(field), states),
        })
    }

    pub fn a_adjoint(&self, field: &[f64], states: &Matrix) -> Matrix {
        let states = self.b_adjoint(states);
        match self.basis {
            Some(basis) => self.kick(basis, -field[0], &states),
            None => exp_times(&self.exponent(field).adjoint(), &states),
        }
    }

    /// ∂A/∂ε_l `states`
    pub fn a_derivative(&self, control: usize, field: &[f64], states: &Matrix) -> Matrix {
        self.b(&match self.basis {
            Some(basis) => {
                let kicked = self.kick(basis, field[0], states);
                product(&self.controls[control], &kicked) * self.coupling()
            }
            None => {
                let direction = &self.controls[control] * self.coupling();
                exp_derivative_times(&self.exponent(field), &direction, states)
            }
        })
    }

    /// The factor of ε_l H_l in X.
    fn coupling(&self) -> Complex {
        Complex::new(0.0, -self.dt * self.field_scale)
    }

    fn exponent(&self, field: &[f64]) -> Matrix {
        let terms =
            self.controls.iter().zip(field).map(|(h, &value)| h * (self.coupling() * value));
        let kick = terms.fold(self.inner_drift.scale(0.0), |sum, term| sum + term);
        // An angle of which not even the leading digit is left means that the field has run away.
        if norm(&kick) * f64::EPSILON > 1.0 {
            kick.scale(f64::NAN)
        } else {
            kick + &self.inner_drift
        }
    }

    /// exp(X) `states`, as an increment so that the basis's rounding does not add up.
    fn kick(&self, basis: &Eigenbasis, field: f64, states: &Matrix) -> Matrix {
        let angle = self.coupling().im * field;
        basis.apply(|value| Complex::cis(angle * value) - 1.0, states) + states
    }
}

fn scale_rows(factors: &Vector, states: &Matrix) -> Matrix {
    let mut scaled = states.clone();
    for column in scaled.as_mut_slice().chunks_mut(factors.len()) {
        column.iter_mut().zip(factors.as_slice()).for_each(|(entry, factor)| *entry *= factor);
    }
    scaled
}
