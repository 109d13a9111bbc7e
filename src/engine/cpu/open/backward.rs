//! The loop over steps, backward in time: equation (28). It needs no states.

use std::ops::Range;

use super::pack::OpenPack;
use crate::engine::Job;
use crate::engine::cpu::passes::field_reader::FieldReader;
use crate::engine::cpu::passes::pack::spans;
use crate::engine::cpu::simd::lanes::{Lanes, vectorized};
use crate::problem::{Field, Matrix};

pub struct OpenBackward<'a, V: Lanes> {
    pub costates: Vec<V>,
    jobs: &'a [&'a Job],
    /// χ(T) of each job.
    ends: Vec<Vec<Matrix>>,
    field: FieldReader<'a, V>,
    /// Whether the tape gets the bracket of equation (28) instead of ξ, as the exact gradient
    /// needs.
    keeps_brackets: bool,
    /// The factor of each observable in the source of one node; empty without a running cost.
    strengths: Vec<V>,
}

/// −λ_b dt w_n / 2, times the weight in P(t) of one of the pack's observables.
fn strength(job: &Job, observable: usize, node: usize) -> f64 {
    let (time, constraint) = (&job.problem.time, &job.problem.constraint);
    if node > time.steps || (observable == 0) != constraint.penalises_forbidden {
        return 0.0;
    }
    let weight = constraint.penalty.weight(observable.saturating_sub(1), node);
    -0.5 * job.lambda_b * time.dt() * time.weight(node) * weight
}

impl<'a, V: Lanes> OpenBackward<'a, V> {
    pub fn new(
        pack: &OpenPack<V>,
        jobs: &'a [&'a Job],
        ends: Vec<Vec<Matrix>>,
        keeps_brackets: bool,
    ) -> Self {
        let fields: Vec<&Field> = jobs.iter().map(|job| &*job.field).collect();
        let has_source = jobs.iter().any(|job| job.lambda_b != 0.0);
        let observables = if has_source { pack.steps[0].observables.len() } else { 0 };
        Self {
            costates: pack.zeros(),
            jobs,
            ends,
            field: FieldReader::new(pack.token, &fields),
            keeps_brackets,
            strengths: vec![V::of(pack.token, 0.0); observables],
        }
    }

    /// Takes these steps in reverse, and leaves a record of each on the tape.
    pub fn run(&mut self, pack: &mut OpenPack<V>, steps: Range<usize>, tape: &mut [V]) {
        let record = pack.slots.len() * pack.storage.size();
        for span in spans(&pack.jobs, steps.clone()).into_iter().rev() {
            pack.correct(span.end, &mut self.costates, true);
            let is_ending = |&(job, _): &(usize, _)| self.jobs[job].problem.time.steps == span.end;
            let mut ending = self.ends.iter().enumerate().filter(is_ending).peekable();
            if ending.peek().is_some() {
                let boundary = pack.half_stepped(ending, true);
                self.costates.iter_mut().zip(boundary).for_each(|(costate, end)| *costate += end);
            }
            self.field.open(span.clone());
            for step in span.rev() {
                self.step(pack, step, &mut tape[(step - steps.start) * record..][..record]);
            }
        }
    }

    #[inline(never)]
    fn step(&mut self, pack: &mut OpenPack<V>, step: usize, records: &mut [V]) {
        let (size, state_size) = (pack.storage.size(), pack.state_size());
        let OpenPack { token, storage, steps, slots, work, .. } = pack;
        vectorized!(*token, {
            self.field.read(step);
            for (observable, factor) in self.strengths.iter_mut().enumerate() {
                *factor = match self.jobs {
                    [job] => V::of(*token, strength(job, observable, step + 1)),
                    jobs => V::gather(*token, |lane| {
                        strength(jobs[storage.lane_map.job(lane)], observable, step + 1)
                    }),
                };
            }
            let pairs = self.costates.chunks_mut(state_size).zip(records.chunks_mut(size));
            for (slot, (costate, record)) in slots.iter().zip(pairs) {
                let parts = &mut steps[slot.step];
                if let Some(populated) = slot.populated {
                    for (observable, &strength) in parts.observables.iter().zip(&self.strengths) {
                        observable.add_to(storage, costate, strength * populated);
                    }
                }
                if slot.is_first {
                    parts.set_field(&self.field.values, true);
                }
                if self.keeps_brackets {
                    record.copy_from_slice(&costate[..size]);
                }
                parts.drive(work, costate);
                if !self.keeps_brackets {
                    record.copy_from_slice(&costate[..size]);
                }
                parts.drift(work, costate);
            }
        })
    }
}
