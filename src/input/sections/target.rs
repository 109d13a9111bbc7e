//! `[target]`: initial states, and final states, a subspace, an observable or a gate.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::mixture::{Mixture, as_vector};
use crate::formula::Kind;
use crate::input::document::{Node, Place, Result, Value, Warnings, brief, schema};
use crate::input::limits;
use crate::input::model::Model;
use crate::input::values::{
    Cache, Dependence, LevelNames, Number, Numbers, Point, Quantity, Range, Reader, Table,
    TypedMatrix, eigenvalue_range,
};
use crate::problem::{Complex, Functional, Goal, Matrix, Target, Vector};

/// A fidelity would be off by this much, which is where a state or a gate draws a warning.
const NORM_TOLERANCE: f64 = 1e-6;

const FUNCTIONALS: [(&str, Functional); 3] = [
    ("sm", Functional::SquareModulus),
    ("ss", Functional::StateToState),
    ("re", Functional::RealPart),
];

#[derive(Debug)]
pub struct Objective {
    levels: usize,
    initial: Vec<State>,
    aim: Aim,
    functional: Functional,
    pub lambda_0: Number,
    pub varies: Dependence,
    cache: Cache<Arc<Target>>,
}

#[derive(Debug)]
enum State {
    Level(usize),
    Amplitudes(Box<(Numbers, Place)>),
    Mixed(Box<Mixture>),
}

#[derive(Debug)]
enum Aim {
    States(Vec<State>),
    Observable(TypedMatrix),
    Gate { gate: TypedMatrix, register: Vec<usize> },
}

impl Objective {
    pub fn read(reader: &mut Reader, table: &Node, model: &Model) -> Result<Self> {
        table.check_keys(schema::TARGET)?;
        let levels = &model.levels;
        let functional = table.choice_of("functional", &FUNCTIONALS)?;
        let (initial, aim) = match table.one_of(&["final", "subspace", "observable", "gate"])? {
            Some(("gate", node)) => read_gate(reader, table, node, levels)?,
            Some((key, node)) => read_transfer(reader, table, key, node, levels)?,
            None => {
                let remedy = "give `initial` with `final`, `subspace` or `observable`, \
                              or `gate` with `register`";
                return Err(table.error("there is nothing to aim for", remedy));
            }
        };
        if let Some(node) = table.get("functional") {
            warn_of_functional(&mut reader.warnings, &node.place, functional, &aim);
        }
        check_phases(table, functional, &initial, &aim, model)?;
        let lambda_0 = reader.optional(table, "lambda_0", Quantity::pure(Range::NotZero))?;
        let lambda_0 = lambda_0.unwrap_or_else(|| Number::fixed(-1.0, &table.place));
        let of_states =
            |states: &[State]| Dependence::union(states.iter().map(|state| state.varies(model)));
        let of_aim = match &aim {
            Aim::States(finals) => of_states(finals),
            Aim::Observable(matrix) | Aim::Gate { gate: matrix, .. } => matrix.varies(),
        };
        let varies = of_states(&initial) | of_aim | lambda_0.varies.only(Table::Grid);
        let (levels, cache) = (levels.count(), Cache::default());
        Ok(Self { levels, initial, aim, functional, lambda_0, varies, cache })
    }

    pub fn states(&self) -> usize {
        self.initial.len()
    }

    /// The initial states that are given as density matrices.
    pub fn mixtures(&self) -> impl Iterator<Item = &Mixture> {
        self.initial.iter().filter_map(State::mixture)
    }

    /// How many density matrices an open member propagates.
    pub fn densities(&self) -> usize {
        let compares_phases =
            self.functional == Functional::SquareModulus && !matches!(self.aim, Aim::Observable(_));
        self.states().pow(1 + u32::from(compares_phases))
    }

    /// The size of one target.
    pub fn bytes(&self) -> usize {
        let matrix_columns = if matches!(self.aim, Aim::Observable(_)) { self.levels } else { 0 };
        size_of::<Complex>()
            * self.levels
            * (2 * self.states() + matrix_columns + self.levels * self.mixtures().count())
    }

    pub fn at(&self, model: &Model, point: &Point) -> Result<Arc<Target>> {
        self.cache
            .get(point.key(self.varies), self.bytes(), || self.build(model, point).map(Arc::new))
    }

