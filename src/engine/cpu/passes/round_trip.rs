//! Whole passes over a pack, in segments if the trajectories do not fit in memory. A *round trip*
//! is a Krotov iteration, equations (9) to (16), or a gradient, equation (17).

use std::ops::Range;
use std::sync::Arc;

use super::backward::Backward;
use super::forward::Forward;
use super::pack::{Pack, States};
use super::population_sums::PopulationSums;
use super::tape::Tape;
use super::updater::Updater;
use crate::engine::cpu::packing::planner::Trip;
use crate::engine::cpu::simd::lanes::Lanes;
use crate::engine::{Gradient, Improved, Job, KrotovJob, Outcome};
use crate::problem::{Field, Vector};

pub fn propagate<V: Lanes>(pack: &mut Pack<V>, fields: &[&Field], with_i_p: bool) -> Vec<Outcome> {
    let (start, steps) = (pack.start(), pack.jobs.steps());
    let mut forward =
        Forward::new(pack, start, fields, None, Some(PopulationSums::new(pack, with_i_p)));
    forward.run(pack, 0..steps, &mut Tape::blank(pack.token));
    outcomes(forward, pack)
}

/// The states of a pack's only job at each of the ascending `nodes`.
pub fn states_at<V: Lanes>(pack: &mut Pack<V>, job: &Job, nodes: &[usize]) -> Vec<Vec<Vector>> {
    let (start, mut reached) = (pack.start(), 0);
    let mut forward = Forward::new(pack, start, &[&job.field], None, None);
    let initial = job.problem.members.iter().flat_map(|member| &member.target.initial);
    let states = nodes.iter().map(|&node| {
        forward.run(pack, reached..node, &mut Tape::blank(pack.token));
        reached = node;
        if node == 0 {
            initial.clone().cloned().collect()
        } else {
            pack.true_states(&forward.observed, 0, node)
        }
    });
    states.collect()
}

/// Gives the `slopes` the constant factor of equation (17).
pub fn finished_gradient(job: &Job, mut slopes: Field, outcome: Outcome) -> Gradient {
    let factor = -2.0 * job.problem.time.dt() / job.problem.members.len() as f64;
    slopes.controls.iter_mut().flatten().for_each(|slope| *slope *= factor);
    Gradient { gradient: slopes, outcome }
}

fn outcomes<V: Lanes>(forward: Forward<V>, pack: &Pack<V>) -> Vec<Outcome> {
    forward.sums.map_or_else(Vec::new, |sums| sums.outcomes(pack))
}

/// A pack with the memory for forward and backward passes that meet.
///
/// The tape holds one segment at a time; the others are recomputed from the states at their
/// borders, which gives the same bits.
pub struct RoundTrip<V: Lanes> {
    pub pack: Pack<V>,
    pub trip: Trip,
    segments: Vec<Range<usize>>,
    tape: Tape<V>,
    /// The states at the start of each segment.
    checkpoints: Vec<States<V>>,
    /// The last forward pass, which the checkpoints and the tape belong to.
    known: Option<(Vec<Arc<Field>>, Vec<Outcome>)>,
}

impl<V: Lanes> RoundTrip<V> {
    pub fn new(pack: Pack<V>, trip: Trip, segment_steps: usize) -> Self {
        let steps = pack.jobs.steps();
        let starts = (0..steps).step_by(segment_steps);
        let segments: Vec<_> =
            starts.map(|start| start..steps.min(start + segment_steps)).collect();
        let [costate_rows, state_rows] = pack.steppers[0].kept_rows(pack.rows());
        let (own_rows, state_rows) = match trip {
            Trip::Gradient => (pack.source_rows(), state_rows),
            _ => (pack.source_rows().max(costate_rows), 0),
        };
        Self {
            tape: Tape::new(pack.token, segments[0].len(), pack.slots.len(), own_rows, state_rows),
            checkpoints: vec![Vec::new(); segments.len()],
            known: None,
            segments,
            trip,
            pack,
        }
    }

    /// A forward pass that leaves its records, so that the next iteration need not repeat it.
    pub fn propagate(&mut self, jobs: &[&Job]) -> Vec<Outcome> {
        let fields: Vec<&Field> = jobs.iter().map(|job| &*job.field).collect();
        let outcomes = self.first_pass(jobs, &fields);
        self.known = Some((jobs.iter().map(|job| job.field.clone()).collect(), outcomes.clone()));
        outcomes
    }

