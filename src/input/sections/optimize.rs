//! `[optimize]` and each control's λ_a.

use std::sync::Arc;

use crate::input::document::{Node, Result, brief, schema};
use crate::input::values::{Dependence, Number, Origin, Point, Quantity, Range, Reader};
use crate::problem::{FieldLayout, LambdaA, Method, Settings, Update};

#[derive(Debug)]
pub struct Optimizer {
    pub update: Update,
    method: Method,
    pub iterations: Number,
    pub warm_start: Number,
    /// Each control's λ_a, or None where it is chosen automatically.
    lambda_a: Vec<Option<Number>>,
    layout: Arc<FieldLayout>,
    /// The limits on the infidelity, the change of J, the seconds, and the recent gain.
    stops: [Option<Number>; 4],
}

impl Optimizer {
    pub fn read(
        reader: &mut Reader,
        table: &Node,
        controls: &[Node],
        layout: Arc<FieldLayout>,
    ) -> Result<Self> {
        table.check_keys(schema::OPTIMIZE)?;
        let iterations = match reader.setting(table, "iterations", Quantity::ITERATIONS)? {
            Some(iterations) => iterations,
            None if table.entries()?.is_empty() => Number::fixed(0.0, &table.place),
            None => {
                let remedy = "add iterations = 100, or 0 to propagate the guess and no more";
                return Err(table.missing("iterations", remedy));
            }
        };
        let method =
            table.choice_of("method", &[("krotov", Method::Krotov), ("lbfgs", Method::Lbfgs)])?;
        let updates = [("implicit", Update::Implicit), ("explicit", Update::Explicit)];
        let never_iterates = matches!(iterations.origin, Origin::Fixed(count) if count.re == 0.0);
        let needs_lambda_a = method == Method::Krotov && !never_iterates;
        let lambda_a =
            controls.iter().map(|control| read_lambda_a(reader, control, needs_lambda_a));
        let lambda_a = lambda_a.collect::<Result<_>>()?;
        let mut stop = |key, range| reader.optional(table, key, Quantity::pure(range));
        let stops = [
            stop("stop_infidelity", Range::NotNegative)?,
            stop("stop_change", Range::NotNegative)?,
            stop("stop_seconds", Range::Positive)?,
            stop("stop_gain", Range::NotNegative)?,
        ];
        Ok(Self {
            update: table.choice_of("update", &updates)?,
            method,
            iterations,
            warm_start: reader.setting_or(table, "warm_start", Quantity::ITERATIONS, 0.0)?,
            layout,
            lambda_a,
            stops,
        })
    }

    pub fn varies(&self) -> Dependence {
        let optional = self.lambda_a.iter().chain(&self.stops).flatten();
        Dependence::union(optional.chain([&self.iterations, &self.warm_start]).map(|n| n.varies))
    }

    pub fn at(&self, point: &Point, lambda_0: f64) -> Result<Settings> {
        let lambda_a = self.lambda_a.iter().map(|number| {
            let Some(number) = number else { return Ok(LambdaA::Auto) };
            let value = number.at(point)?;
            if (value > 0.0) == (lambda_0 > 0.0) {
                let (value, lambda_0) = (brief(value), brief(lambda_0));
                return Err(number.place.error(
                    format!("{value} has the sign of lambda_0 = {lambda_0}, so J would get worse"),
                    "make it positive to minimise (lambda_0 < 0), and negative to maximise",
                ));
            }
            Ok(LambdaA::Fixed(value))
        });
        let lambda_a = lambda_a.collect::<Result<Vec<_>>>()?;
        let stop = |index: usize| self.stops[index].as_ref().map(|stop| stop.at(point)).transpose();
        Ok(Settings {
            method: self.method,
            iterations: self.iterations.count_at(point)?,
            warm_start: self.warm_start.count_at(point)?,
            // A fixed term has no shape, so its λ_a needs only the right sign.
            lambda_a: self.layout.per_control(&lambda_a, LambdaA::Fixed(-lambda_0.signum())),
            stop_infidelity: stop(0)?,
            stop_change: stop(1)?,
            stop_seconds: stop(2)?,
            stop_gain: stop(3)?,
            frame: None,
        })
    }
}

fn read_lambda_a(reader: &mut Reader, control: &Node, is_needed: bool) -> Result<Option<Number>> {
    let node = control.get("lambda_a");
    let is_auto =
        node.and_then(Node::as_text).is_some_and(|text| text.eq_ignore_ascii_case("auto"));
    if is_auto {
        let own = node.map(|node| Number::fixed(f64::NAN, &node.place));
        let chosen = reader.overridden("lambda_a", own);
        return Ok(chosen.filter(|number| number.varies != Dependence::NONE));
    }
    match reader.setting(control, "lambda_a", Quantity::LAMBDA_A)? {
        None if is_needed => {
            let remedy =
                "add lambda_a = \"auto\", or a number: the larger, the smaller each update";
            Err(control.missing("lambda_a", remedy))
        }
        Some(number) if reader.is_molecule => {
            reader.check_units(number.dimension, Quantity::FACTOR, &number.place)?;
            Ok(Some(number))
        }
        number => Ok(number),
    }
}
