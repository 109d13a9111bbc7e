//! States: levels, amplitudes, files, eigenstates of the drift and mixtures.

use std::collections::HashMap;

use super::eigenstates::Eigenstates;
use super::mixture::{Mixture, as_vector};
use crate::formula::Dimension;
use crate::input::document::{Node, Place, Result, Value, Warnings, brief};
use crate::input::files::read_state;
use crate::input::limits;
use crate::input::model::Model;
use crate::input::values::{
    Dependence, LevelNames, Numbers, Point, Quantity, Range, Reader, column_option,
};
use crate::problem::{Complex, Vector};

/// A fidelity would be off by this much, which is where a state or a gate draws a warning.
pub const NORM_TOLERANCE: f64 = 1e-6;
/// An eigenstate with less of its level draws a warning, since another may have nearly as much.
const CLEAR_SHARE: f64 = 2.0 / 3.0;

#[derive(Debug)]
pub enum State {
    Level(usize),
    Amplitudes(Box<(Numbers, Place)>),
    Eigenstate(Box<Dressed>),
    Mixed(Box<Mixture>),
}

/// The level to which an eigenstate is closest.
#[derive(Debug)]
pub struct Dressed {
    level: usize,
    label: String,
    place: Place,
}

pub fn read_states(reader: &mut Reader, node: &Node, levels: &LevelNames) -> Result<Vec<State>> {
    let items = node.some_items("states", limits::STATES)?;
    let states = items.iter().map(|item| State::read(reader, item, levels));
    let states = states.collect::<Result<Vec<_>>>()?;
    let mut is_named = vec![false; levels.count()];
    for state in &states {
        if let State::Level(level) = *state
            && std::mem::replace(&mut is_named[level], true)
        {
            let text = format!(
                "this is a list of {} states, with level {} more than once; for one state with \
                 these amplitudes, write {{ amplitudes = [...] }}",
                states.len(),
                levels.labels[level]
            );
            reader.warnings.add(&node.place, "repeated", text);
        }
    }
    Ok(states)
}

impl State {
    fn read(reader: &mut Reader, node: &Node, levels: &LevelNames) -> Result<Self> {
        const FORM: &str = "write a level, { amplitudes = [...] } with one for each level, \
                            { file = \"state.dat\" } or { eigenstate = LEVEL }";
        if let Some(mixture) = Mixture::read(reader, node, levels)? {
            return Ok(Self::Mixed(Box::new(mixture)));
        }
        match node.value {
            Value::Integer(_) | Value::Text(_) => return levels.level(node).map(Self::Level),
            Value::Table(_) => node.check_keys(&[
                "amplitudes",
                "file",
                "column",
                "base",
                "eigenstate",
                "populations",
                "density",
                "temperature",
            ])?,
            _ => return Err(node.expected("a state", FORM)),
        }
        if let (Some(option), None) = (node.get("column").or(node.get("base")), node.get("file")) {
            return Err(option.error("this is an option of `file`", "remove it"));
        }
        let form = node.one_of(&["amplitudes", "file", "eigenstate"])?;
        let (key, value) = form.ok_or_else(|| node.missing("amplitudes", FORM))?;
        let count = levels.count();
        let amplitudes = match key {
            "eigenstate" => return Ok(Self::eigenstate(levels.level(value)?, levels, value)),
            "file" => {
                let base = reader.optional(node, "base", Quantity::pure(Range::Count(0, 1)))?;
                let base = base.map(|base| base.constant("a file is read once")).transpose()?;
                let (column, (bytes, mention)) = (column_option(node)?, reader.files.open(node)?);
                let read = read_state(&bytes, count, column.as_ref(), base.map(|it| it as usize));
                let amplitudes = read.map_err(|error| mention.error(error))?;
                Numbers::fixed(amplitudes, Dimension::bare(Complex::ONE))
            }
            _ => reader.numbers(value.list("[1, 0]")?, Quantity::pure(Range::Complex))?,
        };
        if amplitudes.len() != count {
            let message = format!("there are {} amplitudes for {count} levels", amplitudes.len());
            return Err(value.error(message, "give one for each level"));
        }
        Ok(Self::Amplitudes(Box::new((amplitudes, value.place.clone()))))
    }

