//! `[variables]`: names of the user's own, which may use each other and which any axis may vary.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::axes::Axes;
use super::dependence::{Dependence, Table};
use super::point::Point;
use crate::formula::{
    Dimension, Formula, FormulaError, Kind, Names, RESERVED_NAMES, Scope, is_name,
};
use crate::input::document::{Entry, InputError, Node, Place, Result, Value, Warnings};
use crate::input::limits;
use crate::problem::Complex;

#[derive(Debug)]
pub struct Variables {
    names: Vec<String>,
    variables: Vec<Variable>,
    dimensions: Vec<Dimension>,
    defaults: Vec<Complex>,
    /// The order of evaluation, in which each variable comes after those that it uses.
    order: Vec<usize>,
    /// For each table, those that it varies, in the same order.
    varied: [Vec<usize>; 3],
    /// The formulas that name a unit which is also a variable, each with that name.
    namesakes: Vec<(Place, &'static str)>,
}

#[derive(Debug)]
struct Variable {
    entry: Entry,
    formula: Formula,
    /// For each table, the axis that overrides it, and the dimension of that axis once it is read.
    axes: [Option<usize>; 3],
    axis_dimensions: [Option<Dimension>; 3],
    varies: Dependence,
    /// The keys whose values depend on it.
    users: BTreeSet<Arc<str>>,
}

impl Variable {
    fn axis(&self, table: Table) -> Option<usize> {
        self.axes[table as usize]
    }
}

pub fn locate(node: &Node, error: FormulaError) -> InputError {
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

/// A unit of the formula that has the name of a variable, as the `s` of `2 s^2` may.
fn namesake(formula: &Formula, variables: &[String]) -> Option<&'static str> {
    formula.units().map(|unit| unit.name()).find(|name| variables.iter().any(|own| own == name))
}

impl Variables {
    /// For each table, `axes` has the variable that each of its axes would override.
    pub fn read(table: &Node, axes: &[Vec<Option<&str>>; 3]) -> Result<Self> {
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
                formula: parse(&entry.node, Names { variables: &names, scope: Scope::Numbers })?,
                axes: axes
                    .each_ref()
                    .map(|own| own.iter().position(|axis| *axis == Some(&entry.name))),
                axis_dimensions: [None; 3],
                varies: Dependence::NONE,
                users: BTreeSet::new(),
            });
        }
        let order = evaluation_order(&variables)?;
        let mut defaults = vec![Complex::ZERO; names.len()];
        let mut dimensions = vec![Dimension::default(); names.len()];
        for &index in &order {
            let Variable { entry, formula, axes, .. } = &variables[index];
            defaults[index] = formula.value(&defaults);
            if defaults[index].is_nan() {
                return Err(entry.node.error("the value is not a number (NaN)", "give a number"));
            }
            dimensions[index] =
                formula.dimension(&dimensions).map_err(|error| locate(&entry.node, error))?;
            let inherited = Dependence::union(formula.variables().map(|at| variables[at].varies));
            let of_table = |table: Table| match axes[table as usize] {
                Some(axis) => Dependence::along(table, axis),
                // An axis of the grid takes the place of the formula, for members and scans too.
                None if axes[Table::Grid as usize].is_some() => Dependence::NONE,
                None => inherited.only(table),
            };
            variables[index].varies = Dependence::union(Table::ALL.map(of_table));
        }
        let varied = Table::ALL.map(|table| {
            order.iter().copied().filter(|&at| variables[at].varies.involves(table)).collect()
        });
        let namesake_in = |Variable { entry, formula, .. }: &Variable| {
            let name = namesake(formula, &names).filter(|&name| name != entry.name)?;
            Some((entry.node.place.clone(), name))
        };
        let namesakes = variables.iter().filter_map(namesake_in).collect();
        Ok(Self { names, variables, dimensions, defaults, order, varied, namesakes })
    }

    /// Whether an axis of this table overrides a variable of this name.
    pub fn is_axis(&self, name: &str, table: Table) -> bool {
        self.find(name).is_some_and(|index| self.variables[index].axis(table).is_some())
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

    /// Whether its definition uses a variable that the ensemble or the scan varies.
    pub fn follows_members(&self, index: usize) -> bool {
        let varies = self.varies(&self.variables[index].formula);
        varies.involves(Table::Ensemble) || varies.involves(Table::Scan)
    }

    /// The keys whose values depend on a variable, directly or through others.
    pub fn users(&self, index: usize) -> impl Iterator<Item = &str> {
        self.variables[index].users.iter().map(|key| &**key)
    }

    /// Gives the variables that a table overrides the dimensions of its axes. Those of the grid
    /// replace the declared ones. Those of the other tables must hold beside the run's own.
    pub fn adopt(&mut self, table: Table, of_axes: &[Dimension]) -> Result<()> {
        for &index in &self.order {
            let variable = &mut self.variables[index];
            variable.axis_dimensions[table as usize] = variable.axis(table).map(|at| of_axes[at]);
            let (node, [of_grid, others @ ..]) = (&variable.entry.node, variable.axis_dimensions);
            let declared =
                || variable.formula.dimension(&self.dimensions).map_err(|e| locate(node, e));
            let own = of_grid.map_or_else(declared, Ok)?;
            let all = others.into_iter().flatten().try_fold(own, Dimension::alongside);
            self.dimensions[index] = all.ok_or_else(|| {
                let message =
                    format!("the variable is {}, but an axis is of another kind", own.name());
                node.error(message, "give both in units of one kind")
            })?;
        }
        Ok(())
    }

    /// The axes on which a formula's variables depend.
    pub fn varies(&self, formula: &Formula) -> Dependence {
        let used = formula.variables().filter_map(|index| self.variables.get(index));
        Dependence::union(used.map(|variable| variable.varies))
    }

    /// Reads a number or a formula.
    pub fn compile(
        &mut self,
        node: &Node,
        scope: Scope,
    ) -> Result<(Formula, Dimension, Dependence)> {
        let formula = parse(node, Names { variables: &self.names, scope })?;
        self.namesakes.extend(namesake(&formula, &self.names).map(|it| (node.place.clone(), it)));
        let dimension = match scope {
            Scope::Distance => {
                let distance = [Dimension::of_coordinate(Kind::Length)];
                formula.dimension(&[&self.dimensions[..], &distance].concat())
            }
            _ => formula.dimension(&self.dimensions),
        };
        let (dimension, varies) = (dimension.map_err(|e| locate(node, e))?, self.varies(&formula));
        let mut used: Vec<_> = formula.variables().filter(|&at| at < self.names.len()).collect();
        while let Some(index) = used.pop() {
            let variable = &mut self.variables[index];
            if variable.users.insert(node.place.key.clone()) && variable.axis(Table::Grid).is_none()
            {
                used.extend(variable.formula.variables());
            }
        }
        Ok((formula, dimension, varies))
    }

    /// Of all formulas that have been read.
    pub fn warn_of_namesakes(&self, warnings: &mut Warnings) {
        for (place, name) in &self.namesakes {
            let text = format!(
                "`{name}` is read as the unit here, not as your variable; to multiply by the \
                 variable write `* {name}`, and else give it another name"
            );
            warnings.add(place, "namesake", text);
        }
    }

    /// The declared values, which serve formulas that no axis of the grid reaches.
    pub fn at_defaults(&self) -> Point<'static> {
        Point { run: 0, grid: Axes::NONE, variables: self.defaults.clone(), within: None }
    }

    pub fn at<'a>(&self, grid: &'a Axes, run: usize) -> Point<'a> {
        let mut variables = self.defaults.clone();
        self.assign(&mut variables, Table::Grid, grid, run);
        Point { run, grid, variables, within: None }
    }

    /// Turns a point of an ensemble or a scan into the one with this index.
    pub fn move_to(&self, point: &mut Point, index: usize) {
        if let Some(within) = &mut point.within {
            within.index = index;
            self.assign(&mut point.variables, within.table, within.axes, index);
        }
    }

    fn assign(&self, values: &mut [Complex], table: Table, axes: &Axes, point: usize) {
        for &index in &self.varied[table as usize] {
            let variable = &self.variables[index];
            values[index] = match variable.axis(table) {
                Some(axis) => axes.value(axis, point).into(),
                None => variable.formula.value(values),
            };
        }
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
