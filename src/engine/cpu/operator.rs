//! Products of tiled operators with states: where most of the time goes.

use super::lanes::{Lanes, Row, vectorized};
use super::layout::Places;
use super::tiling::{Entries, Tiling};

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
        output: &Places,
        input: &Places,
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

#[inline(always)]
fn multiply_shared<V: Lanes>(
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
        mut values: &[C],
        mut output: &mut [Row<V>],
    ) where
        V: fearless_simd::SimdFrom<C, V::Token>,
    {
        vectorized!(self.token, {
            for tile in &self.tiling.tiles {
                let (own, rows);
                (own, values) =
                    values.split_at(tile.columns.len() * tile.height * (1 + usize::from(COMPLEX)));
                (rows, output) = std::mem::take(&mut output).split_at_mut(tile.height);
                match tile.height {
                    1 => self.tile::<C, 1, COMPLEX, ACROSS>(&tile.columns, own, rows),
                    2 => self.tile::<C, 2, COMPLEX, ACROSS>(&tile.columns, own, rows),
                    3 => self.tile::<C, 3, COMPLEX, ACROSS>(&tile.columns, own, rows),
                    4 => self.tile::<C, 4, COMPLEX, ACROSS>(&tile.columns, own, rows),
                    5 => self.tile::<C, 5, COMPLEX, ACROSS>(&tile.columns, own, rows),
                    _ => self.tile::<C, { super::tiling::MAX_HEIGHT }, COMPLEX, ACROSS>(
                        &tile.columns,
                        own,
                        rows,
                    ),
                }
            }
        })
    }

    #[inline(always)]
    fn tile<C: Copy, const HEIGHT: usize, const COMPLEX: bool, const ACROSS: bool>(
        self,
        columns: &[u32],
        values: &[C],
        output: &mut [Row<V>],
    ) where
        V: fearless_simd::SimdFrom<C, V::Token>,
    {
        let load = <V as fearless_simd::SimdFrom<C, V::Token>>::simd_from;
        // Sums start from zero even when they are added: a small increment then keeps its digits.
        let mut sums = [Row::<V>::zero(self.token); HEIGHT];
        for (&column, entries) in
            columns.iter().zip(values.chunks_exact(HEIGHT * (1 + usize::from(COMPLEX))))
        {
            let column = column as usize;
            let input = if ACROSS {
                let (row, lane) = (&self.input[column / V::LEN], column % V::LEN);
                Row {
                    re: V::splat(self.token, row.re.as_slice()[lane]),
                    im: V::splat(self.token, row.im.as_slice()[lane]),
                }
            } else {
                self.input[column]
            };
            for (row, sum) in sums.iter_mut().enumerate() {
                *sum = if COMPLEX {
                    let entry = Row {
                        re: load(self.token, entries[2 * row]),
                        im: load(self.token, entries[2 * row + 1]),
                    };
                    entry.mul_add(input, *sum)
                } else {
                    input.scale_add(load(self.token, entries[row]), *sum)
                };
            }
        }
        let output = &mut output[..HEIGHT];
        if self.write == Write::Add {
            for row in 0..HEIGHT {
                output[row] = output[row] + sums[row];
            }
        } else {
            output.copy_from_slice(&sums);
        }
    }
}

/// The map 1 + E with its adjoint, kept as E so that rounding is relative to E.
pub struct Increment<V: Lanes> {
    forward: Operator<V>,
    adjoint: Operator<V>,
}

impl<V: Lanes> Increment<V> {
    pub fn new(token: V::Token, places: &Places, distinct: usize, entry: Entries) -> Self {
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
