//! Scan points of one shape that go through the kernel together.

use std::collections::HashMap;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::point::Point;
use super::shape::Shape;
use crate::engine::gpu::device::{Device, Span};
use crate::engine::gpu::dispatch::{Dispatcher, Pace, Work};
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::numbers::Reals;
use crate::engine::gpu::shader::{Access, Kernel};
use crate::engine::{EngineError, Replayed};
use crate::problem::{Complex, Problem};

/// The invocations of a workgroup, which all have the same model.
pub const GROUP: usize = 64;

/// See `shaders/scan/main.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Trajectory {
    pub done: u32,
    pub steps: u32,
    pub field: u32,
    pub order: u32,
    pub halvings: u32,
}

pub struct Batch<'a> {
    shape: &'a Shape,
    limits: Limits,
    memory: u64,
    /// Each with its first lane.
    points: Vec<(Point<'a>, usize)>,
    trajectories: Vec<Trajectory>,
    group_models: Vec<u32>,
    models: Reals,
    samples: Reals,
    /// Offsets into `samples`, by the address of the replay.
    fields: HashMap<usize, u32>,
}

/// How many lanes fit beside this many samples of fields.
pub fn room(shape: &Shape, samples: usize, memory: u64, limits: &Limits) -> usize {
    let (complex, samples) = (2 * limits.real_bytes(), (samples * limits.real_bytes()) as u64);
    let lane = (shape.table_rows() + shape.state_rows()) * complex + size_of::<Trajectory>();
    // The host and a staging buffer hold everything too, and each point keeps two diagonals.
    let total = 3 * lane + 2 * shape.levels * size_of::<Complex>() + size_of::<(Point, usize)>();
    let models = (shape.models * shape.model_cells * 2 * complex) as u64;
    if samples > limits.storage_bytes {
        return 0;
    }
    let lanes = (memory.saturating_sub(3 * samples + models) / total as u64)
        .min(limits.storage_bytes / lane as u64);
    (lanes as usize / GROUP).min(limits.groups) * GROUP
}

pub fn field_samples(problem: &Problem) -> usize {
    problem.controls.len() * problem.time.steps
}

impl<'a> Batch<'a> {
    pub fn new(shape: &'a Shape, memory: u64, limits: Limits) -> Self {
        Self {
            shape,
            limits,
            memory,
            points: Vec::new(),
            trajectories: Vec::new(),
            group_models: Vec::new(),
            models: Reals::new(limits.precision),
            samples: Reals::new(limits.precision),
            fields: HashMap::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// Adds a point, or hands it back if it does not fit.
    pub fn add(&mut self, point: Point<'a>) -> Option<Point<'a>> {
        let (scan, replay) = (point.scan, point.scan.replay);
        let last = self.points.last().map(|(last, _)| last.scan);
        let new_model = last.is_none_or(|last| {
            !Arc::ptr_eq(&last.model, &scan.model) && last.values != scan.values
        });
        let models = self.models.count() / scan.values.len() + usize::from(new_model);
        let lanes = self.trajectories.len();
        let first = if new_model { lanes.next_multiple_of(GROUP) } else { lanes };
        let end = first + replay.problem.target().states();
        let key = std::ptr::from_ref(replay).addr();
        let added = if self.fields.contains_key(&key) { 0 } else { field_samples(&replay.problem) };
        let room = room(self.shape, self.samples.count() + added, self.memory, &self.limits);
        if models > self.shape.models || end > room {
            return Some(point);
        }

        if new_model {
            self.models.append(scan.values.iter().copied());
        }
        let time = &replay.problem.time;
        let field = *self
            .fields
            .entry(key)
            .or_insert_with(|| self.samples.append(scan.model.samples(&replay.field, time)));
        let Point { order, halvings, .. } = point;
        self.trajectories.resize(first, Trajectory::zeroed());
        self.trajectories
            .resize(end, Trajectory { done: 0, steps: time.steps as u32, field, order, halvings });
        self.group_models.resize(end.div_ceil(GROUP), models as u32 - 1);
        self.points.push((point, first));
        None
    }

    /// The points' figures, in the order in which they were added.
    pub fn replay(mut self, device: &Arc<Device>) -> Result<Vec<Replayed>, EngineError> {
        let pipeline = device.pipeline(Kernel::Scan(self.shape.clone()))?;
        let groups = self.group_models.len();
        self.trajectories.resize(groups * GROUP, Trajectory::zeroed());
        let (table_rows, state_rows) = (self.shape.table_rows(), self.shape.state_rows());
        let mut tables = Reals::zeros(self.limits.precision, 2 * groups * GROUP * table_rows);
        let mut states = Reals::zeros(self.limits.precision, 2 * groups * GROUP * state_rows);
        for (point, first) in &self.points {
            let table = point.table();
            for state in 0..point.scan.replay.problem.target().states() {
                for (row, &value) in table.iter().enumerate() {
                    tables.set_complex(cell(first + state, row, table_rows), value);
                }
                for (row, value) in point.initial_state(state).enumerate() {
                    states.set_complex(cell(first + state, row, state_rows), value);
                }
            }
        }

        let model_bytes = 4 * self.shape.model_cells * self.limits.real_bytes();
        let models = device.buffer(Access::Uniform, self.shape.models * model_bytes);
        device.write(&models, 0, self.models.bytes());
        let length = states.bytes().len();
        let states = device.buffer_with(Access::ReadWrite, states.bytes());
        let buffers = [
            &device.buffer_with(Access::ReadWrite, bytemuck::cast_slice(&self.trajectories)),
            &device.buffer_with(Access::Read, bytemuck::cast_slice(&self.group_models)),
            &device.buffer_with(Access::Read, self.samples.bytes()),
            &device.buffer_with(Access::Read, tables.bytes()),
            &states,
            &models,
        ];
        let mut dispatcher = Dispatcher::new(device, &pipeline, &buffers);
        let pending = self.trajectories.iter().filter(|trajectory| trajectory.steps > 0).count();
        let work = Work { groups, signers: groups * GROUP, pending };
        dispatcher.complete(&[&pipeline], work, &mut Pace::default())?;

        let [states] = dispatcher.read([Span { buffer: &states, start: 0, length }])?;
        let figures = |(point, first): &(Point, usize)| {
            point.figures(|state, row| states.complex(cell(first + state, row, state_rows)))
        };
        Ok(self.points.iter().map(figures).collect())
    }
}

/// Rows run across a workgroup.
fn cell(lane: usize, row: usize, rows: usize) -> usize {
    (lane / GROUP * rows + row) * GROUP + lane % GROUP
}