    fn build(&self, model: &Model, point: &Point) -> Result<Target> {
        let vectors = |states: &[State]| -> Result<Vec<Vector>> {
            states.iter().map(|state| state.at(model, point)).collect()
        };
        let functional = self.functional;
        let goal = match &self.aim {
            Aim::States(finals) => Goal::States { finals: vectors(finals)?, functional },
            Aim::Observable(observable) => Goal::Observable(observable.hermitian_at(point)?),
            Aim::Gate { gate, register } => {
                let gate = gate.at(point)?;
                let mut finals = vec![Vector::zeros(self.levels); register.len()];
                for (state, column) in finals.iter_mut().zip(gate.column_iter()) {
                    register.iter().zip(&column).for_each(|(&level, &entry)| state[level] = entry);
                }
                Goal::States { finals, functional }
            }
        };
        // All members of an ensemble add to one objective, so they share the run's λ_0.
        let lambda_0 = self.lambda_0.at(point.own_run())?;
        let mut target = Target::new(vectors(&self.initial)?, goal, lambda_0);
        if self.mixtures().next().is_some() {
            let density = |(state, vector): (&State, &Vector)| match state.mixture() {
                Some(mixture) => mixture.at(model, point),
                None => Ok(vector * vector.adjoint()),
            };
            target.mixed =
                self.initial.iter().zip(&target.initial).map(density).collect::<Result<_>>()?;
            if target.mixed.iter().all(|density| as_vector(density).is_ok()) {
                target.mixed.clear();
            }
        }
        Ok(target)
    }

