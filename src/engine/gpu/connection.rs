//! What the workers of one adapter share.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use super::adapter::AdapterSummary;
use super::device::Device;
use super::limits::Limits;
use super::model::Analyses;
use crate::engine::EngineError;

pub struct Connection {
    pub summary: AdapterSummary,
    pub limits: Limits,
    /// Replaced if it is lost.
    device: Mutex<Arc<Device>>,
    pub analyses: Analyses,
    /// Whether an allocation has failed. wgpu cannot tell how much memory a device has.
    pub short_of_memory: AtomicBool,
}

impl Connection {
    pub fn open(
        summary: &AdapterSummary,
        limits: impl FnOnce(&wgpu::Adapter) -> Limits,
    ) -> Result<Self, EngineError> {
        let adapter = summary.find().map_err(EngineError::Unsupported)?;
        let limits = limits(&adapter);
        let device = Device::open(&adapter, limits).map_err(EngineError::Unsupported)?;
        Ok(Self {
            summary: summary.clone(),
            limits,
            device: Mutex::new(Arc::new(device)),
            analyses: Analyses::default(),
            short_of_memory: AtomicBool::new(false),
        })
    }

    pub fn device(&self) -> Result<Arc<Device>, EngineError> {
        let mut device = self.device.lock().unwrap_or_else(PoisonError::into_inner);
        if device.is_lost() {
            // The adapter is looked for anew, since Direct3D's would hand back the lost device.
            let reopened =
                self.summary.find().and_then(|adapter| Device::open(&adapter, self.limits));
            *device = Arc::new(reopened.map_err(EngineError::DeviceLost)?);
        }
        Ok(Arc::clone(&device))
    }
}
