//! An open device: its buffers and pipelines, with every failure turned into an error.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};
use std::time::Duration;

use wgpu::{Buffer, BufferUsages, ErrorFilter};

use super::limits::Limits;
use super::shader::{Access, Kernel};
use crate::engine::EngineError;

/// How long another thread, which saw our copy finish, may take to tell us.
const CALLBACK_PATIENCE: Duration = Duration::from_secs(60);
/// No binding may be smaller than one of its elements, even if it is never used.
const SMALLEST_BUFFER: u64 = 256;

pub struct Device {
    pub handle: wgpu::Device,
    pub queue: wgpu::Queue,
    pub limits: Limits,
    /// Why the device can no longer be trusted.
    loss: Arc<OnceLock<String>>,
    pipelines: Mutex<HashMap<Kernel, Pipeline>>,
    #[cfg(test)]
    pub faults: Mutex<super::tests::Faults>,
}

#[derive(Clone)]
pub struct Pipeline {
    pub handle: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
}

/// Bytes of a buffer, to be read back.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    pub buffer: &'a Buffer,
    pub start: usize,
    pub length: usize,
}

impl Device {
    pub fn open(adapter: &wgpu::Adapter, limits: Limits) -> Result<Self, String> {
        let mut required_features = wgpu::Features::empty();
        required_features.set(wgpu::Features::SHADER_F64, limits.double());
        let descriptor = wgpu::DeviceDescriptor {
            required_features,
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (handle, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| format!("{} cannot be opened: {error}", adapter.get_info().name))?;
        let loss = Arc::new(OnceLock::new());
        let on_loss = Arc::clone(&loss);
        handle.set_device_lost_callback(move |reason, message| {
            on_loss.get_or_init(|| format!("{reason:?} {message}").trim().to_owned());
        });
        let on_error = Arc::clone(&loss);
        handle.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| error.to_string());
        }));
        Ok(Self {
            handle,
            queue,
            limits,
            loss,
            pipelines: Mutex::default(),
            #[cfg(test)]
            faults: Mutex::default(),
        })
    }

    pub fn is_lost(&self) -> bool {
        self.loss.get().is_some()
    }

    /// Does some work, and yields its result only if the device reported nothing meanwhile.
    pub fn guarded<T>(
        &self,
        work: impl FnOnce() -> Result<T, EngineError>,
    ) -> Result<T, EngineError> {
        let filters = [ErrorFilter::Validation, ErrorFilter::Internal, ErrorFilter::OutOfMemory];
        let scopes = filters.map(|filter| self.handle.push_error_scope(filter));
        // Some backends panic when their device is gone.
        let result = catch_unwind(AssertUnwindSafe(work))
            .unwrap_or_else(|_| Err(self.give_up("the driver failed".to_owned())));
        let reports: Vec<_> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        // The first cause makes further errors follow, so the order matters.
        match (self.loss.get(), reports.first()) {
            (Some(reason), _) => Err(EngineError::DeviceLost(reason.clone())),
            (_, Some(wgpu::Error::OutOfMemory { .. })) => {
                Err(EngineError::OutOfMemory("a buffer could not be allocated".to_owned()))
            }
            (_, Some(error)) => {
                Err(EngineError::Unsupported(format!("the adapter refused the work: {error}")))
            }
            (None, None) => result,
        }
    }

    fn give_up(&self, reason: String) -> EngineError {
        EngineError::DeviceLost(self.loss.get_or_init(|| reason).clone())
    }

    /// A buffer of zeros.
    pub fn buffer(&self, access: Access, bytes: usize) -> Buffer {
        let binding = match access {
            Access::Uniform => BufferUsages::UNIFORM,
            Access::Read | Access::ReadWrite => BufferUsages::STORAGE,
        };
        self.allocate(binding | BufferUsages::COPY_SRC, (bytes as u64).max(SMALLEST_BUFFER))
    }

    pub fn buffer_with(&self, access: Access, contents: &[u8]) -> Buffer {
        let buffer = self.buffer(access, contents.len());
        self.write(&buffer, 0, contents);
        buffer
    }

    fn allocate(&self, usage: BufferUsages, size: u64) -> Buffer {
        #[cfg(test)]
        super::tests::Faults::before_allocation(self);
        let usage = usage | BufferUsages::COPY_DST;
        let descriptor =
            wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        self.handle.create_buffer(&descriptor)
    }

    pub fn write(&self, buffer: &Buffer, start: usize, contents: &[u8]) {
        if !contents.is_empty() {
            self.queue.write_buffer(buffer, start as u64, contents);
        }
    }

    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.handle.create_command_encoder(&Default::default())
    }

    /// Submits the commands, waits for them, and hands the spans' bytes, joined, to `take`.
    pub fn submit<T>(
        &self,
        mut encoder: wgpu::CommandEncoder,
        spans: &[Span],
        take: impl FnOnce(&[u8]) -> T,
    ) -> Result<T, EngineError> {
        let total = spans.iter().map(|span| span.length as u64).sum();
        let staging = self.allocate(BufferUsages::MAP_READ, total);
        let mut filled = 0;
        for &Span { buffer, start, length } in spans {
            encoder.copy_buffer_to_buffer(buffer, start as u64, &staging, filled, length as u64);
            filled += length as u64;
        }
        self.queue.submit([encoder.finish()]);
        let (sender, receiver) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| _ = sender.send(result));
        self.wait()?;
        let unreadable = || EngineError::Incomplete("its results could not be read".to_owned());
        receiver
            .recv_timeout(CALLBACK_PATIENCE)
            .ok()
            .and_then(Result::ok)
            .ok_or_else(unreadable)?;
        let bytes = staging.get_mapped_range(..).map_err(|_| unreadable())?;
        Ok(take(&bytes))
    }

    fn wait(&self) -> Result<(), EngineError> {
        // `wgpu::Device::poll` would panic on a lost device; the layer below it reports that.
        let Some(core) = self.handle.as_core() else {
            return Err(EngineError::Unsupported("the adapter is not a native one".to_owned()));
        };
        let status = core.poll(wgpu::wgt::PollType::wait_indefinitely());
        status.map(drop).map_err(|error| self.give_up(error.to_string()))
    }

    /// Compiles a kernel, once.
    pub fn pipeline(&self, kernel: Kernel) -> Result<Pipeline, EngineError> {
        let mut pipelines = self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = pipelines.get(&kernel) {
            return Ok(pipeline.clone());
        }
        let source = kernel.source(self.limits.precision)?;
        #[cfg(test)]
        let source = super::tests::Faults::before_compilation(self, source);
        let pipeline = self.guarded(|| Ok(self.compile(&kernel, source)))?;
        pipelines.insert(kernel, pipeline.clone());
        Ok(pipeline)
    }

    fn compile(&self, kernel: &Kernel, source: String) -> Pipeline {
        let label = Some(kernel.name());
        let entry = |(binding, access): (u32, &Access)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: match access {
                    Access::Uniform => wgpu::BufferBindingType::Uniform,
                    Access::Read => wgpu::BufferBindingType::Storage { read_only: true },
                    Access::ReadWrite => wgpu::BufferBindingType::Storage { read_only: false },
                },
                has_dynamic_offset: false,
                min_binding_size: None,
            },
            count: None,
        };
        let entries: Vec<_> = (0..).zip(kernel.bindings()).map(entry).collect();
        let layout = self.handle.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label,
            entries: &entries,
        });
        let layouts = self.handle.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label,
            bind_group_layouts: &[Some(&layout)],
            immediate_size: 0,
        });
        let source = wgpu::ShaderSource::Wgsl(source.into());
        let module =
            self.handle.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
        let handle = self.handle.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&layouts),
            module: &module,
            entry_point: None,
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &[],
                zero_initialize_workgroup_memory: false,
            },
            cache: None,
        });
        Pipeline { handle, layout }
    }
}
