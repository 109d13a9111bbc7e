//! A batch's buffers and pipelines: sending orders, starting the kernel, and reading back.

use std::ops::Range;
use std::sync::Arc;

use super::checkpoints::{CheckpointPlan, Segment};
use super::contents::append_vectors;
use super::layout::{BatchBuffers, Group, place};
use super::packing::BatchPlan;
use super::placed::{Cursor, Placed, Run};
use crate::engine::gpu::device::{Device, Span};
use crate::engine::gpu::dispatch::{Bindings, Dispatcher, Pace, Work};
use crate::engine::gpu::kernel::constants::GRADIENT;
use crate::engine::gpu::kernel::{Kernel, KernelSpec};
use crate::engine::gpu::numbers::Reals;
use crate::engine::{EngineError, Job};
use crate::problem::{Field, Vector};

/// One run's part in a pass.
#[derive(Clone, Copy)]
pub struct Order<'a> {
    pub lambda_b: f64,
    /// Present if the pass updates the field.
    pub lambda_a: Option<&'a [f64]>,
}

pub struct Launcher {
    pub spec: KernelSpec,
    dispatcher: Dispatcher,
    buffers: BatchBuffers,
    /// The kernel's bindings, once for each buffer of records.
    bindings: Vec<Bindings>,
    /// The fuel per submission of the kernel, and of its variant for the gradient.
    paces: [Pace; 2],
    workgroups: usize,
    pub runs: Vec<Placed>,
    pub groups: Vec<Group>,
}

impl Launcher {
    pub fn new(device: &Arc<Device>, plan: BatchPlan, jobs: &[Job]) -> Result<Self, EngineError> {
        let (spec, workgroups) = (plan.spec, plan.workgroups());
        let pipeline = device.pipeline(Kernel::of(spec, false))?;
        let (runs, groups, buffers) = place(device, plan, jobs);
        let dispatcher = Dispatcher::new(device);
        let bind = |records| dispatcher.bind(&pipeline, &buffers.bound_with(records));
        let (bindings, paces) = (buffers.records.iter().map(bind).collect(), Default::default());
        Ok(Self { spec, dispatcher, buffers, bindings, paces, workgroups, runs, groups })
    }

    /// Takes each group in which a run has an order through the segments that `route` lists for it.
    pub fn launch(
        &mut self,
        orders: &[Option<Order>],
        mut route: impl FnMut(&CheckpointPlan, Range<usize>, &mut Vec<Segment>),
    ) -> Result<(), EngineError> {
        let (mut segments, mut lists) = (Vec::new(), Vec::with_capacity(self.groups.len()));
        for Group { runs, plan } in &self.groups {
            let first = segments.len();
            if orders[runs.clone()].iter().any(Option::is_some) {
                route(plan, runs.clone(), &mut segments);
            }
            lists.push(first..segments.len());
        }
        let device = Arc::clone(&self.dispatcher.device);
        #[cfg(test)]
        segments.iter().for_each(|one| device.hooks.count(|all| all.steps += one.steps as usize));
        device.write(&self.buffers.segments, 0, bytemuck::cast_slice(&segments));
        let mut settings = self.numbers();
        for (placed, order) in self.runs.iter().zip(orders) {
            let Order { lambda_b, lambda_a } =
                order.unwrap_or(Order { lambda_b: 0.0, lambda_a: None });
            placed.append_settings(&mut settings, lambda_b, lambda_a);
        }
        self.write_samples(self.runs[0].run.settings, &settings);

        // A stage needs one buffer of records and one variant of the kernel.
        let has_variants = self.spec.open.is_none();
        let stage_of = |group: &Group, index: usize| {
            let segment = &segments[index];
            (group.plan.buffer_of(segment), has_variants && segment.flags & GRADIENT != 0)
        };
        while let Some(first) = lists.iter().position(|list| !list.is_empty()) {
            let stage = stage_of(&self.groups[first], lists[first].start);
            let parts = self.groups.iter().zip(&mut lists).map(|(group, list)| {
                let end = list.clone().find(|&index| stage_of(group, index) != stage);
                let end = end.unwrap_or(list.end);
                std::mem::replace(&mut list.start, end)..end
            });
            let parts: Vec<Range<usize>> = parts.collect();
            self.complete(stage, &parts, orders)?;
        }
        Ok(())
    }

