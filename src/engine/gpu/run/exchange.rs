//! Translating between one run's quantities and the numbers that the device takes and leaves.
//!
//! The device's costates are divided by |λ_0|, and its sums are not yet means.

use super::placed::Placed;
use crate::engine::gpu::kernel::constants::{CHANGE_SUMS, FIELD_SUM, PEAKS, POPULATION_SUMS};
use crate::engine::gpu::model::{packed, unpacked};
use crate::engine::gpu::numbers::Reals;
use crate::engine::{Outcome, Precision, Trial};
use crate::problem::{Complex, Field, Profile, Update, Vector, flattened, unflattened};

impl Placed {
    /// Appends the settings in the order of their constants. Without `lambda_a` there is no update.
    pub fn append_settings(&self, list: &mut Reals, lambda_b: f64, lambda_a: Option<&[f64]>) {
        let (problem, units) = (&self.buffers.problem, &self.field_units);
        let dt = problem.time.dt();
        let source_strength = lambda_b * dt / problem.target().lambda_0.abs();
        let implicit = f64::from(problem.update == Update::Implicit);
        list.append([source_strength, self.members.drift_norm, implicit]);
        // The device aims a little inside a disc, so that its rounding cannot lead outside.
        let epsilon = match list.precision() {
            Precision::F32 => f32::EPSILON.into(),
            Precision::F64 => f64::EPSILON,
        };
        let (common_unit, mut previous_radius) = (self.common_unit(), None);
        for (index, control) in problem.controls.iter().enumerate() {
            let unit = units[index];
            // A profile is in this control's unit, and the kernel multiplies the radius by it.
            let radius = control.max_amplitude.as_ref().map(|limit| match limit {
                Profile::Constant(radius) => *radius,
                Profile::Sampled(_) => unit,
            });
            let rate =
                lambda_a.map_or(0.0, |all| self.slope_unit() / (unit * unit * dt * all[index]));
            let is_pinned = [radius, previous_radius].contains(&Some(0.0));
            let [lowest, highest] = if is_pinned { [0.0; 2] } else { control.bounds_at(0) };
            let disc = radius.filter(|_| !is_pinned).map_or([0.0; 2], |radius| {
                [unit, units[index + 1]].map(|unit| unit / (radius * (1.0 - 8.0 * epsilon)))
            });
            let norm = self.members.control_norms[index];
            // A fixed term has no part in the sums over the field.
            let weight =
                if index < problem.layout.free_controls() { unit / common_unit } else { 0.0 };
            list.append([rate, lowest / unit, highest / unit, norm, weight]);
            list.append(disc);
            list.append([lambda_a.map_or(0.0, |all| control.fluence_cost / all[index].abs())]);
            previous_radius = radius;
        }
    }

    /// The unit in which the device sums over all controls.
    fn common_unit(&self) -> f64 {
        self.field_units[..self.buffers.problem.layout.free_controls()]
            .iter()
            .copied()
            .fold(0.0, f64::max)
    }

    /// Turns a sum of overlaps with the device's costates into the mean with the true ones.
    fn slope_unit(&self) -> f64 {
        self.buffers.problem.target().lambda_0.abs() / self.buffers.spec.members as f64
    }

    /// Whether `final_costates` needs the final states. Those of an open run follow from its
    /// target alone, unless that has free phases.
    pub fn costates_need_states(&self) -> bool {
        let mut members = self.buffers.problem.members.iter();
        self.buffers.spec.open.is_none() || members.any(|member| member.target.free_phases() > 0)
    }

    /// The bracket of equation (9) or (28) at the last node, for each trajectory.
    pub fn final_costates(&self, states: &[Vector], lambda_b: f64) -> Vec<Vector> {
        let (problem, spec) = (&self.buffers.problem, &self.buffers.spec);
        let (last, penalty) = (problem.time.steps, &problem.constraint.penalty);
        let strength = lambda_b * problem.time.dt() * problem.time.weight(last);
        let mut costates = problem.final_costates(states);
        for (trajectory, costate) in costates.iter_mut().enumerate() {
            if lambda_b != 0.0 && self.has_population(trajectory) {
                let source = match spec.open {
                    Some(_) => flattened(&penalty.matrix(last)).scale(0.5),
                    None => penalty.times(last, &states[trajectory]),
                };
                costate.axpy((-strength).into(), &source, Complex::ONE);
            }
            match spec.open {
                Some(_) => *costate = packed(costate.as_slice()),
                None => *costate *= self.members.final_phases[trajectory / spec.states].conj(),
            }
            costate.unscale_mut(problem.target().lambda_0.abs());
        }
        costates
    }

