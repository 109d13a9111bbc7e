//! `[variables]`: names of the user's own, which may use each other and which the grid may vary.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::axes::{Axes, Dependence};
use super::cache::Key;
use super::document::{Entry, Node, Value};
use super::error::{Place, Result};
use super::limits;
use crate::formula::{Dimension, Formula, FormulaError, Names, RESERVED_NAMES, is_name};
use crate::problem::Complex;

#[derive(Debug)]
pub struct Variables {
    names: Vec<String>,
    variables: Vec<Variable>,
    dimensions: Vec<Dimension>,
    defaults: Vec<Complex>,
    /// Each comes after those that it uses.
    order: Vec<usize>,
}

#[derive(Debug)]
struct Variable {
    entry: Entry,
    formula: Formula,
    /// The axis of the grid that overrides it.
    axis: Option<usize>,
    varies: Dependence,
    /// The keys whose values depend on it.
    users: BTreeSet<Arc<str>>,
}

/// One run, with the values that the variables have in it.
#[derive(Debug)]
pub struct Point<'a> {
    pub run: usize,
    pub grid: &'a Axes,
    pub variables: Vec<Complex>,
}

impl Point<'_> {
    /// Equal for runs that agree on these axes.
    pub fn key(&self, varies: Dependence) -> Key {
        Key::of_run(self.grid.slice(varies).project(self.run))
    }
}

fn locate(node: &Node, error: FormulaError) -> super::InputError {
    let place = node.place.within(node.as_text().unwrap_or_default(), error.span);
    place.error(error.message, error.remedy)
}

fn parse(node: &Node, names: Names) -> Result<Formula> {
    match &node.value {
        Value::Integer(integer) => Ok(Formula::constant(*integer as f64)),
        Value::Float(float) => Ok(Formula::constant(*float)),
        Value::Text(text) => Formula::parse(text, names).map_err(|error| locate(node, error)),
        _ => Err(node.expected("a number", "write a number, or a formula in quotes")),
    }
}

impl Variables {
    /// `axes` are the names of the grid's axes, in order.
    pub fn read(table: &Node, axes: &[&str]) -> Result<Self> {
        let entries = table.entries()?;
        if entries.len() > limits::VARIABLES {
            let message = format!("more variables than the limit of {}", limits::VARIABLES);
            return Err(table.error(message, "use fewer"));
        }
        let names: Vec<_> = entries.iter().map(|entry| entry.name.clone()).collect();
        let mut variables = Vec::new();
        for entry in entries {
            check_name(entry)?;
            variables.push(Variable {
                entry: entry.clone(),
                formula: parse(&entry.node, Names { variables: &names, time: false })?,
                axis: axes.iter().position(|axis| *axis == entry.name),
                varies: Dependence::NONE,
                users: BTreeSet::new(),
            });
        }
        let order = evaluation_order(&variables)?;
        let mut defaults = vec![Complex::ZERO; names.len()];
        let mut dimensions = vec![Dimension::default(); names.len()];
        for &index in &order {
            let Variable { entry, formula, axis, .. } = &variables[index];
            defaults[index] = formula.value(&defaults);
            if defaults[index].is_nan() {
                return Err(entry.node.error("the value is not a number (NaN)", "give a number"));
            }
            dimensions[index] =
                formula.dimension(&dimensions).map_err(|error| locate(&entry.node, error))?;
            let inherited =
                || Dependence::union(formula.variables().map(|at| variables[at].varies));
            variables[index].varies = axis.map_or_else(inherited, Dependence::on);
        }
        Ok(Self { names, variables, dimensions, defaults, order })
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    pub fn defaults(&self) -> &[Complex] {
        &self.defaults
    }

    pub fn dimension(&self, index: usize) -> Dimension {
        self.dimensions[index]
    }

    pub fn declaration(&self, index: usize) -> &Place {
        &self.variables[index].entry.name_place
    }

    /// Where its default value stands.
    pub fn definition(&self, index: usize) -> &Place {
        &self.variables[index].entry.node.place
    }

    /// Whether its definition uses other variables.
    pub fn is_derived(&self, index: usize) -> bool {
        self.variables[index].formula.variables().next().is_some()
    }

    /// The keys whose values depend on a variable, directly or through others.
    pub fn users(&self, index: usize) -> impl Iterator<Item = &str> {
        self.variables[index].users.iter().map(|key| &**key)
    }

    /// Gives the variables that the grid overrides the dimensions of their axes.
    pub fn adopt(&mut self, of_axes: &[Dimension]) -> Result<()> {
        for &index in &self.order {
            let Variable { entry, formula, axis, .. } = &self.variables[index];
            self.dimensions[index] = match axis {
                Some(axis) => of_axes[*axis],
                None => formula.dimension(&self.dimensions).map_err(|e| locate(&entry.node, e))?,
            };
        }
        Ok(())
    }

    /// Reads a number or a formula, which may use `t` and `T` if `time` is set.
    pub fn compile(&mut self, node: &Node, time: bool) -> Result<(Formula, Dimension, Dependence)> {
        let formula = parse(node, Names { variables: &self.names, time })?;
        let dimension = formula.dimension(&self.dimensions).map_err(|error| locate(node, error))?;
        let mut used: Vec<_> = formula.variables().collect();
        let varies = Dependence::union(used.iter().map(|&index| self.variables[index].varies));
        while let Some(index) = used.pop() {
            let variable = &mut self.variables[index];
            if variable.users.insert(node.place.key.clone()) && variable.axis.is_none() {
                used.extend(variable.formula.variables());
            }
        }
        Ok((formula, dimension, varies))
    }

    pub fn at<'a>(&self, grid: &'a Axes, run: usize) -> Point<'a> {
        let mut values = self.defaults.clone();
        for &index in &self.order {
            let variable = &self.variables[index];
            if let Some(axis) = variable.axis {
                values[index] = grid.value(axis, run).into();
            } else if variable.varies != Dependence::NONE {
                values[index] = variable.formula.value(&values);
            }
        }
        Point { run, grid, variables: values }
    }
}

fn check_name(Entry { name, name_place, .. }: &Entry) -> Result<()> {
    if RESERVED_NAMES.contains(&name.as_str()) || name == "zip" || name == "auto" {
        let remedy = format!("choose another name, such as `{name}0`");
        return Err(name_place.error(format!("the name `{name}` has a meaning already"), remedy));
    }
    if !is_name(name) {
        let remedy = "use letters, digits and `_`, and start with a letter";
        return Err(name_place.error("no formula could use this name", remedy));
    }
    Ok(())
}

fn evaluation_order(variables: &[Variable]) -> Result<Vec<usize>> {
    let mut order = Vec::new();
    let mut is_placed = vec![false; variables.len()];
    while let Some(mut index) = is_placed.iter().position(|placed| !placed) {
        let mut chain = BTreeSet::new();
        while let Some(needed) = variables[index].formula.variables().find(|&at| !is_placed[at]) {
            if !chain.insert(index) {
                let Entry { name, node, .. } = &variables[index].entry;
                let message = format!("`{name}` is defined in terms of itself");
                return Err(node.error(message, "give it a value of its own"));
            }
            index = needed;
        }
        is_placed[index] = true;
        order.push(index);
    }
    Ok(order)
}
