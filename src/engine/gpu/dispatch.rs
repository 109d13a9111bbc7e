//! Dispatching a kernel until it is done: the host's side of `shaders/dispatch.wgsl`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::device::{Device, Pipeline, Span};
use super::kernel::{Access, LOOP_FUEL};
use super::numbers::Reals;
use crate::engine::EngineError;

/// Mesa's software driver counts the loop trips of so many invocations together.
const COUNTED_TOGETHER: usize = 8;
const RECEIPT: u32 = 3;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Dispatch {
    pub fuel: i32,
    pub receipt: u32,
    pub not_a_number: f32,
    pub zero: u32,
}

#[repr(C)]
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
pub struct Progress {
    pub receipts: u32,
    pub finished: u32,
}

/// The fuel of one submission. It never shows in a result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace(usize);

impl Default for Pace {
    fn default() -> Self {
        Self(256)
    }
}

impl Pace {
    /// Long enough to hide the round trip, and far below any watchdog's patience.
    const TARGET: Duration = Duration::from_millis(75);
    const MOST_FUEL: f64 = 3e7;

    /// The pace after a submission that took `elapsed`, and used all its fuel if `exhausted`.
    fn adapted(self, elapsed: Duration, exhausted: bool) -> Self {
        let most_growth = if exhausted { 8.0 } else { 1.0 };
        let factor = Self::TARGET.div_duration_f64(elapsed).clamp(0.125, most_growth);
        Self((self.0 as f64 * factor).ceil().min(Self::MOST_FUEL) as usize)
    }
}

/// A kernel with its buffers, and the size of its work.
#[derive(Clone, Copy)]
pub struct Work<'a> {
    pub pipeline: &'a Pipeline,
    pub bindings: &'a Bindings,
    pub workgroups: usize,
    /// The number of invocations that call `sign_off` in each dispatch.
    pub signers: usize,
    /// How many of those invocations have work to do.
    pub pending: usize,
    /// Whether neighbouring invocations may spend their fuel in different loops.
    pub diverges: bool,
}

pub struct Bindings {
    group: wgpu::BindGroup,
    #[cfg(test)]
    buffers: Vec<Buffer>,
}

/// The two buffers that every kernel has, and what was last read of them.
pub struct Dispatcher {
    pub device: Arc<Device>,
    dispatch: Buffer,
    progress: Buffer,
    latest: Progress,
}

