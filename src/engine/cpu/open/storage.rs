//! How a density matrix lies in vectors.
//!
//! A Hermitian ρ is kept as the real matrix M = Re ρ + Im ρ, whose symmetric and antisymmetric
//! parts tell the two apart. That halves the memory, keeps ρ exactly Hermitian, and makes Tr ρσ a
//! plain dot product. Operators act on the columns of (1 + i) ρ = Mᵀ + i M.

use std::ops::Range;

use crate::engine::cpu::packing::jobs::PackJobs;
use crate::engine::cpu::packing::lane_map::{LaneMap, Layout};
use crate::engine::cpu::simd::lanes::{Lanes, Real, Row, vectorized};
use crate::engine::structure::Place;
use crate::problem::{Complex, Matrix};

/// The lanes of the widest vector.
const WIDEST: usize = 16;

/// A matrix is a few blocks of `levels` vectors. A block is one column of each lane's matrix, or
/// under `Layout::Levels` as many columns of one matrix as there are lanes.
pub struct Storage {
    pub lane_map: LaneMap,
    pub levels: usize,
    pub blocks: usize,
    /// The columns in a block.
    per_block: usize,
    /// For each level, its row and its column. They follow the order that the kick wants.
    positions: Vec<usize>,
    /// The *turned* rows, whose basis vectors are multiplied by i. That makes a dipole's kick real.
    turned: Range<usize>,
}

/// Where an entry of M is: its vector, and its lane if columns lie across the lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cell {
    pub column: u32,
    pub index: u32,
    pub offset: u32,
}

impl Storage {
    pub fn new(jobs: &PackJobs, lane_map: LaneMap, has_real_kick: bool) -> Self {
        let (levels, per_block) = (jobs.levels.rows(), lane_map.width / lane_map.lanes());
        let mut positions = vec![0; levels];
        jobs.levels.cells(0).for_each(|(level, row, _)| positions[level] = row);
        let modes = jobs.task(0).analysis().modes.as_ref().filter(|_| has_real_kick);
        let turned = modes.map_or(0..0, |modes| {
            modes.sides[0].len()..modes.sides[0].len() + modes.sides[1].len()
        });
        Self { lane_map, levels, blocks: levels.div_ceil(per_block), per_block, positions, turned }
    }

    /// The number of vectors in one matrix.
    #[inline(always)]
    pub fn size(&self) -> usize {
        self.blocks * self.levels
    }

    #[inline(always)]
    pub fn is_across(&self) -> bool {
        self.lane_map.layout == Layout::Levels
    }

    pub fn has_turned_rows(&self) -> bool {
        !self.turned.is_empty()
    }

    pub fn cell(&self, (row, column): Place) -> Cell {
        let (row, column) = (self.positions[row], self.positions[column]);
        let index = column / self.per_block * self.levels + row;
        Cell {
            column: column as u32,
            index: index as u32,
            offset: (column % self.per_block) as u32,
        }
    }

    /// All entries, column after column.
    pub fn places(&self) -> impl Iterator<Item = Place> + use<> {
        let levels = self.levels;
        (0..levels).flat_map(move |column| (0..levels).map(move |row| (row, column)))
    }

    /// The factor of an entry of ρ in the basis with the turned rows.
    pub fn phase(&self, (row, column): Place) -> Complex {
        let is_turned = |level: usize| self.turned.contains(&self.positions[level]);
        match (is_turned(row), is_turned(column)) {
            (true, false) => -Complex::I,
            (false, true) => Complex::I,
            _ => Complex::ONE,
        }
    }

    /// Sets each entry of one lane's real matrix.
    pub fn fill<V: Lanes>(&self, matrix: &mut [V], lane: usize, value: &dyn Fn(Place) -> f64) {
        for place in self.places() {
            let Cell { index, offset, .. } = self.cell(place);
            matrix[index as usize][lane + offset as usize] = Real::narrow(value(place));
        }
    }

    pub fn write<V: Lanes>(&self, matrix: &mut [V], lane: usize, hermitian: &Matrix) {
        self.fill(matrix, lane, &|place| {
            let entry = hermitian[place] * self.phase(place);
            entry.re + entry.im
        });
    }

