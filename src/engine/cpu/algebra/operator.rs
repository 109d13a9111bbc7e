//! Products of tiled operators with states: where most of the time goes.

use fearless_simd::SimdFrom;

use super::tiling::{Entries, MAX_HEIGHT, Tile, Tiling};
use crate::engine::cpu::packing::lane_map::RowMap;
use crate::engine::cpu::simd::lanes::{Lanes, Row, vectorized};

/// The columns in one trip through a real tile's loop. With 1 the loop's end is mispredicted, and
/// with more than 2 the sums leave the registers; either costs a tenth of the speed or more.
const UNROLLED: usize = 2;

/// A matrix for each lane.
pub struct Operator<V: Lanes> {
    tiling: Tiling,
    values: Values<V>,
}

enum Values<V: Lanes> {
    /// One matrix for all lanes, which takes less of the cache.
    Shared(Vec<V::Scalar>),
    PerLane(Vec<V>),
}

/// What a product does with its output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Write {
    Replace,
    Add,
}

impl<V: Lanes> Operator<V> {
    /// `distinct` is 1 if all lanes have the same matrix, else the number of lanes in use.
    pub fn new(
        token: V::Token,
        output: &RowMap,
        input: &RowMap,
        distinct: usize,
        entry: Entries,
    ) -> Self {
        let tiling = Tiling::new(output, input, distinct, entry);
        let values =
            if distinct == 1 && output.per_row == 1 {
                Values::Shared(tiling.scalars(entry))
            } else {
                Values::PerLane(tiling.vectors(token, &|lane, row, column| {
                    entry(lane.min(distinct - 1), row, column)
                }))
            };
        Self { tiling, values }
    }

    #[inline(always)]
    pub fn apply(&self, token: V::Token, input: &[Row<V>], output: &mut [Row<V>], write: Write) {
        match &self.values {
            Values::Shared(values) => {
                multiply_shared(token, &self.tiling, values, input, output, write)
            }
            Values::PerLane(values) => multiply(token, &self.tiling, values, input, output, write),
        }
    }
}

/// The product with a tiling whose values are vectors.
#[inline(always)]
pub fn multiply<V: Lanes>(
    token: V::Token,
    tiling: &Tiling,
    values: &[V],
    input: &[Row<V>],
    output: &mut [Row<V>],
    write: Write,
) {
    let product = Product { token, tiling, input, write };
    match (tiling.complex, tiling.input.per_row > 1) {
        (false, false) => product.run::<V, false, false>(values, output),
        (true, false) => product.run::<V, true, false>(values, output),
        (false, true) => product.run::<V, false, true>(values, output),
        (true, true) => product.run::<V, true, true>(values, output),
    }
}

/// The product with a tiling whose values all lanes share.
#[inline(always)]
pub fn multiply_shared<V: Lanes>(
    token: V::Token,
    tiling: &Tiling,
    values: &[V::Scalar],
    input: &[Row<V>],
    output: &mut [Row<V>],
    write: Write,
) {
    let product = Product { token, tiling, input, write };
    if tiling.complex {
        product.run::<V::Scalar, true, false>(values, output);
    } else {
        product.run::<V::Scalar, false, false>(values, output);
    }
}

#[derive(Clone, Copy)]
struct Product<'a, V: Lanes> {
    token: V::Token,
    tiling: &'a Tiling,
    input: &'a [Row<V>],
    write: Write,
}

