//! An open device: its buffers and pipelines, with every failure turned into an error.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};
use std::time::Duration;

use wgpu::wgc::device::WaitIdleError;
use wgpu::{Buffer, BufferUsages, ErrorFilter};

#[cfg(test)]
use super::hooks::Hooks;
use super::kernel::{Access, Kernel};
use super::limits::Limits;
use crate::engine::EngineError;

/// How long to wait for the callback of a finished copy, which another thread may be running.
const CALLBACK_PATIENCE: Duration = Duration::from_secs(60);
/// A submission is meant to take a tenth of a second. After this long the device counts as lost.
const HARDWARE_PATIENCE: Duration = Duration::from_secs(60);
/// A software adapter compiles within a submission, on cores that may be busy.
const SOFTWARE_PATIENCE: Duration = Duration::from_secs(900);
/// The most bytes that wait in staging buffers to be sent. wgpu gives up a device on which one of
/// those cannot be allocated.
const MOST_STAGED: usize = 32 << 20;
/// No binding may be smaller than one of its elements, even if it is never used.
const SMALLEST_BUFFER: u64 = 256;

pub struct Device {
    pub handle: wgpu::Device,
    pub queue: wgpu::Queue,
    pub limits: Limits,
    /// Why the device can no longer be trusted.
    loss: Arc<OnceLock<String>>,
    pipelines: Mutex<HashMap<Kernel, Pipeline>>,
    /// Bytes written since the last submission.
    staged: AtomicUsize,
    #[cfg(test)]
    pub hooks: Hooks,
}

#[derive(Clone)]
pub struct Pipeline {
    pub handle: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
    #[cfg(test)]
    pub kernel: Kernel,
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
            on_loss
                .get_or_init(|| if message.is_empty() { format!("{reason:?}") } else { message });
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
            staged: AtomicUsize::new(0),
            #[cfg(test)]
            hooks: Hooks::default(),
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
        if self.handle.as_core().is_some_and(|core| !core.is_valid()) {
            self.give_up("wgpu has given it up".to_owned());
        }
        // The first cause makes further errors follow, so the order matters.
        match (self.loss.get(), reports.first()) {
            (Some(reason), _) if *reason == wgpu::hal::DeviceError::OutOfMemory.to_string() => {
                Err(EngineError::OutOfMemory("its driver could not allocate memory".to_owned()))
            }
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
        self.hooks.before_allocation(&self.handle);
        let usage = usage | BufferUsages::COPY_DST;
        let descriptor =
            wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        self.handle.create_buffer(&descriptor)
    }

    pub fn write(&self, buffer: &Buffer, start: usize, contents: &[u8]) {
        #[cfg(test)]
        self.hooks.count(|counters| counters.bytes_copied += contents.len());
        for (piece, start) in contents.chunks(MOST_STAGED).zip((start..).step_by(MOST_STAGED)) {
            if self.staged.load(Relaxed) + piece.len() > MOST_STAGED {
                // A failure marks the device as lost, which `guarded` reports.
                _ = self.send(self.encoder()).and_then(|submission| self.wait(submission));
            }
            self.staged.fetch_add(piece.len(), Relaxed);
            self.queue.write_buffer(buffer, start as u64, piece);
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
        #[cfg(test)]
        self.hooks.count(|counters| counters.bytes_copied += total as usize);
        let submission = self.send(encoder)?;
        let (sender, receiver) = mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |result| _ = sender.send(result));
        self.wait(submission)?;
        let unreadable = || EngineError::Incomplete("its results could not be read".to_owned());
        receiver
            .recv_timeout(CALLBACK_PATIENCE)
            .ok()
            .and_then(Result::ok)
            .ok_or_else(unreadable)?;
        let bytes = staging.get_mapped_range(..).map_err(|_| unreadable())?;
        Ok(take(&bytes))
    }

    /// Returns the submission's number, which only the layer below `wgpu::Queue` tells.
    fn send(&self, encoder: wgpu::CommandEncoder) -> Result<u64, EngineError> {
        let commands = encoder.finish();
        let (queue, commands) = self.queue.as_core().zip(commands.as_core()).ok_or_else(foreign)?;
        self.staged.store(0, Relaxed);
        let refused = || EngineError::Incomplete("it refused a submission".to_owned());
        queue.submit(&[commands]).ok_or_else(refused)
    }

    /// Waits for one submission, and not for those that another worker has made since.
    fn wait(&self, submission: u64) -> Result<(), EngineError> {
        let patience = if self.limits.software { SOFTWARE_PATIENCE } else { HARDWARE_PATIENCE };
        let wish = wgpu::wgt::PollType::Wait {
            submission_index: Some(submission),
            timeout: Some(patience),
        };
        // `wgpu::Device::poll` would panic on a lost device; the layer below it reports that.
        let answer = self.handle.as_core().ok_or_else(foreign)?.poll(wish);
        #[cfg(test)]
        let answer =
            if self.hooks.withholds_answer() { Err(WaitIdleError::Timeout) } else { answer };
        match answer {
            Ok(_) => Ok(()),
            Err(WaitIdleError::Timeout) => {
                // Dropping the last handle of the queue would wait for the device again.
                std::mem::forget(self.queue.clone());
                Err(self.give_up(format!("it gave no answer for {} s", patience.as_secs())))
            }
            Err(WaitIdleError::WrongSubmissionIndex(..)) => {
                Err(EngineError::Incomplete("it refused a submission".to_owned()))
            }
            Err(error) => Err(self.give_up(error.to_string())),
        }
    }

    /// Compiles a kernel, once.
    pub fn pipeline(&self, kernel: Kernel) -> Result<Pipeline, EngineError> {
        let mut pipelines = self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pipeline) = pipelines.get(&kernel) {
            return Ok(pipeline.clone());
        }
        let source = kernel.source(self.limits.precision)?;
        #[cfg(test)]
        let source = self.hooks.before_compilation(source);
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
        Pipeline {
            handle,
            layout,
            #[cfg(test)]
            kernel: kernel.clone(),
        }
    }
}

fn foreign() -> EngineError {
    EngineError::Unsupported("the adapter is not a native one".to_owned())
}
