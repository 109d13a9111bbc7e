//! The parts of one step of one slot, forward or adjoint.
//!
//! A step is kick, `settle`, observation at the node, `depart`. States are carried from just
//! before one kick to just before the next.

use std::rc::Rc;

use super::lanes::{Lanes, Row, vectorized};
use super::medium::{HalfStep, Medium};
use super::operators::{Kick, Operators};
use super::rotation::Turns;
use super::series::Series;

/// Always of the kind of the operators' kick.
enum KickRoom<V: Lanes> {
    Turns(Turns<V>),
    Series(Box<Series<V>>),
}

pub struct Stepper<V: Lanes> {
    token: V::Token,
    pub operators: Rc<Operators<V>>,
    kick_room: KickRoom<V>,
    drift_series: Option<Series<V>>,
    areas: Vec<V>,
    spare: Vec<Row<V>>,
}

impl<V: Lanes> Stepper<V> {
    pub fn new(token: V::Token, operators: Rc<Operators<V>>, rows: usize, controls: usize) -> Self {
        Self {
            token,
            kick_room: match &operators.kick {
                Kick::Series(generator) => {
                    KickRoom::Series(Box::new(Series::new(token, generator)))
                }
                Kick::Rotation(rotation) => KickRoom::Turns(rotation.new_turns()),
            },
            drift_series: operators
                .half_drift
                .as_ref()
                .map(|generator| Series::new(token, generator)),
            operators,
            areas: vec![V::of(token, 0.0); controls],
            spare: vec![Row::zero(token); rows],
        }
    }

    /// Sets the field for the following kicks in this medium.
    #[inline(always)]
    pub fn set_field(&mut self, medium: &Medium<V>, field: &[V], adjoint: bool) {
        match (&self.operators.kick, &mut self.kick_room) {
            (Kick::Rotation(rotation), KickRoom::Turns(turns)) => {
                let area = field[0] * medium.area_scale;
                rotation.set_area(if adjoint { -area } else { area }, turns);
            }
            (Kick::Series(generator), KickRoom::Series(series)) => {
                for (control, area) in self.areas.iter_mut().enumerate() {
                    *area = field[control] * medium.area_scale;
                }
                series.assemble(
                    generator,
                    &medium.kick_energies,
                    &medium.settings,
                    &self.areas,
                    adjoint,
                );
            }
            _ => unreachable!("the room is made for the kick"),
        }
    }

    /// A rotation needs the state's projection in `modes`, and with `FOLLOW` turns that too.
    /// A series fills `tangents`, unless that is empty.
    #[inline(always)]
    pub fn kick<const FOLLOW: bool>(
        &mut self,
        medium: &Medium<V>,
        state: &mut [Row<V>],
        modes: &mut [Row<V>],
        tangents: &mut [Row<V>],
    ) {
        match (&self.operators.kick, &mut self.kick_room) {
            (Kick::Rotation(rotation), KickRoom::Turns(turns)) => {
                rotation.kick::<FOLLOW>(turns, modes, state)
            }
            (Kick::Series(generator), KickRoom::Series(series)) => {
                series.apply(generator, &medium.kick_energies, state, tangents)
            }
            _ => unreachable!("the room is made for the kick"),
        }
    }

    /// From after the kick to the observation.
    #[inline(always)]
    pub fn settle(&mut self, medium: &Medium<V>, state: &mut [Row<V>], adjoint: bool) {
        if medium.whole_step.is_none() && !matches!(medium.half_step, HalfStep::Absent) {
            self.half_step(medium, state, adjoint);
        }
    }

    /// From the observation to before the next kick.
    #[inline(always)]
    pub fn depart(&mut self, medium: &Medium<V>, state: &mut [Row<V>], adjoint: bool) {
        match &medium.whole_step {
            Some(factors) => scale(factors, state, adjoint),
            None => self.settle(medium, state, adjoint),
        }
    }

    #[inline(never)]
    pub fn half_step(&mut self, medium: &Medium<V>, state: &mut [Row<V>], adjoint: bool) {
        vectorized!(self.token, {
            match (&medium.half_step, &self.operators.half_drift, &mut self.drift_series) {
                (HalfStep::Diagonal(factors), ..) => scale(factors, state, adjoint),
                (HalfStep::Dense(increment), ..) => {
                    increment.apply(self.token, state, &mut self.spare, adjoint)
                }
                (HalfStep::Series(energies), Some(generator), Some(series)) => {
                    series.assemble(generator, energies, &medium.settings, &[], adjoint);
                    series.apply(generator, energies, state, &mut []);
                }
                _ => {}
            }
        })
    }

    /// Puts back what the rounding of the drift has lost in a correction period.
    #[inline(never)]
    pub fn correct(&mut self, medium: &Medium<V>, state: &mut [Row<V>], adjoint: bool) {
        vectorized!(self.token, {
            for (row, lost) in state.iter_mut().zip(&medium.diagonal_correction) {
                *row = *row + lost.conjugate_if(adjoint) * *row;
            }
            let of_series = self
                .operators
                .drift_generator()
                .and_then(|generator| generator.correction.as_ref());
            if let Some(correction) = medium.dense_correction.as_ref().or(of_series) {
                correction.apply(self.token, state, &mut self.spare, adjoint);
            }
        })
    }
}

#[inline(always)]
fn scale<V: Lanes>(factors: &[Row<V>], state: &mut [Row<V>], adjoint: bool) {
    let factors = &factors[..state.len()];
    for row in 0..state.len() {
        state[row] = factors[row].conjugate_if(adjoint) * state[row];
    }
}
