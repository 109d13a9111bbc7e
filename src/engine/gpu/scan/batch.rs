//! Scan points that go through one form of the kernel together.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::point::Point;
use crate::engine::gpu::device::{Device, Span};
use crate::engine::gpu::dispatch::{Dispatcher, Pace, Work};
use crate::engine::gpu::kernel::{Access, Kernel, SCAN_WORKGROUP, ScanSpec};
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::numbers::Reals;
use crate::engine::{EngineError, Replayed};
use crate::problem::{Complex, Problem};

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
    spec: &'a ScanSpec,
    limits: Limits,
    memory: u64,
    /// Each with its first lane.
    points: Vec<(Point<'a>, usize)>,
    trajectories: Vec<Trajectory>,
    /// For each workgroup if they share models, and else for each lane.
    model_indices: Vec<u32>,
    models: Reals,
    /// The indices of the models of single lanes, by their address.
    own_models: HashMap<usize, usize>,
    samples: Reals,
    /// Offsets into `samples`, by the address of the replay.
    fields: HashMap<usize, u32>,
}

/// How many lanes fit beside this many samples of fields and this many models.
pub fn room(spec: &ScanSpec, samples: usize, models: usize, memory: u64, limits: &Limits) -> usize {
    /// About what the host keeps of a model besides its values.
    const ANALYSIS_BYTES: usize = 256;
    let (real, model) = (limits.real_bytes(), 4 * spec.model_cells);
    let lane = (spec.table_rows() + spec.state_rows()) * 2 * real + size_of::<Trajectory>() + 4;
    // The host and a staging buffer hold everything too, and each point keeps two diagonals.
    let total = 3 * lane + 2 * spec.levels * size_of::<Complex>() + size_of::<(Point, usize)>();
    let model_total = match spec.shared_models {
        Some(shared) => shared * model * real,
        None => models * (model * (3 * real + size_of::<f64>()) + ANALYSIS_BYTES),
    };
    if (samples.max(models * model) * real) as u64 > limits.storage_bytes {
        return 0;
    }
    let left = memory.saturating_sub((3 * samples * real + model_total) as u64);
    let lanes = (left / total as u64).min(limits.storage_bytes / lane as u64);
    (lanes as usize / SCAN_WORKGROUP).min(limits.groups) * SCAN_WORKGROUP
}

pub fn field_samples(problem: &Problem) -> usize {
    problem.controls.len() * problem.time.steps
}

impl<'a> Batch<'a> {
    pub fn new(spec: &'a ScanSpec, memory: u64, limits: Limits) -> Self {
        Self {
            spec,
            limits,
            memory,
            points: Vec::new(),
            trajectories: Vec::new(),
            model_indices: Vec::new(),
            models: Reals::new(limits.precision),
            own_models: HashMap::new(),
            samples: Reals::new(limits.precision),
            fields: HashMap::new(),
        }
    }

