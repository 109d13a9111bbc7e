//! The loop over steps, forward in time: equation (2), or (15) with Krotov's update.

use std::ops::Range;

use super::field_reader::FieldReader;
use super::pack::{Pack, States, spans};
use super::population_sums::PopulationSums;
use super::tape::{PREFETCH_STEPS, Tape};
use super::updater::Updater;
use crate::engine::cpu::simd::lanes::{Lanes, Row, vectorized};
use crate::engine::cpu::step::lane_drift::CORRECTION_PERIOD;
use crate::engine::cpu::step::overlaps::Overlaps;
use crate::problem::{Complex, Field};

/// A forward pass that is under way.
pub struct Forward<'a, 'b, V: Lanes> {
    pub states: States<V>,
    /// The states as observed at the last node reached.
    pub observed: States<V>,
    pub sums: Option<PopulationSums<V>>,
    field: FieldReader<'a, V>,
    /// Present if the pass updates the field, from the costates on the tape.
    update: Option<(&'a mut Updater<'b>, Overlaps<V>)>,
    projections: Vec<Row<V>>,
    projection_rows: usize,
}

impl<'a, 'b, V: Lanes> Forward<'a, 'b, V> {
    pub fn new(
        pack: &Pack<V>,
        states: States<V>,
        fields: &[&'a Field],
        updater: Option<&'a mut Updater<'b>>,
        sums: Option<PopulationSums<V>>,
    ) -> Self {
        let projection_rows = pack.steppers[0].projection_rows();
        Self {
            states,
            observed: pack.zeros(),
            sums,
            field: FieldReader::new(pack.token, fields),
            update: updater.map(|updater| (updater, pack.new_overlaps())),
            projections: vec![Row::zero(pack.token); projection_rows * pack.slots.len()],
            projection_rows,
        }
    }

    /// Takes these steps, and records the sources or states that the tape asks for.
    pub fn run(&mut self, pack: &mut Pack<V>, steps: Range<usize>, tape: &mut Tape<V>) {
        for span in spans(&pack.jobs, steps) {
            match &mut self.update {
                Some((updater, _)) => updater.open(span.clone()),
                None => self.field.open(span.clone()),
            }
            self.run_span(pack, span.clone(), tape);
            if let Some((updater, _)) = &mut self.update {
                updater.close();
            }
            pack.correct(span.end, &mut self.states, false);
            for job in pack.jobs_ending_at(span.end) {
                if let Some(sums) = &mut self.sums {
                    sums.finals[job] = pack.true_states(&self.observed, job, span.end);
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
            }
            if let Some(sums) = &mut self.sums
                && span.end.is_multiple_of(CORRECTION_PERIOD)
            {
                sums.flush();
            }
        })
    }

    /// Projects the states on the modes, and reads or updates the field.
    #[inline(always)]
    fn choose_field(&mut self, pack: &mut Pack<V>, step: usize, tape: &mut Tape<V>) {
        let (rows, projected) = (pack.rows(), self.projection_rows);
        for (slot, parts) in pack.slots.iter().enumerate() {
            tape.prefetch(step + PREFETCH_STEPS, slot, 0);
            let (stepper, drift) = (&mut pack.steppers[parts.stepper], &pack.drifts[parts.drift]);
            let state = &self.states[slot * rows..][..rows];
            let projection = &mut self.projections[slot * projected..][..projected];
            stepper.project(state, projection);
            if let Some((_, overlaps)) = &mut self.update {
                stepper.add_overlaps(drift, tape.record(step, slot), state, projection, overlaps);
            }
        }
        match &mut self.update {
            Some((updater, overlaps)) => updater.update(step, overlaps, &mut self.field.values),
            None => self.field.read(step),
        }
    }

    #[inline(always)]
    fn advance(&mut self, pack: &mut Pack<V>, step: usize, ends_span: bool, tape: &mut Tape<V>) {
        let (rows, projected) = (pack.rows(), self.projection_rows);
        let Pack { jobs, drifts, steppers, slots, observer, .. } = pack;
        for (slot, parts) in slots.iter().enumerate() {
            tape.prefetch(step + PREFETCH_STEPS, slot, 1);
            let (index, stepper) = (parts.drift, &mut steppers[parts.stepper]);
            let (drift, state) = (&drifts[index], &mut self.states[slot * rows..][..rows]);
            if slot == 0 || slots[slot - 1] != *parts {
                stepper.set_field(drift, &self.field.values, false);
            }
            let projection = &mut self.projections[slot * projected..][..projected];
            stepper.kick(drift, state, projection, tape.kept_state(step, slot));
            tape.prefetch(step + PREFETCH_STEPS, slot, 2);
            stepper.drift_to_node(drift, state, false);
            if let Some(sums) = &mut self.sums {
                sums.count_forbidden(&observer.weights[index].forbidden, state);
            }
            let sums = self.sums.as_mut().filter(|sums| sums.wants_i_p());
            if sums.is_some() || tape.wants_sources {
                let (observer, source) = observer.source(jobs, step + 1, state);
                if let Some(sums) = sums {
                    sums.count_i_p(slot, &observer.counted, state, source);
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
            stepper.drift_from_node(drift, state, false);
        }
        if let Some(sums) = &mut self.sums {
            sums.end_node();
        }
    }
}
