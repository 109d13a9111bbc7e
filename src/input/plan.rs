//! The whole sweep file, read into parts that yield their share of any run.

use std::sync::Arc;

use super::axes::{Axes, Dependence};
use super::axis_table::axis_entries;
use super::conditions::{Conditions, Surroundings};
use super::constraint::TypedConstraint;
use super::controls::Controls;
use super::document::Node;
use super::error::{Result, Warnings, brief};
use super::model::{Model, is_molecule};
use super::named_files::NamedFiles;
use super::quantity::{Quantity, Range};
use super::reader::Reader;
use super::schema::suggestion;
use super::settings::Optimizer;
use super::signal::Signal;
use super::target::Objective;
use super::time::Timing;
use super::variables::{Point, Variables};
use super::{grid, limits, schema};
use crate::problem::{Member, Problem, Run, TimeGrid};

#[derive(Debug)]
pub struct Plan {
    pub variables: Variables,
    pub grid: Axes,
    pub model: Model,
    pub surroundings: Surroundings,
    pub timing: Timing,
    pub controls: Controls,
    pub objective: Objective,
    pub constraint: TypedConstraint,
    pub optimizer: Optimizer,
    pub populations: usize,
    pub files: NamedFiles,
    pub has_units: bool,
}

/// Every guess, shape and weight.
pub fn signals<'a>(
    controls: &'a Controls,
    constraint: &'a TypedConstraint,
) -> impl Iterator<Item = &'a Signal> {
    let of_controls = controls.each.iter().flat_map(|control| [&control.guess, &control.shape]);
    of_controls.chain(constraint.terms.iter().map(|term| &term.weight))
}

impl Plan {
    /// Checks all that is the same in every run.
    pub fn read(root: &Node, files: NamedFiles) -> Result<(Self, Warnings)> {
        root.check_keys(schema::ROOT)?;
        let table = |name: &str| root.require(name, &format!("add a [{name}] table"));
        let (model_table, grid_table) = (table("model")?, root.section("grid"));
        let axes: Vec<_> = axis_entries(&grid_table)?.iter().map(|axis| &*axis.name).collect();
        let is_molecule = is_molecule(model_table)?;
        let mut reader = Reader {
            variables: Variables::read(&root.section("variables"), &axes)?,
            files,
            warnings: Warnings::default(),
            is_molecule,
            has_units: is_molecule,
            setting_axes: Vec::new(),
        };
        let mut grid = grid::read(&mut reader, &grid_table)?;
        let control_tables = root.require("control", "add a [[control]] table for each field")?;
        let control_tables = control_tables.some_items("controls", limits::CONTROLS)?;
        control_tables.iter().try_for_each(|control| control.check_keys(schema::CONTROL))?;

        let mut surroundings = Surroundings::read(&mut reader, root)?;
        let mut model = Model::read(&mut reader, model_table, control_tables)?;
        let controls = Controls::read(&mut reader, control_tables)?;
        let objective = Objective::read(&mut reader, table("target")?, &model.levels)?;
        let constraint =
            TypedConstraint::read(&mut reader, &root.section("constraint"), &model.levels)?;
        if model_table.get("lossy").is_none() {
            model.lossy.clone_from(&constraint.forbidden);
        }
        let listed = signals(&controls, &constraint)
            .find_map(|signal| Some((signal.fixed_steps()?, &signal.place)));
        let timing = Timing::read(&mut reader, &root.section("time"), listed)?;
        let optimizer = Optimizer::read(&mut reader, &root.section("optimize"), control_tables)?;
        let populations = read_populations(&mut reader, &root.section("output"))?;

        let Reader { variables, files, mut warnings, has_units, .. } = reader;
        if has_units {
            grid::measure_settings(&mut grid, |name| variables.find(name).is_some());
            grid::measure_settings(&mut surroundings.scan, |_| false);
        }
        let plan = Self {
            variables,
            grid,
            model,
            surroundings,
            timing,
            controls,
            objective,
            constraint,
            optimizer,
            populations,
            files,
            has_units,
        };
        plan.surroundings.check_namesakes(&plan.variables, model_table)?;
        plan.review_variables(&grid_table, &mut warnings)?;
        plan.review_units(&mut warnings)?;
        Ok((plan, warnings))
    }