impl<V: Lanes> Product<'_, V> {
    /// `ACROSS` says that the input has its levels across the lanes.
    #[inline(never)]
    fn run<C: Copy, const COMPLEX: bool, const ACROSS: bool>(
        self,
        values: &[C],
        output: &mut [Row<V>],
    ) where
        V: SimdFrom<C, V::Token>,
    {
        vectorized!(self.token, {
            let (product, mut values, mut output) = (self, values, output);
            for Tile { height, columns } in &product.tiling.tiles {
                let rows;
                (rows, output) = output.split_at_mut(*height);
                values = match height {
                    1 => product.tile::<C, 1, COMPLEX, ACROSS>(columns, values, rows),
                    2 => product.tile::<C, 2, COMPLEX, ACROSS>(columns, values, rows),
                    3 => product.tile::<C, 3, COMPLEX, ACROSS>(columns, values, rows),
                    4 => product.tile::<C, 4, COMPLEX, ACROSS>(columns, values, rows),
                    5 => product.tile::<C, 5, COMPLEX, ACROSS>(columns, values, rows),
                    _ => product.tile::<C, MAX_HEIGHT, COMPLEX, ACROSS>(columns, values, rows),
                };
            }
        })
    }

    /// Returns the values of the following tiles.
    #[inline(always)]
    fn tile<'v, C: Copy, const HEIGHT: usize, const COMPLEX: bool, const ACROSS: bool>(
        self,
        columns: &[usize],
        mut values: &'v [C],
        output: &mut [Row<V>],
    ) -> &'v [C]
    where
        V: SimdFrom<C, V::Token>,
    {
        let (token, stride) = (self.token, HEIGHT * (1 + usize::from(COMPLEX)));
        // Sums start from zero even when they are added: a small increment then keeps its digits.
        let mut sums = [Row::<V>::zero(token); HEIGHT];
        let (groups, rest) = if HEIGHT >= 5 && !COMPLEX && !ACROSS {
            columns.as_chunks::<UNROLLED>()
        } else {
            (&[][..], columns)
        };
        for group in groups {
            let entries;
            (entries, values) = values.split_at(UNROLLED * stride);
            for index in 0..UNROLLED {
                add_column::<V, C, HEIGHT, COMPLEX>(
                    &mut sums,
                    &entries[index * stride..],
                    self.input[group[index]],
                );
            }
        }
        for &column in rest {
            let entries;
            (entries, values) = values.split_at(stride);
            let input = if ACROSS { broadcast(self.input, column) } else { self.input[column] };
            add_column::<V, C, HEIGHT, COMPLEX>(&mut sums, entries, input);
        }
        let output = &mut output[..HEIGHT];
        if self.write == Write::Add {
            for row in 0..HEIGHT {
                output[row] = output[row] + sums[row];
            }
        } else {
            output.copy_from_slice(&sums);
        }
        values
    }
}

/// The level at `position` of a state that lies across the lanes, in all lanes.
#[inline(always)]
fn broadcast<V: Lanes>(state: &[Row<V>], position: usize) -> Row<V> {
    let (Row { re, im }, lane) = (&state[position / V::LEN], position % V::LEN);
    Row { re: re.broadcast(lane), im: im.broadcast(lane) }
}

/// Adds one column of a tile, times its input, to the sums of the tile's rows.
#[inline(always)]
fn add_column<
    V: Lanes + SimdFrom<C, V::Token>,
    C: Copy,
    const HEIGHT: usize,
    const COMPLEX: bool,
>(
    sums: &mut [Row<V>; HEIGHT],
    entries: &[C],
    input: Row<V>,
) {
    let (token, load) = (input.re.token(), <V as SimdFrom<C, V::Token>>::simd_from);
    for row in 0..HEIGHT {
        sums[row] = if COMPLEX {
            let entry =
                Row { re: load(token, entries[2 * row]), im: load(token, entries[2 * row + 1]) };
            entry.mul_add(input, sums[row])
        } else {
            input.scale_add(load(token, entries[row]), sums[row])
        };
    }
}

/// The map 1 + E with its adjoint, kept as E so that rounding is relative to E.
pub struct Increment<V: Lanes> {
    forward: Operator<V>,
    adjoint: Operator<V>,
}

impl<V: Lanes> Increment<V> {
    pub fn new(token: V::Token, places: &RowMap, distinct: usize, entry: Entries) -> Self {
        let adjoint = |lane, row, column| entry(lane, column, row).conj();
        Self {
            forward: Operator::new(token, places, places, distinct, entry),
            adjoint: Operator::new(token, places, places, distinct, &adjoint),
        }
    }

    #[inline(always)]
    pub fn apply(
        &self,
        token: V::Token,
        state: &mut [Row<V>],
        spare: &mut [Row<V>],
        adjoint: bool,
    ) {
        let operator = if adjoint { &self.adjoint } else { &self.forward };
        operator.apply(token, state, spare, Write::Replace);
        for (row, change) in state.iter_mut().zip(spare) {
            *row = *row + *change;
        }
    }
}