    /// Checks the target of one run, and warns of what is allowed but seldom meant.
    pub fn review(&self, model: &Model, point: &Point, warnings: &mut Warnings) -> Result<()> {
        let target = self.at(model, point)?;
        review_states(&self.initial, &target.initial, warnings);
        match (&self.aim, &target.goal) {
            (Aim::States(typed), Goal::States { finals, .. }) => {
                review_states(typed, finals, warnings);
            }
            (Aim::Gate { gate, .. }, _) => {
                let matrix = gate.at(point)?;
                let excess = matrix.ad_mul(&matrix) - Matrix::identity(gate.size, gate.size);
                let largest = excess.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
                if largest > NORM_TOLERANCE {
                    let text = format!(
                        "the gate is not unitary (O†O is off by {}) and is used as typed, so a \
                         fidelity of 1 does not mean success; write entries such as \"1/sqrt(2)\"",
                        brief(largest)
                    );
                    warnings.add(&gate.place, "unitary", text);
                }
            }
            (Aim::Observable(typed), Goal::Observable(observable)) => {
                let [lowest, highest] = eigenvalue_range(observable);
                if lowest < -1e-12 * highest.abs() {
                    let text = format!(
                        "the observable has a negative eigenvalue, {}, so J may rise in an \
                         iteration; adding a constant of at least {} to its diagonal cures that, \
                         and without decay leaves the optimum as it is",
                        brief(lowest),
                        brief(-lowest)
                    );
                    warnings.add(&typed.place, "negative", text);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

/// Refuses a target that needs a phase which density matrices do not hold.
fn check_phases(
    table: &Node,
    functional: Functional,
    initial: &[State],
    aim: &Aim,
    model: &Model,
) -> Result<()> {
    if let Aim::States(finals) = aim
        && let Some(mixture) = finals.iter().find_map(State::mixture)
    {
        let remedy =
            "give a level or amplitudes; to approach a mixture, give its matrix as `observable`";
        return Err(mixture.place().error("a final state cannot be a density matrix", remedy));
    }
    let mixture = initial.iter().find_map(State::mixture);
    let cause = mixture.map(|_| "a mixed initial state").or(model
        .channels
        .0
        .first()
        .map(|_| "[[model.jump]]"));
    if let (Some(cause), Some(node), Functional::RealPart) =
        (cause, table.get("functional"), functional)
    {
        let message = format!(
            "\"re\" cannot be used with {cause}, since a density matrix has no global phase"
        );
        return Err(node.error(message, "use \"sm\", which keeps the phases between the states"));
    }
    match (mixture, aim, functional) {
        (Some(mixture), Aim::States(finals), Functional::SquareModulus) if finals.len() > 1 => {
            let message =
                "\"sm\" compares the phases of several states, and a density matrix has none";
            Err(mixture.place().error(message, "set functional = \"ss\""))
        }
        _ => Ok(()),
    }
}

fn warn_of_functional(warnings: &mut Warnings, place: &Place, functional: Functional, aim: &Aim) {
    match aim {
        Aim::Gate { .. } if functional == Functional::StateToState => {
            let text = "with \"ss\" the relative phases between the register's states are free, so \
                        a fidelity of 1 does not mean the gate; use \"sm\"";
            warnings.add(place, "phases", text);
        }
        Aim::Observable(_) if functional != Functional::SquareModulus => {
            warnings.add(place, "unused", "has no effect on a subspace or an observable");
        }
        _ => {}
    }
}

fn review_states(typed: &[State], vectors: &[Vector], warnings: &mut Warnings) {
    for (state, vector) in typed.iter().zip(vectors) {
        if let State::Amplitudes(amplitudes) = state
            && (vector.norm_squared() - 1.0).abs() > NORM_TOLERANCE
        {
            let text = format!(
                "the state is not normalised (its norm is {}) and is used as typed, which scales \
                 the fidelity; write amplitudes such as \"1/sqrt(2)\"",
                brief(vector.norm())
            );
            warnings.add(&amplitudes.1, "norm", text);
        }
    }
}

fn read_transfer(
    reader: &mut Reader,
    table: &Node,
    key: &str,
    node: &Node,
    levels: &LevelNames,
) -> Result<(Vec<State>, Aim)> {
    if let Some(register) = table.get("register") {
        return Err(register.error("only a gate has a register", "remove it, or give `gate`"));
    }
    let initial = table.require("initial", "add the state to start from, such as initial = 0")?;
    let initial = read_states(reader, initial, levels)?;
    let aim = match key {
        "final" => {
            let finals = read_states(reader, node, levels)?;
            if finals.len() != initial.len() {
                return Err(node.error(
                    format!(
                        "there are {} final states for {} initial",
                        finals.len(),
                        initial.len()
                    ),
                    "give one for each; for any state among some levels, use `subspace`; \
                     for a superposition, write { amplitudes = [...] }",
                ));
            }
            Aim::States(finals)
        }
        "subspace" => Aim::Observable(TypedMatrix::projector(&levels.nonempty_set(node)?, node)),
        _ => {
            let size = Some((levels.count(), "the model"));
            Aim::Observable(TypedMatrix::read(reader, node, &[Kind::Any], size)?)
        }
    };
    Ok((initial, aim))
}

fn read_gate(
    reader: &mut Reader,
    table: &Node,
    node: &Node,
    levels: &LevelNames,
) -> Result<(Vec<State>, Aim)> {
    if let Some(initial) = table.get("initial") {
        return Err(
            initial.error("a gate starts from the levels of `register`", "remove `initial`")
        );
    }
    let listed = table.require("register", "add the gate's levels, such as register = [0, 1]")?;
    listed.some_items("levels", limits::STATES)?;
    let mut register = Vec::new();
    for (level, item) in levels.listed(listed)? {
        if register.contains(&level) {
            let message = format!("level {} is in the register twice", levels.labels[level]);
            return Err(item.error(message, "name each level once"));
        }
        register.push(level);
    }
    let size = register.len();
    let gate = match node.as_text() {
        Some(name) if name.eq_ignore_ascii_case("qft") => {
            let angle = |index: usize| TAU * (index / size * (index % size) % size) as f64;
            let entry = |index| Complex::cis(angle(index) / size as f64) / (size as f64).sqrt();
            TypedMatrix::fixed(size, (0..size * size).map(entry).collect(), node)
        }
        Some(name) => {
            let remedy = "write \"qft\", or a matrix such as [[0, 1], [1, 0]]";
            return Err(node.error(format!("unknown gate \"{name}\""), remedy));
        }
        None => TypedMatrix::read(reader, node, &[], Some((size, "the register")))?,
    };
    Ok((register.iter().copied().map(State::Level).collect(), Aim::Gate { gate, register }))
}

fn read_states(reader: &mut Reader, node: &Node, levels: &LevelNames) -> Result<Vec<State>> {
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
        const FORM: &str = "write a level, or { amplitudes = [...] } with one for each level";
        if let Some(mixture) = Mixture::read(reader, node, levels)? {
            return Ok(Self::Mixed(Box::new(mixture)));
        }
        match node.value {
            Value::Integer(_) | Value::Text(_) => return levels.level(node).map(Self::Level),
            Value::Table(_) => {
                node.check_keys(&["amplitudes", "populations", "density", "temperature"])?
            }
            _ => return Err(node.expected("a state", FORM)),
        }
        let list = node.require("amplitudes", FORM)?;
        let (items, count) = (list.list("[1, 0]")?, levels.count());
        if items.len() != count {
            let message = format!("there are {} amplitudes for {count} levels", items.len());
            return Err(list.error(message, "give one for each level"));
        }
        let amplitudes = reader.numbers(items, Quantity::pure(Range::Complex))?;
        Ok(Self::Amplitudes(Box::new((amplitudes, list.place.clone()))))
    }

    fn mixture(&self) -> Option<&Mixture> {
        if let Self::Mixed(mixture) = self { Some(mixture) } else { None }
    }

    fn varies(&self, model: &Model) -> Dependence {
        match self {
            Self::Mixed(mixture) => mixture.varies(model),
            Self::Level(_) => Dependence::NONE,
            Self::Amplitudes(typed) => typed.0.varies,
        }
    }

    fn at(&self, model: &Model, point: &Point) -> Result<Vector> {
        let levels = model.levels.count();
        let (amplitudes, place) = match self {
            Self::Mixed(mixture) => {
                return Ok(as_vector(&mixture.at(model, point)?).unwrap_or_else(|level| level));
            }
            Self::Level(level) => {
                return Ok(Vector::from_fn(levels, |row, _| f64::from(row == *level).into()));
            }
            Self::Amplitudes(typed) => &**typed,
        };
        let vector = Vector::from_vec(amplitudes.complex_at(point)?);
        if !vector.norm_squared().is_normal() {
            return Err(place.error("the state's norm is zero or infinite", "give it norm 1"));
        }
        Ok(vector)
    }
}
