//! Up to one vector's worth of jobs, with all that is needed to advance them together.

use std::ops::Range;
use std::rc::Rc;

use super::lanes::{Lanes, Row};
use super::medium::{CORRECTION_PERIOD, Medium};
use super::observer::Observer;
use super::operators::{Kick, Operators};
use super::roster::Roster;
use super::stepper::Stepper;
use crate::problem::{Complex, Vector};

/// A state for each slot, one after another.
pub type States<V> = Vec<Row<V>>;

pub struct Pack<V: Lanes> {
    pub token: V::Token,
    pub roster: Roster,
    pub media: Vec<Medium<V>>,
    /// For each slot, an index into `media`. The states of one member share theirs.
    pub medium_of: Vec<usize>,
    pub stepper: Stepper<V>,
    pub observer: Observer<V>,
}

impl<V: Lanes> Pack<V> {
    pub fn new(token: V::Token, roster: Roster, operators: Rc<Operators<V>>) -> Self {
        let (mut media, mut medium_of, mut last) = (Vec::new(), Vec::new(), Vec::new());
        for slot in 0..roster.seating.slots() {
            let conditions = roster.conditions(slot);
            if conditions != last {
                media.push(Medium::new(token, &roster, &operators, &conditions));
                last = conditions;
            }
            medium_of.push(media.len() - 1);
        }
        let controls = roster.task(0).problem.controls.len();
        Self {
            token,
            stepper: Stepper::new(token, operators, roster.levels.rows(), controls),
            observer: Observer::new(token, &roster, &media),
            roster,
            media,
            medium_of,
        }
    }

    /// The rows of one state.
    pub fn rows(&self) -> usize {
        self.roster.levels.rows()
    }

    /// The rows of a state's projection on the modes; 0 if the kick is a series.
    pub fn mode_rows(&self) -> usize {
        match &self.stepper.operators.kick {
            Kick::Rotation(rotation) => rotation.rows(),
            Kick::Series(_) => 0,
        }
    }

    /// The rows that are kept for each step and slot, of a source or else of a costate.
    pub fn record_rows(&self) -> usize {
        match &self.stepper.operators.kick {
            Kick::Rotation(rotation) => {
                rotation.rows().max(self.observer.weights[0].penalised.len())
            }
            Kick::Series(_) => self.rows(),
        }
    }

    pub fn medium(&self, slot: usize) -> &Medium<V> {
        &self.media[self.medium_of[slot]]
    }

    pub fn zeros(&self) -> States<V> {
        vec![Row::zero(self.token); self.rows() * self.medium_of.len()]
    }

    /// The states before the first kick.
    pub fn start(&mut self) -> States<V> {
        let mut states = self.zeros();
        for (job, task) in self.roster.tasks.iter().enumerate() {
            let initial = &task.problem.target.initial;
            self.write_job(&mut states, job, &|trajectory, level| {
                initial[trajectory % initial.len()][level]
            });
        }
        for (state, &medium) in states.chunks_mut(self.roster.levels.rows()).zip(&self.medium_of) {
            self.stepper.half_step(&self.media[medium], state, false);
        }
        states
    }

    /// Sets a job's states to `value(trajectory, level)`.
    pub fn write_job(
        &self,
        states: &mut [Row<V>],
        job: usize,
        value: &dyn Fn(usize, usize) -> Complex,
    ) {
        for (trajectory, seat) in self.roster.seating.seats(job).enumerate() {
            let state = &mut states[seat.slot * self.rows()..];
            self.roster.levels.write(state, seat.lane, &|level| value(trajectory, level));
        }
    }

    /// A job's true states at a node, from the observed ones.
    pub fn true_states(&self, observed: &[Row<V>], job: usize, node: usize) -> Vec<Vector> {
        let states = self.roster.seating.seats(job).map(|seat| {
            let finish = self.medium(seat.slot).settings[seat.lane].finish(node);
            let mut state =
                self.roster.levels.read(&observed[seat.slot * self.rows()..], seat.lane);
            state.iter_mut().enumerate().for_each(|(level, amplitude)| *amplitude *= finish(level));
            state
        });
        states.collect()
    }

    /// Cuts a range of steps wherever a job ends or a correction is due, so that the loops over
    /// steps need to look for neither.
    pub fn spans(&self, steps: Range<usize>) -> Vec<Range<usize>> {
        let corrections =
            (steps.start.next_multiple_of(CORRECTION_PERIOD)..steps.end).step_by(CORRECTION_PERIOD);
        let ends =
            self.roster.tasks.iter().map(|task| task.steps()).filter(|end| steps.contains(end));
        let mut cuts: Vec<_> = corrections.chain(ends).chain([steps.start, steps.end]).collect();
        cuts.sort();
        cuts.dedup();
        cuts.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    pub fn jobs_ending_at(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        (0..self.roster.tasks.len()).filter(move |&job| self.roster.tasks[job].steps() == node)
    }

    /// In f32, applies the correction that is due at `node`, if any.
    pub fn correct(&mut self, node: usize, states: &mut [Row<V>], adjoint: bool) {
        if V::SINGLE && node.is_multiple_of(CORRECTION_PERIOD) {
            for (state, &medium) in
                states.chunks_mut(self.roster.levels.rows()).zip(&self.medium_of)
            {
                self.stepper.correct(&self.media[medium], state, adjoint);
            }
        }
    }
}
