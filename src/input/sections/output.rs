//! `[output]`: what the tables hold beyond the usual.

use crate::input::document::{Node, Result, Warnings, schema, suggestion};
use crate::input::limits;
use crate::input::values::{Axes, Dependence, Quantity, Range, Reader};

#[derive(Debug)]
pub struct Output {
    /// The number of times at which to store populations.
    pub populations: usize,
    /// The axes of the grid along which runs compete; none if all runs count.
    pub best_of: Vec<usize>,
}

impl Output {
    /// `weights` are the axes on which λ_b and λ_0 depend.
    pub fn read(
        reader: &mut Reader,
        table: &Node,
        grid: &Axes,
        weights: Dependence,
    ) -> Result<Self> {
        table.check_keys(schema::OUTPUT)?;
        let quantity = Quantity::pure(Range::Count(0, limits::POPULATION_TIMES));
        let populations = match reader.optional(table, "populations", quantity)? {
            Some(times) => times.constant("all runs store the same number of times")? as usize,
            None => 0,
        };
        let names = table.get("best_of").map_or(&[][..], Node::items);
        let best_of = names.iter().map(|name| read_axis(name, grid, weights, &mut reader.warnings));
        let mut best_of = best_of.collect::<Result<Vec<_>>>()?;
        best_of.sort_unstable();
        best_of.dedup();
        Ok(Self { populations, best_of })
    }
}

fn read_axis(node: &Node, grid: &Axes, weights: Dependence, warn: &mut Warnings) -> Result<usize> {
    let (name, axes) = (node.text()?, grid.axes());
    let index = axes.iter().position(|axis| axis.name == name).ok_or_else(|| {
        let names: Vec<_> = axes.iter().map(|axis| axis.name.as_str()).collect();
        let remedy = match names.is_empty() {
            true => format!("add one, as in [grid] {name} = [0, 1, 2]"),
            false => suggestion(name, &names, "axes of the grid"),
        };
        node.error(format!("`{name}` is no axis of [grid]"), remedy)
    })?;
    if weights.axes().any(|other| axes[other].dimension == axes[index].dimension) {
        let text = format!(
            "lambda_b or lambda_0 changes along `{name}`, so its runs are judged by different J, \
             and the weights decide which is best"
        );
        warn.add(&node.place, "weights", text);
    }
    Ok(index)
}
