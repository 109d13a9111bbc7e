//! Mesa's AMD driver as a compiler, on its device without hardware, which wgpu cannot open.
#![allow(unsafe_code, reason = "Vulkan's own interface has no safe form")]

use std::collections::HashMap;

use ash::khr::pipeline_executable_properties as properties;
use ash::vk;

use super::Result;
use super::spirv::Shader;

const AMD: u32 = 0x1002;

/// Its Vulkan objects live until the process ends.
pub struct Compiler {
    pub name: String,
    device: ash::Device,
    properties: properties::Device,
    /// Keeps the library loaded.
    _entry: ash::Entry,
}

impl Compiler {
    /// To be called before any thread is started.
    pub fn load() -> Result<Self> {
        if std::env::var_os("RADV_FORCE_FAMILY").is_none() {
            // SAFETY: there is no other thread that could read the environment.
            unsafe { std::env::set_var("RADV_FORCE_FAMILY", "navi21") };
        }
        // SAFETY: each call gets handles from the calls before it, and structures that outlive it.
        unsafe {
            let entry = ash::Entry::load()?;
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
            let wish = vk::InstanceCreateInfo::default().application_info(&application);
            let instance = entry.create_instance(&wish, None)?;
            let (chip, description) = (instance.enumerate_physical_devices()?.into_iter())
                .map(|chip| (chip, instance.get_physical_device_properties(chip)))
                .find(|(_, description)| description.vendor_id == AMD)
                .ok_or("Mesa's AMD driver was not found; on Debian install mesa-vulkan-drivers")?;

            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let extensions = [properties::NAME.as_ptr()];
            let features = vk::PhysicalDeviceFeatures::default()
                .shader_float64(true)
                .robust_buffer_access(true);
            let mut statistics =
                vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default()
                    .pipeline_executable_info(true);
            let wish = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&extensions)
                .enabled_features(&features)
                .push_next(&mut statistics);
            let device = instance.create_device(chip, &wish, None)?;
            Ok(Self {
                name: description.device_name_as_c_str()?.to_string_lossy().into_owned(),
                properties: properties::Device::new(&instance, &device),
                device,
                _entry: entry,
            })
        }
    }

    /// The driver's figures for a shader, by their names.
    pub fn statistics(&self, shader: &Shader) -> Result<HashMap<String, u64>> {
        let binding = |&(binding, kind): &(u32, vk::DescriptorType)| {
            vk::DescriptorSetLayoutBinding::default()
                .binding(binding)
                .descriptor_type(kind)
                .descriptor_count(1)
                .stage_flags(vk::ShaderStageFlags::COMPUTE)
        };
        let bindings: Vec<_> = shader.bindings.iter().map(binding).collect();
        // SAFETY: as in `load`. naga has validated the code, and the union is read as its tag says.
        unsafe {
            let wish = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let sets = [self.device.create_descriptor_set_layout(&wish, None)?];
            let wish = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets);
            let layout = self.device.create_pipeline_layout(&wish, None)?;
            let wish = vk::ShaderModuleCreateInfo::default().code(&shader.words);
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(self.device.create_shader_module(&wish, None)?)
                .name(c"main");
            let wish = vk::ComputePipelineCreateInfo::default()
                .flags(vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR)
                .stage(stage)
                .layout(layout);
            let pipelines = (self.device)
                .create_compute_pipelines(vk::PipelineCache::null(), &[wish], None)
                .map_err(|(_, error)| error)?;

            let executable = vk::PipelineExecutableInfoKHR::default().pipeline(pipelines[0]);
            let mut figures = HashMap::new();
            for figure in self.properties.get_pipeline_executable_statistics(&executable)? {
                if figure.format == vk::PipelineExecutableStatisticFormatKHR::UINT64 {
                    let name = figure.name_as_c_str()?.to_string_lossy().into_owned();
                    figures.insert(name, figure.value.u64);
                }
            }
            Ok(figures)
        }
    }
}
