//! `[ensemble]` and `[scan]`: axes that vary a run's model and target, but not its field.

use std::borrow::Cow;

use super::axis_table::{AxisTable, TypedAxis};
use super::grid;
use super::target::Objective;
use crate::formula::Dimension;
use crate::input::document::{Node, Place, Result, Warnings};
use crate::input::limits;
use crate::input::model::{CONDITIONS, TypedConditions};
use crate::input::values::{Axes, Dependence, Point, Quantity, Reader, Table, Variables};

#[derive(Debug)]
pub struct Variation {
    pub table: Table,
    typed: AxisTable,
    /// For each of the `CONDITIONS`, the axis that overrides it. All other axes are variables.
    pub condition_axes: [Option<usize>; 3],
    /// The points of all runs, unless the values differ from run to run.
    shared: Option<Points>,
}

/// The members or the scan points of one run.
#[derive(Clone, Debug)]
pub struct Points {
    pub axes: Axes,
    /// A few that stand for all, as `Axes::representative_points` chooses them.
    pub representative: Vec<usize>,
}

impl Points {
    fn new(axes: Axes) -> Self {
        Self { representative: axes.representative_points(), axes }
    }
}

impl Variation {
    pub fn read(reader: &mut Reader, root: &Node, table: Table) -> Result<Self> {
        let names = reader.variables.names().to_vec();
        let is_variable = |name: &str| reader.variables.is_axis(name, table);
        let is_hidden = |name: &str| CONDITIONS.iter().any(|c| c.0 == name) && !is_variable(name);
        let variables = names.iter().filter(|name| !is_hidden(name));
        let variables = variables.map(|name| (&**name, Quantity::VARIABLE));
        let known: Vec<_> = variables.chain(CONDITIONS.map(|(name, of, _)| (name, of))).collect();
        let limit = if table == Table::Scan { limits::SCAN_POINTS } else { limits::MEMBERS };
        let typed = AxisTable::read(reader, &root.section(table.name()), &known, limit)?;
        typed.check_independent(table)?;

        let shared = match table {
            Table::Scan => {
                Some(typed.constant(&reader.variables, "all runs share the points of the scan")?)
            }
            _ if typed.varies().involves(Table::Grid) => None,
            _ => Some(typed.at(&reader.variables.at_defaults())?),
        };
        let condition_axes = CONDITIONS.map(|(name, ..)| {
            let position = typed.axes.iter().position(|axis| axis.name == name);
            position.filter(|_| !reader.variables.is_axis(name, table))
        });
        let variation = Self { table, typed, condition_axes, shared: shared.map(Points::new) };
        for (_, axis) in variation.variable_axes() {
            grid::check_units_of_variable(reader, axis, table)?;
        }
        reader.variables.adopt(table, &variation.typed.dimensions())?;
        Ok(variation)
    }

    /// Completes the scan's axes, once the whole sweep has been read.
    pub fn describe_axes(&mut self, variables: &Variables, has_units: bool) {
        let (Some(Points { axes, .. }), table) = (&mut self.shared, self.table) else { return };
        if has_units {
            grid::measure_settings(axes, |name| variables.is_axis(name, table));
        }
        for (index, axis) in axes.axes_mut().iter_mut().enumerate() {
            let condition = self.condition_axes.iter().position(|own| *own == Some(index));
            let declared = || variables.find(&axis.name).map(|at| variables.defaults()[at].re);
            axis.nominal = condition.map(|at| CONDITIONS[at].2).or_else(declared).unwrap_or(0.0);
        }
    }

    /// The axes of the grid that the values depend on.
    pub fn varies(&self) -> Dependence {
        self.typed.varies().only(Table::Grid)
    }

    /// The points of a table that all runs share, as the scan is.
    pub fn shared(&self) -> &Points {
        self.shared.as_ref().expect("a scan that depends on the grid is refused when it is read")
    }