    /// Of a member's density matrices, only the first K have populations and a running cost.
    fn has_population(&self, trajectory: usize) -> bool {
        let (target, spec) = (self.buffers.problem.target(), &self.buffers.spec);
        spec.open.is_none() || trajectory % target.densities() < spec.states
    }

    fn final_state(&self, results: &Reals, trajectory: usize) -> Vector {
        let spec = &self.buffers.spec;
        let start = self.run.final_states as usize + trajectory * spec.entries();
        let cell = |index: usize| results.complex(start + index);
        if spec.open.is_some() {
            return unpacked(spec.levels, |index| cell(index) + cell(spec.amplitudes() + index));
        }
        let phase = self.members.final_phases[trajectory / spec.states];
        Vector::from_fn(spec.levels, |level, _| cell(level) * phase)
    }

    /// A final state's forbidden population, and its summand of I_P.
    fn last_populations(&self, state: &Vector) -> Complex {
        let (constraint, last) = (&self.buffers.problem.constraint, self.buffers.steps());
        if self.buffers.spec.open.is_none() {
            let forbidden = constraint.forbidden_population(state);
            return Complex::new(forbidden, constraint.reported.expectation(last, state));
        }
        let density = unflattened(state.as_slice());
        let levels = constraint.forbidden.iter().enumerate().filter(|(_, forbidden)| **forbidden);
        let forbidden = levels.fold(0.0, |sum, (level, _)| sum + density[(level, level)].re);
        Complex::new(forbidden, constraint.reported.matrix(last).dotc(&density).re)
    }

    /// A pair of the tally's sums. `results` is the start of the `states` buffer.
    fn sums(&self, results: &Reals, which: u32) -> Complex {
        (0..3).map(|part| results.complex((self.run.tally + which + part) as usize)).sum()
    }

    /// The run's outcome, after a pass that had the flag `TALLY`.
    pub fn outcome(&self, results: &Reals) -> Outcome {
        let (problem, spec) = (&self.buffers.problem, &self.buffers.spec);
        let state = |trajectory| self.final_state(results, trajectory);
        let states: Vec<Vector> = (0..problem.trajectories()).map(state).collect();
        let counted = states.iter().enumerate().filter(|&(index, _)| self.has_population(index));
        let last_node: Complex = counted.map(|(_, state)| self.last_populations(state)).sum();
        let sums = self.sums(results, POPULATION_SUMS)
            + last_node * problem.time.weight(problem.time.steps);
        let peak = results.complex((self.run.tally + PEAKS) as usize).re.max(last_node.re);
        let count = (spec.members * spec.states) as f64;
        let means = sums / (count * problem.time.steps as f64);
        let peak = if means.re.is_nan() { f64::NAN } else { peak / count };
        Outcome::new(&problem.members, states, means.re, peak, means.im)
    }

    /// The result of an update, and whether any of the field's values on the device has changed.
    pub fn trial(&self, results: &Reals) -> (Trial, bool) {
        let (changes, square) = (self.sums(results, CHANGE_SUMS), self.common_unit().powi(2));
        let largest_change = results.complex((self.run.tally + PEAKS) as usize).im;
        let trial = Trial {
            j_a: self.slope_unit() * changes.re,
            outcome: self.outcome(results),
            squared_change: square * changes.im,
            squared_field: square * self.sums(results, FIELD_SUM).re,
        };
        (trial, largest_change != 0.0 || changes.im != 0.0)
    }

    /// The field that the device holds from `start` on, after updates of `old`.
    ///
    /// Rounded to the device's precision, the result is what the device holds already, so it need
    /// not be sent back.
    pub fn updated_field(&self, samples: &Reals, start: usize, old: &Field) -> Field {
        let (problem, steps) = (&self.buffers.problem, self.buffers.steps());
        let control = |index: usize| {
            let (control, unit) = (&problem.controls[index], self.field_units[index]);
            let mut values =
                samples.converted(start + index * steps, steps, |sample| sample * unit);
            for (step, (value, &old)) in values.iter_mut().zip(&old.controls[index]).enumerate() {
                let [lowest, highest] = control.bounds_at(step);
                *value =
                    if control.shape[step] == 0.0 { old } else { value.clamp(lowest, highest) };
            }
            values
        };
        Field { controls: (0..problem.controls.len()).map(control).collect() }
    }

    /// Equation (17), from the sums that the device holds from `start` on.
    pub fn gradient(&self, samples: &Reals, start: usize) -> Field {
        let steps = self.buffers.steps();
        let control = |(index, unit): (usize, &f64)| {
            let factor = -2.0 * self.slope_unit() / unit;
            samples.converted(start + index * steps, steps, |sum| factor * sum)
        };
        Field { controls: self.field_units.iter().enumerate().map(control).collect() }
    }
}
