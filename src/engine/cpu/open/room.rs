//! Working memory for one matrix at a time, and the products of operators with that matrix that
//! equations (24) and (25) need. `storage` explains M and the factor 1 + i.

use std::cell::Cell;
use std::rc::Rc;

use super::storage::Storage;
use crate::engine::cpu::algebra::operator::{Operator, Write};
use crate::engine::cpu::algebra::tiling::Tiling;
use crate::engine::cpu::simd::lanes::{Lanes, Row, vectorized};

/// Multiplies the states in its first argument by an operator, into the second.
pub type Product<'a, V> = &'a mut dyn FnMut(&mut [Row<V>], &mut [Row<V>]);

pub struct Room<V: Lanes> {
    pub token: V::Token,
    pub storage: Rc<Storage>,
    /// Mᵀ of the matrix that is being worked on.
    pub transposed: Vec<V>,
    /// The real and the imaginary part of a product with (1 + i) ρ.
    pub parts: [Vec<V>; 2],
    /// The transposes of `parts`, which are the input of the product from the other side.
    pub mirrored: [Vec<V>; 2],
    pub columns: [Vec<Row<V>>; 2],
}

impl<V: Lanes> Room<V> {
    pub fn new(token: V::Token, storage: Rc<Storage>) -> Self {
        let matrix = vec![V::of(token, 0.0); storage.size()];
        let column = vec![Row::zero(token); storage.levels];
        Self {
            token,
            parts: [matrix.clone(), matrix.clone()],
            mirrored: [matrix.clone(), matrix.clone()],
            transposed: matrix,
            columns: [column.clone(), column],
            storage,
        }
    }

    pub fn zeros(&self, matrices: usize) -> Vec<V> {
        vec![V::of(self.token, 0.0); matrices * self.storage.size()]
    }

    pub fn transpose(&mut self, matrix: &[V]) {
        self.storage.transpose(matrix, &mut self.transposed);
    }

    /// `parts` = K (1 + i) ρ, where `matrix` and `transposed` hold ρ.
    pub fn multiply(&mut self, matrix: &[V], product: Product<V>) {
        let input = [&self.transposed[..], matrix];
        by_blocks(&self.storage, input, &mut self.columns, &mut self.parts, product);
    }

    /// Gives the bits of `multiply`, for a K that is tiled by rows and a storage without turned
    /// rows. It takes several blocks at once, so it pays where a row has few entries.
    #[inline(never)]
    pub fn multiply_sparse(&mut self, matrix: &[V], tiling: &Tiling, values: &[V]) {
        vectorized!(self.token, {
            let mut first = 0;
            while first < self.storage.blocks {
                first += match self.storage.blocks - first {
                    1 => self.multiply_blocks::<1>(first, matrix, tiling, values),
                    2 | 4 => self.multiply_blocks::<2>(first, matrix, tiling, values),
                    _ => self.multiply_blocks::<3>(first, matrix, tiling, values),
                };
            }
        })
    }

    /// Returns `COUNT`, the number of blocks that it takes from the `first` on.
    #[inline(always)]
    fn multiply_blocks<const COUNT: usize>(
        &mut self,
        first: usize,
        matrix: &[V],
        tiling: &Tiling,
        values: &[V],
    ) -> usize {
        // Slices of one known length need only one check of an index between them.
        let (levels, mut values) = (tiling.tiles.len(), values.as_chunks().0);
        let [new_re, new_im] = &mut self.parts;
        let new_re = Cell::from_mut(&mut new_re[..]).as_slice_of_cells();
        let new_im = Cell::from_mut(&mut new_im[..]).as_slice_of_cells();
        let (mut inputs, mut outputs) = ([[matrix; 2]; COUNT], [[new_re; 2]; COUNT]);
        for block in 0..COUNT {
            let start = (first + block) * levels;
            inputs[block] = [&self.transposed[start..][..levels], &matrix[start..][..levels]];
            outputs[block] = [&new_re[start..][..levels], &new_im[start..][..levels]];
        }
        for (row, tile) in (0..levels).zip(&tiling.tiles) {
            let (mut sums, own) = ([Row::zero(self.token); COUNT], values);
            values = &values[tile.columns.len()..];
            for (&column, &[value_re, value_im]) in tile.columns.iter().zip(own) {
                for block in 0..COUNT {
                    let input = Row { re: inputs[block][0][column], im: inputs[block][1][column] };
                    sums[block] = Row { re: value_re, im: value_im }.mul_add(input, sums[block]);
                }
            }
            for block in 0..COUNT {
                outputs[block][0][row].set(sums[block].re);
                outputs[block][1][row].set(sums[block].im);
            }
        }
        COUNT
    }

    /// Turns `parts` = K (1 + i) ρ into L (1 + i) ρ K†, for the operator L of `product`.
    pub fn multiply_mirrored(&mut self, product: Product<V>) {
        let [re, im] = &mut self.mirrored;
        self.storage.transpose(&self.parts[1], re);
        self.storage.transpose(&self.parts[0], im);
        by_blocks(&self.storage, [re, im], &mut self.columns, &mut self.parts, product);
    }

    /// Adds −i (K ρ − ρ K†) to `sum`, where `parts` hold K (1 + i) ρ.
    #[inline(never)]
    pub fn add_commutator(&mut self, sum: &mut [V]) {
        self.storage.transpose(&self.parts[1], &mut self.mirrored[0]);
        vectorized!(self.token, {
            for (sum, (&right, &left)) in
                sum.iter_mut().zip(self.mirrored[0].iter().zip(&self.parts[0]))
            {
                *sum += right - left;
            }
        })
    }

    /// Adds L ρ L† to `sum`, where `matrix` and `transposed` hold ρ.
    #[inline(never)]
    pub fn add_jump(&mut self, matrix: &[V], jump: &Operator<V>, sum: &mut [V]) {
        let product = &mut times(self.token, jump);
        self.multiply(matrix, product);
        self.multiply_mirrored(product);
        vectorized!(self.token, {
            for (sum, &refill) in sum.iter_mut().zip(&self.parts[1]) {
                *sum += refill;
            }
        })
    }
}

/// An operator as a [`Product`].
pub fn times<V: Lanes>(
    token: V::Token,
    operator: &Operator<V>,
) -> impl FnMut(&mut [Row<V>], &mut [Row<V>]) {
    move |input, output| operator.apply(token, input, output, Write::Replace)
}

#[inline(never)]
fn by_blocks<V: Lanes>(
    storage: &Storage,
    [re, im]: [&[V]; 2],
    [input, output]: &mut [Vec<Row<V>>; 2],
    [new_re, new_im]: &mut [Vec<V>; 2],
    product: Product<V>,
) {
    vectorized!(re[0].token(), {
        for start in (0..storage.size()).step_by(storage.levels) {
            storage.load(&re[start..], &im[start..], input);
            product(input, output);
            storage.store(output, &mut new_re[start..], &mut new_im[start..]);
        }
    })
}