    pub fn eigenstate(level: usize, levels: &LevelNames, node: &Node) -> Self {
        let (label, place) = (levels.labels[level].clone(), node.place.clone());
        Self::Eigenstate(Box::new(Dressed { level, label, place }))
    }

    /// What it depends on, besides the drift.
    pub fn varies(&self, model: &Model) -> Dependence {
        match self {
            Self::Mixed(mixture) => mixture.varies(model),
            Self::Level(_) | Self::Eigenstate(_) => Dependence::NONE,
            Self::Amplitudes(typed) => typed.0.varies,
        }
    }

    pub fn mixture(&self) -> Option<&Mixture> {
        if let Self::Mixed(mixture) = self { Some(mixture) } else { None }
    }

    pub fn follows_drift(&self) -> bool {
        matches!(self, Self::Eigenstate(_))
    }
}

/// The vectors of a list of states. `eigenstates` is needed if one of them follows the drift.
pub fn state_vectors(
    states: &[State],
    model: &Model,
    point: &Point,
    eigenstates: &mut Option<Eigenstates>,
) -> Result<Vec<Vector>> {
    let levels = model.levels.count();
    let mut vectors: Vec<Vector> = Vec::with_capacity(states.len());
    let mut by_eigenspace = HashMap::<_, Vec<(&Dressed, usize)>>::new();
    for state in states {
        vectors.push(match state {
            State::Mixed(mixture) => {
                as_vector(&mixture.at(model, point)?).unwrap_or_else(|level| level)
            }
            State::Level(level) => {
                Vector::from_fn(levels, |row, _| f64::from(row == *level).into())
            }
            State::Amplitudes(typed) => {
                let vector = Vector::from_vec(typed.0.complex_at(point)?);
                if !vector.norm_squared().is_normal() {
                    let message = "the state's norm is zero or infinite";
                    return Err(typed.1.error(message, "give it norm 1"));
                }
                vector
            }
            State::Eigenstate(own) => {
                const REMEDY: &str = "detune the coupled levels, or give the state's amplitudes";
                let eigenstates = eigenstates.as_mut().expect("the state follows the drift");
                let found = eigenstates.closest_to(own.level).ok_or_else(|| {
                    let tie = "two eigenstates of the drift are equally close to level";
                    own.place.error(format!("{tie} \"{}\", as on a resonance", own.label), REMEDY)
                })?;
                let others = by_eigenspace.entry(found.eigenspace).or_default();
                let overlaps = |(other, index): &&(&Dressed, usize)| {
                    other.level != own.level && vectors[*index].dotc(&found.vector).norm() > 1e-9
                };
                if let Some((other, _)) = others.iter().find(overlaps) {
                    let message = format!(
                        "the eigenstates closest to levels \"{}\" and \"{}\" are not orthogonal",
                        other.label, own.label
                    );
                    return Err(own.place.error(message, REMEDY));
                }
                others.push((own, vectors.len()));
                found.vector
            }
        });
    }
    Ok(vectors)
}

pub fn review_states(typed: &[State], vectors: &[Vector], warnings: &mut Warnings) {
    for (state, vector) in typed.iter().zip(vectors) {
        match state {
            State::Amplitudes(typed) if (vector.norm_squared() - 1.0).abs() > NORM_TOLERANCE => {
                let text = format!(
                    "the state is not normalised (its norm is {}) and is used as typed, which \
                     scales the fidelity; write amplitudes such as \"1/sqrt(2)\"",
                    brief(vector.norm())
                );
                warnings.add(&typed.1, "norm", text);
            }
            State::Eigenstate(own) if vector[own.level].norm_sqr() < CLEAR_SHARE => {
                let text = format!(
                    "level \"{}\" makes up only {:.0}% of the closest eigenstate, so a small change \
                     of the drift may select another; check that this is the state you mean",
                    own.label,
                    100.0 * vector[own.level].norm_sqr()
                );
                warnings.add(&own.place, "mixed", text);
            }
            _ => {}
        }
    }
}
