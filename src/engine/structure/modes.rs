//! A Hermitian operator as independent rotations.

use nalgebra::{ComplexField, DMatrix};

use super::is_real;
use crate::problem::{Complex, Matrix};

/// H = Σ_pairs σ (|a⟩⟨b| + |b⟩⟨a|) + Σ_singles λ |c⟩⟨c|, with orthonormal a, b and c.
///
/// Each connected block of H is decomposed on its own, so a mode is exactly zero outside its
/// block. A block that only couples one side of its levels to the other, as a dipole does
/// between manifolds, gives pairs: a lives on one side and b on the other, which at least
/// halves the work of changing basis. Any other block gives its eigenvectors as singles.
#[derive(Clone, Debug)]
pub struct Modes {
    /// Levels × modes: the a of all pairs, then their b, then the singles. Real if H is.
    pub basis: Matrix,
    /// σ of each pair.
    pub pairs: Vec<f64>,
    /// λ of each single.
    pub singles: Vec<f64>,
    /// Three lists of levels, each ordered by block: those of the a, those of the b, and the rest.
    pub sides: [Vec<usize>; 3],
}

impl Modes {
    pub fn of(operator: &Matrix) -> Self {
        if is_real(operator) {
            decompose(&operator.map(|entry| entry.re), Complex::from)
        } else {
            decompose(operator, |entry| entry)
        }
    }
}

fn decompose<T: ComplexField<RealField = f64> + Copy>(
    operator: &DMatrix<T>,
    widen: fn(T) -> Complex,
) -> Modes {
    let size = operator.nrows();
    let mut columns: [Vec<Complex>; 3] = Default::default();
    let mut sides: [Vec<usize>; 3] = Default::default();
    let (mut pairs, mut singles) = (Vec::new(), Vec::new());
    let mut add = |side: usize, levels: &[usize], vectors: DMatrix<T>| {
        for vector in orthonormalised(vectors).column_iter() {
            let start = columns[side].len();
            columns[side].resize(start + size, Complex::ZERO);
            for (&level, &entry) in levels.iter().zip(&vector) {
                columns[side][start + level] = widen(entry);
            }
        }
        sides[side].extend(levels);
    };
    for block in blocks(operator) {
        let part =
            |rows: &[usize], columns: &[usize]| operator.select_rows(rows).select_columns(columns);
        match block {
            Block::Idle(level) => add(2, &[level], DMatrix::zeros(1, 0)),
            Block::Bipartite(first, second) => {
                let (left, values, right) = singular_pairs(part(&first, &second));
                add(0, &first, left);
                add(1, &second, right);
                pairs.extend(values);
            }
            Block::General(levels) => {
                let eigen = part(&levels, &levels).symmetric_eigen();
                add(2, &levels, eigen.eigenvectors);
                singles.extend(&eigen.eigenvalues);
            }
        }
    }
    let basis = Matrix::from_vec(size, 2 * pairs.len() + singles.len(), columns.concat());
    Modes { basis, pairs, singles, sides }
}

/// U, σ and V of `block` = U σ V†, by one-sided Jacobi rotations.
///
/// They keep full accuracy where singular values are tiny or nearly coincide, as those of
/// Franck-Condon blocks do. Any error here would be repeated at every step.
fn singular_pairs<T: ComplexField<RealField = f64> + Copy>(
    block: DMatrix<T>,
) -> (DMatrix<T>, Vec<f64>, DMatrix<T>) {
    const MAX_SWEEPS: usize = 60;
    if block.nrows() < block.ncols() {
        let (right, values, left) = singular_pairs(block.adjoint());
        return (left, values, right);
    }
    let count = block.ncols();
    let negligible = f64::EPSILON * block.camax();
    let (mut left, mut right) = (block, DMatrix::<T>::identity(count, count));
    for _ in 0..MAX_SWEEPS {
        let mut settled = true;
        for (p, q) in (0..count).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (size_p, size_q) = (left.column(p).norm(), left.column(q).norm());
            let overlap = left.column(p).dotc(&left.column(q));
            if size_p.min(size_q) <= negligible
                || overlap.modulus() <= 2.0 * f64::EPSILON * size_p * size_q
            {
                continue;
            }
            settled = false;
            let gap = (size_q - size_p) * (size_q + size_p) / (2.0 * overlap.modulus());
            let tangent = gap.signum() / (gap.abs() + gap.hypot(1.0));
            let cosine = tangent.hypot(1.0).recip();
            let sine = overlap.signum().scale(cosine * tangent);
            for matrix in [&mut left, &mut right] {
                let (mut first, mut second) = matrix.columns_range_pair_mut(p, q);
                for (x, y) in first.iter_mut().zip(second.iter_mut()) {
                    (*x, *y) =
                        (x.scale(cosine) - *y * sine.conjugate(), *x * sine + y.scale(cosine));
                }
            }
        }
        if settled {
            break;
        }
    }
    let kept: Vec<usize> = (0..count).filter(|&p| left.column(p).norm() > negligible).collect();
    let values = kept.iter().map(|&p| left.column(p).norm()).collect();
    let mut left = left.select_columns(&kept);
    left.column_iter_mut().for_each(|mut column| _ = column.normalize_mut());
    (left, values, right.select_columns(&kept))
}