impl Dispatcher {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            device: Arc::clone(device),
            dispatch: device.buffer(Access::Uniform, size_of::<Dispatch>()),
            progress: device.buffer(Access::ReadWrite, size_of::<Progress>()),
            latest: Progress::zeroed(),
        }
    }

    /// `buffers` are the kernel's own, from binding 2 on.
    pub fn bind(&self, pipeline: &Pipeline, buffers: &[&Buffer]) -> Bindings {
        let all = [&self.dispatch, &self.progress].into_iter().chain(buffers.iter().copied());
        let entry = |(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: Buffer::as_entire_binding(buffer),
        };
        let group = self.device.handle.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.layout,
            entries: &(0..).zip(all.clone()).map(entry).collect::<Vec<_>>(),
        });
        Bindings {
            group,
            #[cfg(test)]
            buffers: all.cloned().collect(),
        }
    }

    /// Dispatches the kernel until all work is finished.
    ///
    /// `opening` is the pace of the first submission, in which the most work is under way.
    pub fn complete(&mut self, work: Work, opening: &mut Pace) -> Result<(), EngineError> {
        let (earlier, mut pace, mut first) = (self.latest.finished, *opening, true);
        let mut pending = work.pending;
        #[cfg(test)]
        self.device.hooks.count(|counters| counters.launches += 1);
        while pending > 0 {
            let start = Instant::now();
            self.submit(work, pace)?;
            let finished = self.latest.finished.wrapping_sub(earlier) as usize;
            let left = work.pending.checked_sub(finished).ok_or_else(|| {
                EngineError::Incomplete("it reported work that it was not given".to_owned())
            })?;
            pace = pace.adapted(start.elapsed(), 2 * left > pending);
            let is_typical = work.pending * 2 > work.signers || work.workgroups == 1;
            if first && is_typical {
                *opening = pace;
            }
            (pending, first) = (left, false);
        }
        Ok(())
    }

    fn submit(&mut self, work: Work, Pace(fuel): Pace) -> Result<(), EngineError> {
        let rounds = match (self.device.limits.short_loops, work.diverges) {
            (false, _) => 1,
            (true, false) => fuel.div_ceil(LOOP_FUEL),
            (true, true) => fuel.div_ceil(LOOP_FUEL / COUNTED_TOGETHER),
        };
        let fuel = (fuel / rounds) as i32;
        #[cfg(test)]
        let (fuel, rounds, work) = {
            let (fuel, rounds, workgroups) =
                self.device.hooks.before_dispatch(fuel, rounds, work.workgroups);
            (fuel, rounds, Work { workgroups, ..work })
        };
        let dispatch = Dispatch { fuel, receipt: RECEIPT, not_a_number: f32::NAN, zero: 0 };
        self.device.write(&self.dispatch, 0, bytemuck::bytes_of(&dispatch));
        let signed = (rounds as u32).wrapping_mul(RECEIPT * work.signers as u32);
        let expected = self.latest.receipts.wrapping_add(signed);
        #[cfg(test)]
        let rounds = if self.emulate(&work)? { 0 } else { rounds };

        let mut encoder = self.device.encoder();
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&work.pipeline.handle);
        pass.set_bind_group(0, &work.bindings.group, &[]);
        for _ in 0..rounds {
            pass.dispatch_workgroups(work.workgroups as u32, 1, 1);
        }
        drop(pass);
        let spans = [self.progress_span()];
        self.latest = self.device.submit(encoder, &spans, bytemuck::pod_read_unaligned)?;
        if self.latest.receipts != expected {
            return Err(EngineError::Incomplete("a dispatch was dropped or cut short".to_owned()));
        }
        Ok(())
    }

    /// Lets a test's stand-in for the device make one dispatch, if there is one.
    #[cfg(test)]
    fn emulate(&self, work: &Work) -> Result<bool, EngineError> {
        let Some(emulator) = self.device.hooks.emulator.get() else { return Ok(false) };
        let read = |buffer| {
            let span = Span { buffer, start: 0, length: Buffer::size(buffer) as usize };
            self.device.submit(self.device.encoder(), &[span], <[u8]>::to_vec)
        };
        let buffers = &work.bindings.buffers;
        let mut contents = buffers.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        emulator(&work.pipeline.kernel, work.workgroups, &mut contents);
        buffers.iter().zip(contents).for_each(|(to, bytes)| self.device.write(to, 0, &bytes));
        Ok(true)
    }

    /// Reads the numbers of these spans, joined. The progress is copied last, and proves that the
    /// copies were made.
    pub fn read<'a>(
        &'a self,
        spans: impl IntoIterator<Item = Span<'a>>,
    ) -> Result<Reals, EngineError> {
        let mut all: Vec<Span> = Vec::new();
        for span in spans.into_iter().chain([self.progress_span()]) {
            match all.last_mut() {
                Some(last)
                    if last.buffer == span.buffer && last.start + last.length == span.start =>
                {
                    last.length += span.length;
                }
                _ => all.push(span),
            }
        }
        let (numbers, progress) = self.device.submit(self.device.encoder(), &all, |bytes| {
            let (numbers, progress) = bytes.split_at(bytes.len() - size_of::<Progress>());
            let numbers = Reals::from_bytes(self.device.limits.precision, numbers);
            (numbers, bytemuck::pod_read_unaligned::<Progress>(progress))
        })?;
        if progress != self.latest {
            return Err(EngineError::Incomplete("its results were not copied".to_owned()));
        }
        Ok(numbers)
    }

    fn progress_span(&self) -> Span<'_> {
        Span { buffer: &self.progress, start: 0, length: size_of::<Progress>() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn submissions_settle_between_50_and_100_ms_on_any_device() {
        for seconds_per_trip in [2e-8, 1e-6, 5e-3] {
            let elapsed = |pace: Pace| 2e-4 + pace.0 as f64 * seconds_per_trip;
            let mut pace = Pace::default();
            for _ in 0..7 {
                pace = pace.adapted(Duration::from_secs_f64(elapsed(pace)), true);
            }
            assert!((0.05..0.1).contains(&elapsed(pace)), "{pace:?}");
        }
    }

    #[test]
    fn a_submission_that_ran_out_of_work_does_not_raise_the_pace() {
        assert_eq!(Pace(1000).adapted(Duration::ZERO, false), Pace(1000));
    }
}