    /// A variable that nothing uses changes nothing, which someone who varies it should know.
    fn review_variables(&self, grid_table: &Node, warnings: &mut Warnings) -> Result<()> {
        let names = self.variables.names();
        for (index, name) in names.iter().enumerate() {
            let declaration = self.variables.declaration(index);
            if self.variables.users(index).next().is_some() {
                continue;
            }
            if let Some(axis) = grid_table.get(name) {
                let text = format!(
                    "no formula uses the variable `{name}`, so the runs along this axis are all \
                     the same; write its name where its value belongs"
                );
                warnings.add(&axis.place, "unused", text);
            } else if declaration.source.is_flag {
                let others: Vec<_> = names.iter().map(|n| &**n).filter(|n| n != name).collect();
                let message = format!("the sweep neither declares nor uses `{name}`");
                return Err(declaration.error(message, suggestion(name, &others, "variables")));
            }
        }
        Ok(())
    }

    /// A matrix model may do without units, but one that has some needs them throughout.
    fn review_units(&self, warnings: &mut Warnings) -> Result<()> {
        let Some((drift, operators)) = self.model.matrices() else { return Ok(()) };
        let numbers = self.timing.measured().chain(self.constraint.rate());
        let numbers = numbers.map(|number| (number.dimension, &number.place));
        let mut parts: Vec<_> = numbers.chain(self.surroundings.measured()).collect();
        parts.push((drift.dimension(), &drift.place));
        for (control, operator) in self.controls.each.iter().zip(operators) {
            control.check_units(operator)?;
            if operator.dimension().is_bare() {
                parts.push((control.guess.dimension, &control.guess.place));
            } else {
                parts.push((operator.dimension(), &operator.place));
            }
        }
        let Some((_, measured)) = parts.iter().find(|(of, _)| of.kind().is_some()) else {
            return Ok(());
        };
        for (_, place) in parts.iter().filter(|(of, _)| of.is_bare() && !of.is_neutral()) {
            let text = format!(
                "this has no unit, so it is in atomic units, whereas {} has one; give its unit, \
                 or write `au` if that is meant",
                measured.key
            );
            warnings.add(place, "bare", text);
        }
        Ok(())
    }

    pub fn point(&self, run: usize) -> Point<'_> {
        self.variables.at(&self.grid, run)
    }

    /// Visits one run for each combination of values on these axes.
    pub fn visit(
        &self,
        axes: Dependence,
        mut visit: impl FnMut(&Point) -> Result<()>,
    ) -> Result<()> {
        self.grid.slice(axes).points().try_for_each(|run| {
            visit(&self.point(run)).map_err(|error| match axes {
                Dependence::NONE => error,
                _ => error.with_note(format!("in {}", self.describe(run, axes))),
            })
        })
    }

    pub fn describe(&self, run: usize, axes: Dependence) -> String {
        let values = axes.axes().map(|index| {
            let axis = &self.grid.axes()[index];
            let unit = axis.unit.map(|unit| format!(" {}", unit.name())).unwrap_or_default();
            format!("{} = {}{unit}", axis.name, brief(axis.typed(self.grid.value(index, run))))
        });
        format!("run {run}, where {}", values.collect::<Vec<_>>().join(", "))
    }

    pub fn run(&self, run: usize, time: TimeGrid) -> Result<Run> {
        let point = self.point(run);
        let target = self.objective.at(&point)?;
        let settings = self.optimizer.at(&point, target.lambda_0)?;
        let system = self.model.at(&point)?;
        let member = |conditions: &Conditions| Member {
            system: conditions.applied_to(&self.model, &system),
            target: target.clone(),
        };
        let problem = Problem {
            nominal: member(&self.surroundings.own(&point)?),
            members: self.surroundings.members(&point)?.iter().map(member).collect(),
            labels: self.model.levels.labels.as_slice().into(),
            time,
            controls: self.controls.at(&point, &time)?,
            constraint: self.constraint.at(&point, &time, target.lambda_0)?,
            update: self.optimizer.update,
        };
        Ok(Run { problem: Arc::new(problem), guess: self.controls.guess(&point, &time)?, settings })
    }
}

fn read_populations(reader: &mut Reader, table: &Node) -> Result<usize> {
    table.check_keys(schema::OUTPUT)?;
    let quantity = Quantity::pure(Range::Count(0, limits::POPULATION_TIMES));
    let Some(times) = reader.optional(table, "populations", quantity)? else { return Ok(0) };
    Ok(times.constant("all runs store the same number of times")? as usize)
}