/// One Newton step towards orthonormal columns, since any defect shows as a drift of the norm.
fn orthonormalised<T: ComplexField<RealField = f64> + Copy>(vectors: DMatrix<T>) -> DMatrix<T> {
    let defect = vectors.ad_mul(&vectors) - DMatrix::identity(vectors.ncols(), vectors.ncols());
    &vectors - (&vectors * defect).scale(0.5)
}

enum Block {
    Idle(usize),
    Bipartite(Vec<usize>, Vec<usize>),
    General(Vec<usize>),
}

/// The connected blocks, found by colouring each level opposite to its neighbours.
fn blocks<T: ComplexField>(operator: &DMatrix<T>) -> Vec<Block> {
    let size = operator.nrows();
    let mut colours: Vec<Option<bool>> = vec![None; size];
    let mut blocks = Vec::new();
    for seed in 0..size {
        if colours[seed].is_some() {
            continue;
        }
        colours[seed] = Some(true);
        let (mut levels, mut visited, mut bipartite) = (vec![seed], 0, true);
        while let Some(&level) = levels.get(visited) {
            visited += 1;
            for other in (0..size).filter(|&other| !operator[(other, level)].is_zero()) {
                if colours[other].is_none() {
                    colours[other] = colours[level].map(|colour| !colour);
                    levels.push(other);
                }
                bipartite &= colours[other] != colours[level];
            }
        }
        levels.sort_unstable();
        blocks.push(match (bipartite, levels.len()) {
            (true, 1) => Block::Idle(seed),
            (true, _) => {
                let (first, second) =
                    levels.iter().partition(|&&level| colours[level] == Some(true));
                Block::Bipartite(first, second)
            }
            (false, _) => Block::General(levels),
        });
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_rebuilds(operator: &Matrix) -> Modes {
        let modes = Modes::of(operator);
        let (pairs, count) = (modes.pairs.len(), modes.basis.ncols());
        let mut inner = Matrix::zeros(count, count);
        for (pair, &value) in modes.pairs.iter().enumerate() {
            inner[(pair, pairs + pair)] = value.into();
            inner[(pairs + pair, pair)] = value.into();
        }
        for (single, &value) in modes.singles.iter().enumerate() {
            inner[(2 * pairs + single, 2 * pairs + single)] = value.into();
        }
        assert!(
            (&modes.basis * inner * modes.basis.adjoint() - operator).norm()
                <= 1e-14 * operator.norm()
        );
        assert!((modes.basis.ad_mul(&modes.basis) - Matrix::identity(count, count)).norm() < 1e-14);
        modes
    }

    fn hermitian(size: usize, phase: f64, coupled: impl Fn(usize, usize) -> bool) -> Matrix {
        let half = Matrix::from_fn(size, size, |row, column| {
            let angle = (row * row + 3 * column * column * row + column) as f64;
            Complex::from_polar(angle.cos(), phase * angle) * f64::from(coupled(row, column))
        });
        half.adjoint() + half
    }

    #[test]
    fn a_ladder_of_three_manifolds_gives_pairs() {
        for phase in [0.0, 1.0] {
            let modes =
                assert_rebuilds(&hermitian(12, phase, |row, column| row / 4 + 1 == column / 4));
            assert_eq!((modes.pairs.len(), modes.singles.len()), (4, 0));
            assert_eq!(modes.sides[1], [4, 5, 6, 7]);
        }
    }

    #[test]
    fn blocks_are_decomposed_apart() {
        let coupled = |row, column| (row < 3 && column < 3) || (row == 4 && column > 4);
        let modes = assert_rebuilds(&hermitian(7, 1.0, coupled));
        assert_eq!((modes.pairs.len(), modes.singles.len()), (1, 3));
    }

    #[test]
    fn blocks_of_low_rank_are_rebuilt() {
        assert_rebuilds(&Matrix::from_fn(8, 8, |row, column| {
            f64::from((row < 4) != (column < 4)).into()
        }));
        assert_rebuilds(&Matrix::zeros(3, 3));
    }
}
