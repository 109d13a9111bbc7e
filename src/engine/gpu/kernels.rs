//! The shaders that a problem needs, for inspection without an adapter.

use std::sync::Arc;

use super::limits::Limits;
use super::model::Models;
use super::run::{Entry, Storage};
use super::scan;
use super::shader::Kernel;
use super::worker::at_point;
use crate::engine::{EngineError, Precision};
use crate::problem::Problem;

/// The kernels with which a desktop GPU optimises and replays the problem.
pub fn kernels(problem: &Problem, precision: Precision) -> Result<Vec<Kernel>, EngineError> {
    let (limits, models) = (Limits::desktop(precision), Models::default());
    let shape_of = |problem: Problem| {
        Entry::without_field(Arc::new(problem), Storage::Nothing, &models, &limits)
            .map(|entry| entry.shape)
    };
    let shape = shape_of(problem.clone())?;
    let mut kernels = vec![Kernel::Run(shape)];
    kernels.extend(shape.series.map(|_| Kernel::Derivative(shape)));
    let replaying = match scan::Shape::new(problem, &models.of(problem, &limits), &limits) {
        Some((shape, _)) => Kernel::Scan(shape),
        None => Kernel::Run(shape_of(at_point(problem, problem.nominal.clone()))?),
    };
    if !kernels.contains(&replaying) {
        kernels.push(replaying);
    }
    Ok(kernels)
}
