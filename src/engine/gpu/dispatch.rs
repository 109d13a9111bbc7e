//! Dispatching a kernel until it is done: the host's side of `shaders/dispatch.wgsl`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::device::{Device, Pipeline, Span};
use super::numbers::Reals;
use super::shader::Access;
use crate::engine::EngineError;

/// The most fuel of one dispatch.
const DISPATCH_FUEL: usize = 30_000;
/// How far a kernel may overdraw its fuel before Mesa's software driver would cut its loops.
pub const OVERDRAFT: usize = 65_000 - DISPATCH_FUEL;
const RECEIPT: u32 = 3;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Dispatch {
    pub fuel: i32,
    pub receipt: u32,
    pub not_a_number: f32,
    pub padding: u32,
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
    const MOST_FUEL: f64 = 1024.0 * DISPATCH_FUEL as f64;

    /// The pace after a submission that took `elapsed`, and used all its fuel if `exhausted`.
    fn adapted(self, elapsed: Duration, exhausted: bool) -> Self {
        let most_growth = if exhausted { 8.0 } else { 1.0 };
        let factor = Self::TARGET.div_duration_f64(elapsed).clamp(0.125, most_growth);
        Self((self.0 as f64 * factor).ceil().min(Self::MOST_FUEL) as usize)
    }
}

/// The size of a kernel's work.
#[derive(Clone, Copy)]
pub struct Work {
    pub groups: usize,
    /// The invocations that sign off in each dispatch.
    pub signers: usize,
    /// Those of them that have something to do.
    pub pending: usize,
}

/// A kernel's buffers, bound.
pub struct Dispatcher {
    pub device: Arc<Device>,
    dispatch: Buffer,
    progress: Buffer,
    bindings: wgpu::BindGroup,
    /// As last read.
    latest: Progress,
}

impl Dispatcher {
    /// `buffers` are the kernel's own, from binding 2 on.
    pub fn new(device: &Arc<Device>, pipeline: &Pipeline, buffers: &[&Buffer]) -> Self {
        let dispatch = device.buffer(Access::Uniform, size_of::<Dispatch>());
        let progress = device.buffer(Access::ReadWrite, size_of::<Progress>());
        let all = [&dispatch, &progress].into_iter().chain(buffers.iter().copied());
        let entry = |(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: Buffer::as_entire_binding(buffer),
        };
        let bindings = device.handle.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.layout,
            entries: &(0..).zip(all).map(entry).collect::<Vec<_>>(),
        });
        let device = Arc::clone(device);
        Self { device, dispatch, progress, bindings, latest: Progress::zeroed() }
    }

    /// Dispatches the pipelines in turn until all work is finished.
    ///
    /// `opening` is the pace of the first submission, in which the most work is under way.
    pub fn complete(
        &mut self,
        pipelines: &[&Pipeline],
        work: Work,
        opening: &mut Pace,
    ) -> Result<(), EngineError> {
        let (earlier, mut pace, mut first) = (self.latest.finished, *opening, true);
        let mut pending = work.pending;
        while pending > 0 {
            let start = Instant::now();
            self.submit(pipelines, work, pace)?;
            let finished = self.latest.finished.wrapping_sub(earlier) as usize;
            let left = work.pending.checked_sub(finished).ok_or_else(|| {
                EngineError::Incomplete("it reported work that it was not given".to_owned())
            })?;
            pace = pace.adapted(start.elapsed(), 2 * left > pending);
            if first && work.pending * 2 > work.signers {
                *opening = pace;
            }
            (pending, first) = (left, false);
        }
        Ok(())
    }

    fn submit(
        &mut self,
        pipelines: &[&Pipeline],
        work: Work,
        Pace(fuel): Pace,
    ) -> Result<(), EngineError> {
        let rounds = fuel.div_ceil(DISPATCH_FUEL);
        let fuel = (fuel / rounds) as i32;
        let dispatch = Dispatch { fuel, receipt: RECEIPT, not_a_number: f32::NAN, padding: 0 };
        #[cfg(test)]
        let (dispatch, work) = super::tests::Faults::before_dispatch(&self.device, dispatch, work);
        self.device.write(&self.dispatch, 0, bytemuck::bytes_of(&dispatch));
        let mut encoder = self.device.encoder();
        let mut pass = encoder.begin_compute_pass(&Default::default());
        let mut expected = self.latest.receipts;
        for pipeline in (0..rounds).flat_map(|_| pipelines) {
            pass.set_pipeline(&pipeline.handle);
            pass.set_bind_group(0, &self.bindings, &[]);
            pass.dispatch_workgroups(work.groups as u32, 1, 1);
            expected = expected.wrapping_add(RECEIPT * work.signers as u32);
        }
        drop(pass);
        let spans = [self.progress_span()];
        self.latest = self.device.submit(encoder, &spans, bytemuck::pod_read_unaligned)?;
        if self.latest.receipts != expected {
            return Err(EngineError::Incomplete("a dispatch was dropped or cut short".to_owned()));
        }
        Ok(())
    }

    /// Reads numbers back. The progress is copied last, and proves that the copies were made.
    pub fn read<const N: usize>(&self, spans: [Span; N]) -> Result<[Reals; N], EngineError> {
        let all: Vec<Span> = spans.into_iter().chain([self.progress_span()]).collect();
        let precision = self.device.limits.precision;
        let (parts, progress) = self.device.submit(self.device.encoder(), &all, |mut bytes| {
            let parts = spans.map(|span| {
                let part;
                (part, bytes) = bytes.split_at(span.length);
                Reals::from_bytes(precision, part)
            });
            (parts, bytemuck::pod_read_unaligned::<Progress>(bytes))
        })?;
        if progress != self.latest {
            return Err(EngineError::Incomplete("its results were not copied".to_owned()));
        }
        Ok(parts)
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
