//! The exponential of any Lindblad generator, equation (25), by its Taylor series.

use std::rc::Rc;

use fearless_simd::{Select, SimdMask};

use super::entrywise::{EntrywiseMap, add_change};
use super::room::{Room, times};
use super::stiff::{StiffStep, stiff_norm};
use crate::engine::cpu::algebra::operator::{Operator, Write, multiply};
use crate::engine::cpu::algebra::tiling::Tiling;
use crate::engine::cpu::simd::lanes::{Lanes, vectorized};
use crate::engine::cpu::step::lane_drift::{LaneDrift, Slot};
use crate::engine::cpu::step::orders::Orders;
use crate::engine::structure::Lindbladian;
use crate::problem::{Complex, Matrix};

/// Up to so many entries in a row on average, K is not worth covering with tiles.
const SPARSE_ROW: usize = 8;

/// exp(`drifts[lane]` − i Σ area_l [H_l, ·]) in each lane.
pub struct OpenSeries<V: Lanes> {
    drifts: Vec<Rc<Lindbladian>>,
    entrywise: EntrywiseMap<V>,
    jumps: Vec<Operator<V>>,
    /// K and the controls lie on one tiling, so that they add up value by value.
    tiling: Tiling,
    /// Whether `tiling` has a tile for each row, which suits a sparse K.
    is_sparse: bool,
    couplings: Vec<V>,
    controls: Vec<Vec<V>>,
    sum: Vec<V>,
    drift_norm: V,
    control_norms: Vec<V>,
    orders: Orders<V>,
    /// The lanes whose norm is too large for the series.
    stiff: Vec<(usize, Rc<StiffStep>)>,
}

/// The matrices in which a series is summed.
pub struct PartialSums<V> {
    pub product: Vec<V>,
    /// The partial sum of the state, and then one for each derivative in `Tangents`.
    partial: Vec<V>,
}

impl<V: Lanes> PartialSums<V> {
    pub fn new(room: &Room<V>, controls: usize) -> Self {
        Self { product: room.zeros(1), partial: room.zeros(1 + controls) }
    }
}

/// The derivatives of a step's result by the area of each control, one matrix after another.
pub struct Tangents<'a, V: Lanes> {
    pub matrices: &'a mut [V],
    pub controls: &'a [Operator<V>],
    pub lanes: &'a [LaneDrift],
}

impl<V: Lanes> OpenSeries<V> {
    /// The exponent has the first `controls` of the slot's controls: all or none. Until `assemble`
    /// is called, their areas are 0.
    pub fn new(room: &Room<V>, slot: Slot, drifts: Vec<Rc<Lindbladian>>, controls: usize) -> Self {
        let (token, levels, last) = (room.token, &slot.jobs.levels, drifts.len() - 1);
        let distinct =
            if drifts.iter().all(|own| Rc::ptr_eq(own, &drifts[0])) { 1 } else { last + 1 };
        let matrix = |index: usize, lane: usize| match index {
            0 => &drifts[lane.min(last)].couplings,
            _ => &slot.lane(lane).operators().controls[index - 1],
        };
        let any = |at: usize, row, column| matrix(at / distinct, at % distinct)[(row, column)];
        let by_rows = Tiling::by_rows(levels, (1 + controls) * distinct, &any);
        let entries: usize = by_rows.tiles.iter().map(|row| row.columns.len()).sum();
        let is_sparse = entries <= SPARSE_ROW * levels.rows() && !room.storage.has_turned_rows();
        let tiling = if is_sparse {
            by_rows
        } else {
            Tiling::new(levels, levels, (1 + controls) * distinct, &any)
        };
        let values =
            |index| tiling.vectors(token, &|lane, row, column| matrix(index, lane)[(row, column)]);
        let jump = |index: usize| {
            Operator::new(token, levels, levels, distinct, &|lane, row, column| {
                drifts[lane].jumps.get(index).map_or(Complex::ZERO, |jump| jump[(row, column)])
            })
        };
        let jumps = drifts.iter().map(|drift| drift.jumps.len()).max().unwrap_or(0);
        let norms: Vec<f64> = drifts[..distinct].iter().map(|drift| drift.norm()).collect();
        let control_norm =
            |l: usize| V::gather(token, |lane| 2.0 * slot.lane(lane).analysis.control_norms[l]);
        let maps: Vec<_> = drifts.iter().map(|drift| &drift.entrywise).collect();
        let mut series = Self {
            entrywise: EntrywiseMap::new(token, &room.storage, &maps),
            jumps: (0..jumps).map(jump).collect(),
            couplings: values(0),
            controls: (1..=controls).map(values).collect(),
            sum: values(0),
            drift_norm: V::gather(token, |lane| norms[lane.min(distinct - 1)]),
            control_norms: (0..controls).map(control_norm).collect(),
            orders: Orders::new(token),
            stiff: Vec::new(),
            tiling,
            is_sparse,
            drifts,
        };
        if controls == 0 {
            series.assemble(slot.lanes, &[]);
        }
        series
    }

