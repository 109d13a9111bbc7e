//! The loop over steps, forward in time.

use std::ops::Range;

use super::field_reader::FieldReader;
use super::lanes::{Lanes, Row, vectorized};
use super::medium::CORRECTION_PERIOD;
use super::operators::Kick;
use super::pack::{Pack, States};
use super::steering::{GradientSheet, Overlaps};
use super::tally::Tally;
use super::tape::{PREFETCH_STEPS, Tape};
use super::updater::Updater;
use crate::problem::{Complex, Field};

/// What a pass does besides propagating. Both kinds read the costates from the tape.
pub enum Steering<'a, 'b> {
    None,
    Update(&'a mut Updater<'b>),
    Gradient(&'a mut [GradientSheet]),
}

/// A forward pass that is under way.
pub struct Forward<'a, 'b, V: Lanes> {
    pub states: States<V>,
    /// The states as observed at the last node reached.
    pub observed: States<V>,
    pub tally: Option<Tally<V>>,
    field: FieldReader<'a, V>,
    steering: Steering<'a, 'b>,
    overlaps: Option<Overlaps<V>>,
    modes: Vec<Row<V>>,
    tangents: Vec<Row<V>>,
}

impl<'a, 'b, V: Lanes> Forward<'a, 'b, V> {
    pub fn new(
        pack: &Pack<V>,
        states: States<V>,
        fields: &[&'a Field],
        steering: Steering<'a, 'b>,
        tally: Option<Tally<V>>,
    ) -> Self {
        let needs_tangents = matches!(
            (&steering, &pack.stepper.operators.kick),
            (Steering::Gradient(_), Kick::Series(_))
        );
        let tangent_rows = if needs_tangents { pack.rows() * fields[0].controls.len() } else { 0 };
        Self {
            states,
            observed: pack.zeros(),
            tally,
            field: FieldReader::new(pack.token, fields),
            overlaps: (!matches!(steering, Steering::None)).then(|| Overlaps::new(pack)),
            steering,
            modes: vec![Row::zero(pack.token); pack.mode_rows() * pack.medium_of.len()],
            tangents: vec![Row::zero(pack.token); tangent_rows],
        }
    }

    /// Takes these steps, and leaves their sources on the tape if that asks for them.
    pub fn run(&mut self, pack: &mut Pack<V>, steps: Range<usize>, tape: &mut Tape<V>) {
        for span in pack.spans(steps) {
            match &mut self.steering {
                Steering::Update(updater) => updater.open(span.clone()),
                _ => self.field.open(span.clone()),
            }
            self.run_span(pack, span.clone(), tape);
            if let Steering::Update(updater) = &mut self.steering {
                updater.close();
            }
            pack.correct(span.end, &mut self.states, false);
            for job in pack.jobs_ending_at(span.end) {
                if let Some(tally) = &mut self.tally {
                    tally.finals[job] = pack.true_states(&self.observed, job, span.end);
                }
                // From here on the job's lanes add nothing to any sum.
                pack.write_job(&mut self.states, job, &|_, _| Complex::ZERO);
            }
        }
    }

    #[inline(never)]
    fn run_span(&mut self, pack: &mut Pack<V>, span: Range<usize>, tape: &mut Tape<V>) {
        vectorized!(pack.token, {
            for step in span.clone() {
                self.choose_field(pack, step, tape);
                self.advance(pack, step, step + 1 == span.end, tape);
                if let (Steering::Gradient(sheets), Some(overlaps)) =
                    (&mut self.steering, &mut self.overlaps)
                {
                    overlaps.note_gradients(step, sheets);
                }
            }
            if let Some(tally) = &mut self.tally
                && span.end.is_multiple_of(CORRECTION_PERIOD)
            {
                tally.flush();
            }
        })
    }

    /// Projects the states on the modes, and reads or updates the field.
    #[inline(always)]
    fn choose_field(&mut self, pack: &Pack<V>, step: usize, tape: &mut Tape<V>) {
        let (rows, mode_rows, kick) = (pack.rows(), pack.mode_rows(), &pack.stepper.operators.kick);
        for slot in 0..pack.medium_of.len() {
            tape.prefetch(step + PREFETCH_STEPS, slot, 0);
            let state = &self.states[slot * rows..][..rows];
            let modes = &mut self.modes[slot * mode_rows..][..mode_rows];
            if let Kick::Rotation(rotation) = kick {
                rotation.project(state, modes);
            }
            if let Some(overlaps) = &mut self.overlaps
                && self.tangents.is_empty()
            {
                overlaps.add(kick, pack.medium(slot), tape.record(step, slot), state, modes);
            }
        }
        match (&mut self.steering, &mut self.overlaps) {
            (Steering::Update(updater), Some(overlaps)) => {
                overlaps.update_fields(step, updater, &mut self.field.values)
            }
            _ => self.field.read(step),
        }
    }

    #[inline(always)]
    fn advance(&mut self, pack: &mut Pack<V>, step: usize, ends_span: bool, tape: &mut Tape<V>) {
        let (rows, mode_rows) = (pack.rows(), pack.mode_rows());
        let Pack { roster, media, medium_of, stepper, observer, .. } = pack;
        for (slot, &index) in medium_of.iter().enumerate() {
            tape.prefetch(step + PREFETCH_STEPS, slot, 1);
            let medium = &media[index];
            let state = &mut self.states[slot * rows..][..rows];
            if slot == 0 || medium_of[slot - 1] != index {
                stepper.set_field(medium, &self.field.values, false);
            }
            stepper.kick::<false>(
                medium,
                state,
                &mut self.modes[slot * mode_rows..][..mode_rows],
                &mut self.tangents,
            );
            if let Some(overlaps) = &mut self.overlaps
                && !self.tangents.is_empty()
            {
                overlaps.add_tangents(medium, tape.record(step, slot), &self.tangents);
            }
            tape.prefetch(step + PREFETCH_STEPS, slot, 2);
            stepper.settle(medium, state, false);
            if let Some(tally) = &mut self.tally {
                tally.count_forbidden(&observer.weights[index].forbidden, state);
            }
            let tally = self.tally.as_mut().filter(|tally| tally.wants_i_p());
            if tally.is_some() || tape.wants_sources {
                let (observer, source) = observer.source(roster, step + 1, state);
                if let Some(tally) = tally {
                    tally.count_i_p(slot, &observer.counted, state, source);
                }
                if tape.wants_sources {
                    let record = tape.record(step, slot);
                    for (kept, &(row, _)) in observer.weights[index].penalised.iter().enumerate() {
                        record[kept] = source[row];
                    }
                }
            }
            if ends_span {
                self.observed[slot * rows..][..rows].copy_from_slice(state);
            }
            stepper.depart(medium, state, false);
        }
        if let Some(tally) = &mut self.tally {
            tally.end_node();
        }
    }
}
