//! Frequency bands, as a change of a run's variables.
//!
//! The variables have the form of a [`Field`]. They hold u for each field with a band, and the
//! values themselves for every other control.

mod cushion;
mod filter;
mod signal;

use std::sync::Arc;

use signal::BandedField;

use crate::problem::{Complex, Control, Field, Problem, Run};

#[derive(Debug)]
pub struct Bands {
    fields: Vec<BandedField>,
    /// The run in terms of the variables, in which each u starts at 0 and is free of all rules.
    pub free: Run,
}

/// The weights of the two penalties in equation (37), which keep L-BFGS near the bounds.
#[derive(Clone, Copy, Debug)]
pub struct Barrier {
    /// It grows without limit as a bound cuts off as much as it may.
    pub wall: f64,
    pub cushion: f64,
}

impl Barrier {
    pub fn times(self, factor: f64) -> Self {
        Self { wall: factor * self.wall, cushion: factor * self.cushion }
    }
}

impl Bands {
    /// None for a run without a band.
    pub fn of(run: &Run) -> Option<Self> {
        let banded = run.problem.layout.parts().filter_map(|parts| BandedField::new(run, parts));
        let fields: Vec<_> = banded.collect();
        if fields.is_empty() {
            return None;
        }
        let (mut problem, mut guess) = (Problem::clone(&run.problem), Field::clone(&run.guess));
        for index in fields.iter().flat_map(|field| field.parts.clone()) {
            // With this shape, u moves its field as much as a control without a band would move.
            let peak = problem.controls[index].shape.iter().copied().fold(0.0, f64::max);
            let shape = if peak > 0.0 { peak.recip() } else { 0.0 };
            problem.controls[index] = Control::new(vec![shape; problem.time.steps].into());
            guess.controls[index].fill(0.0);
        }
        let free = Run { problem: Arc::new(problem), guess: Arc::new(guess), ..run.clone() };
        Some(Self { fields, free })
    }

    pub fn field(&self, variables: &Field) -> Arc<Field> {
        let mut field = variables.clone();
        for one in &self.fields {
            one.write(&one.field(&one.read(&variables.controls)).values, &mut field.controls);
        }
        Arc::new(field)
    }

    /// The variables whose field comes close to a `proposal`, which may hold any frequency.
    pub fn follow(&self, variables: &Field, proposal: &Field, steps: usize) -> Arc<Field> {
        let mut new = proposal.clone();
        for one in &self.fields {
            let u = one.follow(&one.read(&variables.controls), one.read(&proposal.controls), steps);
            one.write(&u, &mut new.controls);
        }
        Arc::new(new)
    }

    /// The nearest variables that keep to the bands and nearly to the bounds.
    pub fn admitted(&self, mut variables: Field) -> Arc<Field> {
        for one in &self.fields {
            let u = one.filtered(one.read(&variables.controls));
            let zero = vec![Complex::ZERO; u.len()];
            one.write(&one.within_excess(u, &zero, 1), &mut variables.controls);
        }
        Arc::new(variables)
    }

    /// Removes from a flat list of changes what rounding has put outside the bands.
    pub fn filter(&self, changes: &mut [f64]) {
        let mut controls: Vec<_> = changes.chunks_mut(self.free.problem.time.steps).collect();
        for one in &self.fields {
            one.write(&one.filtered(one.read(&controls)), &mut controls);
        }
    }

    fn bounded(&self) -> impl Iterator<Item = &BandedField> {
        self.fields.iter().filter(|one| one.is_bounded())
    }

    pub fn are_bounded(&self) -> bool {
        self.bounded().next().is_some()
    }

    /// Equation (35), summed over the fields.
    pub fn excess(&self, variables: &Field) -> f64 {
        self.bounded().map(|one| one.field(&one.read(&variables.controls)).excess()).sum()
    }

    /// How hard a cost with this flat gradient by the variables presses the fields against their
    /// bounds, on average.
    pub fn pressure(&self, gradient: &[f64]) -> f64 {
        let controls: Vec<_> = gradient.chunks(self.free.problem.time.steps).collect();
        let each = self.bounded().map(|one| one.pressure(&one.read(&controls)));
        each.sum::<f64>() / self.bounded().count() as f64
    }

    pub fn barrier(&self, variables: &Field, weights: Barrier) -> f64 {
        let of_field = |one: &BandedField| {
            let at = one.field(&one.read(&variables.controls));
            weights.wall * wall(at.excess())[0] + one.cushion(&at, weights.cushion, |_, _| {})
        };
        self.bounded().map(of_field).sum()
    }

    /// The gradient by the variables of a cost plus the barrier, from the cost's by the field.
    pub fn gradient(&self, variables: &Field, mut gradient: Field, weights: Barrier) -> Field {
        for one in &self.fields {
            let at = one.field(&one.read(&variables.controls));
            let per_excess = weights.wall * wall(at.excess())[1];
            let mut slopes = one.before_clipping(&at, one.read(&gradient.controls), per_excess);
            one.cushion(&at, weights.cushion, |step, slope| slopes[step] += slope);
            one.write(&one.by_variables(&slopes), &mut gradient.controls);
        }
        gradient
    }

    /// That of the barrier alone, as a flat list.
    pub fn barrier_gradient(&self, variables: &Field, weights: Barrier) -> Vec<f64> {
        let zeros = variables.controls.iter().map(|values| vec![0.0; values.len()]);
        self.gradient(variables, Field { controls: zeros.collect() }, weights).controls.concat()
    }
}

/// x²/(1 − x) and its slope.
fn wall(excess: f64) -> [f64; 2] {
    let room = (1.0 - excess).max(0.0);
    [excess * excess / room, (room * room).recip() - 1.0]
}
