//! The eigenvectors of a drift's Hermitian part that are closest to given levels.

use std::collections::HashMap;

use nalgebra::SymmetricEigen;

use crate::input::values::{largest_entry, mean_with_mirror};
use crate::problem::{Complex, Matrix, System, Vector};

/// Eigenvalues that differ by less than this share of the largest entry count as one.
pub const DEGENERATE: f64 = 1e-12;
/// Two eigenvectors whose shares of a level differ by less than this are equally close to it.
const TIE: f64 = 1e-6;

/// Diagonalises only the sets of coupled levels that it is asked about, each of them once.
pub struct Eigenstates<'a> {
    system: &'a System,
    blocks: Vec<Block>,
    /// For each level of those blocks, its block and its row there.
    places: HashMap<usize, (usize, usize)>,
}

struct Block {
    levels: Vec<usize>,
    vectors: Matrix,
    /// The columns of `vectors` that belong to each eigenvalue.
    eigenspaces: Vec<Vec<usize>>,
}

pub struct Eigenstate {
    pub vector: Vector,
    /// Equal for those with one eigenvalue that need not be orthogonal.
    pub eigenspace: (usize, usize),
}

impl<'a> Eigenstates<'a> {
    pub fn of(system: &'a System) -> Self {
        Self { system, blocks: Vec::new(), places: HashMap::new() }
    }

    /// Its component on the level is positive. Of a degenerate eigenvalue, the closest eigenvector
    /// is the level's projection. None if two eigenvalues have an equal claim.
    pub fn closest_to(&mut self, level: usize) -> Option<Eigenstate> {
        if !self.places.contains_key(&level) {
            let block = Block::around(level, self.system);
            let rows = block.levels.iter().enumerate();
            self.places.extend(rows.map(|(row, &level)| (level, (self.blocks.len(), row))));
            self.blocks.push(block);
        }
        let (block, row) = self.places[&level];
        let Block { levels, vectors, eigenspaces } = &self.blocks[block];
        let share =
            |space: &Vec<usize>| space.iter().map(|&at| vectors[(row, at)].norm_sqr()).sum();
        let mut shares: Vec<(f64, usize)> = eigenspaces.iter().map(share).zip(0..).collect();
        shares.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (share, space) = shares[0];
        if !share.is_normal() || shares.get(1).is_some_and(|rival| share - rival.0 < TIE * share) {
            return None;
        }
        let mut vector = Vector::zeros(self.system.levels());
        for column in eigenspaces[space].iter().map(|&at| vectors.column(at)) {
            let weight = column[row].conj() / share.sqrt();
            levels.iter().zip(&column).for_each(|(&level, entry)| vector[level] += entry * weight);
        }
        Some(Eigenstate { vector, eigenspace: (block, space) })
    }
}

impl Block {
    fn around(level: usize, system: &System) -> Self {
        let coupling = |row, column| mean_with_mirror(&system.operators.couplings, row, column);
        let (mut levels, mut others) = (vec![level], Vec::from_iter(0..system.levels()));
        others.remove(level);
        let mut visited = 0;
        while let Some(&from) = levels.get(visited) {
            levels.extend(others.extract_if(.., |to| coupling(*to, from) != Complex::ZERO));
            visited += 1;
        }
        // The result must not depend on which level of the block was asked for first.
        levels.sort_unstable();
        // Without the common energy, small splittings of high levels keep their digits.
        let energy = |row: usize| system.energies[levels[row]].re - system.energies[levels[0]].re;
        let drift =
            Matrix::from_fn(levels.len(), levels.len(), |row, column| match row == column {
                true => energy(row).into(),
                false => coupling(levels[row], levels[column]),
            });
        let (values, vectors) = diagonalise(drift.unscale(largest_entry(&drift).max(1e-300)));
        let mut order = Vec::from_iter(0..levels.len());
        order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        let eigenspaces = order.chunk_by(|&a, &b| values[b] - values[a] <= DEGENERATE);
        Self { levels, vectors, eigenspaces: eigenspaces.map(Vec::from).collect() }
    }
}

/// Most drifts are real, which takes a quarter of the work.
fn diagonalise(matrix: Matrix) -> (Vec<f64>, Matrix) {
    if matrix.iter().all(|entry| entry.im == 0.0) {
        let eigen = SymmetricEigen::new(matrix.map(|entry| entry.re));
        return (eigen.eigenvalues.data.into(), eigen.eigenvectors.map(Complex::from));
    }
    let eigen = SymmetricEigen::new(matrix);
    (eigen.eigenvalues.data.into(), eigen.eigenvectors)
}
