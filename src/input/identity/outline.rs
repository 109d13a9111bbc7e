//! What two sweeps must have in common before their runs are compared by value.

use std::collections::{BTreeMap, BTreeSet};

use super::fingerprint::{Encoder, decides_fields, sorted};
use crate::input::document::Node;
use crate::input::plan::Plan;
use crate::input::values::Table;

/// All that decides the fields, apart from the values that `comparison` takes from each run.
/// It is never stored, so its encoding may change.
#[derive(Debug)]
pub struct Outline {
    tables: String,
    /// The variables on which those tables depend. An axis of the grid has no definition.
    variables: BTreeMap<String, Option<Definition>>,
    /// All variables. Where one is not declared, its name may mean a unit or a function.
    declared: BTreeSet<String>,
    /// For the lifetime, the detuning and the field scale.
    conditions: [Condition; 3],
}

#[derive(Debug)]
struct Condition {
    is_axis: bool,
    /// Whether its formula uses a variable that the ensemble or the scan varies.
    follows_members: bool,
}

#[derive(Debug)]
struct Definition {
    digest: String,
    follows_members: bool,
}

/// The keys whose values are compared, and those that only say how long a run may go on.
const OUTSIDE_THE_OUTLINE: [&str; 9] = [
    "time.duration",
    "time.steps",
    "time.step",
    "control.lambda_a",
    "constraint.lambda_b",
    "constraint.lambda_b_T",
    "optimize.warm_start",
    "optimize.iterations",
    "optimize.stop_seconds",
];

fn is_in_outline(key: &str) -> bool {
    let table = key.split(['.', '[']).next().unwrap_or_default();
    let name = key.split_once('.').map_or("", |(_, name)| name);
    let is_outside =
        OUTSIDE_THE_OUTLINE.iter().any(|key| key.split_once('.') == Some((table, name)));
    decides_fields(key) && !is_outside && !["variables", "grid"].contains(&table)
}

impl Outline {
    pub fn of(root: &Node, plan: &Plan) -> Self {
        let (variables, grid) = (&plan.variables, root.section("grid"));
        let all = 0..variables.names().len();
        let uses_variables =
            |key: &str| all.clone().any(|at| variables.users(at).any(|user| user == key));
        let conditions = ["lifetime", "detuning", "field_scale"];

        let mut encoder = Encoder::new(plan);
        encoder.axes(&root.section("ensemble"));
        for table in sorted(root).into_iter().filter(|table| table.name != "ensemble") {
            encoder.table(table, |key| {
                let is_condition =
                    key.strip_prefix("model.").is_some_and(|key| conditions.contains(&key));
                is_in_outline(key) && (!is_condition || uses_variables(key))
            });
        }
        let is_varied = |at: usize| {
            let name = &variables.names()[at];
            variables.is_axis(name, Table::Ensemble) || variables.is_axis(name, Table::Scan)
        };
        let conditions = conditions.map(|name| {
            let key = format!("model.{name}");
            let is_followed =
                |at: usize| is_varied(at) && variables.users(at).any(|user| user == key);
            Condition {
                is_axis: grid.get(name).is_some(),
                follows_members: all.clone().any(is_followed),
            }
        });

        let declared = root.section("variables");
        let used = sorted(&declared).into_iter().filter_map(|entry| {
            let index = variables.find(&entry.name)?;
            let definition = grid.get(&entry.name).is_none().then(|| {
                let mut encoder = Encoder::new(plan);
                encoder.entry(entry);
                Definition {
                    digest: encoder.finish(),
                    follows_members: variables.follows_members(index),
                }
            });
            variables.users(index).any(is_in_outline).then(|| (entry.name.clone(), definition))
        });
        let declared = variables.names().iter().cloned().collect();
        Self { tables: encoder.finish(), variables: used.collect(), declared, conditions }
    }

    /// The variables that are an axis in either sweep. None if the sweeps differ in anything else.
    pub fn variables_to_compare(&self, other: &Self) -> Option<Vec<&str>> {
        let knows_all =
            |one: &Self, of: &Self| of.variables.keys().all(|name| one.declared.contains(name));
        if self.tables != other.tables || !knows_all(self, other) || !knows_all(other, self) {
            return None;
        }
        // An axis that takes the place of a formula also cuts it off from the ensemble and the scan.
        let is_cut_off = |(own, theirs): (&Condition, &Condition)| {
            own.is_axis != theirs.is_axis && (own.follows_members || theirs.follows_members)
        };
        if self.conditions.iter().zip(&other.conditions).any(is_cut_off) {
            return None;
        }
        let mut axes = Vec::new();
        // A variable that only one sweep uses reaches it through an axis of the other.
        for (name, own) in &self.variables {
            match (own, other.variables.get(name)) {
                (_, None) => {}
                (Some(own), Some(Some(theirs))) if own.digest == theirs.digest => {}
                (Some(_), Some(Some(_))) => return None,
                (Some(formula), Some(None)) | (None, Some(Some(formula)))
                    if formula.follows_members =>
                {
                    return None;
                }
                _ => axes.push(name.as_str()),
            }
        }
        Some(axes)
    }
}
