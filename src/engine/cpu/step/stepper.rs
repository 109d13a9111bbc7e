//! The parts of one step of one slot: equation (2) going forward, and (9) and (10) going backward.
//!
//! States are carried from just before one kick to just before the next. So a step is the kick,
//! the drift up to the node, where the state is observed, and the drift from the node on.

use std::rc::Rc;

use super::angles::Angles;
use super::drift_factors::{DriftFactors, HalfStep};
use super::graded::PolarField;
use super::kernels::{Kernels, Kick};
use super::overlaps::Overlaps;
use super::series::Series;
use crate::engine::cpu::algebra::operator::Write;
use crate::engine::cpu::simd::lanes::{Lanes, Row, vectorized};

/// What the kick needs to know of the current field. The variant always matches the kernels'
/// `Kick`.
enum KickField<V: Lanes> {
    Rotation(Angles<V>),
    Graded(PolarField<V>),
    Series(Box<Series<V>>),
}

const MISMATCH: &str = "the field is made for the kick";

pub struct Stepper<V: Lanes> {
    token: V::Token,
    pub kernels: Rc<Kernels<V>>,
    field: KickField<V>,
    drift_series: Option<Series<V>>,
    areas: Vec<V>,
    spare: Vec<Row<V>>,
    /// Room for a projection, or for a state for each control.
    workspace: Vec<Row<V>>,
}

impl<V: Lanes> Stepper<V> {
    pub fn new(token: V::Token, kernels: Rc<Kernels<V>>, rows: usize, controls: usize) -> Self {
        let (field, workspace) = match &kernels.kick {
            Kick::Rotation(rotation) => {
                (KickField::Rotation(rotation.spectrum.new_angles()), rotation.rows())
            }
            Kick::Graded(graded) => (KickField::Graded(graded.new_field()), graded.rows()),
            Kick::Series(generator) => {
                (KickField::Series(Box::new(Series::new(token, generator))), rows * controls)
            }
        };
        Self {
            token,
            field,
            drift_series: kernels.half_drift.as_ref().map(|drift| Series::new(token, drift)),
            kernels,
            areas: vec![V::of(token, 0.0); controls],
            spare: vec![Row::zero(token); rows.max(workspace)],
            workspace: vec![Row::zero(token); workspace],
        }
    }

    /// The rows of a state's projection on the kick's modes; 0 if the kick is a series.
    pub fn projection_rows(&self) -> usize {
        match &self.kernels.kick {
            Kick::Rotation(rotation) => rotation.rows(),
            Kick::Graded(graded) => graded.rows(),
            Kick::Series(_) => 0,
        }
    }

    /// The rows in which a costate of `rows` rows is kept for Krotov's update, and those in which
    /// a state is kept for the gradient.
    pub fn kept_rows(&self, rows: usize) -> [usize; 2] {
        match &self.kernels.kick {
            Kick::Rotation(rotation) => [rotation.rows(); 2],
            Kick::Graded(graded) => [graded.rows(), graded.rows() + graded.shifted_rows()],
            Kick::Series(_) => [rows; 2],
        }
    }

    /// Sets the field for the following kicks of the members with this drift.
    #[inline(always)]
    pub fn set_field(&mut self, drift: &DriftFactors<V>, values: &[V], adjoint: bool) {
        // A lone area stays in a register. Read back from memory, it stalls each step for 20 ns.
        if let (Kick::Rotation(rotation), KickField::Rotation(angles)) =
            (&self.kernels.kick, &mut self.field)
        {
            let area = values[0] * drift.area_scales[0];
            return rotation.spectrum.set_area(if adjoint { -area } else { area }, angles);
        }
        for (control, area) in self.areas.iter_mut().enumerate() {
            *area = values[control] * drift.area_scales[control];
        }
        let areas = &self.areas;
        match (&self.kernels.kick, &mut self.field) {
            (Kick::Graded(graded), KickField::Graded(field)) => {
                graded.set_areas(areas, adjoint, field)
            }
            (Kick::Series(generator), KickField::Series(series)) => {
                series.assemble(generator, &drift.kick_energies, &drift.lanes, areas, adjoint)
            }
            _ => unreachable!("{MISMATCH}"),
        }
    }

