//! The superoperators of equations (24) and (25) as lists of their entries, and their exponentials.

use crate::engine::reference::dense;
use crate::problem::{Complex, Matrix};

/// The largest superoperator that is ever written out as a dense matrix.
const LARGEST_DENSE: usize = 600;
/// A larger superoperator counts as diverged if its series needs more substeps than this.
const MOST_PIECES: f64 = 1e5;

/// The row, the column and the value of an entry.
pub type Entry = (usize, usize, Complex);

/// A square matrix. Entries in the same place add up.
#[derive(Clone, Default)]
pub struct Sparse(Vec<Entry>);

pub fn entries(matrix: &Matrix) -> Vec<Entry> {
    let rows = matrix.nrows();
    let all = matrix.iter().enumerate().map(|(index, &value)| (index % rows, index / rows, value));
    all.filter(|&(.., value)| value != Complex::ZERO).collect()
}

impl Sparse {
    /// ρ ↦ `left` ρ `right`†
    pub fn sandwich(left: &[Entry], right: &[Entry], levels: usize) -> Self {
        let products = right.iter().flat_map(|&(b, d, right)| {
            let entry =
                move |&(a, c, left): &Entry| (a + levels * b, c + levels * d, left * right.conj());
            left.iter().map(entry)
        });
        Self(products.collect())
    }

    /// ρ ↦ −i (H ρ − ρ H†)
    pub fn hamiltonian(hamiltonian: &Matrix) -> Self {
        let levels = hamiltonian.nrows();
        let (turn, one) =
            (entries(&(hamiltonian * -Complex::I)), entries(&Matrix::identity(levels, levels)));
        let mut both = Self::sandwich(&turn, &one, levels);
        both.add(&Self::sandwich(&one, &turn, levels), 1.0);
        both
    }

    pub fn add(&mut self, other: &Self, factor: f64) {
        self.0.extend(other.0.iter().map(|&(row, column, value)| (row, column, value * factor)));
    }

    pub fn scaled(&self, factor: f64) -> Self {
        let mut scaled = Self::default();
        scaled.add(self, factor);
        scaled
    }

    pub fn adjoint(&self) -> Self {
        Self(self.0.iter().map(|&(row, column, value)| (column, row, value.conj())).collect())
    }

    pub fn times(&self, states: &Matrix) -> Matrix {
        let (size, mut result) = (states.nrows(), Matrix::zeros(states.nrows(), states.ncols()));
        for (sum, state) in
            result.as_mut_slice().chunks_mut(size).zip(states.as_slice().chunks(size))
        {
            self.0.iter().for_each(|&(row, column, value)| sum[row] += value * state[column]);
        }
        result
    }

    /// An upper bound on the largest column sum; infinite if any entry is not finite.
    pub fn norm(&self, size: usize) -> f64 {
        let mut sums = Matrix::zeros(1, size);
        self.0.iter().for_each(|&(_, column, value)| sums[column] += value.l1_norm());
        dense::norm(&sums)
    }

    /// exp(`self`) `states`, or NaN if the exponent has run away.
    pub fn exp_times(&self, states: &Matrix) -> Matrix {
        let (size, norm) = (states.nrows(), self.norm(states.nrows()));
        let pieces = norm.ceil().max(1.0);
        let work = pieces * (self.0.len() * states.ncols()) as f64;
        if size <= LARGEST_DENSE && work > (size as f64).powi(3) {
            return dense::exp_times(&self.times(&Matrix::identity(size, size)), states);
        }
        if size > LARGEST_DENSE && pieces > MOST_PIECES {
            return states.scale(f64::NAN);
        }
        let piece = |term: &Matrix| self.times(term).unscale(pieces);
        let advance = |sum: Matrix, _| dense::series_of(piece, norm / pieces, &sum) + sum;
        (0..pieces as usize).fold(states.clone(), advance)
    }

    /// The derivative of exp(`self` + x `direction`) `states` at x = 0, as for dense matrices.
    pub fn exp_derivative_times(&self, direction: &Self, states: &Matrix) -> Matrix {
        let size = states.nrows();
        let (scale, mut blocks) = (direction.norm(size).max(1.0), self.clone());
        blocks.0.extend(self.0.iter().map(|&(row, column, x)| (row + size, column + size, x)));
        blocks
            .0
            .extend(direction.0.iter().map(|&(row, column, x)| (row, column + size, x / scale)));
        let lower = states.clone().insert_rows(0, size, Complex::ZERO);
        blocks.exp_times(&lower).rows(0, size).scale(scale)
    }
}
