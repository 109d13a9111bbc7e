//! Where the runs of a batch lie in the kernel's buffers.
//!
//! Whatever travels in each pass lies together, so that one copy serves the whole batch.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::checkpoints::{CheckpointPlan, Segment};
use super::packing::BatchPlan;
use super::run_buffers::{RunBuffers, Sizes, Storage};
use super::tables;
use crate::engine::gpu::device::Device;
use crate::engine::gpu::kernel::Access;
use crate::engine::gpu::kernel::constants::{NO_PROFILE, TALLY_CELLS};
use crate::engine::gpu::model::{Kick, MemberStep, Pattern};
use crate::engine::gpu::numbers::Reals;
use crate::engine::{Job, Precision};
use crate::problem::{Complex, Field, Scheme, Vector};

/// See `shaders/run/data.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Cursor {
    pub segment: u32,
    pub end_segment: u32,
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
    pub operators: u32,
    pub drift_columns: u32,
    pub term_columns: u32,
    pub envelopes: u32,
    pub members: u32,
    pub constraint: u32,
    pub field: u32,
    pub output: u32,
    pub settings: u32,
    pub initial_states: u32,
    pub final_states: u32,
    pub final_costates: u32,
    pub work: u32,
    pub scratch: u32,
    pub tally: u32,
    pub record: u32,
}

/// A run with its place in the buffers.
pub struct Placed {
    pub buffers: RunBuffers,
    pub run: Run,
    /// Its offset in each buffer of records.
    pub records: Vec<u32>,
    /// Of each member.
    pub final_phases: Vec<Complex>,
    /// For each control, the true value of the device's 1.
    pub field_units: Vec<f64>,
    /// Bounds over all members on the norms in a series: of the drift, and of each control at 1.
    pub drift_norm: f64,
    pub control_norms: Vec<f64>,
}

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
    let (real, amplitudes) = (device.limits.real_bytes(), batch.spec.amplitudes());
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
        run.final_states = take(end, amplitudes);
        run.tally = take(end, TALLY_CELLS as usize);
    });
    let first_initial = states;
    allot(&mut states, &|run, _, end| run.initial_states = take(end, amplitudes));
    allot(&mut states, &|run, _, end| run.final_costates = take(end, amplitudes));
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

/// Appends one vector for each trajectory, and zeros for the spare slots.
pub fn append_vectors<'a>(
    buffer: &mut Reals,
    vectors: impl Iterator<Item = &'a Vector>,
    amplitudes: usize,
) {
    let end = buffer.count() + 2 * amplitudes;
    for vector in vectors {
        buffer.append_complex(vector.as_slice().iter().copied());
    }
    buffer.append(std::iter::repeat_n(0.0, end - buffer.count()));
}

/// What is uploaded once. Runs share what they hold in the same `Arc`.
struct Contents {
    precision: Precision,
    indices: Vec<u32>,
    tables: Reals,
    samples: Reals,
    initial_states: Reals,
    /// The drift's columns, and each set's values and columns, by the model's address.
    models: HashMap<usize, (u32, Vec<[u32; 2]>)>,
    envelopes: HashMap<usize, u32>,
    /// By the field's address and the bits of its units.
    fields: HashMap<(usize, Vec<u64>), u32>,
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

    fn add(&mut self, buffers: RunBuffers, field: &Arc<Field>, records: Vec<u32>) -> Placed {
        let RunBuffers { problem, model, member_sets, spec, .. } = &buffers;
        let (drift_columns, sets) =
            self.models.entry(Arc::as_ptr(model).addr()).or_insert_with(|| {
                let drift =
                    append(&mut self.indices, model.drift.iter().flat_map(Pattern::columns));
                let sets = model.sets.iter().map(|set| {
                    let values = self.tables.append_complex(set.values.iter().copied());
                    [values, append(&mut self.indices, set.columns.iter().copied())]
                });
                (drift, sets.collect())
            });
        let drift_columns = *drift_columns;
        let operators = append(&mut self.indices, member_sets.iter().flat_map(|&set| sets[set]));
        let field_units: Vec<f64> =
            (0..spec.controls).map(|control| model.field_unit(control, &problem.time)).collect();
        let envelopes = self.envelopes(&buffers);
        let profiles = self.profiles(&buffers, &field_units);
        let term_columns = buffers.terms.iter().flat_map(Pattern::columns);
        let run = Run {
            steps: problem.time.steps as u32,
            operators,
            drift_columns,
            term_columns: append(&mut self.indices, term_columns),
            envelopes: profiles.len() as u32
                + append(&mut self.indices, profiles.into_iter().chain(envelopes)),
            constraint: self.tables.append_complex(tables::constraint(&buffers)),
            members: (self.tables.count() / 2) as u32,
            field: self.field(field, &field_units, buffers.storage),
            ..Run::default()
        };

        let (mut final_phases, mut drift_norm) = (Vec::new(), 0.0_f64);
        let mut control_norms = vec![0.0_f64; spec.controls];
        let rotates = matches!(model.kick, Kick::Modes(..));
        for (member, &set) in problem.members.iter().zip(member_sets) {
            let analysis = &model.sets[set].analysis;
            let step = MemberStep::new(&member.system, &problem.time, self.precision);
            for (control, norm) in control_norms.iter_mut().enumerate() {
                let gains = step.gains(analysis, rotates, control, field_units[control]);
                self.tables.append_complex([gains]);
                *norm = norm.max(gains.re.abs() * analysis.norm(control));
            }
            self.tables.append_complex(tables::drift(&buffers, &step, self.precision));
            final_phases.push(step.final_phase);
            if problem.time.scheme == Scheme::Exact {
                drift_norm = drift_norm.max(step.norm(analysis));
            }
        }
        let initial = problem.members.iter().flat_map(|member| &member.target.initial);
        append_vectors(&mut self.initial_states, initial, spec.amplitudes());
        Placed { buffers, run, records, final_phases, field_units, drift_norm, control_norms }
    }

    fn field(&mut self, field: &Arc<Field>, units: &[f64], storage: Storage) -> u32 {
        let mut append = || self.samples.append_field(field, units);
        // Only a field that will never be updated can be shared.
        if storage != Storage::Nothing {
            return append();
        }
        let key = (Arc::as_ptr(field).addr(), units.iter().map(|unit| unit.to_bits()).collect());
        *self.fields.entry(key).or_insert_with(append)
    }

    /// Where each control's three profiles lie, in its unit. None for a kernel that reads none.
    fn profiles(
        &mut self,
        RunBuffers { problem, spec, storage, .. }: &RunBuffers,
        units: &[f64],
    ) -> Vec<u32> {
        let mut offsets = Vec::new();
        for (control, unit) in problem.controls.iter().zip(units).filter(|_| spec.profiles) {
            offsets.extend(control.profiles().map(|profile| match profile {
                Some(values) if *storage != Storage::Nothing => {
                    self.samples.append(values.iter().map(|value| value / unit))
                }
                _ => NO_PROFILE,
            }));
        }
        offsets
    }

    /// Where each control's shape lies, then each term's weight.
    fn envelopes(&mut self, RunBuffers { problem, storage, .. }: &RunBuffers) -> Vec<u32> {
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
