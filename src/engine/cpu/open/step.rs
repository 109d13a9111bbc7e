//! The parts of one step, equation (25), for the members in a slot, forward or adjoint.
//!
//! As in the closed kernels, a state is carried from just before one kick to just before the next,
//! and both half steps of the drift are taken as one. So a state is observed before the B that
//! takes it to its node, with observables that have been taken back through that B.

use std::rc::Rc;

use super::drift::{Drift, lost_by_increment, lost_by_series, map_shared};
use super::entrywise::{Combination, state_matrices};
use super::kick::TwoSidedKick;
use super::room::{Room, times};
use super::series::{OpenSeries, PartialSums, Tangents};
use crate::engine::cpu::algebra::operator::Operator;
use crate::engine::cpu::packing::analysis::DriftForm;
use crate::engine::cpu::packing::open_form::OpenForm;
use crate::engine::cpu::simd::lanes::{Lanes, vectorized};
use crate::engine::cpu::step::kernels::Kernels;
use crate::engine::cpu::step::lane_drift::{LaneDrift, Slot};
use crate::engine::cpu::step::overlaps::Overlaps;
use crate::engine::structure::{Entrywise, Lindbladian};
use crate::problem::Matrix;

/// The part of a step that depends on the field.
enum Driven<V: Lanes> {
    Kick(Box<TwoSidedKick<V>>),
    /// Under `exact`: the whole step, and its adjoint.
    Whole(Box<[OpenSeries<V>; 2]>),
}

/// Each pair is a map and its adjoint.
pub struct OpenStep<V: Lanes> {
    lanes: Vec<LaneDrift>,
    driven: Driven<V>,
    adjoint: bool,
    /// B
    pub half: [Drift<V>; 2],
    /// B²
    whole: [Drift<V>; 2],
    /// In f32, what the rounding of the drift has lost in a correction period.
    pub correction: [Drift<V>; 2],
    controls: Vec<Operator<V>>,
    scales: Vec<V>,
    /// dt × `scales`, and room for the areas of one step.
    area_scales: Vec<V>,
    areas: Vec<V>,
    pub observables: Vec<Combination<V>>,
}

/// All the working memory of a step.
pub struct Workspace<V: Lanes> {
    pub room: Room<V>,
    pub sums: PartialSums<V>,
    /// Two commutators, or a tangent for each control.
    matrices: Vec<V>,
}

impl<V: Lanes> Workspace<V> {
    pub fn new(room: Room<V>, controls: usize) -> Self {
        Self {
            sums: PartialSums::new(&room, controls),
            matrices: room.zeros(controls.max(2)),
            room,
        }
    }

    /// Applies a drift to a state whose transpose is not at hand.
    pub fn drift(&mut self, drift: &Drift<V>, state: &mut [V]) {
        if !matches!(drift, Drift::Absent) {
            self.room.transpose(&state[..self.room.storage.size()]);
            drift.apply(&mut self.room, &mut self.sums, state);
        }
    }
}

impl<V: Lanes> OpenStep<V> {
    /// `exponents` are 𝓛 dt of each lane that holds a matrix of its own. `latest` are the kernels
    /// that were built last, which are used again where they serve.
    pub fn new(
        room: &Room<V>,
        slot: Slot,
        form: OpenForm,
        exponents: &[Rc<Lindbladian>],
        latest: &mut Option<Rc<Kernels<V>>>,
    ) -> Self {
        let (token, levels, count) =
            (room.token, &slot.jobs.levels, slot.lane(0).system.scales.len());
        let absent = || [Drift::Absent, Drift::Absent];
        let (mut half, mut whole, mut correction) = (absent(), absent(), absent());
        let is_exact = slot.lane(0).analysis.drift == DriftForm::InKick;
        let driven = if is_exact {
            let both = [exponents.to_vec(), map_shared(exponents, Lindbladian::adjoint)];
            Driven::Whole(Box::new(both.map(|own| OpenSeries::new(room, slot, own, count))))
        } else {
            latest.take_if(|kernels| !kernels.serve(slot));
            let kernels = latest.get_or_insert_with(|| Rc::new(Kernels::new(token, slot))).clone();
            Driven::Kick(Box::new(TwoSidedKick::new(token, slot, kernels, form.has_real_kick)))
        };
        let mut lost: Vec<Rc<Entrywise>> = Vec::new();
        if form.has_closed_form {
            let increments = map_shared(exponents, |exponent| exponent.increment(1.0));
            half = Drift::increments(room, &map_shared(exponents, |own| own.increment(0.5)));
            whole = Drift::increments(room, &increments);
            lost.extend(
                V::SINGLE.then(|| map_shared(&increments, lost_by_increment)).into_iter().flatten(),
            );
        } else {
            if !is_exact {
                half = Drift::series(room, slot, &map_shared(exponents, |own| own.scaled(0.5)));
                whole = Drift::series(room, slot, exponents);
            }
            lost.extend(
                V::SINGLE.then(|| map_shared(exponents, lost_by_series)).into_iter().flatten(),
            );
        }
        if V::SINGLE {
            correction = Drift::increments(room, &lost);
        }
        let control = |index: usize| {
            Operator::new(token, levels, levels, slot.distinct_operators(), &|lane, row, column| {
                slot.lane(lane).operators().controls[index][(row, column)]
            })
        };
        let scales = |factor: fn(&LaneDrift) -> f64| -> Vec<V> {
            let value = |l, lane| slot.lane(lane).system.scales[l] * factor(slot.lane(lane));
            (0..count).map(|l| V::gather(token, |lane| value(l, lane))).collect()
        };
        Self {
            lanes: slot.lanes.to_vec(),
            driven,
            adjoint: false,
            half,
            whole,
            correction,
            controls: (0..count).map(control).collect(),
            scales: scales(|_| 1.0),
            area_scales: scales(LaneDrift::dt),
            areas: scales(|_| 0.0),
            observables: Vec::new(),
        }
    }

