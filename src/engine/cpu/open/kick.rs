//! The kick U ρ U† of equation (25): the closed kick, applied to the columns and then to the rows.

use std::rc::Rc;

use super::room::Room;
use crate::engine::cpu::packing::lane_map::{LaneMap, Layout};
use crate::engine::cpu::simd::lanes::{Lanes, Row, vectorized};
use crate::engine::cpu::step::drift_factors::DriftFactors;
use crate::engine::cpu::step::kernels::{Kernels, Kick};
use crate::engine::cpu::step::lane_drift::Slot;
use crate::engine::cpu::step::overlaps::Overlaps;
use crate::engine::cpu::step::stepper::Stepper;

pub struct TwoSidedKick<V: Lanes> {
    columns: ColumnKick<V>,
    /// Whether U is real in the storage's basis.
    is_real: bool,
    /// For the gradient: what the forward kick keeps of each block of columns, and the sums of one
    /// such block.
    kept: Vec<Row<V>>,
    block_sums: Overlaps<V>,
}

struct ColumnKick<V: Lanes> {
    token: V::Token,
    stepper: Stepper<V>,
    drift: DriftFactors<V>,
    adjoint: bool,
    projection: Vec<Row<V>>,
}

impl<V: Lanes> ColumnKick<V> {
    /// Unless `kept` is empty, it receives what the slopes need.
    #[inline(never)]
    fn apply(&mut self, column: &mut [Row<V>], kept: &mut [Row<V>]) {
        vectorized!(self.token, {
            if self.adjoint {
                self.stepper.kick_back(&self.drift, column, &mut self.projection);
            } else {
                let projection = &mut self.projection[..self.stepper.projection_rows()];
                self.stepper.project(column, projection);
                self.stepper.kick(&self.drift, column, projection, kept);
            }
        })
    }
}

impl<V: Lanes> TwoSidedKick<V> {
    pub fn new(token: V::Token, slot: Slot, kernels: Rc<Kernels<V>>, is_real: bool) -> Self {
        let (rows, controls) = (slot.jobs.levels.rows(), slot.lane(0).system.scales.len());
        let drift = DriftFactors::new(token, slot.jobs, slot.lanes.to_vec(), &kernels);
        let stepper = Stepper::new(token, kernels, rows, controls);
        let projection = vec![Row::zero(token); stepper.kept_rows(rows)[0]];
        let lanes_apart = LaneMap { layout: Layout::Jobs, ..slot.jobs.lane_map };
        Self {
            columns: ColumnKick { token, stepper, drift, adjoint: false, projection },
            is_real,
            kept: Vec::new(),
            block_sums: Overlaps::new(token, lanes_apart, controls, rows),
        }
    }

    /// Whether there is one control, so that g of equation (11) is the exact slope.
    pub fn commutes_with_its_control(&self) -> bool {
        matches!(self.columns.stepper.kernels.kick, Kick::Rotation(_))
    }

    #[inline(never)]
    pub fn set_field(&mut self, values: &[V], adjoint: bool) {
        let ColumnKick { token, stepper, drift, .. } = &mut self.columns;
        vectorized!(*token, { stepper.set_field(drift, values, adjoint) });
        self.columns.adjoint = adjoint;
    }

    /// Applies the kick, and leaves the result's transpose in `room.transposed`.
    pub fn apply(&mut self, room: &mut Room<V>, matrix: &mut [V]) {
        if !self.is_real {
            return self.apply_complex(room, matrix, 0);
        }
        // U M Uᵀ is the new M, and costs half as much as U ρ U†.
        let mut transposed = std::mem::take(&mut room.transposed);
        self.turn_real_columns(room, matrix);
        room.storage.transpose(matrix, &mut transposed);
        self.turn_real_columns(room, &mut transposed);
        room.storage.transpose(&transposed, matrix);
        room.transposed = transposed;
    }

    /// Applies a real U to the columns. Two real blocks go through it as one complex block.
    #[inline(never)]
    fn turn_real_columns(&mut self, room: &mut Room<V>, matrix: &mut [V]) {
        let Room { token, storage, columns: [column, _], parts: [spare, _], .. } = room;
        vectorized!(*token, {
            for pair in matrix.chunks_mut(2 * storage.levels) {
                let (re, mut im) = pair.split_at_mut(storage.levels);
                if im.is_empty() {
                    im = &mut spare[..storage.levels];
                    im.fill(V::of(*token, 0.0));
                }
                storage.load(re, im, column);
                self.columns.apply(column, &mut []);
                storage.store(column, re, im);
            }
        })
    }

    /// Applies a complex U from both sides, and keeps `kept_rows` rows of each block of ρ U† for
    /// the gradient.
    fn apply_complex(&mut self, room: &mut Room<V>, matrix: &mut [V], kept_rows: usize) {
        let (Self { columns, kept, .. }, mut block) = (self, 0);
        room.transpose(matrix);
        room.multiply(matrix, &mut |input, output| {
            output.copy_from_slice(input);
            columns.apply(output, &mut []);
        });
        room.multiply_mirrored(&mut |input, output| {
            output.copy_from_slice(input);
            columns.apply(output, &mut kept[block * kept_rows..][..kept_rows]);
            block += 1;
        });
        std::mem::swap(&mut room.transposed, &mut room.parts[0]);
        matrix.copy_from_slice(&room.parts[1]);
    }

    /// The forward kick, which also writes each block's share of the slopes of equation (17),
    /// control after control. They are 2 Re Tr b ∂U ρ U†, and the two factors 1 + i supply the 2.
    #[inline(never)]
    pub fn apply_with_slopes(
        &mut self,
        room: &mut Room<V>,
        field: &[V],
        matrix: &mut [V],
        bracket: &[V],
        shares: &mut [V],
    ) {
        let (levels, blocks) = (room.storage.levels, room.storage.blocks);
        let kept_rows = self.columns.stepper.kept_rows(levels)[1];
        self.kept.resize(blocks * kept_rows, Row::zero(room.token));
        self.apply_complex(room, matrix, kept_rows);
        self.set_field(field, true);
        let Room { token, storage, columns: [column, _], parts: [mirror, _], .. } = room;
        storage.transpose(bracket, mirror);
        let ColumnKick { stepper, drift, .. } = &mut self.columns;
        vectorized!(*token, {
            for block in 0..blocks {
                storage.load(&mirror[block * levels..], &bracket[block * levels..], column);
                let kept = &self.kept[block * kept_rows..][..kept_rows];
                stepper.kick_back_with_slopes(drift, column, kept, &mut self.block_sums);
                for control in 0..field.len() {
                    shares[control * blocks + block] = self.block_sums.take(control).0;
                }
            }
        });
        self.set_field(field, false);
    }
}
