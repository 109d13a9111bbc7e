//! The operators of a pack that no member's conditions change, which scans can reuse.

use super::analysis::DriftForm;
use super::generator::{Generator, Part};
use super::lanes::Lanes;
use super::roster::Roster;
use super::rotation::Rotation;

pub enum Kick<V: Lanes> {
    Rotation(Rotation<V>),
    Series(Generator<V>),
}

pub struct Operators<V: Lanes> {
    pub kick: Kick<V>,
    /// Present if the drift's half step is a series.
    pub half_drift: Option<Generator<V>>,
}

impl<V: Lanes> Operators<V> {
    pub fn new(token: V::Token, roster: &Roster) -> Self {
        let drift = roster.task(0).analysis.drift;
        let modes =
            (0..roster.seating.lanes()).map(|lane| roster.task(lane).analysis.modes.as_ref());
        let kick = match modes.collect::<Option<Vec<_>>>() {
            Some(modes) => Kick::Rotation(Rotation::new(token, roster, &modes)),
            None if drift == DriftForm::InKick => {
                Kick::Series(Generator::new(token, roster, Part::Whole))
            }
            None => Kick::Series(Generator::new(token, roster, Part::Controls)),
        };
        let half_drift =
            (drift == DriftForm::Series).then(|| Generator::new(token, roster, Part::HalfDrift));
        Self { kick, half_drift }
    }

    /// The series that holds the drift, if any does.
    pub fn drift_generator(&self) -> Option<&Generator<V>> {
        match &self.kick {
            Kick::Series(generator) if generator.part == Part::Whole => Some(generator),
            _ => self.half_drift.as_ref(),
        }
    }
}
