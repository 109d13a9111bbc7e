//! The loop over steps, forward in time: equations (2) and (25). It may update the field or take
//! the gradient on its way.

use std::ops::Range;

use super::pack::{OpenPack, observables};
use crate::engine::Outcome;
use crate::engine::cpu::packing::jobs::Task;
use crate::engine::cpu::passes::field_reader::FieldReader;
use crate::engine::cpu::passes::pack::spans;
use crate::engine::cpu::passes::updater::Updater;
use crate::engine::cpu::simd::lanes::{Lanes, vectorized};
use crate::engine::cpu::step::overlaps::Overlaps;
use crate::problem::{Field, Matrix, Problem, flattened};

/// What the pass does with the costates on the tape.
pub enum Purpose<'a, 'b> {
    /// A plain forward pass, which needs no costates.
    Propagate,
    /// Equations (11) to (16).
    Update(&'a mut Updater<'b>),
    /// Equation (17), still without its constant factor, for each job.
    Slopes(&'a mut [Field]),
}

pub struct OpenForward<'a, 'b, V: Lanes> {
    states: Vec<V>,
    /// The states at the end of the last span, before the B that takes them to their node.
    observed: Vec<V>,
    field: FieldReader<'a, V>,
    purpose: Purpose<'a, 'b>,
    overlaps: Overlaps<V>,
    /// Each observable at one node, summed over each job's states.
    expectations: Vec<V>,
    sums: Vec<NodeSums>,
}

/// One job's sums over its states and nodes, and its matrices once it has ended.
#[derive(Default)]
struct NodeSums {
    forbidden: f64,
    peak: f64,
    i_p: f64,
    finals: Vec<Matrix>,
}

impl NodeSums {
    fn at_first_node(task: &Task, observed: usize) -> Self {
        let (mut sums, states) = (Self::default(), task.problem.target().states());
        let initial = task.members().iter().map(|member| member.target.initial_densities());
        let total: Matrix = initial.flat_map(|all| all.into_iter().take(states)).sum();
        let observables = observables(&task.problem, observed > 1);
        sums.add(&task.problem, 0, observables.iter().map(|operator| operator.dotc(&total).re));
        sums
    }

    #[inline(always)]
    fn add(&mut self, problem: &Problem, node: usize, mut expectations: impl Iterator<Item = f64>) {
        let (weight, forbidden) = (problem.time.weight(node), expectations.next().unwrap_or(0.0));
        self.forbidden += weight * forbidden;
        self.peak = self.peak.max(forbidden);
        for (operator, expectation) in expectations.enumerate() {
            self.i_p += weight * problem.constraint.reported.weight(operator, node) * expectation;
        }
    }

