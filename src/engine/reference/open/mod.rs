//! One time step of an open member, equations (24) and (25), and the source in equation (28). Each
//! column of a matrix of states holds the entries of one density matrix.

mod sparse;
#[cfg(test)]
mod tests;

use super::dense::product;
use super::dynamics::Dynamics;
use super::step::Step;
use crate::problem::{
    Complex, Matrix, Member, RunningObservable, Scheme, System, TimeGrid, flattened, unflattened,
};
use sparse::Sparse;

pub struct OpenStep<'a> {
    member: &'a Member,
    time: TimeGrid,
    /// The same member without its jumps, for the kick U of `split`.
    closed: Step<'a>,
    /// 𝓛 dt/2
    half_drift: Sparse,
    /// −i [H_l, ·], with this member's scale.
    controls: Vec<Sparse>,
}

/// 𝓛, the right side of equation (24) without the controls.
fn lindbladian(system: &System) -> Sparse {
    let (levels, mut drift, mut refills) = (system.levels(), system.drift(), Sparse::default());
    // A common offset of all energies cancels, and would only lengthen the series.
    let offset = drift.trace().re / levels as f64;
    drift -= Matrix::identity(levels, levels).scale(offset);
    for jump in &system.operators.jumps {
        let (rate, operator) = (system.rates[jump.channel], jump.matrix(levels));
        drift += product(&operator.adjoint(), &operator) * Complex::new(0.0, -0.5 * rate);
        refills.add(&Sparse::sandwich(&jump.entries, &jump.entries, levels), rate);
    }
    refills.add(&Sparse::hamiltonian(&drift), 1.0);
    refills
}

/// Roughly the size of all the superoperators of one member.
pub fn bytes(system: &System) -> f64 {
    let operators = &system.operators;
    let matrices = operators.controls.iter().chain([&operators.couplings]);
    let entries: usize = matrices.map(|matrix| sparse::entries(matrix).len()).sum();
    let refills: f64 = operators.jumps.iter().map(|jump| (jump.entries.len() as f64).powi(2)).sum();
    let products = 2 * system.levels() * (entries + system.levels());
    (products as f64 + refills) * size_of::<sparse::Entry>() as f64
}

/// `change` applied to each density matrix.
fn each(states: &Matrix, change: impl Fn(&Matrix) -> Matrix) -> Matrix {
    let densities = states.as_slice().chunks(states.nrows()).map(unflattened);
    as_columns(&densities.map(|density| change(&density)).collect::<Vec<_>>())
}

fn as_columns(densities: &[Matrix]) -> Matrix {
    Matrix::from_columns(&densities.iter().map(flattened).collect::<Vec<_>>())
}

/// `left` ρ `right`† for each ρ.
fn sandwiched(left: &Matrix, states: &Matrix, right: &Matrix) -> Matrix {
    each(states, |density| product(&product(left, density), &right.adjoint()))
}

impl<'a> OpenStep<'a> {
    pub fn new(member: &'a Member, time: TimeGrid, closed: Step<'a>) -> Self {
        let system = &member.system;
        let controls = system.operators.controls.iter().zip(&*system.scales);
        Self {
            member,
            time,
            closed,
            half_drift: lindbladian(system).scaled(0.5 * time.dt()),
            controls: controls.map(|(h, &scale)| Sparse::hamiltonian(&h.scale(scale))).collect(),
        }
    }

    fn identity(&self) -> Matrix {
        Matrix::identity(self.member.system.levels(), self.member.system.levels())
    }

    /// The exponent of A_n under `exact`.
    fn exponent(&self, field: &[f64]) -> Sparse {
        let mut exponent = Sparse::default();
        for (control, value) in self.controls.iter().zip(field) {
            exponent.add(control, value * self.time.dt());
        }
        // If rounding leaves no digit of the angle, the field has diverged.
        if exponent.norm(self.member.system.levels().pow(2)) * f64::EPSILON > 1.0 {
            return exponent.scaled(f64::NAN);
        }
        exponent.add(&self.half_drift, 2.0);
        exponent
    }
}

impl Dynamics for OpenStep<'_> {
    fn initial(&self) -> Matrix {
        as_columns(&self.member.target.initial_densities())
    }

    fn source(&self, observable: &RunningObservable, node: usize, states: &Matrix) -> Matrix {
        let half = flattened(&observable.matrix(node)).scale(0.5);
        let mut source = Matrix::zeros(states.nrows(), states.ncols());
        (0..self.member.target.states()).for_each(|state| source.set_column(state, &half));
        source
    }

    fn expectation(&self, observable: &RunningObservable, node: usize, states: &Matrix) -> f64 {
        2.0 * self.source(observable, node, states).dotc(states).re
    }

    fn b(&self, states: &Matrix) -> Matrix {
        match self.time.scheme {
            Scheme::Split => self.half_drift.exp_times(states),
            Scheme::Exact => states.clone(),
        }
    }

    fn b_adjoint(&self, states: &Matrix) -> Matrix {
        match self.time.scheme {
            Scheme::Split => self.half_drift.adjoint().exp_times(states),
            Scheme::Exact => states.clone(),
        }
    }

    fn control(&self, control: usize, states: &Matrix) -> Matrix {
        self.controls[control].times(states) * Complex::I
    }

    fn a(&self, field: &[f64], states: &Matrix) -> Matrix {
        if self.time.scheme == Scheme::Exact {
            return self.exponent(field).exp_times(states);
        }
        let kick = self.closed.whole_kick(field, &self.identity());
        self.b(&sandwiched(&kick, states, &kick))
    }

    fn a_adjoint(&self, field: &[f64], states: &Matrix) -> Matrix {
        if self.time.scheme == Scheme::Exact {
            return self.exponent(field).adjoint().exp_times(states);
        }
        let back = self.closed.whole_kick(field, &self.identity()).adjoint();
        sandwiched(&back, &self.b_adjoint(states), &back)
    }

    fn a_derivative(&self, control: usize, field: &[f64], states: &Matrix) -> Matrix {
        if self.time.scheme == Scheme::Exact {
            let direction = self.controls[control].scaled(self.time.dt());
            return self.exponent(field).exp_derivative_times(&direction, states);
        }
        let kick = self.closed.whole_kick(field, &self.identity());
        let slope = self.closed.whole_kick_derivative(control, field, &self.identity());
        self.b(&(sandwiched(&slope, states, &kick) + sandwiched(&kick, states, &slope)))
    }
}
