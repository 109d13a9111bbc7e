//! The shaders that a problem needs, for inspection without an adapter.

use std::sync::Arc;

use super::kernel::Kernel;
use super::limits::Limits;
use super::model::{Analyses, Models};
use super::run::{RunBuffers, Storage};
use super::scan::{Form, Operands};
use super::worker::at_point;
use crate::engine::{EngineError, Precision};
use crate::problem::Problem;

/// The kernels with which a desktop GPU optimises and replays the problem, if it gives an
/// invocation so many registers. Most give 256, and Apple's and Intel's give 128.
pub fn kernels(
    problem: &Problem,
    precision: Precision,
    registers: usize,
) -> Result<Vec<Kernel>, EngineError> {
    let limits = &Limits { registers, ..Limits::desktop(precision) };
    let analyses = Analyses::default();
    let spec_of = |problem: Problem| {
        let models = &mut Models::new(&analyses, limits);
        RunBuffers::new(Arc::new(problem), Storage::Nothing, models).map(|run| run.spec)
    };
    let spec = spec_of(problem.clone())?;
    let mut kernels = vec![Kernel::of(spec, false), Kernel::of(spec, true)];
    kernels.dedup();
    for operands in [Operands::Nominal, Operands::LikeNominal] {
        let replaying = match Form::new(problem, operands, &analyses, limits) {
            Some(form) if !problem.nominal.is_open() => Kernel::Scan(form.spec),
            _ => Kernel::of(spec_of(at_point(problem, &problem.nominal))?, false),
        };
        if !kernels.contains(&replaying) {
            kernels.push(replaying);
        }
    }
    Ok(kernels)
}