    /// The part of a forward kick that does not depend on the field.
    #[inline(always)]
    pub fn project(&self, state: &[Row<V>], projection: &mut [Row<V>]) {
        match &self.kernels.kick {
            Kick::Rotation(rotation) => rotation.project(state, projection),
            Kick::Graded(graded) => graded.project(state, projection),
            Kick::Series(_) => {}
        }
    }

    /// Adds a slot's g and q, equations (11) and (12), from ψ and the kept form of ξ.
    #[inline(always)]
    pub fn add_overlaps(
        &mut self,
        drift: &DriftFactors<V>,
        costate: &[Row<V>],
        state: &[Row<V>],
        projection: &[Row<V>],
        sums: &mut Overlaps<V>,
    ) {
        let (slopes, curvatures) = (&mut sums.slope_shares, &mut sums.curvature_shares);
        match &self.kernels.kick {
            Kick::Rotation(rotation) => {
                let shares = rotation.overlaps(costate, projection, slopes, curvatures);
                sums.add_both(0, 0, shares, drift.scales[0]);
            }
            Kick::Graded(graded) => {
                let shares = graded.overlaps(costate, projection, slopes, curvatures);
                for control in 0..2 {
                    sums.add_both(control, control * shares, shares, drift.scales[control]);
                }
            }
            Kick::Series(generator) => {
                let rows = state.len();
                let (driven_state, driven_costate) = (&mut self.spare, &mut self.workspace);
                for (control, operator) in generator.controls.iter().enumerate() {
                    operator.apply(self.token, state, driven_state, Write::Replace);
                    operator.apply(self.token, costate, driven_costate, Write::Replace);
                    for (row, &driven) in driven_state[..rows].iter().enumerate() {
                        sums.slope_shares[row] = costate[row].cross(driven);
                        sums.curvature_shares[row] = driven_costate[row].dot(driven);
                    }
                    sums.add_both(control, 0, rows, drift.scales[control]);
                }
            }
        }
    }

    /// The forward kick of a state with this projection. Unless `kept` is empty, it receives
    /// what the gradient needs of the state.
    #[inline(always)]
    pub fn kick(
        &mut self,
        drift: &DriftFactors<V>,
        state: &mut [Row<V>],
        projection: &mut [Row<V>],
        kept: &mut [Row<V>],
    ) {
        if !kept.is_empty() {
            let before: &[Row<V>] = if projection.is_empty() { state } else { projection };
            kept[..before.len()].copy_from_slice(before);
        }
        match (&self.kernels.kick, &mut self.field) {
            (Kick::Rotation(rotation), KickField::Rotation(angles)) => {
                rotation.kick::<false>(angles, projection, &mut self.spare, state)
            }
            (Kick::Graded(graded), KickField::Graded(field)) => {
                graded.kick(field, projection, state);
                if kept.len() > projection.len() {
                    kept[projection.len()..].copy_from_slice(state);
                }
                graded.shift(field, state, false);
            }
            (Kick::Series(generator), KickField::Series(series)) => {
                series.apply(generator, &drift.kick_energies, state, &mut [])
            }
            _ => unreachable!("{MISMATCH}"),
        }
    }

    /// The adjoint kick of equation (9). `kept` receives ξ in the form that the update needs.
    #[inline(always)]
    pub fn kick_back(
        &mut self,
        drift: &DriftFactors<V>,
        costate: &mut [Row<V>],
        kept: &mut [Row<V>],
    ) {
        match (&self.kernels.kick, &mut self.field) {
            (Kick::Rotation(rotation), KickField::Rotation(angles)) => {
                rotation.project(costate, kept);
                rotation.kick::<true>(angles, kept, &mut self.spare, costate);
            }
            (Kick::Graded(graded), KickField::Graded(field)) => {
                graded.shift(field, costate, true);
                graded.project(costate, kept);
                graded.kick(field, kept, costate);
                graded.follow(field, &mut self.workspace, kept);
            }
            (Kick::Series(generator), KickField::Series(series)) => {
                series.apply(generator, &drift.kick_energies, costate, &mut []);
                kept[..costate.len()].copy_from_slice(costate);
            }
            _ => unreachable!("{MISMATCH}"),
        }
    }

