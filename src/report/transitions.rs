//! The transitions that a model's controls drive.

use nalgebra::SymmetricEigen;

use crate::problem::{Complex, Matrix, Problem};

/// Weaker couplings than this share of a control's strongest are left out.
const WEAKEST: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transition {
    /// For eigenstates that mix levels, the level that each holds most of.
    pub levels: [usize; 2],
    /// The energy of the second level less that of the first.
    pub frequency: f64,
    /// Relative to the strongest of the same control.
    pub strength: f64,
    pub touches_forbidden: bool,
}

/// Those that some `fields` drive between the eigenstates of the drift without its decay, the
/// strongest first. A real field's go upwards, and a complex field's the way of its operator O,
/// which exp(−iωt) drives where it gains the energy ω.
pub fn transitions(problem: &Problem, fields: &[usize]) -> Vec<Transition> {
    let drift = problem.nominal.system.drift();
    let hermitian = (&drift + drift.adjoint()) * Complex::from(0.5);
    let size = hermitian.nrows();
    // An eigen-solver is free to mix levels of equal energy, as a rotating frame has many of.
    let (energies, basis) = if hermitian == Matrix::from_diagonal(&hermitian.diagonal()) {
        (hermitian.diagonal().map(|energy| energy.re), None)
    } else {
        let eigen = SymmetricEigen::new(hermitian);
        (eigen.eigenvalues, Some(eigen.eigenvectors))
    };
    let level = |state: usize| basis.as_ref().map_or(state, |basis| basis.column(state).icamax());
    let main_levels: Vec<_> = (0..size).map(level).collect();

    let mut strengths = vec![0.0_f64; size * size];
    let parts = problem.layout.parts().enumerate().filter(|(field, _)| fields.contains(field));
    for (_, parts) in parts {
        let (operator, is_complex) = match &problem.nominal.system.operators.controls[parts] {
            [re, im] => (re - im * Complex::I, true),
            real => (real[0].clone(), false),
        };
        let mut coupling = basis.as_ref().map_or(operator.clone(), |v| v.adjoint() * operator * v);
        coupling.fill_diagonal(Complex::ZERO);
        let strongest = coupling.iter().fold(0.0, |most, entry| entry.norm().max(most));
        // Both lists run through the rows of one column after another.
        for (at, (strength, entry)) in strengths.iter_mut().zip(coupling.iter()).enumerate() {
            let (from, to) = (at / size, at % size);
            if is_complex || (energies[from], from) < (energies[to], to) {
                *strength = strength.max(entry.norm() / strongest);
            }
        }
    }
    let pairs = (0..size).flat_map(|a| (0..size).map(move |b| (a, b)));
    let driven = pairs.filter(|(a, b)| strengths[a * size + b] >= WEAKEST);
    let transition = |(a, b): (usize, usize)| {
        let levels = [a, b].map(|state| main_levels[state]);
        Transition {
            levels,
            frequency: energies[b] - energies[a],
            strength: strengths[a * size + b],
            touches_forbidden: levels.iter().any(|&level| problem.constraint.forbidden[level]),
        }
    };
    let mut transitions: Vec<_> = driven.map(transition).collect();
    transitions.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    transitions
}
