//! The point at which a value is evaluated.

use super::axes::Axes;
use super::cache::Key;
use super::dependence::{Dependence, Table};
use crate::problem::Complex;

/// One run, or one of its members or scan points, with the values that the variables have there.
#[derive(Debug)]
pub struct Point<'a> {
    pub run: usize,
    pub grid: &'a Axes,
    pub variables: Vec<Complex>,
    pub(super) within: Option<Within<'a>>,
}

/// Where a point lies in its run's ensemble or scan.
#[derive(Debug)]
pub(super) struct Within<'a> {
    run: &'a Point<'a>,
    pub table: Table,
    pub axes: &'a Axes,
    /// The axes of the grid on which the values of `axes` depend.
    axes_vary: Dependence,
    pub index: usize,
}

impl<'a> Point<'a> {
    /// A point of this run's ensemble or scan, which `Variables::move_to` gives its values.
    pub fn within(&'a self, table: Table, axes: &'a Axes, axes_vary: Dependence) -> Self {
        let within = Some(Within { run: self, table, axes, axes_vary, index: 0 });
        Self { variables: self.variables.clone(), within, ..*self }
    }

    /// The run itself, as neither ensemble nor scan has changed it.
    pub fn own_run(&self) -> &Self {
        self.within.as_ref().map_or(self, |within| within.run)
    }

    /// A key that is equal for points that agree on these axes.
    pub fn key(&self, varies: Dependence) -> Key {
        let of_run = |varies| Key::of_run(self.grid.slice(varies).project(self.run));
        match self.within {
            Some(Within { table, axes, axes_vary, index, .. }) if varies.involves(table) => {
                let point = axes.slice_along(varies.axes_of(table)).project(index);
                of_run(varies | axes_vary).at_point(table, point)
            }
            _ => of_run(varies),
        }
    }

    /// Names a member or a scan point, as in "scan point 3, where g = 0.4". A run gets no name.
    pub fn describe_variation(&self) -> Option<String> {
        let Within { table, axes, index, .. } = self.within.as_ref()?;
        let noun = if *table == Table::Scan { "scan point" } else { "ensemble member" };
        Some(format!("{noun} {index}, where {}", axes.describe(*index, 0..axes.axes().len())))
    }
}
