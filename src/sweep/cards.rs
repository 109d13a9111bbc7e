//! The graphics cards that Linux shows, whether or not a driver makes adapters of them.

use std::fs;
use std::path::{Path, PathBuf};

use crate::engine::gpu::AdapterSummary;

pub const NVIDIA: u32 = 0x10de;
pub const AMD: u32 = 0x1002;
const INTEL: u32 = 0x8086;
/// The PCI class of graphics cards, with or without a display.
const DISPLAY_CLASS: u32 = 0x03;

const MESA: &str = "install Mesa's, which is mesa-vulkan-drivers on Debian, Ubuntu and Fedora";
const REMEDIES: [(u32, &str, &str); 3] = [
    (
        NVIDIA,
        "NVIDIA",
        "install the driver's graphics libraries with nvidia_icd.json (nvidia-vulkan-icd on Debian, \
         libnvidia-gl-VERSION on Ubuntu, nvidia-driver-libs on RHEL), or start a container with \
         NVIDIA_DRIVER_CAPABILITIES=all",
    ),
    (AMD, "AMD", MESA),
    (INTEL, "Intel", MESA),
];

/// Reads `/sys` and `/proc` under a root. Other systems show no cards.
pub struct Cards(pub PathBuf);

impl Cards {
    /// For each maker that has a card here but no Vulkan adapter, what to install.
    pub fn missing_drivers(&self, adapters: &[AdapterSummary]) -> Vec<String> {
        let serves = |vendor| {
            let mut vulkan = adapters.iter().filter(|adapter| adapter.backend == "vulkan");
            vulkan.any(|adapter| adapter.vendor == vendor && !adapter.software)
        };
        let vendors = self.vendors();
        let missing = REMEDIES.iter().filter(|(id, ..)| vendors.contains(id) && !serves(*id));
        let advice = |(_, maker, remedy): &(u32, &str, &str)| {
            format!(
                "this machine has an {maker} card that Vulkan does not show. Unless this process \
                 may not use the card, its Vulkan driver is missing; {remedy}. Vulkan's loader, \
                 libvulkan1 or vulkan-loader, is needed too"
            )
        };
        missing.map(advice).collect()
    }

    fn vendors(&self) -> Vec<u32> {
        let number = |path: PathBuf| {
            let text = fs::read_to_string(path).ok()?;
            u32::from_str_radix(text.trim().strip_prefix("0x")?, 16).ok()
        };
        let devices = entries(&self.0.join("sys/bus/pci/devices"));
        let is_card = |device: &PathBuf| {
            number(device.join("class")).is_some_and(|class| class >> 16 == DISPLAY_CLASS)
        };
        // A container may have NVIDIA's kernel driver without a view of the bus.
        let has_nvidia = ["proc/driver/nvidia/version", "dev/nvidiactl"]
            .iter()
            .any(|it| self.0.join(it).exists());
        let on_bus = devices.filter(is_card).filter_map(|device| number(device.join("vendor")));
        on_bus.chain(has_nvidia.then_some(NVIDIA)).collect()
    }

    /// The bus address of the NVIDIA card whose UUID begins with `uuid`, such as `GPU-8932f937`.
    pub fn bus_address_of(&self, uuid: &str) -> Option<String> {
        let has_uuid = |card: &PathBuf| {
            let text = fs::read_to_string(card.join("information")).unwrap_or_default();
            let mut uuids = text.lines().filter_map(|line| line.strip_prefix("GPU UUID:"));
            !uuid.is_empty() && uuids.any(|own| own.trim().starts_with(uuid))
        };
        let card = entries(&self.0.join("proc/driver/nvidia/gpus")).find(has_uuid)?;
        Some(card.file_name()?.to_str()?.to_lowercase())
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}
