//! The final states of the last pass, which spare the next one a propagation.

use std::sync::Arc;

use crate::engine::{Job, Outcome};
use crate::problem::{Field, Vector};

/// Final states are kept only for jobs with free phases, since no other costates depend on them.
#[derive(Default)]
pub struct KnownFinals(Vec<(Job, Vec<Vector>)>);

fn needs_finals(job: &Job) -> bool {
    job.problem.target().free_phases() > 0
}

impl KnownFinals {
    /// Each outcome is that of the job's problem under the field beside it.
    pub fn replace<'a>(
        &mut self,
        found: impl Iterator<Item = (&'a Job, &'a Arc<Field>, &'a Outcome)>,
    ) {
        let needed = found.filter(|(job, ..)| needs_finals(job));
        let entry = |(job, field, outcome): (&Job, &Arc<Field>, &Outcome)| {
            (Job { field: field.clone(), ..job.clone() }, outcome.states.clone())
        };
        self.0 = needed.map(entry).collect();
    }

    /// The final states that the job's costates need, which may be none. `None` means that the job
    /// must be propagated first.
    pub fn of(&self, job: &Job) -> Option<&[Vector]> {
        if !needs_finals(job) {
            return Some(&[]);
        }
        let is_same = |known: &Job| {
            Arc::ptr_eq(&known.problem, &job.problem) && Arc::ptr_eq(&known.field, &job.field)
        };
        self.0.iter().find(|(known, _)| is_same(known)).map(|(_, states)| &states[..])
    }
}
