//! Translating between one run's quantities and the numbers that the device takes and leaves.
//!
//! The device's costates are divided by |λ_0|, and its sums are not yet means.

use super::layout::Placed;
use crate::engine::gpu::numbers::{BLOCK, Reals, rounded};
use crate::engine::{Outcome, Precision};
use crate::problem::{Complex, Field, Vector};

impl Placed {
    /// The settings of `shaders/run/data.wgsl`. Without `lambda_a` there is no update.
    pub fn settings(&self, lambda_b: f64, lambda_a: Option<&[f64]>) -> Vec<f64> {
        let (problem, model) = (&self.entry.problem, &self.entry.model);
        let dt = problem.time.dt();
        let mut settings = vec![lambda_b * dt / problem.target().lambda_0.abs(), self.drift_norm];
        for (index, control) in problem.controls.iter().enumerate() {
            let factor = model.field_factor(index, &problem.time);
            let rate = lambda_a.map_or(0.0, |lambda_a| {
                factor * factor * self.slope_unit() / (dt * lambda_a[index])
            });
            let [lowest, highest] = control.bounds.map(|bound| bound * factor);
            settings.extend([rate, lowest, highest, self.largest_gain * model.norms[index]]);
        }
        settings
    }

    /// Turns a sum of overlaps with the device's costates into the mean with the true ones.
    fn slope_unit(&self) -> f64 {
        self.entry.problem.target().lambda_0.abs() / self.entry.shape.members as f64
    }

    /// χ(T) less the last node's source, for each trajectory.
    pub fn final_costates(&self, states: &[Vector], lambda_b: f64) -> Vec<Vector> {
        let problem = &self.entry.problem;
        let strength = lambda_b * problem.time.dt() * problem.time.weight(problem.time.steps);
        let mut costates = problem.final_costates(states);
        for (trajectory, (costate, state)) in costates.iter_mut().zip(states).enumerate() {
            if lambda_b != 0.0 {
                let source = problem.constraint.penalty.times(problem.time.steps, state);
                *costate -= source.scale(strength);
            }
            let phase = self.final_phases[trajectory / self.entry.shape.states];
            *costate *= phase.conj() / problem.target().lambda_0.abs();
        }
        costates
    }

    /// From the start of the `states` buffer after a pass with tallies.
    pub fn outcome(&self, results: &Reals) -> Outcome {
        let (problem, shape) = (&self.entry.problem, &self.entry.shape);
        let state = |trajectory: usize| {
            let start = self.route.final_states as usize + trajectory * shape.levels;
            let phase = self.final_phases[trajectory / shape.states];
            Vector::from_fn(shape.levels, |level, _| results.complex(start + level) * phase)
        };
        let states: Vec<Vector> = (0..problem.trajectories()).map(state).collect();

        let (mut peak, mut allowed) = (0.0, 0.0);
        for state in &states {
            peak += problem.constraint.forbidden_population(state);
            allowed += problem.constraint.reported.expectation(problem.time.steps, state);
        }
        let mut sums = Complex::new(peak, allowed) * problem.time.weight(problem.time.steps);
        for block in 0..problem.time.steps.div_ceil(BLOCK) {
            let index = self.run.tallies as usize + 2 * block;
            sums += results.complex(index);
            peak = results.complex(index + 1).re.max(peak);
        }
        let count = states.len() as f64;
        let means = sums / (count * problem.time.steps as f64);
        let peak = if means.re.is_nan() { f64::NAN } else { peak / count };
        Outcome::new(&problem.members, states, means.re, peak, means.im)
    }

    /// The new field and its J_a, from the start of the `samples` buffer.
    ///
    /// The device would round the new field to just what it holds, so that need not be sent.
    pub fn improved_field(
        &self,
        samples: &Reals,
        lambda_a: &[f64],
        precision: Precision,
    ) -> (Field, f64) {
        let (problem, model) = (&self.entry.problem, &self.entry.model);
        let (mut field, mut j_a) = (Field::clone(&self.entry.field), 0.0);
        for (index, (values, control)) in
            field.controls.iter_mut().zip(&problem.controls).enumerate()
        {
            let factor = model.field_factor(index, &problem.time);
            let (inverse, [lowest, highest]) = (factor.recip(), control.bounds);
            let start = self.run.field as usize + index * values.len();
            let mut cost = 0.0;
            for (step, (value, &shape)) in values.iter_mut().zip(control.shape.iter()).enumerate() {
                let sample = samples.real(start + step);
                if shape != 0.0 && sample != rounded(*value * factor, precision) {
                    let new = (sample * inverse).clamp(lowest, highest);
                    cost += (new - *value).powi(2) / shape;
                    *value = new;
                }
            }
            j_a += problem.time.dt() * lambda_a[index] * cost;
        }
        (field, j_a)
    }

    /// From the `samples` buffer, read from the index `first` on.
    pub fn gradient(&self, samples: &Reals, first: usize) -> Field {
        let time = &self.entry.problem.time;
        let control = |control: usize| {
            let factor = -2.0 * self.slope_unit() * self.entry.model.field_factor(control, time);
            let start = self.run.gradient as usize - first + control * time.steps;
            (start..start + time.steps).map(|index| factor * samples.real(index)).collect()
        };
        Field { controls: (0..self.entry.shape.controls).map(control).collect() }
    }
}
