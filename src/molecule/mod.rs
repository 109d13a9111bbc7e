//! Potential and dipole curves to vibrational levels and their dipole matrix, in atomic units.

mod curve;
mod grid;
mod morse;
mod solver;
#[cfg(test)]
mod tests;
mod well;

use std::ops::RangeInclusive;

use nalgebra::DMatrix;

pub use curve::Curve;

/// A diatomic molecule without rotation.
#[derive(Clone, Debug, PartialEq)]
pub struct Molecule {
    pub reduced_mass: f64,
    pub manifolds: Vec<Manifold>,
    pub couplings: Vec<Coupling>,
}

/// An electronic state, and the vibrational levels that are kept of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Manifold {
    pub name: String,
    pub v: RangeInclusive<usize>,
    pub potential: Potential,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Potential {
    /// `wexe` may be 0, for a harmonic well.
    Morse {
        te: f64,
        we: f64,
        wexe: f64,
        re: f64,
    },
    Table(Curve),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Coupling {
    /// Indices of manifolds. They are equal for a permanent dipole.
    pub between: [usize; 2],
    pub dipole: Dipole,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Dipole {
    Constant(f64),
    Table(Curve),
}

/// The kept levels, manifold by manifold, with v rising within each.
#[derive(Clone, Debug, PartialEq)]
pub struct Levels {
    /// Such as `X:0`.
    pub labels: Vec<String>,
    /// The index of each level's manifold.
    pub manifolds: Vec<usize>,
    /// The lowest is 0.
    pub energies: Vec<f64>,
    /// μ, exactly symmetric. Each vibrational function is positive in its innermost lobe.
    pub dipole: DMatrix<f64>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}; {remedy}")]
pub struct MoleculeError {
    pub culprit: Culprit,
    pub message: String,
    pub remedy: String,
}

/// The part of a molecule that an error is about, by index of manifold or coupling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Culprit {
    ReducedMass,
    Potential(usize),
    /// The range of v.
    Levels(usize),
    Coupling(usize),
}

impl Culprit {
    fn error(self, message: impl Into<String>, remedy: impl Into<String>) -> MoleculeError {
        MoleculeError { culprit: self, message: message.into(), remedy: remedy.into() }
    }
}

impl Molecule {
    /// Finds the levels, on a grid that is refined until they no longer change.
    pub fn solve(&self) -> Result<Levels, MoleculeError> {
        if !(self.reduced_mass > 0.0 && self.reduced_mass.is_finite()) {
            return Err(Culprit::ReducedMass.error(
                "the reduced mass must be positive and finite",
                "give it with its unit, such as \"42.456 u\"",
            ));
        }
        let wells = (0..self.manifolds.len())
            .map(|index| well::Well::survey(self, index))
            .collect::<Result<Vec<_>, _>>()?;
        let solution = solver::converge(self, &wells)?;

        let (mut labels, mut manifolds, mut energies) = (Vec::new(), Vec::new(), Vec::new());
        for (index, manifold) in self.manifolds.iter().enumerate() {
            let well = &wells[index];
            for (v, &computed) in manifold.v.clone().zip(&solution.energies[index]) {
                labels.push(format!("{}:{v}", manifold.name));
                manifolds.push(index);
                // Phases grow over 1e5 atomic units, so even the solver's rounding would show.
                energies.push(well.floor + well.exact_energy(v).unwrap_or(computed));
            }
        }
        let lowest = energies.iter().copied().fold(f64::INFINITY, f64::min);
        energies.iter_mut().for_each(|energy| *energy -= lowest);
        let dipole = self.assemble_dipole(&manifolds, &solution.dipoles);
        Ok(Levels { labels, manifolds, energies, dipole })
    }

    fn assemble_dipole(&self, manifolds: &[usize], blocks: &[DMatrix<f64>]) -> DMatrix<f64> {
        let mut dipole = DMatrix::zeros(manifolds.len(), manifolds.len());
        for (coupling, block) in self.couplings.iter().zip(blocks) {
            let [top, left] = coupling.between.map(|m| manifolds.partition_point(|&of| of < m));
            for row in 0..block.nrows() {
                for column in 0..block.ncols() {
                    dipole[(top + row, left + column)] = block[(row, column)];
                    dipole[(left + column, top + row)] = block[(row, column)];
                }
            }
        }
        dipole
    }
}
