//! Where the runs of a batch lie in the kernel's buffers.
//!
//! Whatever travels in each pass lies together, so that one copy serves the whole batch.

use std::collections::HashMap;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::entry::{Entry, Sizes, Storage};
use super::legs::{Leg, Route};
use super::tables;
use crate::engine::Precision;
use crate::engine::gpu::device::Device;
use crate::engine::gpu::member::Member;
use crate::engine::gpu::numbers::Reals;
use crate::engine::gpu::shader::Access;
use crate::engine::gpu::sparse::Pattern;
use crate::problem::{Complex, Scheme, Vector};

/// See `shaders/run/data.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Cursor {
    pub leg: u32,
    pub end_leg: u32,
    pub done: u32,
    pub task: u32,
    pub piece: u32,
}

/// See `shaders/run/data.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Run {
    pub cursor: Cursor,
    pub steps: u32,
    pub kick_columns: u32,
    pub drift_columns: u32,
    pub term_columns: u32,
    pub envelopes: u32,
    pub kick: u32,
    pub members: u32,
    pub constraint: u32,
    pub field: u32,
    pub gradient: u32,
    pub settings: u32,
    pub tallies: u32,
    pub work: u32,
    pub scratch: u32,
    pub record: u32,
}

/// A run with its place in the buffers.
pub struct Placed {
    pub entry: Entry,
    pub run: Run,
    pub route: Route,
    /// Of each member.
    pub final_phases: Vec<Complex>,
    /// Over all members: the largest norm of the drift within a series, and the largest gain.
    pub drift_norm: f64,
    pub largest_gain: f64,
}

pub struct Buffers {
    pub runs: Buffer,
    pub legs: Buffer,
    indices: Buffer,
    tables: Buffer,
    /// Fields, shapes and weights, gradients, settings.
    pub samples: Buffer,
    /// Final states and tallies, initial states, final costates, all the rest.
    pub states: Buffer,
    records: Buffer,
}

impl Buffers {
    /// In the order of their bindings.
    pub fn all(&self) -> [&Buffer; 7] {
        let Self { runs, legs, indices, tables, samples, states, records } = self;
        [runs, legs, indices, tables, samples, states, records]
    }
}

/// Lays the runs out, and uploads their tables, fields and initial states.
pub fn place(device: &Device, entries: Vec<Entry>) -> (Vec<Placed>, Buffers) {
    let (precision, real) = (device.limits.precision, device.limits.real_bytes());
    let mut contents = Contents::new(precision);
    let fields: Vec<u32> = entries.iter().map(|entry| contents.field(entry)).collect();
    let sizes: Vec<Sizes> = entries.iter().map(Entry::sizes).collect();
    let mut placed: Vec<Placed> =
        entries.into_iter().zip(fields).map(|(entry, field)| contents.add(entry, field)).collect();

    let mut allot = |end: &mut usize, part: fn(&mut Placed, &Sizes, &mut usize)| {
        placed.iter_mut().zip(&sizes).for_each(|(placed, sizes)| part(placed, sizes, end));
    };
    let (mut samples, mut states, mut records) = (contents.samples.count(), 0, 0);
    allot(&mut samples, |placed, sizes, end| placed.run.gradient = take(end, sizes.gradient));
    allot(&mut samples, |placed, sizes, end| placed.run.settings = take(end, sizes.settings));
    allot(&mut records, |placed, sizes, end| placed.run.record = take(end, sizes.record));
    allot(&mut states, |Placed { run, route, .. }, sizes, end| {
        route.final_states = take(end, route.amplitudes);
        run.tallies = take(end, sizes.tallies);
    });
    let first_initial = states;
    allot(&mut states, |Placed { route, .. }, _, end| {
        route.initial_states = take(end, route.amplitudes);
    });
    allot(&mut states, |Placed { route, .. }, _, end| {
        route.final_costates = take(end, route.amplitudes);
    });
    allot(&mut states, |Placed { run, route, .. }, sizes, end| {
        route.work = take(end, sizes.working);
        run.work = route.work;
        run.scratch = take(end, sizes.scratch);
    });

    let legs: usize = sizes.iter().map(|sizes| sizes.legs).sum();
    let buffers = Buffers {
        runs: device.buffer(Access::ReadWrite, placed.len() * size_of::<Run>()),
        legs: device.buffer(Access::Read, legs * size_of::<Leg>()),
        indices: device.buffer_with(Access::Read, bytemuck::cast_slice(&contents.indices)),
        tables: device.buffer_with(Access::Read, contents.tables.bytes()),
        samples: device.buffer(Access::ReadWrite, samples * real),
        states: device.buffer(Access::ReadWrite, states * 2 * real),
        records: device.buffer(Access::ReadWrite, records * 2 * real),
    };
    device.write(&buffers.samples, 0, contents.samples.bytes());
    device.write(&buffers.states, first_initial * 2 * real, contents.initial_states.bytes());
    (placed, buffers)
}

