//! All that depends on the conditions in a slot: the drift's factors and their corrections.

use super::analysis::DriftForm;
use super::generator::{Energies, Part};
use super::lanes::{Lanes, Real, Row};
use super::operator::Increment;
use super::operators::{Kick, Operators};
use super::roster::{Roster, Task};
use crate::engine::structure::{energy_shift, exp_minus_one};
use crate::problem::{Complex, Conditions, Matrix};

/// In f32, what the rounding of the drift has lost is put back after so many steps, when it has
/// grown enough to survive an addition. Sums over time go to f64 at the same nodes.
pub const CORRECTION_PERIOD: usize = 64;

/// Entries of a dense half step below this size cannot change a state of norm 1.
const NEGLIGIBLE: f64 = 1e-20;

/// One task under one member's conditions, with its energy zero shifted.
#[derive(Clone)]
pub struct Setting {
    pub task: Task,
    pub conditions: Conditions,
    shift: f64,
    pub energies: Vec<Complex>,
    /// The node's state is these factors times the observed state, up to a global phase.
    pending: Vec<Complex>,
}

impl Setting {
    fn new<V: Lanes>(task: &Task, conditions: Conditions) -> Self {
        let system = task.system();
        let mut energies: Vec<_> =
            (0..system.levels()).map(|level| system.energy(level, &conditions)).collect();
        let real: Vec<_> = energies.iter().map(|energy| energy.re).collect();
        let shift = energy_shift(&real, task.dt(), V::Scalar::PRECISION);
        energies.iter_mut().for_each(|energy| *energy -= shift);
        let mut setting = Self {
            task: task.clone(),
            conditions,
            shift,
            pending: vec![Complex::ONE; energies.len()],
            energies,
        };
        if merges_half_steps(task) {
            setting.pending =
                (0..system.levels()).map(|level| setting.factor(level, 0.5)).collect();
        }
        setting
    }

    /// exp(−i E dt `steps`)
    fn factor(&self, level: usize, steps: f64) -> Complex {
        (self.energies[level] * Complex::new(0.0, -steps * self.task.dt())).exp()
    }

    pub fn shifted_drift(&self) -> Matrix {
        let mut drift = self.task.system().drift.clone();
        self.energies
            .iter()
            .enumerate()
            .for_each(|(level, &energy)| drift[(level, level)] = energy);
        drift
    }

    /// What a level's observed population counts for.
    pub fn population_weight(&self, level: usize) -> f64 {
        self.pending[level].norm_sqr()
    }

    /// The factors that turn the state observed at a node into the true one.
    pub fn finish(&self, node: usize) -> impl Fn(usize) -> Complex + '_ {
        let phase = Complex::cis(-self.shift * self.task.problem.time.node(node));
        move |level| phase * self.pending[level]
    }
}

/// Populations can be read off before a diagonal half step, which saves one of the two.
fn merges_half_steps(task: &Task) -> bool {
    task.analysis.drift == DriftForm::Diagonal && task.problem.constraint.terms.is_empty()
}

/// exp(−i H_d dt/2)
pub enum HalfStep<V: Lanes> {
    Absent,
    Diagonal(Vec<Row<V>>),
    Dense(Box<Increment<V>>),
    Series(Energies<V>),
}

pub struct Medium<V: Lanes> {
    /// One for each lane.
    pub settings: Vec<Setting>,
    pub field_scale: V,
    /// dt × `field_scale`, which turns a field into the area of its kick.
    pub area_scale: V,
    pub kick_energies: Energies<V>,
    pub half_step: HalfStep<V>,
    /// Both half steps as one, where they are merged.
    pub whole_step: Option<Vec<Row<V>>>,
    pub diagonal_correction: Vec<Row<V>>,
    pub dense_correction: Option<Increment<V>>,
}

