//! What an adapter allows, as far as it shapes kernels and batches.

use crate::engine::Precision;

/// The PCI numbers of the vendors whose GPUs give an invocation only `FEW_REGISTERS`.
const APPLE: u32 = 0x106b;
const INTEL: u32 = 0x8086;
const FEW_REGISTERS: usize = 128;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub precision: Precision,
    /// Bytes in one storage buffer.
    pub storage_bytes: u64,
    /// Bytes in one uniform buffer.
    pub uniform_bytes: usize,
    /// Bytes of workgroup memory.
    pub shared_bytes: usize,
    /// Invocations in a workgroup.
    pub lanes: usize,
    /// The invocations up to which a workgroup takes further runs.
    pub group_lanes: usize,
    /// The most levels of a run that one invocation takes alone; at most 8.
    pub lane_levels: usize,
    /// The 32-bit registers of an invocation.
    pub registers: usize,
    /// Workgroups in a dispatch.
    pub groups: usize,
    pub software: bool,
    /// Whether the driver ends all loops after 65,535 trips, as Mesa's software one does.
    pub short_loops: bool,
}

impl Limits {
    pub fn of(adapter: &wgpu::Adapter, precision: Precision) -> Self {
        let (limits, info) = (adapter.limits(), adapter.get_info());
        let desktop = Self::desktop(precision);
        let storage_bytes = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size);
        let lanes =
            limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x);
        let software = info.device_type == wgpu::DeviceType::Cpu;
        let has_few_registers =
            info.backend == wgpu::Backend::Metal || [APPLE, INTEL].contains(&info.vendor);
        Self {
            // Larger buffers would gain nothing, and their offsets would not fit 32 bits.
            storage_bytes: storage_bytes.min(desktop.storage_bytes),
            uniform_bytes: limits.max_uniform_buffer_binding_size.min(desktop.uniform_bytes as u64)
                as usize,
            shared_bytes: limits.max_compute_workgroup_storage_size as usize,
            lanes: lanes as usize,
            // A software adapter spends as much time on a workgroup's idle lanes as on busy ones.
            group_lanes: if software { 24 } else { desktop.group_lanes },
            registers: if has_few_registers { FEW_REGISTERS } else { desktop.registers },
            groups: limits.max_compute_workgroups_per_dimension as usize,
            software,
            short_loops: info.name.contains("llvmpipe"),
            ..desktop
        }
    }

    /// The limits of a usual desktop GPU.
    pub fn desktop(precision: Precision) -> Self {
        Self {
            precision,
            storage_bytes: (1 << 31) - 256,
            uniform_bytes: 1 << 16,
            shared_bytes: 1 << 15,
            lanes: 1024,
            group_lanes: 256,
            lane_levels: 8,
            registers: 256,
            groups: 65_535,
            software: false,
            short_loops: false,
        }
    }

    pub fn double(&self) -> bool {
        self.precision == Precision::F64
    }

    /// The 32-bit registers that one real number takes.
    pub fn words(&self) -> usize {
        if self.double() { 2 } else { 1 }
    }

    pub fn real_bytes(&self) -> usize {
        4 * self.words()
    }
}
