//! Reading `[grid]`, `[ensemble]` or `[scan]`: lists, ranges, random draws and `zip`.

use super::distribution::Distribution;
use crate::formula::Dimension;
use crate::input::document::{Entry, Node, Place, Result, brief, suggestion};
use crate::input::limits;
use crate::input::values::{
    Axes, Axis, Dependence, Number, Numbers, Point, Quantity, Reader, Table, Variables,
};

#[derive(Debug)]
pub struct AxisTable {
    pub axes: Vec<TypedAxis>,
}

/// An axis as it was typed.
#[derive(Debug)]
pub struct TypedAxis {
    pub name: String,
    pub place: Place,
    /// All values of a list, or the two parameters of a distribution.
    pub numbers: Numbers,
    /// A list has no distribution.
    distribution: Option<Distribution>,
    length: usize,
    dimension: usize,
}

/// The entries of a table that are axes.
pub fn axis_entries(table: &Node) -> Result<Vec<&Entry>> {
    let entries: Vec<_> = table.entries()?.iter().filter(|entry| entry.name != "zip").collect();
    if entries.len() > limits::AXES {
        return Err(
            table.error(format!("more axes than the limit of {}", limits::AXES), "use fewer")
        );
    }
    Ok(entries)
}

impl AxisTable {
    /// `known` names the axes that the table may have, and `limit` is on its points.
    pub fn read(
        reader: &mut Reader,
        table: &Node,
        known: &[(&str, Quantity)],
        limit: usize,
    ) -> Result<Self> {
        let mut axes = Vec::new();
        for entry in axis_entries(table)? {
            let Some((_, quantity)) = known.iter().find(|(name, _)| *name == entry.name) else {
                let names: Vec<_> = known.iter().map(|(name, _)| *name).chain(["zip"]).collect();
                let remedy = format!(
                    "{}\nTo vary anything else, declare it in [variables]; what changes the field, \
                     the time grid or the optimiser is varied in [grid]",
                    suggestion(&entry.name, &names, "axes")
                );
                return Err(entry
                    .name_place
                    .error(format!("unknown axis `{}`", entry.name), remedy));
            };
            axes.push(TypedAxis::read(reader, entry, *quantity, axes.len())?);
        }
        if let Some(zip) = table.get("zip") {
            join(&mut axes, zip)?;
        }
        let mut leaders: Vec<_> = axes.iter().map(|axis| axis.dimension).collect();
        leaders.sort_unstable();
        leaders.dedup();
        let points: f64 = leaders.iter().map(|&leader| axes[leader].length as f64).product();
        if points > limit as f64 {
            let names: Vec<_> = axes.iter().map(|axis| axis.name.as_str()).collect();
            let (points, names) = (brief(points), names.join(", "));
            let message = format!("{points} points along {names} exceed the limit of {limit}");
            return Err(table.error(message, "shorten an axis, or zip axes that belong together"));
        }
        for axis in &mut axes {
            axis.dimension = leaders.partition_point(|&leader| leader < axis.dimension);
        }
        Ok(Self { axes })
    }

    pub fn varies(&self) -> Dependence {
        Dependence::union(
            self.axes.iter().flat_map(TypedAxis::formulas).map(|number| number.varies),
        )
    }

    pub fn dimensions(&self) -> Vec<Dimension> {
        self.axes.iter().map(|axis| axis.numbers.dimension).collect()
    }

    /// The number of combinations of values along these axes.
    pub fn combinations(&self, axes: impl Iterator<Item = usize>) -> usize {
        let lengths = axes.map(|index| (self.axes[index].dimension, self.axes[index].length));
        lengths.collect::<std::collections::BTreeMap<_, _>>().values().product()
    }

    /// An axis may use the run's value of its own variable, but not that of another axis of its
    /// table, which it would seem to follow.
    pub fn check_independent(&self, table: Table) -> Result<()> {
        for (index, axis) in self.axes.iter().enumerate() {
            for number in axis.formulas() {
                let Some(other) = number.varies.axes_of(table).find(|&at| at != index) else {
                    continue;
                };
                let other = &self.axes[other].name;
                return Err(number.place.error(
                    format!(
                        "this uses `{other}`, but the values of one axis cannot depend on another"
                    ),
                    format!("define `{}` by that formula in [variables] or [model]", axis.name),
                ));
            }
        }
        Ok(())
    }

