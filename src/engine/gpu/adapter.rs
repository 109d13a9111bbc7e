//! Finding adapters and choosing among them.

use std::panic::catch_unwind;

use wgpu::{Backend, Backends, DeviceType};

use crate::engine::{EngineError, Precision};

/// What users are told about an adapter.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AdapterSummary {
    pub name: String,
    /// `vulkan`, `metal`, `dx12` or `gl`.
    pub backend: String,
    /// The driver's name and version, as far as it tells them.
    pub driver: String,
    /// Whether the adapter is emulated on the CPU.
    pub software: bool,
    /// Whether it is a part of the processor, and no card of its own.
    pub integrated: bool,
    pub has_f64: bool,
    /// The maker's PCI number, such as 0x10de.
    pub vendor: u32,
    /// Such as `0000:81:00.0`, where the driver tells it.
    pub bus_address: Option<String>,
    /// How many adapters before this one are alike in all of the above.
    pub twins_before: usize,
}

impl AdapterSummary {
    /// Whether its name contains `part`, in any letter case.
    pub fn is_named(&self, part: &str) -> bool {
        self.name.to_lowercase().contains(&part.to_lowercase())
    }

    /// Enumerates the adapters anew to find this one. After a device is lost, Direct3D's old
    /// adapter would hand back the same lost device.
    pub(super) fn find(&self) -> Result<wgpu::Adapter, String> {
        let mut found = summarise(search_in(Backends::from_comma_list(&self.backend))).into_iter();
        let same = found.find(|(summary, _)| summary == self);
        same.map(|(_, adapter)| adapter).ok_or_else(|| format!("{} is no longer there", self.name))
    }

    fn of(adapter: &wgpu::Adapter) -> Self {
        let info = adapter.get_info();
        Self {
            backend: info.backend.to_str().to_owned(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
            software: info.device_type == DeviceType::Cpu,
            integrated: info.device_type == DeviceType::IntegratedGpu,
            has_f64: adapter.features().contains(wgpu::Features::SHADER_F64),
            vendor: info.vendor,
            bus_address: Some(info.device_pci_bus_id).filter(|address| !address.is_empty()),
            twins_before: 0,
            name: info.name,
        }
    }
}

/// The adapters that can run compute shaders, best first, and cards of one kind in the order of
/// the bus. `WGPU_BACKEND` narrows the search.
pub fn adapters() -> Vec<AdapterSummary> {
    summarise(search()).into_iter().map(|(summary, _)| summary).collect()
}

/// The best adapter whose name contains `name_part`, in any letter case, and has `precision`.
pub(super) fn choose(
    name_part: Option<&str>,
    precision: Precision,
) -> Result<AdapterSummary, EngineError> {
    let part = name_part.unwrap_or_default();
    let suits =
        |it: &AdapterSummary| it.is_named(part) && (it.has_f64 || precision == Precision::F32);
    let refusal = || format!("no adapter named like `{part}` has {}", precision.name());
    adapters().into_iter().find(suits).ok_or_else(|| EngineError::Unsupported(refusal()))
}

fn search() -> Vec<wgpu::Adapter> {
    if let Some(backends) = Backends::from_env() {
        return search_in(backends);
    }
    let is_hardware = |adapter: &wgpu::Adapter| adapter.get_info().device_type != DeviceType::Cpu;
    let mut found = search_in(Backends::PRIMARY);
    // OpenGL is slow to start and shows the same devices again, so it is a last resort. It may
    // still reach a card that has no Vulkan driver.
    if !found.iter().any(is_hardware) {
        let takes_any = found.is_empty();
        found.extend(search_in(Backends::GL).into_iter().filter(|gl| takes_any || is_hardware(gl)));
    }
    found
}

/// Sorts the adapters, and numbers those that are otherwise alike.
fn summarise(mut found: Vec<wgpu::Adapter>) -> Vec<(AdapterSummary, wgpu::Adapter)> {
    found.sort_by_cached_key(|adapter| {
        let info = adapter.get_info();
        let kind = match info.device_type {
            DeviceType::DiscreteGpu => 0,
            DeviceType::IntegratedGpu => 1,
            DeviceType::VirtualGpu | DeviceType::Other => 2,
            DeviceType::Cpu => 3,
        };
        (kind, info.backend == Backend::Gl, info.backend == Backend::Dx12, info.device_pci_bus_id)
    });
    let plain: Vec<_> = found.iter().map(AdapterSummary::of).collect();
    let numbered = plain.iter().enumerate().map(|(index, summary)| {
        let twins_before = plain[..index].iter().filter(|&earlier| earlier == summary).count();
        AdapterSummary { twins_before, ..summary.clone() }
    });
    numbered.zip(found).collect()
}

fn search_in(backends: Backends) -> Vec<wgpu::Adapter> {
    let enumerate = || {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        descriptor.backends = backends;
        pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends))
    };
    // A broken driver must not keep the CPU from being used.
    let mut found = catch_unwind(enumerate).unwrap_or_default();
    found.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    found
}
