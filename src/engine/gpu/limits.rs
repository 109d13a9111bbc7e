//! What an adapter allows, as far as it shapes kernels and batches.

use crate::engine::Precision;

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
        Self {
            precision,
            // Larger buffers would gain nothing, and their offsets would not fit 32 bits.
            storage_bytes: storage_bytes.min(desktop.storage_bytes),
            uniform_bytes: limits.max_uniform_buffer_binding_size.min(desktop.uniform_bytes as u64)
                as usize,
            shared_bytes: limits.max_compute_workgroup_storage_size as usize,
            lanes: lanes as usize,
            groups: limits.max_compute_workgroups_per_dimension as usize,
            software: info.device_type == wgpu::DeviceType::Cpu,
            short_loops: info.name.contains("llvmpipe"),
        }
    }

    /// Those of a usual desktop GPU.
    pub fn desktop(precision: Precision) -> Self {
        Self {
            precision,
            storage_bytes: (1 << 31) - 256,
            uniform_bytes: 1 << 16,
            shared_bytes: 1 << 15,
            lanes: 1024,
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
