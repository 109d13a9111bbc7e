//! `ksweep devices`

use super::{Failure, output, words};
use crate::engine::Precision;
use crate::engine::cpu::VectorLevel;
use crate::engine::gpu::{self, AdapterSummary};
use crate::sweep::{self, MANY_POINTS, MANY_RUNS, Options, format_bytes};

const EXAMPLE: &str = "\
Example:
  ksweep devices
  WGPU_BACKEND=gl ksweep devices";

/// List GPU adapters and CPU vector levels, and which of them `auto` would take
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLE)]
pub struct Args {}

pub fn execute(_: Args) -> Result<(), Failure> {
    let (adapters, options) = (gpu::adapters(), Options::default());
    let levels: Vec<_> = VectorLevel::available().iter().map(|level| level.name()).collect();
    let cpu = format!("the CPU ({})", VectorLevel::best().name());
    let auto = match sweep::best_hardware(&adapters, None, Precision::F32) {
        Ok(adapter) => format!(
            "{} from {MANY_RUNS} optimised or {} scanned trajectories, and {cpu} for smaller sweeps",
            adapter.name,
            words::grouped(MANY_POINTS),
        ),
        Err(reason) => format!("{cpu}, since {reason}"),
    };
    output::print(format!(
        "CPU: {}; vector levels {}; memory budget {}\n\n{}\nauto takes {auto}.\n",
        words::count(options.thread_count(), "thread"),
        levels.join(", "),
        format_bytes(options.memory_budget()),
        list(&adapters),
    ))
}

fn list(adapters: &[AdapterSummary]) -> String {
    if adapters.is_empty() {
        return "No GPU adapter was found. A GPU needs its Vulkan, Metal, DirectX 12 or OpenGL driver.\n".into();
    }
    let row = |adapter: &AdapterSummary| {
        let kind = if adapter.software { "software" } else { "hardware" };
        let precisions = if adapter.has_f64 { "f32, f64" } else { "f32" };
        [&adapter.name, kind, &adapter.backend, precisions, &adapter.driver]
            .map(String::from)
            .to_vec()
    };
    let heading =
        ["GPU adapter", "kind", "backend", "precision", "driver"].map(String::from).to_vec();
    output::aligned(&[heading].into_iter().chain(adapters.iter().map(row)).collect::<Vec<_>>(), 5)
}