    pub fn read<V: Lanes>(&self, matrix: &[V], lane: usize) -> Matrix {
        let value = |place| {
            let Cell { index, offset, .. } = self.cell(place);
            matrix[index as usize].lane(lane + offset as usize)
        };
        Matrix::from_fn(self.levels, self.levels, |row, column| {
            let (own, mirror) = (value((row, column)), value((column, row)));
            Complex::new(own + mirror, own - mirror) * self.phase((column, row)) * 0.5
        })
    }

    #[inline(never)]
    pub fn transpose<V: Lanes>(&self, from: &[V], to: &mut [V]) {
        let (token, levels) = (from[0].token(), self.levels);
        vectorized!(token, {
            if !self.is_across() {
                let columns = from.chunks_exact(levels);
                for (row, to) in (0..levels).zip(to.chunks_exact_mut(levels)) {
                    for (entry, column) in to.iter_mut().zip(columns.clone()) {
                        *entry = column[row];
                    }
                }
                return;
            }
            for (block, to) in to.chunks_exact_mut(levels).enumerate() {
                for (from, to) in from.chunks_exact(levels).zip(to.chunks_mut(V::LEN)) {
                    transpose_tile(&from[block * V::LEN..], to);
                }
            }
        })
    }

    /// One block of `re` + i `im`, as states that an operator takes.
    #[inline(always)]
    pub fn load<V: Lanes>(&self, re: &[V], im: &[V], column: &mut [Row<V>]) {
        for (rows, is_turned) in self.sections() {
            let parts = re[rows.clone()].iter().zip(&im[rows.clone()]);
            for (row, (&re, &im)) in column[rows].iter_mut().zip(parts) {
                *row = if is_turned { Row { re: -im, im: re } } else { Row { re, im } };
            }
        }
    }

    /// The reverse of `load`.
    #[inline(always)]
    pub fn store<V: Lanes>(&self, column: &[Row<V>], re: &mut [V], im: &mut [V]) {
        for (rows, is_turned) in self.sections() {
            let parts = re[rows.clone()].iter_mut().zip(&mut im[rows.clone()]);
            for (row, (re, im)) in column[rows].iter().zip(parts) {
                (*re, *im) = if is_turned { (row.im, -row.re) } else { (row.re, row.im) };
            }
        }
    }

    /// All rows, and whether they are turned.
    #[inline(always)]
    fn sections(&self) -> [(Range<usize>, bool); 3] {
        let Range { start, end } = self.turned;
        [(0..start, false), (start..end, true), (end..self.levels, false)]
    }

    /// Each block's share of Tr ρσ.
    #[inline(never)]
    pub fn dot<V: Lanes>(&self, left: &[V], right: &[V], shares: &mut [V]) {
        vectorized!(left[0].token(), {
            let blocks = left.chunks_exact(self.levels).zip(right.chunks_exact(self.levels));
            for (share, (left, right)) in shares.iter_mut().zip(blocks) {
                let mut sum = left[0] * right[0];
                for (&left, &right) in left.iter().zip(right).skip(1) {
                    sum = left.mul_add(right, sum);
                }
                *share = sum;
            }
        })
    }
}

/// Transposes one square of lanes. Rows that `from` lacks count as zero.
#[inline(always)]
fn transpose_tile<V: Lanes>(from: &[V], to: &mut [V]) {
    let mut tile = [V::of(from[0].token(), 0.0); WIDEST];
    for (row, entry) in tile.iter_mut().enumerate().take(V::LEN) {
        if row < from.len() {
            *entry = from[row];
        }
    }
    for _ in 0..V::LEN.ilog2() {
        let before = tile;
        for row in 0..V::LEN / 2 {
            (tile[2 * row], tile[2 * row + 1]) = before[row].interleave(before[row + V::LEN / 2]);
        }
    }
    for (row, &entry) in tile.iter().enumerate().take(V::LEN) {
        if row < to.len() {
            to[row] = entry;
        }
    }
}
