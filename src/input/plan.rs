//! The whole sweep file, read into parts that yield their share of any run.

use std::sync::Arc;

use super::document::{Node, Result, Warnings, schema, suggestion};
use super::frame::TypedFrame;
use super::limits;
use super::model::{Model, TypedConditions, is_molecule};
use super::sections::{
    Controls, MemberParts, Members, Mixture, Objective, Optimizer, Output, Points, Timing,
    TypedConstraint, Variation, axis_entries, check_units, grid,
};
use super::values::{Axes, Dependence, NamedFiles, Point, Reader, Signal, Table, Variables};
use crate::problem::{Member, Problem, Run, Target, TimeGrid};

#[derive(Debug)]
pub struct Plan {
    pub variables: Variables,
    pub grid: Axes,
    pub model: Model,
    pub conditions: TypedConditions,
    pub ensemble: Variation,
    pub scan: Variation,
    pub timing: Timing,
    pub controls: Controls,
    pub objective: Objective,
    pub constraint: TypedConstraint,
    pub optimizer: Optimizer,
    pub frame: Option<TypedFrame>,
    pub output: Output,
    pub files: NamedFiles,
    pub has_units: bool,
}

/// Every function of time.
pub fn signals<'a>(
    controls: &'a Controls,
    constraint: &'a TypedConstraint,
) -> impl Iterator<Item = &'a Signal> {
    controls.signals().chain(constraint.terms.iter().map(|term| &term.weight))
}

impl Plan {
    /// Checks all that is the same in every run.
    pub fn read(root: &Node, files: NamedFiles) -> Result<(Self, Warnings)> {
        root.check_keys(schema::ROOT)?;
        let (mut plan, mut warnings) = Self::read_tables(root, files, &[])?;
        // What an axis such as `scan.lifetime` means beside a variable of that name is known only
        // once all uses of the variable are.
        let model = root.section("model");
        let aliases =
            plan.variations().map(|table| table.aliases(&plan.variables, &model)).concat();
        if !aliases.is_empty() {
            (plan, warnings) = Self::read_tables(root, plan.files, &aliases)?;
        }
        for table in plan.variations() {
            let system = plan.model.varies | plan.objective.varies;
            table.check_reach(system, &plan.conditions, &plan.variables)?;
        }
        plan.ensemble.review_against(&plan.grid, &plan.variables, &mut warnings);
        plan.review_variables(&root.section("grid"), &mut warnings)?;
        plan.review_units(&mut warnings)?;
        Ok((plan, warnings))
    }

