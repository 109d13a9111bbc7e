//! Whole passes over a pack, in segments if the trajectories do not fit in memory.

use std::ops::Range;
use std::sync::Arc;

use super::backward::{Backward, Kept};
use super::forward::{Forward, Steering};
use super::lanes::Lanes;
use super::pack::{Pack, States};
use super::steering::GradientSheet;
use super::tally::Tally;
use super::tape::Tape;
use super::updater::Updater;
use crate::engine::{Gradient, Improved, Job, KrotovJob, Outcome};
use crate::problem::{Field, Vector};

pub fn propagate<V: Lanes>(pack: &mut Pack<V>, fields: &[&Field], with_i_p: bool) -> Vec<Outcome> {
    let (start, steps) = (pack.start(), pack.roster.steps());
    let mut forward =
        Forward::new(pack, start, fields, Steering::None, Some(Tally::new(pack, with_i_p)));
    forward.run(pack, 0..steps, &mut Tape::blank(pack.token));
    outcomes(forward, pack)
}

/// The states of a pack's only job at each of the ascending `nodes`.
pub fn states_at<V: Lanes>(pack: &mut Pack<V>, job: &Job, nodes: &[usize]) -> Vec<Vec<Vector>> {
    let (start, mut reached) = (pack.start(), 0);
    let mut forward = Forward::new(pack, start, &[&job.field], Steering::None, None);
    let initial = job.problem.target.initial.iter().cycle().take(job.problem.trajectories());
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

fn outcomes<V: Lanes>(forward: Forward<V>, pack: &Pack<V>) -> Vec<Outcome> {
    forward.tally.map_or_else(Vec::new, |tally| tally.outcomes(pack))
}

/// A pack with the memory for forward and backward passes that meet.
///
/// The tape holds one segment at a time; the others are recomputed from the states at their
/// borders, which gives the same bits.
pub struct RoundTrip<V: Lanes> {
    pub pack: Pack<V>,
    segments: Vec<Range<usize>>,
    tape: Tape<V>,
    /// The states at the start of each segment.
    checkpoints: Vec<States<V>>,
    /// The last forward pass, which the checkpoints and the tape belong to.
    known: Option<(Vec<Arc<Field>>, Vec<Outcome>)>,
}

impl<V: Lanes> RoundTrip<V> {
    pub fn new(pack: Pack<V>, segment_steps: usize) -> Self {
        let steps = pack.roster.steps();
        let starts = (0..steps).step_by(segment_steps);
        let segments: Vec<_> =
            starts.map(|start| start..steps.min(start + segment_steps)).collect();
        Self {
            tape: Tape::new(
                pack.token,
                segments[0].len(),
                pack.medium_of.len(),
                pack.record_rows(),
            ),
            checkpoints: vec![Vec::new(); segments.len()],
            known: None,
            segments,
            pack,
        }
    }

    pub fn iterate(&mut self, jobs: &[&KrotovJob]) -> Vec<Improved> {
        let mut updater = Updater::new(jobs);
        let old: Vec<_> = jobs.iter().map(|job| &job.job).collect();
        let outcomes = self.round_trip(&old, Steering::Update(&mut updater));
        let improved = updater.finish().zip(&outcomes).map(|((field, j_a), outcome)| Improved {
            j_a,
            field: Arc::new(field),
            outcome: outcome.clone(),
        });
        let improved: Vec<_> = improved.collect();
        self.known = Some((improved.iter().map(|job| job.field.clone()).collect(), outcomes));
        improved
    }

    pub fn gradient(&mut self, jobs: &[&Job]) -> Vec<Gradient> {
        let sheets = jobs.iter().map(|job| GradientSheet {
            gradient: Field::clone(&job.field),
            factor: -2.0 * job.problem.time.dt() / job.problem.members.len() as f64,
        });
        let mut sheets: Vec<_> = sheets.collect();
        let outcomes = self.round_trip(jobs, Steering::Gradient(&mut sheets));
        let gradients = sheets.into_iter().zip(outcomes);
        gradients.map(|(sheet, outcome)| Gradient { gradient: sheet.gradient, outcome }).collect()
    }

    /// Forward under the jobs' fields, backward, and forward again beside the costates.
    /// Returns the outcomes of the field that the last pass saw.
    fn round_trip(&mut self, jobs: &[&Job], steering: Steering) -> Vec<Outcome> {
        let fields: Vec<&Field> = jobs.iter().map(|job| &*job.field).collect();
        let first = self.first_pass(jobs, &fields);
        let updates = matches!(steering, Steering::Update(_));
        let kept = if updates { Kept::BeforeKick } else { Kept::AfterKick };
        let mut backward = Backward::new(&self.pack, jobs, &first, kept);
        let mut borders = Vec::new();
        for segment in (0..self.segments.len()).rev() {
            borders.push(backward.costates.clone());
            // The first pass has left the sources of the last segment.
            let has_sources = segment + 1 == self.segments.len();
            self.retrace(segment, &fields, &mut backward, has_sources);
        }
        let tally = updates.then(|| Tally::new(&self.pack, true));
        let mut forward =
            Forward::new(&self.pack, self.checkpoints[0].clone(), &fields, steering, tally);
        for (segment, border) in borders.into_iter().rev().enumerate() {
            if segment > 0 {
                backward.costates = border;
                self.retrace(segment, &fields, &mut backward, false);
            }
            self.advance(segment, &mut forward);
        }
        if updates { outcomes(forward, &self.pack) } else { first }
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
        let (start, tally) = (self.pack.start(), Tally::new(&self.pack, true));
        let mut forward = Forward::new(&self.pack, start, fields, Steering::None, Some(tally));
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

    /// Fills the tape with a segment's costates.
    fn retrace(
        &mut self,
        segment: usize,
        fields: &[&Field],
        backward: &mut Backward<V>,
        has_sources: bool,
    ) {
        if self.tape.wants_sources && !has_sources {
            let start = self.checkpoints[segment].clone();
            self.advance(
                segment,
                &mut Forward::new(&self.pack, start, fields, Steering::None, None),
            );
        }
        self.tape.first_step = self.segments[segment].start;
        backward.run(&mut self.pack, self.segments[segment].clone(), &mut self.tape);
    }
}