    fn outcome(&self, task: &Task) -> Outcome {
        let count = (task.members().len() * task.problem.target().states()) as f64;
        let [forbidden, i_p] =
            [self.forbidden, self.i_p].map(|sum| sum / count / task.steps() as f64);
        let peak = if forbidden.is_nan() { f64::NAN } else { self.peak / count };
        Outcome::new(
            task.members(),
            self.finals.iter().map(flattened).collect(),
            forbidden,
            peak,
            i_p,
        )
    }
}

impl<'a, 'b, V: Lanes> OpenForward<'a, 'b, V> {
    pub fn new(pack: &mut OpenPack<V>, fields: &[&'a Field], purpose: Purpose<'a, 'b>) -> Self {
        let observed = pack.steps[0].observables.len();
        Self {
            states: pack.start(),
            observed: pack.zeros(),
            field: FieldReader::new(pack.token, fields),
            purpose,
            overlaps: pack.new_overlaps(),
            expectations: vec![V::of(pack.token, 0.0); observed],
            sums: pack
                .jobs
                .tasks
                .iter()
                .map(|task| NodeSums::at_first_node(task, observed))
                .collect(),
        }
    }

    /// Takes these steps. The `tape` starts with the costates of the first of them.
    pub fn run(&mut self, pack: &mut OpenPack<V>, steps: Range<usize>, tape: &[V]) {
        let record = if tape.is_empty() { 0 } else { pack.slots.len() * pack.storage.size() };
        for span in spans(&pack.jobs, steps.clone()) {
            match &mut self.purpose {
                Purpose::Update(updater) => updater.open(span.clone()),
                _ => self.field.open(span.clone()),
            }
            for step in span.clone() {
                let costates = &tape[(step - steps.start) * record..][..record];
                self.step(pack, step, step + 1 == span.end, costates);
            }
            if let Purpose::Update(updater) = &mut self.purpose {
                updater.close();
            }
            pack.correct(span.end, &mut self.states, false);
            if pack.jobs.tasks.iter().any(|task| task.steps() == span.end) {
                let at_node = self.at_node(pack);
                for (job, task) in pack.jobs.tasks.iter().enumerate() {
                    if task.steps() == span.end {
                        self.sums[job].finals = pack.read(&at_node, job);
                    }
                }
            }
        }
    }

    /// The states at the last node reached.
    pub fn at_node(&self, pack: &mut OpenPack<V>) -> Vec<V> {
        let mut states = self.observed.clone();
        pack.half_step(&mut states, false);
        states
    }

    pub fn outcomes(self, pack: &OpenPack<V>) -> Vec<Outcome> {
        self.sums.iter().zip(&pack.jobs.tasks).map(|(sums, task)| sums.outcome(task)).collect()
    }

    #[inline(never)]
    fn step(&mut self, pack: &mut OpenPack<V>, step: usize, ends_span: bool, costates: &[V]) {
        let (size, state_size) = (pack.storage.size(), pack.state_size());
        let OpenPack { token, jobs, storage, steps, slots, work } = pack;
        let is_update = matches!(self.purpose, Purpose::Update(_));
        let needs_g = is_update || steps[0].has_slope_in_g();
        if needs_g {
            let pairs = costates.chunks(size).zip(self.states.chunks(state_size));
            for (slot, (costate, state)) in slots.iter().zip(pairs) {
                steps[slot.step].add_overlaps(
                    work,
                    [costate, state],
                    is_update,
                    &mut self.overlaps,
                );
            }
        }
        vectorized!(*token, {
            match &mut self.purpose {
                Purpose::Update(updater) => {
                    updater.update(step, &mut self.overlaps, &mut self.field.values)
                }
                _ => self.field.read(step),
            }
            self.expectations.fill(V::of(*token, 0.0));
            for (index, slot) in slots.iter().enumerate() {
                let (parts, field) = (&mut steps[slot.step], &self.field.values);
                let state = &mut self.states[index * state_size..][..state_size];
                if slot.is_first {
                    parts.set_field(field, false);
                }
                if needs_g || costates.is_empty() {
                    parts.drive(work, state);
                } else {
                    let bracket = &costates[index * size..][..size];
                    parts.drive_with_slopes(work, field, state, bracket, &mut self.overlaps);
                }
                if let Some(populated) = slot.populated {
                    for (total, observable) in self.expectations.iter_mut().zip(&parts.observables)
                    {
                        let values = observable.of(storage, state) * populated;
                        *total = storage.lane_map.add_trajectories(*total, values);
                    }
                }
                if ends_span {
                    self.observed[index * state_size..][..state_size].copy_from_slice(state);
                }
                parts.drift(work, state);
            }
        });
        for (job, task) in jobs.tasks.iter().enumerate().filter(|(_, task)| step < task.steps()) {
            let expectations = self.expectations.iter().map(|values| values.lane(job));
            self.sums[job].add(&task.problem, step + 1, expectations);
        }
        if let Purpose::Slopes(gradients) = &mut self.purpose {
            self.overlaps.take_slopes(step, gradients);
        }
    }
}
