//! The loop over steps, backward in time: the inhomogeneous equation of the costates.

use std::ops::Range;

use super::field_reader::FieldReader;
use super::lanes::{Lanes, Row, vectorized};
use super::operators::Kick;
use super::pack::{Pack, States};
use super::tape::{PREFETCH_STEPS, Tape};
use crate::engine::{Job, Outcome};
use crate::problem::{Field, Vector};

/// Which costate a series leaves on the tape. A rotation always leaves ξ, in its modes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kept {
    /// ξ, for Krotov's update.
    BeforeKick,
    /// For the exact gradient.
    AfterKick,
}

pub struct Backward<'a, V: Lanes> {
    pub costates: States<V>,
    jobs: &'a [&'a Job],
    /// χ(T) of each job.
    boundaries: Vec<Vec<Vector>>,
    kept: Kept,
    field: FieldReader<'a, V>,
}

impl<'a, V: Lanes> Backward<'a, V> {
    /// `outcomes` are those of the jobs' fields.
    pub fn new(pack: &Pack<V>, jobs: &'a [&'a Job], outcomes: &[Outcome], kept: Kept) -> Self {
        let boundaries = jobs.iter().zip(outcomes).map(|(job, outcome)| {
            let target = &job.problem.target;
            outcome
                .states
                .chunks(target.states())
                .flat_map(|member| target.costates(member))
                .collect()
        });
        let fields: Vec<&Field> = jobs.iter().map(|job| &*job.field).collect();
        Self {
            costates: pack.zeros(),
            jobs,
            boundaries: boundaries.collect(),
            kept,
            field: FieldReader::new(pack.token, &fields),
        }
    }

    /// Takes these steps in reverse, and replaces their sources on the tape by the costates.
    pub fn run(&mut self, pack: &mut Pack<V>, steps: Range<usize>, tape: &mut Tape<V>) {
        for span in pack.spans(steps).into_iter().rev() {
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
            let seats = pack.roster.seating.seats(job);
            let finishes: Vec<_> =
                seats.map(|seat| pack.medium(seat.slot).settings[seat.lane].finish(node)).collect();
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
                let job = self.jobs[pack.roster.seating.job(lane)];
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
        let Pack { media, medium_of, stepper, observer, .. } = pack;

        self.field.read(step);
        for (slot, &index) in medium_of.iter().enumerate() {
            let ahead = step.wrapping_sub(PREFETCH_STEPS);
            tape.prefetch(ahead, slot, 0);
            let (medium, record) = (&media[index], tape.record(step, slot));
            let costate = &mut self.costates[slot * rows..][..rows];
            stepper.depart(medium, costate, true);
            if !boundary.is_empty() {
                add(costate, &boundary[slot * rows..]);
            }
            if has_sources {
                for (kept, &(row, weight)) in observer.weights[index].penalised.iter().enumerate() {
                    costate[row] = record[kept].scale_add(weight * strength, costate[row]);
                }
            }
            stepper.settle(medium, costate, true);
            if slot == 0 || medium_of[slot - 1] != index {
                stepper.set_field(medium, &self.field.values, true);
            }
            tape.prefetch(ahead, slot, 1);
            if let Kick::Rotation(rotation) = &stepper.operators.kick {
                rotation.project(costate, tape.record(step, slot));
                tape.prefetch(ahead, slot, 2);
                stepper.kick::<true>(medium, costate, tape.record(step, slot), &mut []);
            } else {
                tape.prefetch(ahead, slot, 2);
                let record = tape.record(step, slot);
                record.copy_from_slice(costate);
                stepper.kick::<false>(medium, costate, &mut [], &mut []);
                if self.kept == Kept::BeforeKick {
                    record.copy_from_slice(costate);
                }
            }
        }
    }
}

#[inline(always)]
fn add<V: Lanes>(sums: &mut [Row<V>], terms: &[Row<V>]) {
    for (sum, &term) in sums.iter_mut().zip(terms) {
        *sum = *sum + term;
    }
}
