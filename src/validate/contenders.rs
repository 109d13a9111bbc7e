//! The engines of this machine that the user's flags leave in.

use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::gpu::{Gpu, adapters};
use crate::engine::{Engine, EngineError, Identity, Precision};
use crate::sweep::{EngineChoice, Options};

pub struct Contenders {
    pub engines: Vec<Box<dyn Engine>>,
    /// Why an adapter that nobody asked for by name could not be opened.
    pub left_out: Vec<String>,
}

/// Under `auto` that is the CPU and every adapter, in each precision that they have.
pub fn contenders(options: &Options) -> Result<Contenders, EngineError> {
    let precisions = options.precision.map_or(vec![Precision::F64, Precision::F32], |p| vec![p]);
    let mut found = Contenders { engines: Vec::new(), left_out: Vec::new() };
    if matches!(options.engine, EngineChoice::Auto | EngineChoice::Cpu) {
        for &precision in &precisions {
            found.engines.push(Box::new(Cpu::new(precision, VectorLevel::best())));
        }
    }
    if !matches!(options.engine, EngineChoice::Auto | EngineChoice::Gpu) {
        return Ok(found);
    }
    let names = match &options.adapter {
        Some(name) => vec![name.clone()],
        None => adapters().into_iter().map(|adapter| adapter.name).collect(),
    };
    if options.engine == EngineChoice::Gpu || options.adapter.is_some() {
        // What was asked for must be there, and this says why it is not.
        Gpu::open(options.adapter.as_deref(), options.precision.unwrap_or(Precision::F32))?;
    }
    for name in names {
        for &precision in &precisions {
            let known = |gpu: &Gpu| found.engines.iter().any(|e| e.identity() == gpu.identity());
            match Gpu::open(Some(&name), precision) {
                // Twin cards, and one card behind two backends, go by one name.
                Ok(gpu) if known(&gpu) => {}
                Ok(gpu) => found.engines.push(Box::new(gpu)),
                Err(error) => found.left_out.push(format!("gpu {}: {error}", precision.name())),
            }
        }
    }
    Ok(found)
}

/// Such as `gpu f32 on llvmpipe (software)`.
pub fn describe(identity: &Identity) -> String {
    let Identity { kind, precision, device, software } = identity;
    let label = if *software { " (software)" } else { "" };
    format!("{} {} on {device}{label}", kind.name(), precision.name())
}