    /// Backward under the old fields, and forward again beside the costates.
    pub fn iterate(&mut self, jobs: &[&KrotovJob]) -> Vec<Improved> {
        let old: Vec<_> = jobs.iter().map(|job| &job.job).collect();
        let fields: Vec<&Field> = old.iter().map(|job| &*job.field).collect();
        let first = self.first_pass(&old, &fields);
        let mut backward = Backward::new(&self.pack, &old, &first, None);
        let borders = self.pass_backward(&fields, &mut backward);

        let (mut updater, sums) = (Updater::new(jobs), PopulationSums::new(&self.pack, true));
        let start = self.checkpoints[0].clone();
        let mut forward = Forward::new(&self.pack, start, &fields, Some(&mut updater), Some(sums));
        for (segment, border) in borders.into_iter().rev().enumerate() {
            if segment > 0 {
                backward.costates = border;
                self.retrace(segment, &fields, &mut backward, false);
            }
            self.advance(segment, &mut forward);
        }
        let outcomes = outcomes(forward, &self.pack);
        let improved = updater.finish().zip(&outcomes).map(|((field, j_a), outcome)| Improved {
            j_a,
            field: Arc::new(field),
            outcome: outcome.clone(),
        });
        let improved: Vec<_> = improved.collect();
        self.known = Some((improved.iter().map(|job| job.field.clone()).collect(), outcomes));
        improved
    }

    /// Equation (17): forward, and backward beside the states.
    pub fn gradient(&mut self, jobs: &[&Job]) -> Vec<Gradient> {
        let fields: Vec<&Field> = jobs.iter().map(|job| &*job.field).collect();
        let outcomes = self.first_pass(jobs, &fields);
        let mut gradients: Vec<Field> = fields.iter().copied().cloned().collect();
        let mut backward = Backward::new(&self.pack, jobs, &outcomes, Some(&mut gradients));
        self.pass_backward(&fields, &mut backward);
        let each = gradients.into_iter().zip(outcomes).zip(jobs);
        each.map(|((slopes, outcome), job)| finished_gradient(job, slopes, outcome)).collect()
    }

    /// Returns the costates at the end of each segment, the last one first.
    fn pass_backward(&mut self, fields: &[&Field], backward: &mut Backward<V>) -> Vec<States<V>> {
        let mut borders = Vec::new();
        for segment in (0..self.segments.len()).rev() {
            borders.push(backward.costates.clone());
            // The first pass has left the records of the last segment.
            self.retrace(segment, fields, backward, segment + 1 == self.segments.len());
        }
        borders
    }

    fn first_pass(&mut self, jobs: &[&Job], fields: &[&Field]) -> Vec<Outcome> {
        let needs_sources = jobs.iter().any(|job| job.lambda_b != 0.0);
        let had_sources = std::mem::replace(&mut self.tape.wants_sources, needs_sources);
        if let Some((known, outcomes)) = self.known.take()
            && known.iter().zip(jobs).all(|(field, job)| Arc::ptr_eq(field, &job.field))
            && (had_sources || !needs_sources)
        {
            return outcomes;
        }
        let (start, sums) = (self.pack.start(), PopulationSums::new(&self.pack, true));
        let mut forward = Forward::new(&self.pack, start, fields, None, Some(sums));
        for segment in 0..self.segments.len() {
            self.advance(segment, &mut forward);
        }
        outcomes(forward, &self.pack)
    }

    fn advance(&mut self, segment: usize, forward: &mut Forward<V>) {
        self.checkpoints[segment].clone_from(&forward.states);
        self.tape.first_step = self.segments[segment].start;
        forward.run(&mut self.pack, self.segments[segment].clone(), &mut self.tape);
    }

    /// Takes the costates back through a segment, whose forward records are made again if need be.
    fn retrace(
        &mut self,
        segment: usize,
        fields: &[&Field],
        backward: &mut Backward<V>,
        is_recorded: bool,
    ) {
        if (self.tape.wants_sources || self.trip == Trip::Gradient) && !is_recorded {
            let start = self.checkpoints[segment].clone();
            self.advance(segment, &mut Forward::new(&self.pack, start, fields, None, None));
        }
        self.tape.first_step = self.segments[segment].start;
        backward.run(&mut self.pack, self.segments[segment].clone(), &mut self.tape);
    }
}
