//! `[constraint]`: forbidden levels, λ_b, and the terms of P(t).

use std::sync::Arc;

use crate::formula::Kind;
use crate::input::document::{Node, Place, Result, Warnings, brief, schema};
use crate::input::limits;
use crate::input::values::{
    Cache, Dependence, LevelNames, Number, Point, Quantity, Reader, Role, Signal, TypedMatrix,
    eigenvalue_range,
};
use crate::problem::{Complex, Constraint, Matrix, Term, TimeGrid};

#[derive(Debug)]
pub struct TypedConstraint {
    pub forbidden: Vec<bool>,
    /// Whether anything says what P is.
    has_subject: bool,
    /// λ_b, or λ_b T.
    pub strength: Number,
    is_times_duration: bool,
    pub terms: Vec<TypedTerm>,
    operators: Cache<Vec<Arc<Matrix>>>,
    weights: Cache<Vec<Arc<[f64]>>>,
}

#[derive(Debug)]
pub struct TypedTerm {
    operator: TypedMatrix,
    pub weight: Signal,
    place: Place,
}

impl TypedConstraint {
    pub fn read(reader: &mut Reader, table: &Node, levels: &LevelNames) -> Result<Self> {
        table.check_keys(schema::CONSTRAINT)?;
        let listed = table.one_of(&["forbidden", "allowed"])?;
        let forbidden = match listed {
            Some(("forbidden", node)) => levels.set(node)?,
            Some((_, node)) => levels.nonempty_set(node)?.iter().map(|allowed| !allowed).collect(),
            None => vec![false; levels.count()],
        };
        let forms = [("lambda_b", Quantity::LAMBDA_B), ("lambda_b_T", Quantity::FACTOR)];
        let strength = reader.setting_in_two_forms(table, forms)?;
        let (strength, is_times_duration) =
            strength.unwrap_or_else(|| (Number::fixed(0.0, &table.place), false));
        let terms =
            table.get("term").map_or(Ok(&[][..]), |n| n.some_items("terms", limits::TERMS))?;
        let terms = terms.iter().map(|term| TypedTerm::read(reader, term, levels));
        let terms = terms.collect::<Result<Vec<_>>>()?;
        Ok(Self {
            forbidden,
            has_subject: listed.is_some() || !terms.is_empty(),
            strength,
            is_times_duration,
            terms,
            operators: Cache::default(),
            weights: Cache::default(),
        })
    }

    /// λ_b, if it was typed as such and so is an inverse time.
    pub fn rate(&self) -> Option<&Number> {
        (!self.is_times_duration).then_some(&self.strength)
    }

    pub fn operators_vary(&self) -> Dependence {
        Dependence::union(self.terms.iter().map(|term| term.operator.varies()))
    }

    pub fn weights_vary(&self) -> Dependence {
        Dependence::union(self.terms.iter().map(|term| term.weight.varies))
    }

    pub fn operators(&self, point: &Point) -> Result<Vec<Arc<Matrix>>> {
        let bytes = self.terms.iter().map(|term| term.operator.bytes()).sum();
        self.operators.get(point.key(self.operators_vary()), bytes, || {
            self.terms.iter().map(|term| term.operator.hermitian_at(point).map(Arc::new)).collect()
        })
    }

    pub fn at(&self, point: &Point, time: &TimeGrid, lambda_0: f64) -> Result<Constraint> {
        let key = point.key(self.weights_vary()).sampled_on(time);
        let weights =
            self.weights.get(key, size_of::<f64>() * time.steps * self.terms.len(), || {
                self.terms
                    .iter()
                    .map(|term| term.weight.sample(point, time).map(Arc::from))
                    .collect()
            })?;
        let terms = self.operators(point)?.into_iter().zip(weights);
        let strength = self.strength.at(point)?;
        let lambda_b = if self.is_times_duration { strength / time.duration } else { strength };
        let terms = terms.map(|(operator, weight)| Term { operator, weight }).collect();
        Ok(Constraint::new(self.forbidden.clone(), lambda_b, lambda_0, terms))
    }

    /// Checks one run's λ_b, and tells whether it is other than zero.
    pub fn review_strength(
        &self,
        point: &Point,
        lambda_0: f64,
        is_open: bool,
        warn: &mut Warnings,
    ) -> Result<bool> {
        let strength = self.strength.at(point)?;
        if strength != 0.0 && !self.has_subject {
            let remedy = "add `forbidden`, `allowed` or a [[constraint.term]] to [constraint]";
            return Err(self.strength.place.error("the constraint names no levels", remedy));
        }
        // J is linear in a density matrix, and so falls for either sign.
        if strength != 0.0 && (strength > 0.0) != (lambda_0 > 0.0) && !is_open {
            let effect = match self.terms.is_empty() {
                true => "the forbidden levels are penalised instead of the allowed ones rewarded",
                false => "P(t) is penalised instead of rewarded",
            };
            let text = format!(
                "{} and lambda_0 = {} differ in sign, so {effect}; J may then rise and the run \
                 diverge, whereas with the sign of lambda_0 convergence is monotonic",
                brief(strength),
                brief(lambda_0)
            );
            warn.add(&self.strength.place, "sign", text);
        }
        Ok(strength != 0.0)
    }

    /// Warns if P(t) has a negative eigenvalue, which it can have only where some term does.
    pub fn review_terms(&self, point: &Point, time: &TimeGrid, warn: &mut Warnings) -> Result<()> {
        let constraint = self.at(point, time, 0.0)?;
        for (typed, term) in self.terms.iter().zip(constraint.terms()) {
            let [lowest, highest] = eigenvalue_range(&term.operator);
            let floor =
                |node: &usize| (term.weight[*node] * lowest).min(term.weight[*node] * highest);
            let worst = (0..=time.steps).min_by(|a, b| floor(a).total_cmp(&floor(b))).unwrap_or(0);
            let negative = (0..=time.steps).filter(|node| floor(node) < 0.0);
            let stride = negative.clone().count().div_ceil(8).max(1);
            for node in negative.step_by(stride).chain([worst]).filter(|node| floor(node) < 0.0) {
                let parts = constraint
                    .terms()
                    .iter()
                    .map(|term| &*term.operator * Complex::from(term.weight[node]));
                let [lowest, highest] = eigenvalue_range(&parts.sum());
                if lowest < -1e-12 * highest.abs().max(1.0) {
                    let text = format!(
                        "P(t) is not positive semidefinite: it has the negative eigenvalue {} at \
                         {}, so J may rise in an iteration; adding a constant, as a term over all \
                         levels, cures that",
                        brief(lowest),
                        typed.weight.moment(node, time)
                    );
                    warn.add(&typed.place, "negative", text);
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl TypedTerm {
    fn read(reader: &mut Reader, table: &Node, levels: &LevelNames) -> Result<Self> {
        table.check_keys(&["levels", "operator", "weight"])?;
        let operator = match table.one_of(&["levels", "operator"])? {
            Some(("levels", node)) => TypedMatrix::projector(&levels.nonempty_set(node)?, node),
            Some((_, node)) => {
                TypedMatrix::read(reader, node, &[Kind::Any], Some((levels.count(), "the model")))?
            }
            None => {
                return Err(table.error("the term acts on nothing", "add `levels` or `operator`"));
            }
        };
        let weight = Signal::read(reader, table, "weight", Role::Weight)?;
        Ok(Self { operator, weight, place: table.place.clone() })
    }
}