fn take(end: &mut usize, size: usize) -> u32 {
    *end += size;
    (*end - size) as u32
}

/// Appends one vector for each trajectory, and zeros for the spare slots.
pub fn append_vectors<'a>(
    buffer: &mut Reals,
    vectors: impl Iterator<Item = &'a Vector>,
    amplitudes: usize,
) {
    let padding = std::iter::repeat(Complex::ZERO);
    buffer.append_complex(vectors.flatten().copied().chain(padding).take(amplitudes));
}

/// What is uploaded once. Runs share what they hold in the same `Arc`.
struct Contents {
    precision: Precision,
    indices: Vec<u32>,
    tables: Reals,
    samples: Reals,
    initial_states: Reals,
    /// The kick's values and columns and the drift's columns, by the model's address.
    models: HashMap<usize, [u32; 3]>,
    envelopes: HashMap<usize, u32>,
    /// By the addresses of the field and the model, and the bits of dt.
    fields: HashMap<(usize, usize, u64), u32>,
}

impl Contents {
    fn new(precision: Precision) -> Self {
        Self {
            precision,
            indices: Vec::new(),
            tables: Reals::new(precision),
            samples: Reals::new(precision),
            initial_states: Reals::new(precision),
            models: HashMap::new(),
            envelopes: HashMap::new(),
            fields: HashMap::new(),
        }
    }

    fn field(&mut self, Entry { problem, field, model, storage, .. }: &Entry) -> u32 {
        let mut append = || self.samples.append(model.samples(field, &problem.time));
        // Only a field that will never be updated can be shared.
        if *storage != Storage::Nothing {
            return append();
        }
        let key =
            (Arc::as_ptr(field).addr(), Arc::as_ptr(model).addr(), problem.time.dt().to_bits());
        *self.fields.entry(key).or_insert_with(append)
    }

    fn add(&mut self, entry: Entry, field: u32) -> Placed {
        let (problem, model) = (&entry.problem, &entry.model);
        let [kick, kick_columns, drift_columns] =
            *self.models.entry(Arc::as_ptr(model).addr()).or_insert_with(|| {
                let (values, columns) = tables::kick(model);
                let drift = model.drift.iter().flat_map(Pattern::columns);
                [
                    self.tables.append_complex(values),
                    append(&mut self.indices, columns),
                    append(&mut self.indices, drift),
                ]
            });
        let envelopes = self.envelopes(&entry);
        let run = Run {
            steps: problem.time.steps as u32,
            kick_columns,
            drift_columns,
            term_columns: append(&mut self.indices, entry.terms.iter().flat_map(Pattern::columns)),
            envelopes: append(&mut self.indices, envelopes),
            kick,
            constraint: self.tables.append_complex(tables::constraint(&entry)),
            members: (self.tables.count() / 2) as u32,
            field,
            ..Run::default()
        };
        let (mut final_phases, mut drift_norm, mut largest_gain) = (Vec::new(), 0.0_f64, 0.0_f64);
        for member in &problem.members {
            let member = Member::new(problem, &member.system, self.precision);
            self.tables.append_complex(tables::member(&entry, &member, self.precision));
            final_phases.push(member.final_phase);
            largest_gain = largest_gain.max(member.gain.abs());
            if problem.time.scheme == Scheme::Exact {
                drift_norm = drift_norm.max(member.norm(model));
            }
        }
        let amplitudes = entry.shape.amplitudes();
        let initial = problem.members.iter().flat_map(|member| &member.target.initial);
        append_vectors(&mut self.initial_states, initial, amplitudes);
        let route = Route {
            steps: problem.time.steps,
            stride: entry.stride(),
            amplitudes,
            ..Route::default()
        };
        Placed { entry, run, route, final_phases, drift_norm, largest_gain }
    }

    /// Where each control's shape lies, then each term's weight.
    fn envelopes(&mut self, Entry { problem, storage, .. }: &Entry) -> Vec<u32> {
        let mut offset = |values: &Arc<[f64]>| {
            let known = self.envelopes.entry(Arc::as_ptr(values).addr());
            *known.or_insert_with(|| self.samples.append(values.iter().copied()))
        };
        let updated = *storage != Storage::Nothing;
        let shapes = problem.controls.iter().map(|control| updated.then_some(&control.shape));
        let weights = problem.constraint.terms().iter().map(|term| Some(&term.weight));
        shapes.chain(weights).map(|values| values.map_or(0, &mut offset)).collect()
    }
}

fn append(indices: &mut Vec<u32>, new: impl IntoIterator<Item = u32>) -> u32 {
    let start = indices.len() as u32;
    indices.extend(new);
    start
}