    /// The adjoint kick, which also adds the slot's exact slopes of equation (17). `kept` is what
    /// the forward kick of the same step has left.
    #[inline(never)]
    pub fn kick_back_with_slopes(
        &mut self,
        drift: &DriftFactors<V>,
        costate: &mut [Row<V>],
        kept: &[Row<V>],
        sums: &mut Overlaps<V>,
    ) {
        vectorized!(self.token, {
            let workspace = &mut self.workspace;
            let (slopes, curvatures) = (&mut sums.slope_shares, &mut sums.curvature_shares);
            match (&self.kernels.kick, &mut self.field) {
                (Kick::Rotation(rotation), KickField::Rotation(angles)) => {
                    rotation.project(costate, workspace);
                    rotation.kick::<true>(angles, workspace, &mut self.spare, costate);
                    let shares = rotation.overlaps(workspace, kept, slopes, curvatures);
                    sums.add_slope(0, 0, shares, drift.scales[0]);
                }
                (Kick::Graded(graded), KickField::Graded(field)) => {
                    let shares =
                        graded.kick_back_with_slopes(field, kept, workspace, costate, slopes);
                    for control in 0..2 {
                        sums.add_slope(control, control * shares, shares, drift.scales[control]);
                    }
                }
                (Kick::Series(generator), KickField::Series(series)) => {
                    series.apply(generator, &drift.kick_energies, costate, workspace);
                    for (control, tangent) in workspace.chunks_exact(costate.len()).enumerate() {
                        for (row, &tangent) in tangent.iter().enumerate() {
                            sums.slope_shares[row] = tangent.dot(kept[row]);
                        }
                        sums.add_slope(control, 0, costate.len(), drift.scales[control]);
                    }
                }
                _ => unreachable!("{MISMATCH}"),
            }
        })
    }

    /// The drift from after the kick to the observation.
    #[inline(always)]
    pub fn drift_to_node(&mut self, drift: &DriftFactors<V>, state: &mut [Row<V>], adjoint: bool) {
        if drift.whole_step.is_none() && !matches!(drift.half_step, HalfStep::Absent) {
            self.half_step(drift, state, adjoint);
        }
    }

    /// The drift from the observation to before the next kick.
    #[inline(always)]
    pub fn drift_from_node(
        &mut self,
        drift: &DriftFactors<V>,
        state: &mut [Row<V>],
        adjoint: bool,
    ) {
        match &drift.whole_step {
            Some(factors) => scale(factors, state, adjoint),
            None => self.drift_to_node(drift, state, adjoint),
        }
    }

    /// B of equation (3).
    #[inline(never)]
    pub fn half_step(&mut self, drift: &DriftFactors<V>, state: &mut [Row<V>], adjoint: bool) {
        vectorized!(self.token, {
            match (&drift.half_step, &self.kernels.half_drift, &mut self.drift_series) {
                (HalfStep::Diagonal(factors), ..) => scale(factors, state, adjoint),
                (HalfStep::Dense(increment), ..) => {
                    increment.apply(self.token, state, &mut self.spare, adjoint)
                }
                (HalfStep::Series(energies), Some(generator), Some(series)) => {
                    series.assemble(generator, energies, &drift.lanes, &[], adjoint);
                    series.apply(generator, energies, state, &mut []);
                }
                _ => {}
            }
        })
    }

    /// Puts back what the rounding of the drift has lost in a correction period.
    #[inline(never)]
    pub fn correct(&mut self, drift: &DriftFactors<V>, state: &mut [Row<V>], adjoint: bool) {
        vectorized!(self.token, {
            for (row, lost) in state.iter_mut().zip(&drift.diagonal_correction) {
                *row = *row + lost.conjugate_if(adjoint) * *row;
            }
            let of_series =
                self.kernels.drift_generator().and_then(|generator| generator.correction.as_ref());
            if let Some(correction) = drift.dense_correction.as_ref().or(of_series) {
                correction.apply(self.token, state, &mut self.spare, adjoint);
            }
        })
    }
}

#[inline(always)]
fn scale<V: Lanes>(factors: &[Row<V>], state: &mut [Row<V>], adjoint: bool) {
    let factors = &factors[..state.len()];
    for row in 0..state.len() {
        state[row] = factors[row].conjugate_if(adjoint) * state[row];
    }
}
