//! The time grids of all runs, and the form in which a result folder keeps automatic steps.

use serde::{Deserialize, Serialize};

use crate::input::document::Result;
use crate::input::plan::Plan;
use crate::input::values::{Dependence, Point, Slice};
use crate::problem::TimeGrid;

#[derive(Debug)]
pub struct TimeGrids {
    varies: Dependence,
    slice: Slice,
    /// One for each point of the slice.
    pub distinct: Vec<TimeGrid>,
}

/// The numbers of steps that were chosen for a sweep which gives none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChosenSteps {
    /// The axes of the grid on which they depend.
    along: Vec<String>,
    /// One for each combination of values on those axes, in the order of the runs.
    counts: Vec<usize>,
}

impl TimeGrids {
    /// Asks for the time grid of one run for each combination of values on these axes.
    pub fn new(
        plan: &Plan,
        varies: Dependence,
        mut time_grid: impl FnMut(&Point) -> Result<TimeGrid>,
    ) -> Result<Self> {
        let mut distinct = Vec::new();
        plan.visit(varies, |point| time_grid(point).map(|time| distinct.push(time)))?;
        Ok(Self { varies, slice: plan.grid.slice(varies), distinct })
    }

    pub fn with_steps(plan: &Plan, steps: &ChosenSteps) -> Result<Self> {
        let (timing, mut counts) = (&plan.timing, steps.counts.iter());
        Self::new(plan, steps.varies(plan) | timing.varies(), |point| {
            let count = counts.next().filter(|&&count| count > 0).ok_or_else(|| {
                timing.steps_place().error("the stored steps do not fit the grid", "give `steps`")
            })?;
            timing.grid(timing.duration.at(point)?, *count as f64)
        })
    }

    pub fn of_run(&self, run: usize) -> TimeGrid {
        self.distinct[self.slice.rank(run)]
    }

    pub fn varies(&self) -> Dependence {
        self.varies
    }
}

impl ChosenSteps {
    pub fn new(plan: &Plan, varies: Dependence, counts: Vec<usize>) -> Self {
        let along = varies.axes().map(|axis| plan.grid.axes()[axis].name.clone()).collect();
        Self { along, counts }
    }

    /// Those of its axes that the grid of `plan` has.
    pub fn varies(&self, plan: &Plan) -> Dependence {
        let axes = plan.grid.axes().iter().enumerate();
        let named = axes.filter(|(_, axis)| self.along.contains(&axis.name));
        Dependence::union(named.map(|(index, _)| Dependence::on(index)))
    }
}