    /// Adds a point, or hands it back if it does not fit.
    pub fn add(&mut self, point: Point<'a>) -> Option<Point<'a>> {
        let (scan, replay, model) = (point.scan, point.scan.replay, &point.model);
        let (shared, address) = (self.spec.shared_models, Rc::as_ptr(model).addr());
        let count = self.models.count() / model.values.len();
        let known = match shared {
            Some(_) => (self.points.last().map(|(last, _)| &last.model))
                .filter(|last| Rc::ptr_eq(last, model) || last.values == model.values)
                .map(|_| count - 1),
            None => self.own_models.get(&address).copied(),
        };
        let (index, models) = (known.unwrap_or(count), count + usize::from(known.is_none()));
        let lanes_per_index = if shared.is_some() { SCAN_WORKGROUP } else { 1 };
        let lanes = self.trajectories.len();
        let first = if known.is_none() { lanes.next_multiple_of(lanes_per_index) } else { lanes };
        let end = first + point.states();
        let key = std::ptr::from_ref(replay).addr();
        let added = if self.fields.contains_key(&key) { 0 } else { field_samples(&replay.problem) };
        let room = room(self.spec, self.samples.count() + added, models, self.memory, &self.limits);
        if shared.is_some_and(|most| models > most) || end > room {
            return Some(point);
        }

        if known.is_none() {
            self.models.append(model.values.iter().copied());
            self.own_models.insert(address, index);
        }
        let field = self.fields.entry(key);
        let field =
            *field.or_insert_with(|| self.samples.append_field(&replay.field, &scan.field_units));
        let (Point { order, halvings, .. }, steps) = (&point, replay.problem.time.steps as u32);
        self.trajectories.resize(first, Trajectory::zeroed());
        let trajectory = Trajectory { done: 0, steps, field, order: *order, halvings: *halvings };
        self.trajectories.resize(end, trajectory);
        self.model_indices.resize(end.div_ceil(lanes_per_index), index as u32);
        self.points.push((point, first));
        None
    }

    /// The points' figures, in the order in which they were added.
    pub fn replay(mut self, device: &Arc<Device>) -> Result<Vec<Replayed>, EngineError> {
        if self.points.is_empty() {
            return Ok(Vec::new());
        }
        let pipeline = device.pipeline(Kernel::Scan(self.spec.clone()))?;
        let lanes = self.trajectories.len().next_multiple_of(SCAN_WORKGROUP);
        let pending = self.trajectories.iter().filter(|trajectory| trajectory.steps > 0).count();
        self.trajectories.resize(lanes, Trajectory::zeroed());
        self.model_indices.resize(lanes, 0);
        let (table_rows, state_rows) = (self.spec.table_rows(), self.spec.state_rows());
        let mut tables = Reals::zeros(self.limits.precision, 2 * lanes * table_rows);
        let mut states = Reals::zeros(self.limits.precision, 2 * lanes * state_rows);
        for (point, first) in &self.points {
            let table = point.table();
            for state in 0..point.states() {
                for (row, &value) in table.iter().enumerate() {
                    tables.set_complex(cell(first + state, row, table_rows), value);
                }
                for (row, value) in point.initial_state(state).enumerate() {
                    states.set_complex(cell(first + state, row, state_rows), value);
                }
            }
        }

        let model_bytes = 4 * self.spec.model_cells * self.limits.real_bytes();
        let models = match self.spec.shared_models {
            Some(shared) => device.buffer(Access::Uniform, shared * model_bytes),
            None => device.buffer(Access::Read, self.models.bytes().len()),
        };
        device.write(&models, 0, self.models.bytes());
        let length = states.bytes().len();
        let states = device.buffer_with(Access::ReadWrite, states.bytes());
        let buffers = [
            &device.buffer_with(Access::ReadWrite, bytemuck::cast_slice(&self.trajectories)),
            &device.buffer_with(Access::Read, bytemuck::cast_slice(&self.model_indices)),
            &device.buffer_with(Access::Read, self.samples.bytes()),
            &device.buffer_with(Access::Read, tables.bytes()),
            &states,
            &models,
        ];
        let mut dispatcher = Dispatcher::new(device);
        let work = Work {
            pipeline: &pipeline,
            bindings: &dispatcher.bind(&pipeline, &buffers),
            workgroups: lanes / SCAN_WORKGROUP,
            signers: lanes,
            pending,
            diverges: self.spec.series.is_some(),
        };
        dispatcher.complete(work, &mut Pace::default())?;

        let states = dispatcher.read([Span { buffer: &states, start: 0, length }])?;
        let figures = |(point, first): &(Point, usize)| {
            point.figures(|state, row| states.complex(cell(first + state, row, state_rows)))
        };
        Ok(self.points.iter().map(figures).collect())
    }
}

/// The index of a lane's entry in a row. A workgroup's lanes lie side by side in each row.
fn cell(lane: usize, row: usize, rows: usize) -> usize {
    (lane / SCAN_WORKGROUP * rows + row) * SCAN_WORKGROUP + lane % SCAN_WORKGROUP
}
