//! Operators whose squares do not fit into f32.

use std::ops::RangeInclusive;

use crate::engine::{EngineKind, Identity, Precision};
use crate::problem::Problem;

/// Equation (12) squares an operator, and f32 ends near 1e±38. The rest is room for amplitudes.
const SAFE_SIZES: RangeInclusive<f64> = 1e-15..=1e15;

/// The warning for an engine that cannot hold the problem's operators. The GPU scales them itself.
pub fn range_warning(problem: &Problem, engine: &Identity) -> Option<String> {
    if (engine.kind, engine.precision) != (EngineKind::Cpu, Precision::F32) {
        return None;
    }
    let systems = problem.members.iter().map(|member| &member.system);
    let controls = systems.flat_map(|system| system.operators.controls.iter().zip(&*system.scales));
    let mut sizes = controls.flat_map(|(operator, scale)| {
        let size = operator.camax();
        [size, size * scale.abs()]
    });
    let size = sizes.find(|size| *size != 0.0 && !SAFE_SIZES.contains(size))?;
    Some(format!(
        "a control's operator has the size {size:.1e} in atomic units, whose square f32 may not \
         hold, so the CPU's updates of the field may be wrong; use --precision f64, or move a \
         factor between the operator and the field"
    ))
}
