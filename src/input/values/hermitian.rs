//! Hermitian matrices: how far a matrix is from one, and the range of its eigenvalues.

use crate::formula::RandomSequence;
use crate::problem::{Complex, Matrix, System, Vector};

/// Above this size the Lanczos method finds the ends of a spectrum faster than a diagonalisation.
const LARGEST_DIAGONALISED: usize = 128;

/// A row, a column and a value.
type Entry = (usize, usize, Complex);

/// The entries that are not zero, column by column.
pub fn nonzero(matrix: &Matrix) -> impl Iterator<Item = Entry> + '_ {
    let (size, all) = (matrix.nrows(), matrix.as_slice().iter().enumerate());
    let kept = all.filter(|&(_, &entry)| entry != Complex::ZERO);
    kept.map(move |(at, &entry)| (at % size, at / size, entry))
}

/// The entries that lie at least `offset` above the diagonal.
pub fn above_diagonal(size: usize, offset: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |row| (row + offset..size).map(move |column| (row, column)))
}

pub fn largest_entry(matrix: &Matrix) -> f64 {
    matrix.as_slice().iter().map(|entry| entry.re.abs().max(entry.im.abs())).fold(0.0, f64::max)
}

/// An entry of the matrix's Hermitian part.
pub fn mean_with_mirror(matrix: &Matrix, row: usize, column: usize) -> Complex {
    matrix[(row, column)] * 0.5 + matrix[(column, row)].conj() * 0.5
}

pub fn hermitian_part(matrix: &Matrix) -> Matrix {
    Matrix::from_fn(matrix.nrows(), matrix.nrows(), |row, col| mean_with_mirror(matrix, row, col))
}

/// Of a Hermitian matrix.
pub fn is_diagonal(matrix: &Matrix) -> bool {
    let mut columns = matrix.as_slice().chunks(matrix.nrows()).enumerate();
    columns.all(|(level, column)| column[..level].iter().all(|&entry| entry == Complex::ZERO))
}

/// The lowest and the highest eigenvalue of a Hermitian matrix.
pub fn eigenvalue_range(matrix: &Matrix) -> [f64; 2] {
    let scale = largest_entry(matrix);
    if !scale.is_finite() {
        return [f64::NEG_INFINITY, f64::INFINITY];
    }
    let eigenvalues = if is_diagonal(matrix) {
        matrix.diagonal().map(|entry| entry.re)
    } else if matrix.nrows() <= LARGEST_DIAGONALISED {
        matrix.unscale(scale).symmetric_eigenvalues() * scale
    } else {
        return lanczos_range(matrix.nrows(), nonzero(matrix).collect());
    };
    [eigenvalues.min(), eigenvalues.max()]
}

/// The same for the Hermitian part of a large drift, without another dense matrix.
pub fn energy_range(system: &System) -> [f64; 2] {
    let halves = nonzero(&system.operators.couplings).flat_map(|(row, column, entry)| {
        [(row, column, 0.5 * entry), (column, row, 0.5 * entry.conj())]
    });
    let diagonal =
        system.energies.iter().enumerate().map(|(at, energy)| (at, at, energy.re.into()));
    lanczos_range(system.levels(), halves.chain(diagonal).collect())
}

/// Entries that share a place add up. The ends of the spectrum converge without any
/// reorthogonalisation.
fn lanczos_range(size: usize, mut entries: Vec<Entry>) -> [f64; 2] {
    let scale = entries.iter().map(|(.., entry)| entry.re.abs().max(entry.im.abs()));
    let scale = scale.fold(f64::MIN_POSITIVE, f64::max);
    entries.iter_mut().for_each(|(.., entry)| *entry /= scale);
    let draws = RandomSequence::new(0, "Lanczos");
    let mut vector = Vector::from_fn(size, |row, _| draws.normal(row as u64).into()).normalize();
    let (mut previous, mut coupling) = (Vector::zeros(size), 0.0);
    let (mut chain, mut range, mut next_check) = (Vec::new(), [0.0; 2], 16);
    loop {
        let mut next = previous.scale(-coupling);
        entries.iter().for_each(|&(row, column, entry)| next[row] += entry * vector[column]);
        let energy = vector.dotc(&next).re;
        next -= vector.scale(energy);
        chain.push((energy, coupling));
        coupling = next.norm();
        let is_exhausted = coupling < 1e-14 || chain.len() == 4 * size;
        if is_exhausted || chain.len() == next_check {
            let [low, high] = [1, chain.len()].map(|rank| tridiagonal_eigenvalue(&chain, rank));
            let change = (low - range[0]).abs() + (high - range[1]).abs();
            if is_exhausted || change <= 1e-14 * (low.abs() + high.abs()) {
                return [low * scale, high * scale];
            }
            (range, next_check) = ([low, high], next_check + next_check.div_ceil(4).max(16));
        }
        (previous, vector) = (vector, next.unscale(coupling));
    }
}

/// The eigenvalue of this rank, counted from 1, by bisection of Sturm's sequence. Each link of the
/// `chain` has a diagonal entry and its coupling to the link before.
fn tridiagonal_eigenvalue(chain: &[(f64, f64)], rank: usize) -> f64 {
    let count_below = |bound: f64| {
        let pivots = chain.iter().scan(1.0, |pivot, (energy, coupling)| {
            *pivot = energy - bound - coupling * coupling / *pivot;
            Some(*pivot)
        });
        pivots.filter(|pivot: &f64| pivot.is_sign_negative()).count()
    };
    let mut high = 3.0 * chain.iter().map(|link| link.0.abs().max(link.1)).fold(0.0, f64::max);
    let mut low = -high;
    for _ in 0..60 {
        let middle = low.midpoint(high);
        if count_below(middle) < rank { low = middle } else { high = middle }
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_of_a_large_spectrum_are_exact_to_rounding() {
        let size = 2 * LARGEST_DIAGONALISED;
        // A chain has the densest spectrum at its ends, and a projector has only two eigenvalues.
        let chain = Matrix::from_fn(size, size, |row, column| match row as i64 - column as i64 {
            0 => Complex::from(5.0),
            step @ (-1 | 1) => Complex::cis(step as f64) * 3.0,
            _ => Complex::ZERO,
        });
        let half_width = 6.0 * (std::f64::consts::PI / (size + 1) as f64).cos();
        let projector = Matrix::repeat(size, size, Complex::from(1.0 / size as f64));
        for (matrix, ends) in
            [(chain, [5.0 - half_width, 5.0 + half_width]), (projector, [0.0, 1.0])]
        {
            let found = eigenvalue_range(&matrix);
            assert!((found[0] - ends[0]).abs() + (found[1] - ends[1]).abs() < 1e-12, "{found:?}");
        }
    }
}