    pub fn at(&self, run: &Point) -> Result<Cow<'_, Points>> {
        match &self.shared {
            Some(points) => Ok(Cow::Borrowed(points)),
            None => self.typed.at(run).map(|axes| Cow::Owned(Points::new(axes))),
        }
    }

    pub fn is_absent(&self) -> bool {
        self.typed.axes.is_empty()
    }

    pub fn has_detuning(&self) -> bool {
        self.condition_axes[1].is_some()
    }

    /// Whether its points have targets of their own.
    pub fn varies_target(&self, objective: &Objective) -> bool {
        objective.varies.involves(self.table) || (objective.follows_drift && self.has_detuning())
    }

    pub fn has_variables(&self) -> bool {
        self.variable_axes().next().is_some()
    }

    /// The number of combinations of values along these axes.
    pub fn combinations(&self, along: Dependence) -> usize {
        self.typed.combinations(along.axes_of(self.table))
    }

    pub fn place(&self, axis: usize) -> &Place {
        &self.typed.axes[axis].place
    }

    fn variable_axes(&self) -> impl Iterator<Item = (usize, &TypedAxis)> {
        let axes = self.typed.axes.iter().enumerate();
        axes.filter(|(index, _)| !self.condition_axes.contains(&Some(*index)))
    }

    /// The axes of lifetimes and detunings.
    pub fn measured(&self) -> impl Iterator<Item = (Dimension, &Place)> {
        let axes = self.condition_axes[..2].iter().flatten().map(|&axis| &self.typed.axes[axis]);
        axes.map(|axis| (axis.numbers.dimension, &axis.place))
    }

    /// Refuses an axis that changes nothing. `system` is what the model and the target depend on.
    pub fn check_reach(
        &self,
        system: Dependence,
        conditions: &TypedConditions,
        variables: &Variables,
    ) -> Result<()> {
        let in_force = conditions.0.iter().zip(self.condition_axes).filter(|c| c.1.is_none());
        let reach = Dependence::union(in_force.map(|(number, _)| number.varies)) | system;
        let is_idle = |(index, _): &(usize, _)| reach.axes_of(self.table).all(|at| at != *index);
        let Some((_, axis)) = self.variable_axes().find(is_idle) else { return Ok(()) };
        let (name, table) = (&axis.name, self.table.name());
        let mut remedy = match (self.users_elsewhere(axis, variables).first(), self.table) {
            (Some(user), _) => format!(
                "it sets {user}, but all points of [{table}] have the run's field and time grid; \
                 to optimise for each value, vary it in [grid]"
            ),
            (None, _) if self.users(axis, variables).any(is_of_system) => {
                "another axis, here or in [grid], overrides all that it sets; keep one of the two"
                    .into()
            }
            _ => "write its name where its value belongs; a variable of the field, the time grid \
                  or the optimiser is varied in [grid]"
                .into(),
        };
        if CONDITIONS.iter().any(|(condition, ..)| condition == name) {
            remedy += &format!("; to vary model.{name} here, rename the variable");
        }
        let message = format!("the variable `{name}` reaches neither the model nor the target");
        Err(axis.place.error(message, remedy))
    }

    /// Warns of an ensemble that undoes an axis of the grid.
    pub fn review_against(&self, grid: &Axes, variables: &Variables, warnings: &mut Warnings) {
        for (index, axis) in self.typed.axes.iter().enumerate() {
            let Some(twin) = grid.axes().iter().position(|of| of.name == axis.name) else {
                continue;
            };
            let is_undone = match self.condition_axes.contains(&Some(index)) {
                true => variables.find(&axis.name).is_none(),
                false => self.users_elsewhere(axis, variables).is_empty(),
            };
            if is_undone && self.varies().axes().all(|used| used != twin) {
                let text = "this overrides the axis of [grid] with the same name, whose runs thus \
                            all find the same field; to vary the members from run to run, write \
                            their values in terms of a variable";
                warnings.add(&axis.place, "shadows", text);
            }
        }
    }

    /// Tells of each variable that also stands where this table does not vary it.
    pub fn notes(&self, variables: &Variables) -> Vec<String> {
        let note = |(_, axis): (usize, &TypedAxis)| {
            let (name, users) = (&axis.name, self.users_elsewhere(axis, variables).join(", "));
            let table = self.table.name();
            (!users.is_empty()).then(|| {
                format!(
                    "[{table}] varies `{name}` in the model and the target only; it keeps the \
                     run's value in {users}"
                )
            })
        };
        self.variable_axes().filter_map(note).collect()
    }

    /// The variables that are named like a condition and stand for no more than that condition.
    /// An axis of such a name is the condition's own.
    pub fn aliases(&self, variables: &Variables, model: &Node) -> Vec<String> {
        let is_alias = |axis: &&TypedAxis| {
            let formula = model.get(&axis.name).and_then(Node::as_text);
            let setting = formula.filter(|formula| formula.trim() == axis.name);
            let setting = setting.map(|_| format!("model.{}", axis.name));
            let is_harmless =
                |key: &str| setting.as_deref() == Some(key) || key.starts_with(&*axis.place.key);
            CONDITIONS.iter().any(|(condition, ..)| *condition == axis.name)
                && self.users(axis, variables).all(is_harmless)
        };
        let axes = self.variable_axes().map(|(_, axis)| axis);
        axes.filter(is_alias).map(|axis| axis.place.key.to_string()).collect()
    }

    fn users<'a>(&self, axis: &TypedAxis, of: &'a Variables) -> impl Iterator<Item = &'a str> {
        of.find(&axis.name).into_iter().flat_map(|variable| of.users(variable))
    }

    /// The keys that use an axis's variable and keep the run's value of it.
    fn users_elsewhere<'a>(&self, axis: &TypedAxis, variables: &'a Variables) -> Vec<&'a str> {
        let is_axis = |key: &str| key.starts_with("ensemble.") || key.starts_with("scan.");
        self.users(axis, variables).filter(|key| !is_of_system(key) && !is_axis(key)).collect()
    }
}

/// Whether a key is one that members and scan points may differ in.
fn is_of_system(key: &str) -> bool {
    key.starts_with("model.")
        || (key.starts_with("target.") && key != "target.lambda_0")
        || (key.starts_with("control") && key.ends_with(".operator"))
}
