//! The engines of this machine that the user's flags leave in.

use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::gpu::Gpu;
use crate::engine::{Engine, EngineError, Identity, Precision};
use crate::sweep::{Adapters, EngineChoice, Options};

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
    let adapters = Adapters::find();
    if options.engine == EngineChoice::Gpu || options.names_adapters() {
        // What was asked for must be there, and this says why it is not.
        let precision = options.precision.unwrap_or(Precision::F32);
        for adapter in adapters.select(options, precision).map_err(EngineError::Unsupported)? {
            Gpu::on(adapter, precision)?;
        }
    }
    found.left_out.extend(adapters.why_no_card().map(|reason| format!("a card: {reason}")));
    let mut names = Vec::new();
    for adapter in adapters.candidates(options).unwrap_or_default() {
        // Twin cards, and one card behind two backends, are tried once unless picked by number.
        if options.adapter_index.is_none() && names.contains(&&adapter.name) {
            continue;
        }
        names.push(&adapter.name);
        for &precision in &precisions {
            let opened = match precision {
                Precision::F64 if !adapter.has_f64 => {
                    Err(format!("{} has no double precision", adapter.name))
                }
                _ => Gpu::on(adapter, precision).map_err(|error| error.to_string()),
            };
            match opened {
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