    /// Takes each group through its part of the segments.
    fn complete(
        &mut self,
        (buffer, gradient): (usize, bool),
        parts: &[Range<usize>],
        orders: &[Option<Order>],
    ) -> Result<(), EngineError> {
        let signers = self.workgroups * self.spec.groups_per_workgroup();
        let mut seats = Vec::with_capacity(signers * self.spec.seats);
        for (group, part) in self.groups.iter().zip(parts) {
            let (segment, end_segment) = (part.start as u32, part.end as u32);
            let cursor = Cursor { segment, end_segment, ..Cursor::default() };
            seats.extend((group.runs.start..).take(self.spec.seats).map(|index| {
                // An empty seat reads what the group's last run does, and writes nothing.
                let Placed { run, records, .. } = &self.runs[index.min(group.runs.end - 1)];
                let takes_part = index < group.runs.end && orders[index].is_some();
                let steps = if takes_part { run.steps } else { 0 };
                Run { cursor, steps, record: records[buffer], ..*run }
            }));
        }
        seats.resize(signers * self.spec.seats, Run::default());
        let device = &self.dispatcher.device;
        device.write(&self.buffers.runs, 0, bytemuck::cast_slice(&seats));
        let work = Work {
            pipeline: &device.pipeline(Kernel::of(self.spec, gradient))?,
            bindings: &self.bindings[buffer],
            workgroups: self.workgroups,
            signers,
            pending: parts.iter().filter(|part| !part.is_empty()).count(),
            diverges: self.spec.lane.is_some(),
        };
        self.dispatcher.complete(work, &mut self.paces[usize::from(gradient)])
    }

    pub fn send_field(&self, run: usize, field: &Field) {
        let mut samples = self.numbers();
        samples.append_field(field, &self.runs[run].field_units);
        self.write_samples(self.runs[run].run.field, &samples);
    }

    /// Sends the final costates of all runs. The list of a run without an order may be empty.
    pub fn send_costates(&self, costates: impl Iterator<Item = Vec<Vector>>) {
        let (device, mut cells) = (&self.dispatcher.device, self.numbers());
        costates.for_each(|run| append_vectors(&mut cells, run.iter(), self.spec.set_size()));
        let start = self.runs[0].run.final_costates as usize * 2 * device.limits.real_bytes();
        device.write(&self.buffers.states, start, cells.bytes());
    }

    /// The final states and the tallies of all runs.
    pub fn read_results(&self) -> Result<Reals, EngineError> {
        let complex = 2 * self.dispatcher.device.limits.real_bytes();
        let length = self.runs[0].run.initial_states as usize * complex;
        self.dispatcher.read([Span { buffer: &self.buffers.states, start: 0, length }])
    }

    /// Reads a field's worth of samples for each of these runs, from where `place` says. `convert`
    /// is given the run, the samples, and the index of the run's first.
    pub fn read_fields(
        &self,
        runs: &[usize],
        place: fn(&Run) -> u32,
        convert: impl Fn(usize, &Reals, usize) -> Field,
    ) -> Result<Vec<Field>, EngineError> {
        if runs.is_empty() {
            return Ok(Vec::new());
        }
        let real = self.dispatcher.device.limits.real_bytes();
        let count = |run: usize| self.spec.controls * self.runs[run].buffers.steps();
        let samples = self.dispatcher.read(runs.iter().map(|&run| Span {
            buffer: &self.buffers.samples,
            start: place(&self.runs[run].run) as usize * real,
            length: count(run) * real,
        }))?;
        let mut end = 0;
        let field = |&run: &usize| {
            end += count(run);
            convert(run, &samples, end - count(run))
        };
        Ok(runs.iter().map(field).collect())
    }

    fn numbers(&self) -> Reals {
        Reals::new(self.dispatcher.device.limits.precision)
    }

    fn write_samples(&self, start: u32, values: &Reals) {
        let device = &self.dispatcher.device;
        let start = start as usize * device.limits.real_bytes();
        device.write(&self.buffers.samples, start, values.bytes());
    }
}