    /// The axes of a table that must be the same for all runs, for this reason.
    pub fn constant(&self, variables: &Variables, reason: &str) -> Result<Axes> {
        let mut formulas = self.axes.iter().flat_map(TypedAxis::formulas);
        match formulas.find(|number| number.varies.involves(Table::Grid)) {
            Some(number) => Err(number.varying(reason)),
            None => self.at(&variables.at_defaults()),
        }
    }

    pub fn at(&self, point: &Point) -> Result<Axes> {
        let axes = self.axes.iter().map(|axis| {
            let typed = axis.numbers.dimension;
            Ok(Axis {
                name: axis.name.clone(),
                values: axis.values(point)?,
                unit: typed.unit(),
                atomic_unit: (!typed.is_bare()).then_some(Axis::ATOMIC_UNIT),
                dimension: axis.dimension,
                nominal: 0.0,
                is_random: axis.seed().is_some(),
            })
        });
        axes.collect::<Result<_>>().map(Axes::new)
    }
}

impl TypedAxis {
    fn read(reader: &mut Reader, entry: &Entry, quantity: Quantity, index: usize) -> Result<Self> {
        let node = &entry.node;
        let (numbers, distribution, length) = if node.is_table() {
            let (distribution, parameters) = Distribution::read(reader, node, quantity)?;
            let length = distribution.count;
            (parameters, Some(distribution), length)
        } else {
            let items = node.some_items("values", limits::AXIS_POINTS)?;
            if let Some(auto) = items.iter().find(|item| item.as_text() == Some("auto")) {
                let remedy = "write lambda_a = \"auto\" in [[control]], in a sweep of its own";
                return Err(auto.error("an axis holds numbers only", remedy));
            }
            (reader.numbers(items, quantity)?, None, items.len())
        };
        let (name, place) = (entry.name.clone(), node.place.clone());
        Ok(Self { name, place, numbers, distribution, length, dimension: index })
    }

    fn values(&self, point: &Point) -> Result<Vec<f64>> {
        let typed = self.numbers.at(point)?;
        match &self.distribution {
            Some(distribution) => distribution.values(&self.name, [typed[0], typed[1]], point),
            None => Ok(typed),
        }
    }

    fn seed(&self) -> Option<&Number> {
        self.distribution.as_ref()?.seed.as_ref()
    }

    /// The formulas on which its values depend.
    fn formulas(&self) -> impl Iterator<Item = &Number> {
        self.numbers.varying.iter().map(|(_, number)| number).chain(self.seed())
    }
}

/// Moves the axes of each group to the dimension of the one among them that was written first.
fn join(axes: &mut [TypedAxis], zip: &Node) -> Result<()> {
    const FORM: &str = "zip = [[\"lambda_b_T\", \"iterations\"]]";
    let mut is_taken = vec![false; axes.len()];
    for group in zip.list(FORM)? {
        let mut members: Vec<usize> = Vec::new();
        for member in group.list(FORM)? {
            let name = member.text()?;
            let index = axes.iter().position(|axis| axis.name == name).ok_or_else(|| {
                let names: Vec<_> = axes.iter().map(|axis| axis.name.as_str()).collect();
                let message = format!("this table has no axis `{name}`");
                member.error(message, suggestion(name, &names, "axes"))
            })?;
            if std::mem::replace(&mut is_taken[index], true) {
                let remedy = "put all axes that advance together in one list";
                return Err(member.error(format!("`{name}` is zipped twice"), remedy));
            }
            let first = &axes[*members.first().unwrap_or(&index)];
            if first.length != axes[index].length {
                let (own, other) = (axes[index].length, first.length);
                let message =
                    format!("`{name}` has {own} values, but `{}` has {other}", first.name);
                return Err(member.error(message, "give zipped axes equal lengths"));
            }
            members.push(index);
        }
        let leader = members.iter().copied().min().unwrap_or(0);
        members.iter().for_each(|&member| axes[member].dimension = leader);
    }
    Ok(())
}
