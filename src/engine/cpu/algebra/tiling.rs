//! Covers the non-zero entries of an operator with tiles that a kernel keeps in registers.

use crate::engine::cpu::packing::lane_map::RowMap;
use crate::engine::cpu::simd::lanes::{Lanes, Real};
use crate::problem::Complex;

/// Six rows of sums, the input and a coefficient fill sixteen registers.
pub const MAX_HEIGHT: usize = 6;
/// A tile with fewer rows is no faster, since each multiply-add waits for the one before it.
const BUSY_HEIGHT: usize = 3;
/// The fixed cost of a tile, in entries.
const TILE_COST: usize = 12;

/// Consecutive rows, and the input positions that any of them uses.
#[derive(Clone, Debug)]
pub struct Tile {
    pub height: usize,
    pub columns: Vec<usize>,
}

/// Tiles that cover all rows in order. Values follow by tile, by column and then by row, and
/// a complex one takes two places.
#[derive(Clone, Debug)]
pub struct Tiling {
    pub tiles: Vec<Tile>,
    pub complex: bool,
    pub output: RowMap,
    pub input: RowMap,
}

/// The entry of a lane's matrix: `(lane, row, column)`.
pub type Entries<'a> = &'a dyn Fn(usize, usize, usize) -> Complex;

impl Tiling {
    /// Covers whatever is not zero in any of `count` matrices.
    pub fn new(output: &RowMap, input: &RowMap, count: usize, entry: Entries) -> Self {
        let mut complex = false;
        let mut used = vec![Vec::new(); output.rows()];
        for (position, column) in input.entries.iter().enumerate() {
            let Some(column) = *column else { continue };
            for (row, used) in used.iter_mut().enumerate() {
                let mut any = false;
                for (_, level) in output.in_row(row) {
                    for value in (0..count).map(|matrix| entry(matrix, level, column)) {
                        any |= value != Complex::ZERO;
                        complex |= value.im != 0.0;
                    }
                }
                if any {
                    used.push(position);
                }
            }
        }
        Self { tiles: cheapest_tiles(&used), complex, output: output.clone(), input: input.clone() }
    }

    /// One complex tile that covers everything.
    pub fn full(places: &RowMap) -> Self {
        let columns = (0..places.entries.len())
            .filter(|&position| places.entries[position].is_some())
            .collect();
        let tiles = vec![Tile { height: places.rows(), columns }];
        Self { tiles, complex: true, output: places.clone(), input: places.clone() }
    }

    /// One complex tile for each row, which covers no zeros. Each row must be one level.
    pub fn by_rows(places: &RowMap, count: usize, entry: Entries) -> Self {
        let levels: Vec<usize> = places.entries.iter().flatten().copied().collect();
        let tile = |&row: &usize| {
            let is_used =
                |&at: &usize| (0..count).any(|own| entry(own, row, levels[at]) != Complex::ZERO);
            Tile { height: 1, columns: (0..levels.len()).filter(is_used).collect() }
        };
        let tiles = levels.iter().map(tile).collect();
        Self { tiles, complex: true, output: places.clone(), input: places.clone() }
    }

    fn parts(&self) -> usize {
        1 + usize::from(self.complex)
    }

    /// The row and the column of each place, in the order of the values.
    fn cells(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let tops =
            self.tiles.iter().scan(0, |top, tile| Some(std::mem::replace(top, *top + tile.height)));
        self.tiles.iter().zip(tops).flat_map(move |(tile, top)| {
            let columns = tile.columns.iter().filter_map(|&position| self.input.entries[position]);
            columns.flat_map(move |column| (top..top + tile.height).map(move |row| (row, column)))
        })
    }

    /// Values for all lanes at once, where each row is one level.
    pub fn scalars<T: Real>(&self, entry: Entries) -> Vec<T> {
        let mut values = Vec::new();
        for (row, column) in self.cells() {
            for (_, level) in self.output.in_row(row) {
                let value = entry(0, level, column);
                values.extend(&[T::narrow(value.re), T::narrow(value.im)][..self.parts()]);
            }
        }
        values
    }

    /// The values of `scalars`, side by side in vectors.
    pub fn packed<V: Lanes>(&self, token: V::Token, entry: Entries) -> Vec<V> {
        let values = self.scalars::<f64>(entry);
        let vector = |chunk: &[f64]| V::gather(token, |lane| *chunk.get(lane).unwrap_or(&0.0));
        values.chunks(V::LEN).map(vector).collect()
    }

    /// Values that may differ from lane to lane.
    pub fn vectors<V: Lanes>(&self, token: V::Token, entry: Entries) -> Vec<V> {
        let mut values = Vec::new();
        for (row, column) in self.cells() {
            let mut parts = [V::of(token, 0.0); 2];
            for (offset, level) in self.output.in_row(row) {
                for lane in 0..V::LEN / self.output.per_row {
                    let value = entry(lane, level, column);
                    parts[0][lane + offset] = Real::narrow(value.re);
                    parts[1][lane + offset] = Real::narrow(value.im);
                }
            }
            values.extend(&parts[..self.parts()]);
        }
        values
    }
}

/// The split into tiles of least cost, by dynamic programming over the rows.
fn cheapest_tiles(used: &[Vec<usize>]) -> Vec<Tile> {
    let mut best: Vec<(usize, Option<Tile>)> = vec![(0, None)];
    for end in 1..=used.len() {
        let mut columns = Vec::new();
        let candidates = (1..=end.min(MAX_HEIGHT)).map(|height| {
            columns.extend(&used[end - height]);
            columns.sort();
            columns.dedup();
            let cost =
                best[end - height].0 + TILE_COST + columns.len() * (height.max(BUSY_HEIGHT) + 1);
            (cost, Some(Tile { height, columns: columns.clone() }))
        });
        let cheapest = candidates.min_by_key(|(cost, _)| *cost);
        best.extend(cheapest);
    }
    let (mut tiles, mut end) = (Vec::new(), used.len());
    while let Some(tile) = best[end].1.take() {
        end -= tile.height;
        tiles.push(tile);
    }
    tiles.reverse();
    tiles
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::cpu::packing::lane_map::{LaneMap, Layout};

    fn covered(size: usize, coupled: impl Fn(usize, usize) -> bool) -> usize {
        let lane_map = LaneMap { layout: Layout::Jobs, width: 4, jobs: 4, trajectories: 1 };
        let places = RowMap::new(&lane_map, &[(0..size).collect()]);
        let entry = |_, row, column| f64::from(coupled(row, column)).into();
        let values: Vec<f64> = Tiling::new(&places, &places, 1, &entry).scalars(&entry);
        let wanted = (0..size * size).filter(|index| coupled(index / size, index % size)).count();
        assert_eq!(values.iter().sum::<f64>(), wanted as f64);
        values.len()
    }

    #[test]
    fn blocks_cost_only_their_entries() {
        assert_eq!(covered(33, |row, column| (row / 11).abs_diff(column / 11) == 1), 4 * 121);
    }

    #[test]
    fn a_band_costs_in_proportion_to_its_length() {
        assert!(covered(300, |row, column| row.abs_diff(column) == 1) <= 6 * 300);
    }
}
