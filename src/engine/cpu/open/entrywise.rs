//! Maps and observables that take a density matrix entry by entry, such as equation (29). M is the
//! real form of ρ that `storage` describes.

use std::collections::BTreeMap;

use super::storage::{Cell, Storage};
use crate::engine::cpu::simd::lanes::{Lanes, vectorized};
use crate::engine::structure::Entrywise;

/// A weighted sum of entries of M, in the same order in every layout.
pub struct Combination<V>(Vec<(Cell, V)>);

impl<V: Lanes> Combination<V> {
    /// Tr Oρ, for the O in `matrix`.
    pub fn trace_with(storage: &Storage, matrix: &[V]) -> Self {
        let mut cells: Vec<Cell> = storage.places().map(|place| storage.cell(place)).collect();
        cells.sort();
        let weights = cells.into_iter().map(|cell| (cell, entry(storage, matrix, cell)));
        Self(
            weights
                .filter(|(_, weight)| (0..V::LEN).any(|lane| weight.lane(lane) != 0.0))
                .collect(),
        )
    }

    #[inline(always)]
    pub fn of(&self, storage: &Storage, matrix: &[V]) -> V {
        let mut sum = V::of(matrix[0].token(), 0.0);
        for &(cell, weight) in &self.0 {
            sum = weight.mul_add(entry(storage, matrix, cell), sum);
        }
        sum
    }

    /// Adds `factor` × O to `matrix`.
    #[inline(always)]
    pub fn add_to(&self, storage: &Storage, matrix: &mut [V], factor: V) {
        for &(cell, weight) in &self.0 {
            add_at(storage, matrix, cell, weight * factor);
        }
    }
}

#[inline(always)]
fn entry<V: Lanes>(storage: &Storage, matrix: &[V], cell: Cell) -> V {
    let vector = &matrix[cell.index as usize];
    if storage.is_across() { vector.broadcast(cell.offset as usize) } else { *vector }
}

#[inline(always)]
fn add_at<V: Lanes>(storage: &Storage, matrix: &mut [V], cell: Cell, value: V) {
    let vector = &mut matrix[cell.index as usize];
    if storage.is_across() {
        vector[cell.offset as usize] += value[0];
    } else {
        *vector += value;
    }
}

/// An [`Entrywise`] map for each lane.
pub struct EntrywiseMap<V> {
    /// The real and the imaginary parts.
    factors: [Vec<V>; 2],
    feeds: Vec<Feed<V>>,
}

struct Feed<V> {
    from: Cell,
    to: Cell,
    weight: V,
}

/// The feeds as they act on M: by the cell that feeds, by the one that is fed, and then by lane.
/// In this order, a feed seldom has to wait for the one before it.
fn real_feeds(storage: &Storage, lanes: &[&Entrywise]) -> BTreeMap<[Cell; 2], Vec<f64>> {
    let mut feeds = BTreeMap::new();
    for (lane, map) in lanes.iter().enumerate() {
        for (&(to, from), value) in &map.feeds {
            let value = value * storage.phase(to) * storage.phase(from).conj();
            for (from, weight) in [(from, value.re), ((from.1, from.0), value.im)] {
                if weight != 0.0 {
                    let known = feeds.entry([storage.cell(from), storage.cell(to)]);
                    known.or_insert_with(|| vec![0.0; lanes.len()])[lane] += weight;
                }
            }
        }
    }
    feeds
}

impl<V: Lanes> EntrywiseMap<V> {
    pub fn new(token: V::Token, storage: &Storage, lanes: &[&Entrywise]) -> Self {
        let mut factors = [(); 2].map(|()| vec![V::of(token, 0.0); storage.size()]);
        for (lane, map) in lanes.iter().enumerate() {
            storage.fill(&mut factors[0], lane, &|place| map.factors[place].re);
            storage.fill(&mut factors[1], lane, &|place| map.factors[place].im);
        }
        let feed = |([from, to], values): ([Cell; 2], Vec<f64>)| Feed {
            from,
            to,
            weight: V::gather(token, |lane| values[lane.min(values.len() - 1)]),
        };
        Self { factors, feeds: real_feeds(storage, lanes).into_iter().map(feed).collect() }
    }

    /// Writes the map's image of the ρ in `matrix` and `transposed`.
    #[inline(never)]
    pub fn apply(&self, storage: &Storage, matrix: &[V], transposed: &[V], image: &mut [V]) {
        vectorized!(matrix[0].token(), {
            // Copies of the captured slices, which the compiler can keep in registers.
            let (matrix, image) = (matrix, &mut *image);
            let factors = self.factors[0].iter().zip(&self.factors[1]);
            let entries = matrix.iter().zip(transposed);
            for (image, ((&re, &im), (&own, &mirror))) in image.iter_mut().zip(factors.zip(entries))
            {
                *image = im.mul_add(mirror, re * own);
            }
            if storage.is_across() {
                for Feed { from, to, weight } in &self.feeds {
                    let [from, fed] = [entry(storage, matrix, *from), entry(storage, image, *to)];
                    image[to.index as usize][to.offset as usize] = weight.mul_add(from, fed)[0];
                }
            } else {
                for Feed { from, to, weight } in &self.feeds {
                    let fed = &mut image[to.index as usize];
                    *fed = weight.mul_add(matrix[from.index as usize], *fed);
                }
            }
        })
    }
}

/// The matrices that make up a state: M, and in f32 what its rounding has left over.
pub fn state_matrices<V: Lanes>() -> usize {
    1 + usize::from(V::SINGLE)
}

/// Adds a `change` to a state. `moving` is 1, or 0 in the lanes that must stay as they are and
/// whose change is 0. A mask would become a masked store, which AMD's cores are slow at.
///
/// A slow decay changes a population by less than f32 resolves, and the same way at every step.
/// So f32 carries the remainder of each addition over to the next, as in Kahan's sum.
#[inline(never)]
pub fn add_change<V: Lanes>(state: &mut [V], change: &[V], moving: V) {
    let (matrix, remainders) = state.split_at_mut(change.len());
    vectorized!(change[0].token(), {
        if !V::SINGLE {
            for (entry, &change) in matrix.iter_mut().zip(change) {
                *entry += change;
            }
            return;
        }
        for ((entry, remainder), &change) in matrix.iter_mut().zip(remainders).zip(change) {
            let carried = *remainder * moving;
            let wanted = change + carried;
            let sum = *entry + wanted;
            *remainder = (*remainder - carried) + (wanted - (sum - *entry));
            *entry = sum;
        }
    })
}
