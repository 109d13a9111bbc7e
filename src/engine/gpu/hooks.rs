//! What tests may count on a device, and do to it.

use std::sync::{Mutex, OnceLock};

use super::kernel::Kernel;

/// Makes one dispatch of so many workgroups on the contents of the kernel's buffers.
pub type Emulator = Box<dyn Fn(&Kernel, usize, &mut [Vec<u8>]) + Send + Sync>;

#[derive(Default)]
pub struct Hooks {
    /// A fault to inject once, and how many chances for it to let pass first.
    pub next_fault: Mutex<Option<(Fault, usize)>>,
    /// Text of the shaders, and what takes its place.
    pub corruption: OnceLock<(&'static str, &'static str)>,
    pub emulator: OnceLock<Emulator>,
    /// The fuel of every dispatch, in place of one that depends on time.
    pub fuel: Mutex<Option<i32>>,
    counters: Mutex<Counters>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Loss,
    Panic,
    NoMemory,
    NoStagingMemory,
    NoAnswer,
    DroppedGroup,
    EndlessFuel,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counters {
    pub shaders: usize,
    /// How often a kernel was started on new work. The dispatches that this takes depend on time.
    pub launches: usize,
    /// The most workgroups in any one dispatch.
    pub workgroups: usize,
    /// The bytes copied between the host and the device, in both directions.
    pub bytes_copied: usize,
    /// The steps of all segments, for each group.
    pub steps: usize,
}

impl Hooks {
    pub fn count(&self, change: impl FnOnce(&mut Counters)) {
        change(&mut self.counters.lock().unwrap());
    }

    /// What was counted since the last call.
    pub fn counted(&self) -> Counters {
        std::mem::take(&mut self.counters.lock().unwrap())
    }

    fn strikes(&self, fault: Fault) -> bool {
        let next = &mut *self.next_fault.lock().unwrap();
        match next {
            Some((due, 0)) if *due == fault => next.take().is_some(),
            Some((due, occasions)) if *due == fault => {
                *occasions -= 1;
                false
            }
            _ => false,
        }
    }

    pub fn before_allocation(&self, device: &wgpu::Device) {
        if self.strikes(Fault::Loss) {
            device.destroy();
        }
        if self.strikes(Fault::Panic) {
            std::panic::resume_unwind(Box::new("a driver's panic"));
        }
        if self.strikes(Fault::NoMemory) {
            let error = wgpu::wgc::device::DeviceError::OutOfMemory;
            device.as_core().unwrap().handle_error_nolabel(error, "create_buffer");
        }
        if self.strikes(Fault::NoStagingMemory) {
            // This is what wgpu does when a staging buffer cannot be allocated.
            device.as_core().unwrap().handle_hal_error(wgpu::hal::DeviceError::OutOfMemory);
        }
    }

    pub fn withholds_answer(&self) -> bool {
        self.strikes(Fault::NoAnswer)
    }

    /// The fuel, the number of dispatches, and the workgroups of each.
    pub fn before_dispatch(&self, fuel: i32, rounds: usize, groups: usize) -> (i32, usize, usize) {
        self.count(|counters| counters.workgroups = counters.workgroups.max(groups));
        let endless = self.strikes(Fault::EndlessFuel) || self.emulator.get().is_some();
        let fixed = if endless { Some(i32::MAX) } else { *self.fuel.lock().unwrap() };
        let (fuel, rounds) = fixed.map_or((fuel, rounds), |fuel| (fuel, 1));
        (fuel, rounds, groups - usize::from(self.strikes(Fault::DroppedGroup)))
    }

    pub fn before_compilation(&self, source: String) -> String {
        self.count(|counters| counters.shaders += 1);
        match self.corruption.get() {
            Some((old, new)) => source.replace(old, new),
            None => source,
        }
    }
}
