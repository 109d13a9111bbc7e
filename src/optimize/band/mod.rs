//! Frequency bands, as a change of a run's variables.
//!
//! The variables have the form of a [`Field`]. They hold u for each field with a band, and the
//! values themselves for every other control.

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
            one.write(&one.within_excess(u, &zero), &mut variables.controls);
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

    /// A penalty that grows without limit as a bound cuts off as much as it may.
    pub fn barrier(&self, variables: &Field) -> f64 {
        let bounded = self.fields.iter().filter(|one| one.is_bounded());
        bounded.map(|one| barrier(one.field(&one.read(&variables.controls)).excess())[0]).sum()
    }

    /// The gradient by the variables of a cost plus `weight` times the barrier, from the cost's
    /// gradient by the field.
    pub fn gradient(&self, variables: &Field, mut gradient: Field, weight: f64) -> Field {
        for one in &self.fields {
            let at = one.field(&one.read(&variables.controls));
            let weight = weight * barrier(at.excess())[1];
            let slopes = one.gradient(&at, one.read(&gradient.controls), weight);
            one.write(&slopes, &mut gradient.controls);
        }
        gradient
    }
}

/// x²/(1 − x) and its slope.
fn barrier(excess: f64) -> [f64; 2] {
    let room = (1.0 - excess).max(0.0);
    [excess * excess / room, (room * room).recip() - 1.0]
}