    /// The axes whose keys are among `aliases` vary a setting, and not the variable of its name.
    fn read_tables(root: &Node, files: NamedFiles, aliases: &[String]) -> Result<(Self, Warnings)> {
        let table = |name: &str| root.require(name, &format!("add a [{name}] table"));
        let (model_table, grid_table) = (table("model")?, root.section("grid"));
        let tables = Table::ALL.map(|table| root.section(table.name()));
        let mut axes = [const { Vec::new() }; 3];
        for (names, table) in axes.iter_mut().zip(&tables) {
            for axis in axis_entries(table)? {
                let is_alias = aliases.iter().any(|key| **key == *axis.node.place.key);
                names.push((!is_alias).then_some(axis.name.as_str()));
            }
        }
        let is_molecule = is_molecule(model_table)?;
        let mut reader = Reader {
            variables: Variables::read(&root.section("variables"), &axes)?,
            files,
            warnings: Warnings::default(),
            is_molecule,
            subsystems: Vec::new(),
            has_units: is_molecule,
            setting_axes: Vec::new(),
        };
        let mut grid = grid::read(&mut reader, &grid_table)?;
        let control_tables = root.require("control", "add a [[control]] table for each field")?;
        let control_tables = control_tables.some_items("controls", limits::CONTROLS)?;
        control_tables.iter().try_for_each(|control| control.check_keys(schema::CONTROL))?;

        let ensemble = Variation::read(&mut reader, root, Table::Ensemble)?;
        let mut scan = Variation::read(&mut reader, root, Table::Scan)?;
        let conditions = TypedConditions::read(&mut reader, model_table)?;
        let mut model = Model::read(&mut reader, model_table, control_tables)?;
        let controls =
            Controls::read(&mut reader, control_tables, model_table, model.layout.clone())?;
        let drift = model.drift_varies() | conditions.detuning().varies;
        let objective = Objective::read(&mut reader, table("target")?, &model, drift)?;
        let constraint =
            TypedConstraint::read(&mut reader, &root.section("constraint"), &model.levels)?;
        if model_table.get("lossy").is_none() {
            model.lossy.clone_from(&constraint.forbidden);
        }
        let listed = signals(&controls, &constraint)
            .find_map(|signal| Some((signal.fixed_steps()?, &signal.place)));
        let timing = Timing::read(&mut reader, &root.section("time"), listed)?;
        let optimizer = Optimizer::read(
            &mut reader,
            &root.section("optimize"),
            control_tables,
            model.layout.clone(),
        )?;
        let frame = root
            .get("rotating_frame")
            .map(|table| TypedFrame::read(&mut reader, table, model.levels.count()));
        let frame = frame.transpose()?;
        let weights = constraint.strength.varies | objective.lambda_0.varies;
        let output = Output::read(&mut reader, &root.section("output"), &grid, weights)?;

        let Reader { variables, files, mut warnings, has_units, .. } = reader;
        variables.warn_of_namesakes(&mut warnings);
        if has_units {
            grid::measure_settings(&mut grid, |name| variables.find(name).is_some());
        }
        scan.describe_axes(&variables, has_units);
        let plan = Self {
            variables,
            grid,
            model,
            conditions,
            ensemble,
            scan,
            timing,
            controls,
            objective,
            constraint,
            optimizer,
            frame,
            output,
            files,
            has_units,
        };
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
        let terms = || self.model.terms.iter().zip(&self.controls.coefficients);
        terms()
            .try_for_each(|(operator, it)| check_units(operator, [(it.dimension, &it.place)]))?;
        let Some((drift, operators)) = self.model.matrices() else { return Ok(()) };
        let numbers = self.timing.measured().chain(self.constraint.rate());
        let edges = self.controls.bands().flat_map(|band| band.pairs.iter().flatten());
        let numbers = numbers.chain(self.conditions.measured()).chain(edges);
        let numbers = numbers.chain(self.model.channels.0.iter().map(|channel| &channel.speed));
        let numbers = numbers.chain(self.objective.mixtures().filter_map(Mixture::temperature));
        let mut parts: Vec<_> = numbers.map(|number| (number.dimension, &number.place)).collect();
        parts.extend(self.variations().into_iter().flat_map(Variation::measured));
        parts.push((drift.dimension(), &drift.place));
        for (control, operator) in self.controls.each.iter().zip(operators) {
            let bounds = control.bounds.each().map(|bound| (bound.dimension, &bound.place));
            let guess = &control.guess[0];
            check_units(operator, [(guess.dimension, &guess.place)].into_iter().chain(bounds))?;
            let cost = control.measured_cost(operator)?;
            parts.extend(cost.map(|cost| (cost.dimension, &cost.place)));
        }
        let guesses = self.controls.each.iter().map(|control| &control.guess[0]);
        for (operator, factor) in operators.iter().zip(guesses).chain(terms()) {
            if operator.dimension().is_bare() {
                parts.push((factor.dimension, &factor.place));
            } else {
                parts.push((operator.dimension(), &operator.place));
            }
        }
        let Some((_, measured)) = parts.iter().find(|(of, _)| of.kind().is_some()) else {
            return Ok(());
        };
        for (_, place) in parts.iter().filter(|(of, _)| of.lacks_unit()) {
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

    pub fn variations(&self) -> [&Variation; 2] {
        [&self.ensemble, &self.scan]
    }

    /// The axes of the grid on which the systems of members and scan points depend.
    pub fn systems_vary(&self) -> Dependence {
        (self.model.varies | self.conditions.varies() | self.ensemble.varies()).only(Table::Grid)
    }

    /// The builder of the `points` that the ensemble or the scan has in a run.
    pub fn members<'a>(
        &'a self,
        run: &'a Point<'a>,
        variation: &'a Variation,
        points: &'a Points,
    ) -> Result<Members<'a>> {
        let Self { variables, model, conditions, objective, .. } = self;
        Members::new(
            MemberParts { variables, model, conditions, objective },
            run,
            variation,
            points,
        )
    }

    /// Visits one run for each combination of values on these axes.
    pub fn visit(
        &self,
        axes: Dependence,
        mut visit: impl FnMut(&Point) -> Result<()>,
    ) -> Result<()> {
        self.grid.slice(axes).points().try_for_each(|run| {
            visit(&self.point(run)).map_err(|error| match axes.involves(Table::Grid) {
                true => error.with_note(format!("in {}", self.describe(run, axes))),
                false => error,
            })
        })
    }

    pub fn describe(&self, run: usize, axes: Dependence) -> String {
        match self.grid.describe(run, axes.axes()) {
            values if values.is_empty() => format!("run {run}"),
            values => format!("run {run}, where {values}"),
        }
    }

    /// A run's own target.
    pub fn target(&self, run: &Point) -> Result<Arc<Target>> {
        self.objective.at(&self.model, run, || self.conditions.system(&self.model, run))
    }

    pub fn run(&self, run: usize, time: TimeGrid) -> Result<Run> {
        let point = self.point(run);
        let target = self.target(&point)?;
        let mut settings = self.optimizer.at(&point, target.lambda_0)?;
        settings.frame =
            self.frame.as_ref().map(|frame| frame.at(&point, time.duration)).transpose()?;
        let system = self.conditions.system(&self.model, &point)?;
        let ensemble = self.ensemble.at(&point)?;
        let mut members = self.members(&point, &self.ensemble, &ensemble)?;
        let problem = Problem {
            nominal: Member { system, target: target.clone() },
            members: (0..ensemble.axes.points())
                .map(|index| members.at(index))
                .collect::<Result<_>>()?,
            labels: self.model.levels.labels.as_slice().into(),
            time,
            controls: self.controls.at(&point, &time)?,
            layout: self.controls.layout.clone(),
            constraint: self.constraint.at(&point, &time, target.lambda_0)?,
            update: self.optimizer.update,
        };
        Ok(Run { problem: Arc::new(problem), guess: self.controls.guess(&point, &time)?, settings })
    }
}
