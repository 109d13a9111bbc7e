//! `ksweep devices`

use super::{Failure, output, words};
use crate::engine::Precision;
use crate::engine::cpu::VectorLevel;
use crate::engine::gpu::AdapterSummary;
use crate::sweep::{Adapters, Options};

const EXAMPLE: &str = "\
Example:
  ksweep devices
  WGPU_BACKEND=gl ksweep devices";

/// List GPU adapters and CPU vector levels, and which of them `auto` would take
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLE)]
pub struct Args {}

pub fn execute(_: Args) -> Result<(), Failure> {
    let (adapters, options) = (Adapters::find(), Options::default());
    let levels: Vec<_> = VectorLevel::available().iter().map(|level| level.name()).collect();
    let cpu = format!("the CPU ({})", VectorLevel::best().name());
    let auto =
        match (adapters.require_granted_card(), adapters.select_hardware(&options, Precision::F32))
        {
            (Err(reason), _) => format!("fails here. {reason}"),
            (_, Ok(chosen)) => {
                let names: Vec<_> = chosen.iter().map(|adapter| adapter.name.as_str()).collect();
                format!(
                    "takes {} for a long sweep that it times as faster there, and else {cpu}",
                    names.join(" with ")
                )
            }
            (_, Err(reason)) => format!("takes {cpu}, since {reason}"),
        };
    let advice: String =
        adapters.missing_drivers.iter().map(|it| format!("\nNote: {it}.\n")).collect();
    output::print(format!(
        "CPU: {}; vector levels {}; memory budget {}\n\n{}\nauto {auto}.\n{advice}",
        words::count(options.thread_count(), "thread"),
        levels.join(", "),
        words::format_bytes(options.memory_budget()),
        list(&adapters),
    ))
}

fn list(Adapters { usable, withheld, .. }: &Adapters) -> String {
    if usable.is_empty() && withheld.is_empty() {
        return "No GPU adapter was found. A GPU needs its Vulkan, Metal, DirectX 12 or OpenGL driver.\n".into();
    }
    let row = |number: String, adapter: &AdapterSummary| {
        let kind = if adapter.software { "software" } else { "hardware" };
        let precisions = if adapter.has_f64 { "f32, f64" } else { "f32" };
        let bus = adapter.bus_address.as_deref().unwrap_or("-");
        [&number, &adapter.name, kind, bus, &adapter.backend, precisions, &adapter.driver]
            .map(String::from)
            .to_vec()
    };
    let heading = ["#", "GPU adapter", "kind", "bus address", "backend", "precision", "driver"];
    let mut rows = vec![heading.map(String::from).to_vec()];
    rows.extend(usable.iter().enumerate().map(|(number, it)| row(number.to_string(), it)));
    rows.extend(withheld.iter().map(|adapter| row("-".into(), adapter)));
    let footnote = if withheld.is_empty() {
        ""
    } else {
        "Those without a number were not granted to this process.\n"
    };
    output::aligned(&rows, heading.len()) + footnote
}
