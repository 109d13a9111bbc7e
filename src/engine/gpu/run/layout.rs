//! Where the runs of a batch lie in the kernel's buffers.
//!
//! Whatever travels in each pass lies together, so that one copy serves the whole batch.

use std::ops::Range;

use wgpu::Buffer;

use super::checkpoints::{CheckpointPlan, Segment};
use super::contents::Contents;
use super::packing::BatchPlan;
use super::placed::{Placed, Run};
use super::run_buffers::Sizes;
use crate::engine::Job;
use crate::engine::gpu::device::Device;
use crate::engine::gpu::kernel::Access;
use crate::engine::gpu::kernel::constants::TALLY_CELLS;

pub struct Group {
    pub runs: Range<usize>,
    pub plan: CheckpointPlan,
}

pub struct BatchBuffers {
    pub runs: Buffer,
    pub segments: Buffer,
    indices: Buffer,
    tables: Buffer,
    /// Fields, shapes and weights; outputs; settings.
    pub samples: Buffer,
    /// Final states and tallies; initial states; final costates; all the rest.
    pub states: Buffer,
    pub records: Vec<Buffer>,
}

impl BatchBuffers {
    /// In the order of their bindings.
    pub fn bound_with<'a>(&'a self, records: &'a Buffer) -> [&'a Buffer; 7] {
        let Self { runs, segments, indices, tables, samples, states, .. } = self;
        [runs, segments, indices, tables, samples, states, records]
    }
}

/// Lays the runs out group by group, and uploads their tables, fields and initial states.
pub fn place(
    device: &Device,
    batch: BatchPlan,
    jobs: &[Job],
) -> (Vec<Placed>, Vec<Group>, BatchBuffers) {
    let (real, set_size) = (device.limits.real_bytes(), batch.spec.set_size());
    let seats = batch.workgroups() * batch.spec.groups_per_workgroup() * batch.spec.seats;
    let mut contents = Contents::new(device.limits.precision);
    let (mut placed, mut sizes, mut groups) = (Vec::new(), Vec::new(), Vec::new());
    let mut records = vec![0; batch.record_buffers];
    for group in batch.groups {
        let (first, plan) = (placed.len(), group.plan);
        for (position, run) in group.runs {
            let ends = records.iter_mut().enumerate();
            let offsets = ends.map(|(buffer, end)| take(end, run.records(&plan, buffer))).collect();
            sizes.push(run.sizes(&plan));
            placed.push(contents.add(run, &jobs[position].field, offsets));
        }
        groups.push(Group { runs: first..placed.len(), plan });
    }

    let mut allot = |end: &mut usize, part: &dyn Fn(&mut Run, &Sizes, &mut usize)| {
        placed.iter_mut().zip(&sizes).for_each(|(placed, sizes)| part(&mut placed.run, sizes, end));
    };
    let (mut samples, mut states) = (contents.samples.count(), 0);
    allot(&mut samples, &|run, sizes, end| run.output = take(end, sizes.output));
    allot(&mut samples, &|run, sizes, end| run.settings = take(end, sizes.settings));
    allot(&mut states, &|run, _, end| {
        run.final_states = take(end, set_size);
        run.tally = take(end, TALLY_CELLS as usize);
    });
    let first_initial = states;
    allot(&mut states, &|run, _, end| run.initial_states = take(end, set_size));
    allot(&mut states, &|run, _, end| run.final_costates = take(end, set_size));
    allot(&mut states, &|run, sizes, end| {
        run.work = take(end, sizes.working);
        run.scratch = take(end, sizes.scratch);
    });

    let segments: usize = groups.iter().map(|group| group.plan.most_segments()).sum();
    let complex_buffer = |cells: usize| device.buffer(Access::ReadWrite, cells * 2 * real);
    let buffers = BatchBuffers {
        runs: device.buffer(Access::ReadWrite, seats * size_of::<Run>()),
        segments: device.buffer(Access::Read, segments * size_of::<Segment>()),
        indices: device.buffer_with(Access::Read, bytemuck::cast_slice(&contents.indices)),
        tables: device.buffer_with(Access::Read, contents.tables.bytes()),
        samples: device.buffer(Access::ReadWrite, samples * real),
        states: complex_buffer(states),
        records: records.into_iter().map(complex_buffer).collect(),
    };
    device.write(&buffers.samples, 0, contents.samples.bytes());
    device.write(&buffers.states, first_initial * 2 * real, contents.initial_states.bytes());
    (placed, groups, buffers)
}

fn take(end: &mut usize, size: usize) -> u32 {
    *end += size;
    (*end - size) as u32
}
