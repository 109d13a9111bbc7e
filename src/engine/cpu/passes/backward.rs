//! The loop over steps, backward in time: the inhomogeneous equations (9) and (10).

use std::ops::Range;

use super::field_reader::FieldReader;
use super::pack::{Pack, States, spans};
use super::tape::{PREFETCH_STEPS, Tape};
use crate::engine::cpu::simd::lanes::{Lanes, Row, vectorized};
use crate::engine::cpu::step::overlaps::Overlaps;
use crate::engine::{Job, Outcome};
use crate::problem::{Field, Vector};

pub struct Backward<'a, V: Lanes> {
    pub costates: States<V>,
    jobs: &'a [&'a Job],
    /// χ(T) of each job.
    boundaries: Vec<Vec<Vector>>,
    field: FieldReader<'a, V>,
    /// Present if the pass takes each job's gradient from the states on the tape. Otherwise it
    /// leaves its costates there, in the place of the sources.
    gradients: Option<(&'a mut [Field], Overlaps<V>)>,
}

impl<'a, V: Lanes> Backward<'a, V> {
    /// `outcomes` are those of the jobs' fields.
    pub fn new(
        pack: &Pack<V>,
        jobs: &'a [&'a Job],
        outcomes: &[Outcome],
        gradients: Option<&'a mut [Field]>,
    ) -> Self {
        let finals = jobs.iter().zip(outcomes);
        let fields: Vec<&Field> = jobs.iter().map(|job| &*job.field).collect();
        Self {
            costates: pack.zeros(),
            jobs,
            boundaries: finals.map(|(job, end)| job.problem.final_costates(&end.states)).collect(),
            field: FieldReader::new(pack.token, &fields),
            gradients: gradients.map(|gradients| (gradients, pack.new_overlaps())),
        }
    }

    /// Takes these steps in reverse.
    pub fn run(&mut self, pack: &mut Pack<V>, steps: Range<usize>, tape: &mut Tape<V>) {
        for span in spans(&pack.jobs, steps).into_iter().rev() {
            pack.correct(span.end, &mut self.costates, true);
            let boundary = self.boundary(pack, span.end);
            self.field.open(span.clone());
            self.run_span(pack, span, &boundary, tape);
        }
    }

    /// χ(T) of the jobs that end at this node, as the kernels see it; empty if none does.
    fn boundary(&self, pack: &Pack<V>, node: usize) -> States<V> {
        let mut boundary = Vec::new();
        for job in pack.jobs_ending_at(node) {
            boundary.resize(self.costates.len(), Row::zero(pack.token));
            let places = pack.jobs.lane_map.places(job);
            let finishes: Vec<_> =
                places.map(|place| pack.drift(place.slot).lanes[place.lane].finish(node)).collect();
            pack.write_job(&mut boundary, job, &|trajectory, level| {
                finishes[trajectory](level).conj() * self.boundaries[job][trajectory][level]
            });
        }
        boundary
    }

    #[inline(never)]
    fn run_span(
        &mut self,
        pack: &mut Pack<V>,
        span: Range<usize>,
        boundary: &[Row<V>],
        tape: &mut Tape<V>,
    ) {
        // −λ_b dt w_n, at a node of the span.
        let strength_at = |node: usize| {
            V::gather(pack.token, |lane| {
                let job = self.jobs[pack.jobs.lane_map.job(lane)];
                -job.lambda_b * job.problem.time.dt() * job.problem.time.weight(node)
            })
        };
        let (last, inner) = (strength_at(span.end), strength_at(span.end - 1));
        vectorized!(pack.token, {
            for step in span.clone().rev() {
                let (strength, boundary) =
                    if step + 1 == span.end { (last, boundary) } else { (inner, &[][..]) };
                self.step(pack, step, strength, boundary, tape);
            }
        })
    }

    #[inline(always)]
    fn step(
        &mut self,
        pack: &mut Pack<V>,
        step: usize,
        strength: V,
        boundary: &[Row<V>],
        tape: &mut Tape<V>,
    ) {
        let (rows, has_sources) = (pack.rows(), tape.wants_sources);
        let Pack { drifts, steppers, slots, observer, .. } = pack;

        self.field.read(step);
        for (slot, parts) in slots.iter().enumerate() {
            let ahead = step.wrapping_sub(PREFETCH_STEPS);
            tape.prefetch(ahead, slot, 0);
            let (index, stepper) = (parts.drift, &mut steppers[parts.stepper]);
            let (drift, record) = (&drifts[index], tape.record(step, slot));
            let costate = &mut self.costates[slot * rows..][..rows];
            stepper.drift_from_node(drift, costate, true);
            if !boundary.is_empty() {
                add(costate, &boundary[slot * rows..]);
            }
            if has_sources {
                for (kept, &(row, weight)) in observer.weights[index].penalised.iter().enumerate() {
                    costate[row] = record[kept].scale_add(weight * strength, costate[row]);
                }
            }
            tape.prefetch(ahead, slot, 1);
            stepper.drift_to_node(drift, costate, true);
            if slot == 0 || slots[slot - 1] != *parts {
                stepper.set_field(drift, &self.field.values, true);
            }
            tape.prefetch(ahead, slot, 2);
            match &mut self.gradients {
                Some((_, sums)) => {
                    stepper.kick_back_with_slopes(drift, costate, tape.kept_state(step, slot), sums)
                }
                None => stepper.kick_back(drift, costate, tape.record(step, slot)),
            }
        }
        if let Some((gradients, sums)) = &mut self.gradients {
            sums.take_slopes(step, gradients);
        }
    }
}

#[inline(always)]
fn add<V: Lanes>(sums: &mut [Row<V>], terms: &[Row<V>]) {
    for (sum, &term) in sums.iter_mut().zip(terms) {
        *sum = *sum + term;
    }
}