impl<V: Lanes> Medium<V> {
    pub fn new(
        token: V::Token,
        roster: &Roster,
        operators: &Operators<V>,
        conditions: &[Conditions],
    ) -> Self {
        let settings = conditions
            .iter()
            .enumerate()
            .map(|(lane, &own)| Setting::new::<V>(roster.task(lane), own));
        let settings: Vec<_> = settings.collect();
        let field_scale = |lane: usize| conditions[lane % conditions.len()].field_scale;
        let mut medium = Self {
            field_scale: V::gather(token, field_scale),
            area_scale: V::gather(token, |lane| field_scale(lane) * roster.task(lane).dt()),
            kick_energies: match &operators.kick {
                Kick::Series(generator) => generator.energies(token, roster, &settings),
                Kick::Rotation(_) => Energies::none(token),
            },
            settings,
            half_step: HalfStep::Absent,
            whole_step: None,
            diagonal_correction: Vec::new(),
            dense_correction: None,
        };
        match operators.drift_generator() {
            Some(generator) => {
                if generator.part == Part::HalfDrift {
                    medium.half_step =
                        HalfStep::Series(generator.energies(token, roster, &medium.settings));
                }
                medium.correct_diagonal(token, roster, &|setting, level| {
                    generator.lost_energy(setting, level)
                });
            }
            None if roster.task(0).analysis.drift == DriftForm::Dense => {
                medium.add_dense_drift(token, roster)
            }
            None => medium.add_diagonal_drift(token, roster),
        }
        medium
    }

    fn correct_diagonal(
        &mut self,
        token: V::Token,
        roster: &Roster,
        lost: &dyn Fn(&Setting, usize) -> Complex,
    ) {
        if V::SINGLE {
            self.diagonal_correction =
                roster.levels.spread(token, &|lane, level| lost(&self.settings[lane], level));
        }
    }

    fn add_diagonal_drift(&mut self, token: V::Token, roster: &Roster) {
        let factors = |steps| {
            roster.levels.spread(token, &|lane, level| self.settings[lane].factor(level, steps))
        };
        let merged = merges_half_steps(roster.task(0));
        self.half_step = HalfStep::Diagonal(factors(0.5));
        self.whole_step = merged.then(|| factors(1.0));
        let steps = if merged { 1.0 } else { 0.5 };
        self.correct_diagonal(token, roster, &|setting, level| {
            let factor = setting.factor(level, steps);
            let rounded = V::rounded(factor);
            // A level that decays within a step has no memory in which errors could add up.
            if rounded.norm() < 0.5 {
                Complex::ZERO
            } else {
                (factor - rounded) / rounded * (CORRECTION_PERIOD as f64 / steps)
            }
        });
    }

    fn add_dense_drift(&mut self, token: V::Token, roster: &Roster) {
        let first = &self.settings[0];
        let alike = self.settings.iter().all(|setting| setting.conditions == first.conditions)
            && roster.distinct(|task| (std::sync::Arc::as_ptr(&task.analysis), task.dt())) == 1;
        let distinct = if alike { 1 } else { self.settings.len() };
        let increment = |setting| {
            let increment = exp_minus_one(&(Part::HalfDrift.drift(setting) * -Complex::I));
            increment.map(|entry| if entry.l1_norm() < NEGLIGIBLE { Complex::ZERO } else { entry })
        };
        let pack = |matrices: &[Matrix]| {
            Increment::new(token, &roster.levels, distinct, &|lane, row, column| {
                matrices[lane][(row, column)]
            })
        };
        let increments: Vec<Matrix> = self.settings[..distinct].iter().map(increment).collect();
        self.half_step = HalfStep::Dense(Box::new(pack(&increments)));
        if V::SINGLE {
            // The loss relative to the half step B, with B† standing in for its inverse.
            let lost = |increment: &Matrix| {
                let lost = increment
                    .map(|entry| (entry - V::rounded(entry)) * (2 * CORRECTION_PERIOD) as f64);
                &lost * increment.adjoint() + lost
            };
            self.dense_correction = Some(pack(&increments.iter().map(lost).collect::<Vec<_>>()));
        }
    }
}
