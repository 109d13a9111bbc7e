//! The Hamiltonian of equation (1), in a form that shows what similar systems have in common.

use std::sync::Arc;

use super::{Complex, Matrix};

/// H(t) = diag(`energies`) + couplings + Σ ε_l(t) `scales[l]` H_l.
///
/// Systems that differ only in their energies and scales share one `Arc` of operators. Engines
/// analyse those once, and hold one copy of them for a whole batch.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    pub operators: Arc<Operators>,
    /// The drift's diagonal. A level that decays has a negative imaginary part.
    pub energies: Arc<[Complex]>,
    /// A factor for each control's operator.
    pub scales: Arc<[f64]>,
}

/// The matrices of a system.
#[derive(Clone, Debug, PartialEq)]
pub struct Operators {
    /// The drift without its diagonal. It need not be Hermitian.
    pub couplings: Matrix,
    /// The H_l, exactly Hermitian. For a molecule the one operator is −μ.
    pub controls: Vec<Matrix>,
    /// The S of equation (21): each level's shift per squared amplitude of the field. Only a
    /// rotating frame has it, under `split` and with the two quadratures of one field as controls.
    pub bloch_siegert: Option<Vec<f64>>,
}

impl System {
    pub fn new(mut drift: Matrix, controls: Vec<Matrix>) -> Self {
        let energies = drift.diagonal().as_slice().into();
        drift.fill_diagonal(Complex::ZERO);
        Self {
            energies,
            scales: vec![1.0; controls.len()].into(),
            operators: Arc::new(Operators { couplings: drift, controls, bloch_siegert: None }),
        }
    }

    pub fn levels(&self) -> usize {
        self.energies.len()
    }

    /// H_d as one matrix.
    pub fn drift(&self) -> Matrix {
        let mut drift = self.operators.couplings.clone();
        for (level, &energy) in self.energies.iter().enumerate() {
            drift[(level, level)] = energy;
        }
        drift
    }

    pub fn shares_operators_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.operators, &other.operators)
    }
}
