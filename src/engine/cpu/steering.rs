//! What a forward pass does with its overlaps with the costates: update, or note the gradient.

use super::lanes::{Lanes, Row};
use super::layout::Seating;
use super::medium::Medium;
use super::operator::Write;
use super::operators::Kick;
use super::pack::Pack;
use super::updater::Updater;
use crate::problem::Field;

/// g and q of each control, summed over the trajectories of each job.
pub struct Overlaps<V: Lanes> {
    token: V::Token,
    seating: Seating,
    slopes: Vec<V>,
    curvatures: Vec<V>,
    slope_shares: Vec<V>,
    curvature_shares: Vec<V>,
    driven_state: Vec<Row<V>>,
    driven_costate: Vec<Row<V>>,
}

impl<V: Lanes> Overlaps<V> {
    pub fn new(pack: &Pack<V>) -> Self {
        let zeros = |count| vec![V::of(pack.token, 0.0); count];
        let (controls, rows) = (pack.roster.task(0).problem.controls.len(), pack.rows());
        Self {
            token: pack.token,
            seating: pack.roster.seating,
            slopes: zeros(controls),
            curvatures: zeros(controls),
            slope_shares: zeros(rows),
            curvature_shares: zeros(rows),
            driven_state: vec![Row::zero(pack.token); rows],
            driven_costate: vec![Row::zero(pack.token); rows],
        }
    }

    /// Adds a slot's share, from its state before the kick and from the record of ξ.
    #[inline(always)]
    pub fn add(
        &mut self,
        kick: &Kick<V>,
        medium: &Medium<V>,
        costate: &[Row<V>],
        state: &[Row<V>],
        modes: &[Row<V>],
    ) {
        match kick {
            Kick::Rotation(rotation) => {
                let shares = rotation.overlaps(
                    costate,
                    modes,
                    &mut self.slope_shares,
                    &mut self.curvature_shares,
                );
                self.add_shares(0, shares, medium);
            }
            Kick::Series(generator) => {
                for (control, operator) in generator.controls.iter().enumerate() {
                    operator.apply(self.token, state, &mut self.driven_state, Write::Replace);
                    operator.apply(self.token, costate, &mut self.driven_costate, Write::Replace);
                    for (row, &driven) in self.driven_state.iter().enumerate() {
                        self.slope_shares[row] = costate[row].cross(driven);
                        self.curvature_shares[row] = self.driven_costate[row].dot(driven);
                    }
                    self.add_shares(control, state.len(), medium);
                }
            }
        }
    }

    /// Adds a slot's share of the exact slope, from the derivatives of its kick and from the
    /// costate after the kick.
    #[inline(always)]
    pub fn add_tangents(&mut self, medium: &Medium<V>, costate: &[Row<V>], tangents: &[Row<V>]) {
        for (control, tangent) in tangents.chunks_exact(costate.len()).enumerate() {
            for (row, &tangent) in tangent.iter().enumerate() {
                self.slope_shares[row] = costate[row].dot(tangent);
            }
            self.add_shares(control, costate.len(), medium);
        }
    }

    #[inline(always)]
    fn add_shares(&mut self, control: usize, count: usize, medium: &Medium<V>) {
        let (seating, scale) = (&self.seating, medium.field_scale);
        let (slopes, curvatures) = (&self.slope_shares[..count], &self.curvature_shares[..count]);
        let slope = seating.sum_levels(
            self.token,
            count,
            #[inline(always)]
            |row| slopes[row],
        ) * scale;
        let curvature = seating.sum_levels(
            self.token,
            count,
            #[inline(always)]
            |row| curvatures[row],
        ) * (scale * scale);
        self.slopes[control] = seating.add_trajectories(self.slopes[control], slope);
        self.curvatures[control] = seating.add_trajectories(self.curvatures[control], curvature);
    }

    /// Returns a control's g and q, and clears them for the next step.
    #[inline(always)]
    fn take(&mut self, control: usize) -> (V, V) {
        let zero = V::of(self.token, 0.0);
        (
            std::mem::replace(&mut self.slopes[control], zero),
            std::mem::replace(&mut self.curvatures[control], zero),
        )
    }

    /// Writes one step of each job's gradient.
    #[inline(always)]
    pub fn note_gradients(&mut self, step: usize, gradients: &mut [GradientSheet]) {
        for control in 0..self.slopes.len() {
            let (slopes, _) = self.take(control);
            for (job, sheet) in gradients.iter_mut().enumerate() {
                if let Some(entry) = sheet.gradient.controls[control].get_mut(step) {
                    *entry = sheet.factor * slopes.lane(job);
                }
            }
        }
    }

    /// Updates one step of each job's field, and puts the new values into `field`.
    #[inline(always)]
    pub fn update_fields(&mut self, step: usize, updater: &mut Updater, field: &mut [V]) {
        for (control, value) in field.iter_mut().enumerate() {
            let (slopes, curvatures) = self.take(control);
            *value = updater.update(control, step, slopes, curvatures);
        }
    }
}

pub struct GradientSheet {
    pub gradient: Field,
    /// −2 dt over the number of members.
    pub factor: f64,
}
