//! Krotov iterations whose fields stay with the engine, because copying them back is slow.

use std::sync::Arc;

use super::error::EngineError;
use super::pass::Outcome;
use crate::problem::Field;

/// The weights of the two running costs in one iteration.
#[derive(Clone, Debug)]
pub struct Lambdas {
    /// One for each control.
    pub lambda_a: Vec<f64>,
    pub lambda_b: f64,
}

/// The result of an iteration without its new field. It has the bits that `iterate` gives.
#[derive(Clone, Debug, PartialEq)]
pub struct Trial {
    pub j_a: f64,
    pub outcome: Outcome,
    /// Σ Δε² over all controls and steps, to a few digits. It is finite only if the field is.
    pub squared_change: f64,
    /// Σ ε² of the old field, also to a few digits.
    pub squared_field: f64,
}

/// Some of the jobs of a batch, each with a field that the engine keeps. They are numbered from 0.
pub trait KeptFields {
    /// Tries one iteration from the kept field of each job whose entry in `lambdas` is not `None`.
    fn try_iteration(
        &mut self,
        lambdas: &[Option<Lambdas>],
    ) -> Result<Vec<Option<Trial>>, EngineError>;

    /// Keeps the new field of a job's last trial, in place of the old one.
    fn accept(&mut self, job: usize);

    /// The kept fields of these jobs.
    fn fetch(&mut self, jobs: &[usize]) -> Result<Vec<Arc<Field>>, EngineError>;
}

/// What a caller does with kept fields, given the position of each of their jobs in the batch.
pub type KeptWork<'a> = dyn FnMut(&[usize], &mut dyn KeptFields) -> Result<(), EngineError> + 'a;
