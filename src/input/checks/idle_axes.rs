//! Warns of axes of `[grid]` whose values reach only keys that no run acts on.

use crate::input::document::{Node, Result, Warnings};
use crate::input::plan::Plan;
use crate::problem::Method;

/// Keys, and the axes that override them.
const OVERRIDES: [(&str, &[&str]); 11] = [
    ("duration", &["duration"]),
    ("steps", &["steps", "step"]),
    ("step", &["steps", "step"]),
    ("lambda_a", &["lambda_a"]),
    ("lambda_b", &["lambda_b", "lambda_b_T"]),
    ("lambda_b_T", &["lambda_b", "lambda_b_T"]),
    ("iterations", &["iterations"]),
    ("warm_start", &["warm_start"]),
    ("lifetime", &["lifetime"]),
    ("detuning", &["detuning"]),
    ("field_scale", &["field_scale"]),
];

/// What at least one run does.
#[derive(Default)]
struct Activity {
    iterates: bool,
    takes_krotov_iterations: bool,
    is_constrained: bool,
    /// Whether the iterations after a warm start differ from those within it.
    changes_after_warm_start: bool,
}

impl Activity {
    fn of(plan: &Plan) -> Result<Self> {
        let Plan { optimizer, constraint, objective, .. } = plan;
        let mut any = Self::default();
        plan.visit(optimizer.varies() | objective.lambda_0.varies, |point| {
            let settings = optimizer.at(point, objective.lambda_0.at(point)?)?;
            let (iterates, is_krotov) =
                (settings.iterations > 0, settings.method == Method::Krotov);
            any.iterates |= iterates;
            any.takes_krotov_iterations |= iterates && (is_krotov || settings.warm_start > 0);
            any.changes_after_warm_start |= !is_krotov;
            Ok(())
        })?;
        plan.visit(constraint.strength.varies, |point| {
            constraint.strength.at(point).map(|strength| any.is_constrained |= strength != 0.0)
        })?;
        any.changes_after_warm_start |= any.is_constrained;
        Ok(any)
    }

    /// Why a key, such as `control[0].lambda_a`, changes no field.
    fn why_idle(&self, key: &str) -> Option<&'static str> {
        let steers = [
            "lambda_a",
            "lambda_b",
            "lambda_b_T",
            "lambda_0",
            "shape",
            "bounds",
            "max_amplitude",
            "band",
            "fluence_cost",
        ];
        let name = name_of(key);
        let steers = steers.contains(&name) || name == "warm_start" || name.starts_with("stop_");
        match name {
            _ if steers && !self.iterates => Some(
                "acts only on an optimisation, and no run iterates; set `iterations` in [optimize]",
            ),
            "lambda_a" if !self.takes_krotov_iterations => Some(
                "sets the size of Krotov's updates, and L-BFGS finds its own; use method = \
                 \"krotov\", or a `warm_start`",
            ),
            "warm_start" if !self.changes_after_warm_start => {
                Some("only delays the constraint, and `lambda_b` is 0; set that in [constraint]")
            }
            _ => None,
        }
    }
}

/// The `bounds` of `control[0].bounds[1]`. An axis that overrides a setting is its own name.
fn name_of(key: &str) -> &str {
    let name = key.split('.').nth(1).unwrap_or(key);
    name.split('[').next().unwrap_or(name)
}

pub fn review(plan: &Plan, grid_table: &Node, warnings: &mut Warnings) -> Result<()> {
    let activity = Activity::of(plan)?;
    let sets = |name: &&str| grid_table.get(name).is_some() && plan.variables.find(name).is_none();
    let why_idle = |key: &str, is_variable: bool| {
        let mut overrides = OVERRIDES.iter().filter(|(name, _)| *name == name_of(key));
        let is_in_axis = ["grid.", "ensemble.", "scan."].iter().any(|table| key.starts_with(table));
        let is_overridden = is_variable && overrides.any(|(_, axes)| axes.iter().any(sets));
        match is_overridden && !is_in_axis {
            true => Some("is overridden by another axis of [grid]; remove one of the two"),
            false => activity.why_idle(key),
        }
    };
    for axis in plan.grid.axes().iter().filter(|axis| axis.values.len() > 1) {
        let variable = plan.variables.find(&axis.name);
        let keys: Vec<&str> = match variable {
            Some(index) => plan.variables.users(index).collect(),
            None => vec![&axis.name],
        };
        let reasons: Option<Vec<_>> =
            keys.iter().map(|key| why_idle(key, variable.is_some())).collect();
        if let (Some([reason, ..]), Some(node)) = (reasons.as_deref(), grid_table.get(&axis.name)) {
            let text = format!(
                "this axis has no effect, so its runs give the same fields: `{}` {reason}",
                keys[0]
            );
            warnings.add(&node.place, "idle", text);
        }
    }
    Ok(())
}
