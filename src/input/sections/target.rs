//! `[target]`: initial states, and final states, a subspace, an observable or a gate.

use std::sync::Arc;

use super::eigenstates::Eigenstates;
use super::gate::Gate;
use super::mixture::{Mixture, as_vector};
use super::states::{State, read_states, review_states, state_vectors};
use crate::formula::Kind;
use crate::input::document::{Node, Place, Result, Warnings, brief, schema};
use crate::input::model::Model;
use crate::input::values::{
    Cache, Dependence, LevelNames, Number, Point, Quantity, Range, Reader, Table, TypedMatrix,
    eigenvalue_range,
};
use crate::problem::{Complex, Functional, Goal, System, Target, Vector};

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
    /// Whether some state is an eigenstate of the drift.
    pub follows_drift: bool,
    cache: Cache<Arc<Target>>,
}

#[derive(Debug)]
enum Aim {
    States(Vec<State>),
    Observable(TypedMatrix),
    Gate(Gate),
}

impl Objective {
    /// `drift` is what the drift depends on.
    pub fn read(
        reader: &mut Reader,
        table: &Node,
        model: &Model,
        drift: Dependence,
    ) -> Result<Self> {
        table.check_keys(schema::TARGET)?;
        let levels = &model.levels;
        let functional = table.choice_of("functional", &FUNCTIONALS)?;
        let (initial, aim) = match table.one_of(&["final", "subspace", "observable", "gate"])? {
            Some(("gate", node)) => Gate::read(reader, table, node, levels)
                .map(|(register, gate)| (register, Aim::Gate(gate)))?,
            Some((key, node)) => read_transfer(reader, table, key, node, levels)?,
            None => {
                let remedy = "give `initial` with `final`, `subspace` or `observable`, \
                              or `gate` with `register`";
                return Err(table.error("there is nothing to aim for", remedy));
            }
        };
        if let Some(node) = table.get("functional") {
            let is_free = matches!(&aim, Aim::Gate(gate) if gate.has_free_phases);
            if is_free && functional != Functional::SquareModulus {
                return Err(node
                    .error("`free_phases` needs the functional \"sm\"", "remove one of the two"));
            }
            warn_of_functional(&mut reader.warnings, &node.place, functional, &aim);
        }
        check_phases(table, functional, &initial, &aim, model)?;
        let lambda_0 = reader.optional(table, "lambda_0", Quantity::pure(Range::NotZero))?;
        let lambda_0 = lambda_0.unwrap_or_else(|| Number::fixed(-1.0, &table.place));
        let of_states =
            |states: &[State]| Dependence::union(states.iter().map(|state| state.varies(model)));
        let of_aim = match &aim {
            Aim::States(finals) => of_states(finals),
            Aim::Observable(matrix) => matrix.varies(),
            Aim::Gate(gate) => gate.varies(),
        };
        let finals = if let Aim::States(finals) = &aim { &finals[..] } else { &[] };
        let follows_drift = initial.iter().chain(finals).any(State::follows_drift);
        let of_drift = if follows_drift { drift } else { Dependence::NONE };
        let varies = of_states(&initial) | of_aim | of_drift | lambda_0.varies.only(Table::Grid);
        let (levels, cache) = (levels.count(), Cache::default());
        Ok(Self { levels, initial, aim, functional, lambda_0, varies, follows_drift, cache })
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
        let vectors = if self.free_phases() > 0 { 3 } else { 2 };
        size_of::<Complex>()
            * self.levels
            * (vectors * self.states() + matrix_columns + self.levels * self.mixtures().count())
    }

    /// The target at a point. `system` gives the system there, if eigenstates need it.
    pub fn at(
        &self,
        model: &Model,
        point: &Point,
        system: impl FnOnce() -> Result<System>,
    ) -> Result<Arc<Target>> {
        self.cache.get(point.key(self.varies), self.bytes(), || {
            self.build(model, point, self.follows_drift.then(system).transpose()?.as_ref())
        })
    }

    /// The same as `at`, for a system that the point's variables alone do not decide.
    pub fn build(
        &self,
        model: &Model,
        point: &Point,
        system: Option<&System>,
    ) -> Result<Arc<Target>> {
        let mut eigenstates = system.map(Eigenstates::of);
        let mut vectors = |states| state_vectors(states, model, point, &mut eigenstates);
        let (initial, functional) = (vectors(&self.initial)?, self.functional);
        let goal = match &self.aim {
            Aim::States(finals) => Goal::States { finals: vectors(finals)?, functional },
            Aim::Observable(observable) => Goal::Observable(observable.hermitian_at(point)?),
            Aim::Gate(gate) => Goal::States { finals: gate.finals(point, &initial)?, functional },
        };
        // All members of an ensemble add to one objective, so they share the run's λ_0.
        let mut target = Target::new(initial, goal, self.lambda_0.at(point.own_run())?);
        if self.free_phases() > 0 {
            target.free_register.clone_from(&target.initial);
        }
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
        Ok(Arc::new(target))
    }

    /// The number of qubits whose phases are free.
    pub fn free_phases(&self) -> usize {
        match &self.aim {
            Aim::Gate(gate) if gate.has_free_phases => self.states().ilog2() as usize,
            _ => 0,
        }
    }

    /// Warns of what is allowed in the target at a point, but seldom meant.
    pub fn review(&self, point: &Point, target: &Target, warnings: &mut Warnings) -> Result<()> {
        review_states(&self.initial, &target.initial, warnings);
        match (&self.aim, &target.goal) {
            (Aim::States(typed), Goal::States { finals, .. }) => {
                review_states(typed, finals, warnings);
            }
            (Aim::Gate(gate), _) => gate.review(point, warnings)?,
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
        Aim::Gate(_) if functional == Functional::StateToState => {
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
    if let Some(dressed) = table.get("dressed").filter(|node| !matches!(node.boolean(), Ok(false)))
    {
        let remedy = "remove it, and write each dressed state as { eigenstate = LEVEL }";
        return Err(dressed.error("`dressed` applies to the register of a gate", remedy));
    }
    if let Some(phases) = table.get("free_phases") {
        let remedy = "remove it; functional = \"ss\" frees the phase of each final state";
        return Err(phases.error("`free_phases` applies to a gate", remedy));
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