    /// Adds an observable, which has this matrix in each lane.
    pub fn observe(&mut self, work: &mut Workspace<V>, matrices: &[&Matrix]) {
        let mut state = work.room.zeros(state_matrices::<V>());
        for (lane, matrix) in matrices.iter().enumerate() {
            work.room.storage.write(&mut state, lane, matrix);
        }
        work.drift(&self.half[1], &mut state);
        self.observables.push(Combination::trace_with(&work.room.storage, &state));
    }

    pub fn set_field(&mut self, values: &[V], adjoint: bool) {
        self.adjoint = adjoint;
        match &mut self.driven {
            Driven::Kick(kick) => kick.set_field(values, adjoint),
            Driven::Whole(series) => {
                vectorized!(values[0].token(), {
                    for (control, area) in self.areas.iter_mut().enumerate() {
                        let forward = values[control] * self.area_scales[control];
                        *area = if adjoint { -forward } else { forward };
                    }
                });
                series[usize::from(adjoint)].assemble(&self.lanes, &self.areas);
            }
        }
    }

    /// The kick under `split`, and the whole step under `exact`.
    pub fn drive(&mut self, Workspace { room, sums, .. }: &mut Workspace<V>, state: &mut [V]) {
        match &mut self.driven {
            Driven::Kick(kick) => kick.apply(room, &mut state[..sums.product.len()]),
            Driven::Whole(series) => {
                let none = Tangents { matrices: &mut [], controls: &[], lanes: &[] };
                series[usize::from(self.adjoint)].apply(room, sums, state, none)
            }
        }
    }

    /// B² or its adjoint. It must follow `drive`, which leaves the state's transpose in the room.
    pub fn drift(&self, work: &mut Workspace<V>, state: &mut [V]) {
        self.whole[usize::from(self.adjoint)].apply(&mut work.room, &mut work.sums, state);
    }

    /// Whether g is the exact slope. If not, the gradient needs the bracket of equation (9).
    pub fn has_slope_in_g(&self) -> bool {
        matches!(&self.driven, Driven::Kick(kick) if kick.commutes_with_its_control())
    }

    /// Adds g, and if asked q, of equations (11) and (12), with [H_l, ·] in the place of H_l.
    #[inline(never)]
    pub fn add_overlaps(
        &self,
        Workspace { room, matrices, .. }: &mut Workspace<V>,
        [costate, state]: [&[V]; 2],
        with_q: bool,
        sums: &mut Overlaps<V>,
    ) {
        let (token, size, blocks) = (room.token, costate.len(), room.storage.blocks);
        for (control, operator) in self.controls.iter().enumerate() {
            let sources = &[state, costate][..1 + usize::from(with_q)];
            for (matrix, commutator) in sources.iter().zip(matrices.chunks_mut(size)) {
                vectorized!(token, { commutator.fill(V::of(token, 0.0)) });
                room.transpose(&matrix[..size]);
                room.multiply(matrix, &mut times(token, operator));
                room.add_commutator(commutator);
            }
            let (of_state, of_costate) = (&matrices[..size], &matrices[size..2 * size]);
            room.storage.dot(costate, of_state, &mut sums.slope_shares);
            if with_q {
                room.storage.dot(of_costate, of_state, &mut sums.curvature_shares);
            }
            vectorized!(token, { sums.add_both(control, 0, blocks, self.scales[control]) });
        }
    }

    /// Does what `drive` does, and adds the exact slopes of equation (17) to `sums`.
    #[inline(never)]
    pub fn drive_with_slopes(
        &mut self,
        Workspace { room, sums: partial, matrices }: &mut Workspace<V>,
        field: &[V],
        state: &mut [V],
        bracket: &[V],
        sums: &mut Overlaps<V>,
    ) {
        let (token, size, blocks) = (room.token, bracket.len(), room.storage.blocks);
        let is_scaled = matches!(self.driven, Driven::Kick(_));
        match &mut self.driven {
            Driven::Kick(kick) => {
                let shares = &mut sums.slope_shares;
                kick.apply_with_slopes(room, field, &mut state[..size], bracket, shares)
            }
            Driven::Whole(series) => {
                let (matrices, controls) =
                    (&mut matrices[..field.len() * size], &self.controls[..]);
                let tangents = Tangents { matrices: &mut *matrices, controls, lanes: &self.lanes };
                series[0].apply(room, partial, state, tangents);
                for (tangent, shares) in
                    matrices.chunks(size).zip(sums.slope_shares.chunks_mut(blocks))
                {
                    room.storage.dot(bracket, tangent, shares);
                }
            }
        }
        vectorized!(token, {
            for (control, &scale) in self.scales.iter().enumerate() {
                let scale = if is_scaled { V::of(token, 1.0) } else { scale };
                sums.add_slope(control, control * blocks, blocks, scale);
            }
        })
    }
}
