//! Applies an exponential by its Taylor series, which costs what the operators' structure needs.

use fearless_simd::SimdMask;

use super::generator::{Energies, Generator};
use super::lanes::{Lanes, Row, vectorized};
use super::medium::Setting;
use super::operator::{Write, multiply};
use super::orders::{Orders, scaled};
use super::stiff::DenseStep;

/// One step's exponent, and the room to apply it.
pub struct Series<V: Lanes> {
    token: V::Token,
    values: Vec<V>,
    orders: Orders<V>,
    adjoint: bool,
    /// The lanes whose norm is too large for a series.
    stiff: Vec<DenseStep>,
    partial: Vec<Row<V>>,
    product: Vec<Row<V>>,
    partial_tangents: Vec<Row<V>>,
}

impl<V: Lanes> Series<V> {
    pub fn new(token: V::Token, generator: &Generator<V>) -> Self {
        let state = vec![Row::zero(token); generator.tiling.output.rows()];
        Self {
            token,
            values: generator.couplings[0].clone(),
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
        settings: &[Setting],
        areas: &[V],
        adjoint: bool,
    ) {
        vectorized!(self.token, {
            self.adjoint = adjoint;
            self.values.copy_from_slice(&generator.couplings[usize::from(adjoint)]);
            let mut norm = energies.norm;
            for (control, &area) in areas.iter().enumerate() {
                norm = area.abs().mul_add(generator.control_norms[control], norm);
                for (sum, value) in self.values.iter_mut().zip(&generator.control_values[control]) {
                    *sum = value.mul_add(area, *sum);
                }
            }
            // Written so that a norm of NaN counts as stiff.
            let stiff = !norm.simd_le(generator.stiff_norm);
            self.orders.choose(norm, stiff);
            self.stiff.clear();
            if stiff.any_true() {
                for (lane, setting) in
                    settings.iter().enumerate().filter(|&(lane, _)| stiff.test(lane))
                {
                    let areas: Vec<f64> = areas.iter().map(|area| area.lane(lane)).collect();
                    self.stiff.push(DenseStep::new(lane, generator.part, setting, &areas, adjoint));
                }
            }
        })
    }

    /// Applies the exponential to `state`. Unless it is empty, `tangents` receives the
    /// derivative of the result by each control's area, one state after another.
    #[inline(never)]
    pub fn apply(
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
        let Self { token, values, orders, adjoint, partial, product, partial_tangents, .. } = self;
        let (token, rows) = (*token, state.len());
        let partial_tangents = &mut partial_tangents[..tangents.len()];
        copy(partial, state);
        copy(partial_tangents, tangents);
        for index in (0..orders.terms()).rev() {
            let stage = Stage {
                diagonal,
                factor: orders.factor(substep, index, *adjoint),
                adjoint: *adjoint,
            };
            let mut offset = 0;
            while offset < tangents.len() {
                let tangent = &mut partial_tangents[offset..][..rows];
                multiply(token, &generator.tiling, values, tangent, product, Write::Replace);
                generator.controls[offset / rows].apply(token, partial, product, Write::Add);
                stage.finish(&tangents[offset..][..rows], product, tangent);
                offset += rows;
            }
            multiply(token, &generator.tiling, values, partial, product, Write::Replace);
            stage.finish(state, product, partial);
        }
        copy(state, partial);
        copy(tangents, partial_tangents);
    }
}

/// For a few rows a loop of vector moves is faster than a call of `memcpy`.
#[inline(always)]
fn copy<V: Lanes>(target: &mut [Row<V>], source: &[Row<V>]) {
    if !source.is_empty() {
        target.copy_from_slice(source);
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
        let rows = partial.iter_mut().zip(start).zip(product);
        if self.diagonal.is_empty() {
            for ((partial, &start), &product) in rows {
                *partial = scaled(start, product, self.factor);
            }
        } else {
            for (((partial, &start), &product), energy) in rows.zip(self.diagonal) {
                let product = product + energy.conjugate_if(self.adjoint) * *partial;
                *partial = scaled(start, product, self.factor);
            }
        }
    }
}
