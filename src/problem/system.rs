//! The Hamiltonian of equation (1) and the jumps of equation (24), in a form that shows what
//! similar systems have in common.

use std::sync::Arc;

use super::{Complex, Matrix};

/// H(t) = diag(`energies`) + couplings + Σ ε_l(t) `scales[l]` H_l.
///
/// Systems that differ only in their energies, scales and rates share one `Arc` of operators.
/// Engines analyse those once, and hold one copy of them for a whole batch.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    pub operators: Arc<Operators>,
    /// The drift's diagonal. A level that decays has a negative imaginary part.
    pub energies: Arc<[Complex]>,
    /// A factor for each control's operator.
    pub scales: Arc<[f64]>,
    /// The rate of each channel of jumps; finite and not negative.
    pub rates: Arc<[f64]>,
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
    pub jumps: Vec<Jump>,
}

/// A Lindblad operator: L is the square root of its channel's rate times this sparse matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Jump {
    /// An index into the system's `rates`. Spontaneous emission has many jumps in one channel.
    pub channel: usize,
    /// The row, the column and the value of each entry that is not zero.
    pub entries: Vec<(usize, usize, Complex)>,
}

impl Jump {
    pub fn new(channel: usize, matrix: &Matrix) -> Self {
        let rows = matrix.nrows();
        let all = matrix.iter().enumerate().map(|(at, &value)| (at % rows, at / rows, value));
        Self { channel, entries: all.filter(|&(.., value)| value != Complex::ZERO).collect() }
    }

    pub fn matrix(&self, levels: usize) -> Matrix {
        let mut matrix = Matrix::zeros(levels, levels);
        self.entries.iter().for_each(|&(to, from, value)| matrix[(to, from)] = value);
        matrix
    }
}

impl System {
    pub fn new(mut drift: Matrix, controls: Vec<Matrix>) -> Self {
        let energies = drift.diagonal().as_slice().into();
        drift.fill_diagonal(Complex::ZERO);
        Self {
            energies,
            scales: vec![1.0; controls.len()].into(),
            rates: Arc::default(),
            operators: Arc::new(Operators {
                couplings: drift,
                controls,
                bloch_siegert: None,
                jumps: Vec::new(),
            }),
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

    /// The jumps whose rate is not zero, each with that rate.
    pub fn active_jumps(&self) -> impl Iterator<Item = (&Jump, f64)> {
        let rated = self.operators.jumps.iter().map(|jump| (jump, self.rates[jump.channel]));
        rated.filter(|&(_, rate)| rate != 0.0)
    }

    /// For each level, the rate at which jumps act on it: the diagonal of Σ L†L.
    pub fn jump_rates(&self) -> Vec<f64> {
        let mut rates = vec![0.0; self.levels()];
        for (jump, rate) in self.active_jumps() {
            jump.entries
                .iter()
                .for_each(|&(_, from, value)| rates[from] += rate * value.norm_sqr());
        }
        rates
    }

    pub fn shares_operators_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.operators, &other.operators)
    }
}
