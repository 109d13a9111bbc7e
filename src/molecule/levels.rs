//! The solver's result, from which the Hamiltonian follows for any `te` and any constant dipoles.

use nalgebra::DMatrix;

/// The kept levels, manifold by manifold, with v rising within each.
#[derive(Clone, Debug, PartialEq)]
pub struct Levels {
    /// For each manifold, its levels' energies. Those of a Morse curve count from its bottom.
    pub(super) energies: Vec<Vec<f64>>,
    /// For each coupling, its two manifolds and its block of the dipole matrix.
    pub(super) dipoles: Vec<([usize; 2], DMatrix<f64>)>,
}

impl Levels {
    /// Each level's manifold and energy, with each curve raised by its `te`. The lowest is 0.
    pub fn energies(&self, te: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let bottoms = self.energies.iter().zip(te).map(|(energies, te)| te + energies[0]);
        let lowest = bottoms.fold(f64::INFINITY, f64::min);
        self.energies.iter().enumerate().flat_map(move |(manifold, energies)| {
            energies.iter().map(move |energy| (manifold, te[manifold] + energy - lowest))
        })
    }

    /// μ, with each coupling's dipole multiplied by its factor. It is exactly symmetric, and each
    /// vibrational function is positive in its innermost lobe.
    pub fn dipole(&self, factors: &[f64]) -> DMatrix<f64> {
        let first_level = |manifold: usize| self.energies[..manifold].iter().map(Vec::len).sum();
        let size = first_level(self.energies.len());
        let mut dipole = DMatrix::zeros(size, size);
        for ((between, block), factor) in self.dipoles.iter().zip(factors) {
            let [top, left]: [usize; 2] = between.map(first_level);
            for row in 0..block.nrows() {
                for column in 0..block.ncols() {
                    dipole[(top + row, left + column)] = block[(row, column)] * factor;
                    dipole[(left + column, top + row)] = block[(row, column)] * factor;
                }
            }
        }
        dipole
    }
}
