//! What a forward pass does with its overlaps with the costates: update, or note the gradient.

use super::lanes::{Lanes, Row};
use super::layout::Seating;
use super::medium::Medium;
use super::operator::Write;
use super::operators::Kick;
use super::pack::Pack;
use crate::engine::KrotovJob;
use crate::problem::{Field, Update};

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
    pub fn update_fields(&mut self, step: usize, updaters: &mut [Updater], field: &mut [V]) {
        for (control, value) in field.iter_mut().enumerate() {
            let (slopes, curvatures) = self.take(control);
            let mut new = [0.0; MOST_LANES];
            for (job, updater) in updaters.iter_mut().enumerate() {
                new[job] = updater.update(control, step, slopes.lane(job), curvatures.lane(job));
            }
            *value = if updaters.len() == 1 {
                V::of(self.token, new[0])
            } else {
                V::gather(
                    self.token,
                    #[inline(always)]
                    |lane| new[lane],
                )
            };
        }
    }
}

/// Of f32 in 512 bits.
const MOST_LANES: usize = 16;

pub struct GradientSheet {
    pub gradient: Field,
    /// −2 dt over the number of members.
    pub factor: f64,
}

/// One job's Krotov update. It runs in f64 in both precisions, so that bounds hold exactly.
pub struct Updater<'a> {
    job: &'a KrotovJob,
    pub field: Field,
    /// 1/λ_a of each control.
    step_sizes: Vec<f64>,
    member_weight: f64,
    /// dt/2 for the implicit update, else 0.
    damping: f64,
    cost: f64,
}

impl<'a> Updater<'a> {
    pub fn new(job: &'a KrotovJob) -> Self {
        let problem = &job.job.problem;
        Self {
            job,
            field: Field::clone(&job.job.field),
            step_sizes: job.lambda_a.iter().map(|lambda_a| lambda_a.recip()).collect(),
            member_weight: (problem.members.len() as f64).recip(),
            damping: if problem.update == Update::Implicit { 0.5 * problem.time.dt() } else { 0.0 },
            cost: 0.0,
        }
    }

    pub fn j_a(&self) -> f64 {
        self.cost * self.job.job.problem.time.dt()
    }

    /// Takes g and q summed over the members, and returns the new value.
    #[inline(always)]
    fn update(&mut self, control: usize, step: usize, slope: f64, curvature: f64) -> f64 {
        let Some(value) = self.field.controls[control].get_mut(step) else { return 0.0 };
        let rules = &self.job.job.problem.controls[control];
        let size = rules.shape[step] * self.step_sizes[control];
        if size != 0.0 {
            let mean_size = size * self.member_weight;
            let mut change =
                mean_size * slope / (1.0 + (mean_size * curvature).max(0.0) * self.damping);
            let wanted = *value + change;
            let new = wanted.clamp(rules.bounds[0], rules.bounds[1]);
            if new != wanted {
                change = new - *value;
            }
            self.cost += change * change / size;
            *value = new;
        }
        *value
    }
}
