//! What a batch uploads once: the tables, fields and initial states of its runs.

use std::collections::HashMap;
use std::sync::Arc;

use super::placed::{MemberSummary, Placed, Run};
use super::run_buffers::{ClosedModel, Dynamics, RunBuffers, Storage};
use super::tables;
use crate::engine::Precision;
use crate::engine::gpu::kernel::LOOP_FUEL;
use crate::engine::gpu::kernel::constants::{NO_PROFILE, SHAPE_WORDS};
use crate::engine::gpu::model::{Kick, MemberStep, OpenModel, Pattern, packed};
use crate::engine::gpu::numbers::Reals;
use crate::problem::{Complex, Field, Matrix, Scheme, Vector};

/// The trips that a lane of the open kernel should make between two looks at the fuel.
const CHUNK_TRIPS: usize = LOOP_FUEL / 2;

/// Appends one vector for each trajectory, and zeros for the rest of their set.
pub fn append_vectors<'a>(
    buffer: &mut Reals,
    vectors: impl Iterator<Item = &'a Vector>,
    set_size: usize,
) {
    let end = buffer.count() + 2 * set_size;
    for vector in vectors {
        buffer.append_complex(vector.as_slice().iter().copied());
    }
    buffer.append(std::iter::repeat_n(0.0, end - buffer.count()));
}

/// The data to upload. What several runs hold in the same `Arc` is stored only once.
pub struct Contents {
    precision: Precision,
    pub indices: Vec<u32>,
    pub tables: Reals,
    pub samples: Reals,
    pub initial_states: Reals,
    /// The drift's columns, and each set's values and columns, by the model's address.
    models: HashMap<usize, (u32, Vec<[u32; 2]>)>,
    /// The controls of open members, by their address.
    control_rows: HashMap<usize, u32>,
    envelopes: HashMap<usize, u32>,
    /// By the field's address and the bits of its units.
    fields: HashMap<(usize, Vec<u64>), u32>,
}

impl Contents {
    pub fn new(precision: Precision) -> Self {
        Self {
            precision,
            indices: Vec::new(),
            tables: Reals::new(precision),
            samples: Reals::new(precision),
            initial_states: Reals::new(precision),
            models: HashMap::new(),
            control_rows: HashMap::new(),
            envelopes: HashMap::new(),
            fields: HashMap::new(),
        }
    }

    pub fn add(&mut self, buffers: RunBuffers, field: &Arc<Field>, records: Vec<u32>) -> Placed {
        let field_units = buffers.field_units();
        let envelopes = self.envelopes(&buffers);
        let profiles = self.profiles(&buffers, &field_units);
        let mut run = Run {
            steps: buffers.steps() as u32,
            envelopes: profiles.len() as u32
                + append(&mut self.indices, profiles.into_iter().chain(envelopes)),
            field: self.field(field, &field_units, buffers.storage),
            ..Run::default()
        };
        let members = match &buffers.dynamics {
            Dynamics::Closed(model) => self.add_closed(&buffers, model, &field_units, &mut run),
            Dynamics::Open(model) => self.add_open(&buffers, model, &field_units, &mut run),
        };
        Placed { buffers, run, records, field_units, members }
    }

    fn add_closed(
        &mut self,
        RunBuffers { problem, spec, .. }: &RunBuffers,
        ClosedModel { model, member_sets, terms }: &ClosedModel,
        field_units: &[f64],
        run: &mut Run,
    ) -> MemberSummary {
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
        run.drift_columns = *drift_columns;
        run.operators = append(&mut self.indices, member_sets.iter().flat_map(|&set| sets[set]));
        run.term_columns = append(&mut self.indices, terms.iter().flat_map(Pattern::columns));
        let cells = |term: &Matrix| terms.iter().flat_map(|at| tables::gather(at, term)).collect();
        run.constraint = self.tables.append_complex(tables::constraint(problem, cells));
        run.members = (self.tables.count() / 2) as u32;

        let (mut final_phases, mut drift_norm) = (Vec::new(), 0.0_f64);
        let mut control_norms = vec![0.0_f64; spec.controls];
        let rotates = matches!(model.kick, Kick::Modes(..));
        for (member, &set) in problem.members.iter().zip(member_sets) {
            let analysis = &model.sets[set].analysis;
            let step = MemberStep::new(member, &problem.time, self.precision);
            for (control, norm) in control_norms.iter_mut().enumerate() {
                let gains = step.gains(analysis, rotates, control, field_units[control]);
                self.tables.append_complex([gains]);
                *norm = norm.max(gains.re.abs() * analysis.norm(control));
            }
            self.tables.append_complex(tables::drift(problem, model, &step, self.precision));
            final_phases.push(step.final_phase);
            if problem.time.scheme == Scheme::Exact {
                drift_norm = drift_norm.max(step.norm(analysis));
            }
        }
        let initial = problem.members.iter().flat_map(|member| &member.target.initial);
        append_vectors(&mut self.initial_states, initial, spec.set_size());
        MemberSummary { final_phases, drift_norm, control_norms }
    }

    /// See `shaders/open/matrices.wgsl`.
    fn add_open(
        &mut self,
        RunBuffers { problem, spec, .. }: &RunBuffers,
        model: &OpenModel,
        field_units: &[f64],
        run: &mut Run,
    ) -> MemberSummary {
        let systems = || problem.members.iter().map(|member| &member.system);
        let shape: [usize; SHAPE_WORDS as usize] = [
            spec.levels,
            spec.states,
            problem.target().densities(),
            spec.members,
            problem.constraint.terms().len(),
            model.drift as usize,
            systems().any(|system| system.operators.bloch_siegert.is_some()).into(),
            (CHUNK_TRIPS / model.trips).max(1),
            model.trips,
        ];
        let mut words = shape.map(|word| word as u32).to_vec();
        for member in &model.members {
            let (indices, tables) = (&mut self.indices, &mut self.tables);
            let known = self.control_rows.entry(Arc::as_ptr(&member.controls).addr());
            words.push(*known.or_insert_with(|| member.controls.rows.append_to(indices, tables)));
            words.extend(member.maps.iter().map(|map| map.append_to(indices, tables)));
        }
        run.operators = append(&mut self.indices, words);
        let cells = |term: &Matrix| packed(term.as_slice()).data.into();
        run.constraint = self.tables.append_complex(tables::constraint(problem, cells));
        run.members = (self.tables.count() / 2) as u32;

        let mut control_norms = vec![0.0_f64; spec.controls];
        for (member, open) in problem.members.iter().zip(&model.members) {
            let (system, analysis) = (&member.system, &open.controls.analysis);
            let step = MemberStep::new(member, &problem.time, self.precision);
            for (control, norm) in control_norms.iter_mut().enumerate() {
                let gains = step.gains(analysis, false, control, field_units[control]);
                self.tables.append_complex([gains]);
                // A commutator may be twice as large as its operator.
                *norm = norm.max(2.0 * gains.re.abs() * analysis.norm(control));
            }
            let shift = |level| Complex::from(analysis.shift(&system.operators, level));
            self.tables.append_complex((0..spec.levels).map(shift));
        }
        let initial = problem.members.iter().flat_map(|member| member.target.initial_densities());
        let initial: Vec<Vector> = initial.map(|density| packed(density.as_slice())).collect();
        append_vectors(&mut self.initial_states, initial.iter(), spec.set_size());
        MemberSummary { final_phases: Vec::new(), drift_norm: model.drift_norm, control_norms }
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
