//! Applies the exponential of equation (3) or (4) by its Taylor series, which skips the operators'
//! zeros.

use fearless_simd::SimdMask;

use super::generator::{Energies, Generator};
use super::lane_drift::LaneDrift;
use super::orders::{Orders, scaled};
use super::stiff::DenseStep;
use crate::engine::cpu::algebra::operator::{Write, multiply, multiply_shared};
use crate::engine::cpu::packing::analysis::{SeriesForm, TINY_LEVELS};
use crate::engine::cpu::simd::lanes::{Lanes, Row, vectorized};

/// One step's exponent, and the room to apply it.
pub struct Series<V: Lanes> {
    token: V::Token,
    exponent: Exponent<V>,
    orders: Orders<V>,
    adjoint: bool,
    /// The lanes whose norm is too large for a series.
    stiff: Vec<DenseStep>,
    partial: Vec<Row<V>>,
    product: Vec<Row<V>>,
    partial_tangents: Vec<Row<V>>,
}

/// The exponent, but for the drift's diagonal and the factor −i.
struct Exponent<V: Lanes> {
    /// The sum of the operators, on the generator's tiling.
    values: Vec<V>,
    /// The entries of `values` as scalars, if all lanes share them.
    shared: Vec<V::Scalar>,
    /// For `SeriesForm::OneControl`: that control's area, and room for a state times the area.
    area: V,
    scaled_state: Vec<Row<V>>,
}

impl<V: Lanes> Exponent<V> {
    #[inline(always)]
    fn multiply(&mut self, generator: &Generator<V>, state: &[Row<V>], product: &mut [Row<V>]) {
        let (token, area) = (self.area.token(), self.area);
        if generator.form == SeriesForm::OneControl {
            let scaled = &mut self.scaled_state[..state.len()];
            for row in 0..state.len() {
                scaled[row] = Row { re: state[row].re * area, im: state[row].im * area };
            }
            generator.controls[0].apply(token, scaled, product, Write::Replace);
        } else if generator.is_shared {
            multiply_shared(token, &generator.tiling, &self.shared, state, product, Write::Replace);
        } else {
            multiply(token, &generator.tiling, &self.values, state, product, Write::Replace);
        }
    }
}

impl<V: Lanes> Series<V> {
    pub fn new(token: V::Token, generator: &Generator<V>) -> Self {
        let state = vec![Row::zero(token); generator.tiling.output.rows()];
        Self {
            token,
            exponent: Exponent {
                values: generator.couplings[0].clone(),
                shared: Vec::new(),
                area: V::of(token, 0.0),
                scaled_state: state.clone(),
            },
            orders: Orders::new(token),
            adjoint: false,
            stiff: Vec::new(),
            partial_tangents: state.repeat(generator.controls.len()),
            partial: state.clone(),
            product: state,
        }
    }

    /// Sets the exponent to −i (drift + Σ `areas[l]` H_l), or to its adjoint.
    #[inline(never)]
    pub fn assemble(
        &mut self,
        generator: &Generator<V>,
        energies: &Energies<V>,
        lanes: &[LaneDrift],
        areas: &[V],
        adjoint: bool,
    ) {
        vectorized!(self.token, {
            self.adjoint = adjoint;
            let (sums, mut norm) = (&mut self.exponent.values[..], energies.norm);
            let couplings = energies.whole.as_ref().unwrap_or(&generator.couplings);
            let couplings = &couplings[usize::from(adjoint)][..sums.len()];
            for (control, &area) in areas.iter().enumerate() {
                self.exponent.area = area;
                norm = area.abs().mul_add(generator.control_norms[control], norm);
                let values = &generator.control_values[control][..sums.len()];
                for index in 0..sums.len() {
                    sums[index] = values[index]
                        .mul_add(area, if control == 0 { couplings[index] } else { sums[index] });
                }
            }
            if areas.is_empty() {
                sums.copy_from_slice(couplings);
            }
            if generator.is_shared {
                self.exponent.shared.clear();
                for vector in sums {
                    self.exponent.shared.extend_from_slice(vector.as_slice());
                }
            }
            // The negated comparison makes a norm of NaN count as stiff.
            let stiff = !norm.simd_le(generator.stiff_norm);
            self.orders.choose(norm, stiff);
            self.stiff.clear();
            if stiff.any_true() {
                self.stiff =
                    DenseStep::for_lanes(stiff.to_bitmask(), generator.part, lanes, areas, adjoint);
            }
        })
    }

    /// Applies the exponential to `state`. Unless it is empty, `tangents` receives the
    /// derivative of the result by each control's area, one state after another.
    #[inline(always)]
    pub fn apply(
        &mut self,
        generator: &Generator<V>,
        energies: &Energies<V>,
        state: &mut [Row<V>],
        tangents: &mut [Row<V>],
    ) {
        let fits_registers =
            generator.form == SeriesForm::Tiny && generator.tiling.output.per_row == 1;
        match (state.len(), generator.is_chain) {
            _ if !fits_registers || !tangents.is_empty() || !self.stiff.is_empty() => {
                self.apply_to_any(generator, energies, state, tangents)
            }
            (2, _) => self.apply_in_registers::<2, 1>(energies, state),
            (3, true) => self.apply_in_registers::<3, 1>(energies, state),
            (3, false) => self.apply_in_registers::<3, 2>(energies, state),
            (TINY_LEVELS, true) => self.apply_in_registers::<TINY_LEVELS, 1>(energies, state),
            (TINY_LEVELS, false) => self.apply_in_registers::<TINY_LEVELS, 3>(energies, state),
            _ => self.apply_to_any(generator, energies, state, tangents),
        }
    }

