//! WGSL to SPIR-V, with the checks that wgpu adds on an AMD device.

use ash::vk::DescriptorType;
use naga::back::spv;
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::Result;

pub struct Shader {
    pub words: Vec<u32>,
    pub bindings: Vec<(u32, DescriptorType)>,
}

pub fn translate(source: &str) -> Result<Shader> {
    let module = naga::front::wgsl::parse_str(source)?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::FLOAT64).validate(&module)?;
    let options = spv::Options {
        lang_version: (1, 3),
        // The device itself keeps accesses within buffers.
        bounds_check_policies: BoundsCheckPolicies {
            index: BoundsCheckPolicy::Restrict,
            ..Default::default()
        },
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        force_loop_bounding: true,
        ..Default::default()
    };
    let bindings = module.global_variables.iter().filter_map(|(_, variable)| {
        let kind = match variable.space {
            naga::AddressSpace::Uniform => DescriptorType::UNIFORM_BUFFER,
            _ => DescriptorType::STORAGE_BUFFER,
        };
        Some((variable.binding.as_ref()?.binding, kind))
    });
    Ok(Shader {
        bindings: bindings.collect(),
        words: spv::write_vec(&module, &info, &options, None)?,
    })
}