    #[inline(never)]
    pub fn assemble(&mut self, lanes: &[LaneDrift], areas: &[V]) {
        let (token, limit) = (self.drift_norm.token(), stiff_norm(self.tiling.output.rows()));
        let stiff = vectorized!(token, {
            let mut norm = self.drift_norm;
            self.sum.copy_from_slice(&self.couplings);
            for (control, &area) in areas.iter().enumerate() {
                norm = area.abs().mul_add(self.control_norms[control], norm);
                for (sum, value) in self.sum.iter_mut().zip(&self.controls[control]) {
                    *sum = value.mul_add(area, *sum);
                }
            }
            // The negated comparison makes a norm of NaN count as stiff.
            let stiff = !norm.simd_le(V::of(token, limit));
            self.orders.choose(norm, stiff);
            stiff.to_bitmask()
        });
        self.stiff.clear();
        let areas_of = |lane| areas.iter().map(|area| area.lane(lane)).collect::<Vec<_>>();
        for lane in (0..self.drifts.len()).filter(|lane| stiff >> lane & 1 == 1) {
            let (drift, controls) = (&self.drifts[lane], &lanes[lane].operators().controls);
            let step = match self.stiff.last() {
                Some((other, step))
                    if Rc::ptr_eq(drift, &self.drifts[*other])
                        && areas_of(*other) == areas_of(lane) =>
                {
                    step.clone()
                }
                _ => Rc::new(StiffStep::new(drift, controls, &areas_of(lane))),
            };
            self.stiff.push((lane, step));
        }
    }

    /// Takes a state through the exponential.
    #[inline(never)]
    pub fn apply(
        &self,
        room: &mut Room<V>,
        sums: &mut PartialSums<V>,
        state: &mut [V],
        tangents: Tangents<V>,
    ) {
        let (storage, size) = (room.storage.clone(), room.storage.size());
        let before: Vec<Matrix> =
            self.stiff.iter().map(|&(lane, _)| storage.read(state, lane)).collect();
        tangents.matrices.fill(V::of(room.token, 0.0));
        for substep in 0..self.orders.most_substeps {
            self.substep(room, sums, substep, state, tangents.matrices, tangents.controls);
        }
        for ((lane, step), before) in self.stiff.iter().zip(&before) {
            storage.write(state, *lane, &step.apply(before));
            for (control, tangent) in tangents.matrices.chunks_mut(size).enumerate() {
                let operator = &tangents.lanes[*lane].operators().controls[control];
                storage.write(tangent, *lane, &step.derivative(operator, before));
            }
        }
    }

    /// Horner's rule, for the state and beside it for each tangent.
    fn substep(
        &self,
        room: &mut Room<V>,
        PartialSums { product, partial }: &mut PartialSums<V>,
        substep: usize,
        state: &mut [V],
        tangents: &mut [V],
        controls: &[Operator<V>],
    ) {
        let (token, size) = (room.token, product.len());
        let (partial, partial_tangents) = partial[..size + tangents.len()].split_at_mut(size);
        partial.copy_from_slice(&state[..size]);
        partial_tangents.copy_from_slice(tangents);
        for index in (0..self.orders.terms()).rev() {
            let factor = vectorized!(token, { self.orders.factor(substep, index, false) });
            let pairs = partial_tangents.chunks_mut(size).zip(tangents.chunks(size));
            for ((tangent, start), control) in pairs.zip(controls) {
                self.generate(room, tangent, product);
                room.transpose(partial);
                room.multiply(partial, &mut times(token, control));
                room.add_commutator(product);
                next_partial_sum(start, product, factor, tangent);
            }
            self.generate(room, partial, product);
            if index > 0 {
                next_partial_sum(state, product, factor, partial);
                continue;
            }
            let moving = vectorized!(token, {
                for change in product.iter_mut() {
                    *change = if V::SINGLE { *change / factor } else { *change * factor };
                }
                let is_moving = factor.simd_lt(V::of(token, f64::INFINITY));
                is_moving.select(V::of(token, 1.0), V::of(token, 0.0))
            });
            add_change(state, product, moving);
        }
        tangents.copy_from_slice(partial_tangents);
    }

    /// The exponent times a matrix: the right side of equation (24).
    fn generate(&self, room: &mut Room<V>, matrix: &[V], image: &mut [V]) {
        let token = room.token;
        room.transpose(matrix);
        self.entrywise.apply(&room.storage, matrix, &room.transposed, image);
        if !self.sum.is_empty() {
            let product = &mut |input: &mut [_], output: &mut [_]| {
                multiply(token, &self.tiling, &self.sum, input, output, Write::Replace)
            };
            if self.is_sparse {
                room.multiply_sparse(matrix, &self.tiling, &self.sum);
            } else {
                room.multiply(matrix, product);
            }
            room.add_commutator(image);
        }
        self.jumps.iter().for_each(|jump| room.add_jump(matrix, jump, image));
    }
}

/// `start` + `product` / (term × substeps), with a `factor` of [`Orders`].
#[inline(never)]
fn next_partial_sum<V: Lanes>(start: &[V], product: &[V], factor: V, partial: &mut [V]) {
    vectorized!(factor.token(), {
        for (partial, (&start, &product)) in partial.iter_mut().zip(start.iter().zip(product)) {
            *partial =
                if V::SINGLE { start + product / factor } else { factor.mul_add(product, start) };
        }
    })
}