    /// The same arithmetic as `apply_to_any`, without its trips through memory, and without the
    /// zeros further than `REACH` from the diagonal.
    #[inline(never)]
    fn apply_in_registers<const LEVELS: usize, const REACH: usize>(
        &self,
        energies: &Energies<V>,
        state: &mut [Row<V>],
    ) {
        vectorized!(self.token, {
            let (values, state) =
                (&self.exponent.values[..2 * LEVELS * LEVELS], &mut state[..LEVELS]);
            let mut diagonal = [Row::zero(self.token); LEVELS];
            for (level, energy) in energies.diagonal.iter().enumerate() {
                diagonal[level] = energy.conjugate_if(self.adjoint);
            }
            for substep in 0..self.orders.most_substeps {
                let mut partial = [Row::zero(self.token); LEVELS];
                partial.copy_from_slice(state);
                for index in (0..self.orders.terms()).rev() {
                    let factor = self.orders.factor(substep, index, self.adjoint);
                    let mut sums = [Row::zero(self.token); LEVELS];
                    for (column, &input) in partial.iter().enumerate() {
                        for (row, sum) in sums.iter_mut().enumerate() {
                            if row.abs_diff(column) <= REACH {
                                let at = 2 * (LEVELS * column + row);
                                let entry = Row { re: values[at], im: values[at + 1] };
                                *sum = entry.mul_add(input, *sum);
                            }
                        }
                    }
                    for row in 0..LEVELS {
                        if V::SINGLE {
                            sums[row] = sums[row] + diagonal[row] * partial[row];
                        }
                        partial[row] = scaled(state[row], sums[row], factor);
                    }
                }
                state.copy_from_slice(&partial);
            }
        })
    }

    #[inline(never)]
    fn apply_to_any(
        &mut self,
        generator: &Generator<V>,
        energies: &Energies<V>,
        state: &mut [Row<V>],
        tangents: &mut [Row<V>],
    ) {
        let places = &generator.tiling.output;
        let stiff_states: Vec<_> =
            self.stiff.iter().map(|step| places.read(state, step.lane)).collect();
        vectorized!(self.token, {
            tangents.fill(Row::zero(self.token));
            for substep in 0..self.orders.most_substeps {
                self.substep(generator, &energies.diagonal, substep, state, tangents);
            }
        });
        for (step, before) in self.stiff.iter().zip(stiff_states) {
            step.apply(places, &before, state, tangents);
        }
    }

    #[inline(always)]
    fn substep(
        &mut self,
        generator: &Generator<V>,
        diagonal: &[Row<V>],
        substep: usize,
        state: &mut [Row<V>],
        tangents: &mut [Row<V>],
    ) {
        let Self { token, exponent, orders, adjoint, partial, product, partial_tangents, .. } =
            self;
        let (partial_tangents, rows) = (&mut partial_tangents[..tangents.len()], state.len());
        let controls = if tangents.is_empty() { &[] } else { &generator.controls[..] };
        partial.copy_from_slice(state);
        partial_tangents.copy_from_slice(tangents);
        for index in (0..orders.terms()).rev() {
            let stage = Stage {
                diagonal,
                factor: orders.factor(substep, index, *adjoint),
                adjoint: *adjoint,
            };
            for (control, operator) in controls.iter().enumerate() {
                let tangent = &mut partial_tangents[control * rows..][..rows];
                exponent.multiply(generator, tangent, product);
                operator.apply(*token, partial, product, Write::Add);
                stage.finish(&tangents[control * rows..], product, tangent);
            }
            exponent.multiply(generator, partial, product);
            stage.finish(state, product, partial);
        }
        state.copy_from_slice(partial);
        tangents.copy_from_slice(partial_tangents);
    }
}

struct Stage<'a, V> {
    diagonal: &'a [Row<V>],
    factor: V,
    adjoint: bool,
}

impl<V: Lanes> Stage<'_, V> {
    /// Adds the diagonal's share to `product`, and takes the next partial sum from it.
    #[inline(always)]
    fn finish(&self, start: &[Row<V>], product: &[Row<V>], partial: &mut [Row<V>]) {
        let (start, product) = (&start[..partial.len()], &product[..partial.len()]);
        for row in 0..partial.len() {
            let product = match self.diagonal.get(row) {
                Some(energy) => product[row] + energy.conjugate_if(self.adjoint) * partial[row],
                None => product[row],
            };
            partial[row] = scaled(start[row], product, self.factor);
        }
    }
}
