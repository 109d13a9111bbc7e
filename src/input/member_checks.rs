//! Looks at ensemble members and scan points before any run starts: for faults, and for how fast
//! they move.
//!
//! All members of an ensemble are looked at. A scan may have a billion points, so a sample stands
//! for a large one, and a fault that the sample misses is reported when its point is replayed.

use std::sync::Arc;

use super::axes::{Dependence, Table};
use super::cache::Cache;
use super::error::{Result, Warnings};
use super::plan::Plan;
use super::rates::{Rates, TimeScales};
use super::variables::Point;
use super::variation::{Points, Variation};

/// The most scan points, of all runs together, that are sampled beyond the representative ones.
const MOST_SAMPLED: usize = 1024;
/// Large models get fewer, so that the sample takes about this many operations on matrix entries.
const SAMPLE_WORK: usize = 1 << 20;

/// How closely a scan is looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sample {
    /// Points that do not depend on the grid, so that a run's steps do not either.
    Representative,
    Affordable,
}

pub struct MemberChecks<'a> {
    plan: &'a Plan,
    sample: Sample,
    rates: Cache<Arc<Rates>>,
    time_scales: Cache<Arc<[TimeScales; 2]>>,
}

impl<'a> MemberChecks<'a> {
    pub fn new(plan: &'a Plan, sample: Sample) -> Self {
        Self { plan, sample, rates: Cache::default(), time_scales: Cache::default() }
    }

    /// The axes of the grid on which the systems of members and scan points depend.
    pub fn systems_vary(&self) -> Dependence {
        let Plan { model, conditions, ensemble, .. } = self.plan;
        (model.varies | conditions.varies() | ensemble.varies()).only(Table::Grid)
    }

    fn indices(&self, variation: &Variation, points: &Points) -> Vec<usize> {
        let Plan { model, objective, grid, .. } = self.plan;
        if variation.has_variables() && variation.table == Table::Ensemble {
            return (0..points.axes.points()).collect();
        }
        let mut indices = points.representative.clone();
        let solves_levels = model.curves_vary().involves(variation.table);
        if variation.has_variables() && self.sample == Sample::Affordable && !solves_levels {
            let runs = grid.slice(self.systems_vary() | objective.varies).points().len();
            let levels = model.levels.count();
            let affordable = SAMPLE_WORK / (levels * levels * levels.div_ceil(8));
            indices.extend(points.axes.sample(affordable.min(MOST_SAMPLED) / runs));
            indices.sort_unstable();
            indices.dedup();
        }
        indices
    }

    /// Refuses a member or a scan point that cannot be built, and warns of one that is seldom meant.
    pub fn review(&self, warnings: &mut Warnings) -> Result<()> {
        let Plan { model, objective, .. } = self.plan;
        for variation in self.plan.variations().into_iter().filter(|table| !table.is_absent()) {
            let varies = match variation.has_variables() {
                true => self.systems_vary() | objective.varies,
                false => variation.varies(),
            };
            self.plan.visit(varies, |run| {
                let points = variation.at(run)?;
                let mut members = self.plan.members(run, variation, &points)?;
                for index in self.indices(variation, &points) {
                    let (system, _) = members.before_conditions(index)?;
                    let known = warnings.lines.len();
                    if model.varies.involves(variation.table) {
                        model.review(&system, warnings);
                    }
                    if objective.varies.involves(variation.table) {
                        let reviewed = objective.review(members.point(), warnings);
                        reviewed.map_err(|error| members.locate(error))?;
                    }
                    for line in &mut warnings.lines[known..] {
                        line.extend(
                            members.point().describe_variation().map(|at| format!(" (at {at})")),
                        );
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// The time scales of a run's members, and those of its scan points.
    pub fn time_scales(&self, run: &Point) -> Result<Arc<[TimeScales; 2]>> {
        self.time_scales.get(run.key(self.systems_vary()), 0, || {
            let Plan { ensemble, scan, .. } = self.plan;
            let members = self.time_scales_in(run, ensemble)?;
            let scan =
                if scan.is_absent() { members.clone() } else { self.time_scales_in(run, scan)? };
            Ok(Arc::new([members, scan]))
        })
    }

    fn time_scales_in(&self, run: &Point, variation: &Variation) -> Result<TimeScales> {
        let (model, points) = (&self.plan.model, variation.at(run)?);
        let mut members = self.plan.members(run, variation, &points)?;
        let (mut scales, mut rates) = (TimeScales::default(), None);
        for index in self.indices(variation, &points) {
            let (system, conditions) = members.before_conditions(index)?;
            let of_system = || Ok(Arc::new(Rates::of(model, &system)));
            let own = match rates.take() {
                _ if model.varies.involves(variation.table) => of_system()?,
                Some(rates) => rates,
                None => self.rates.get(run.key(model.varies), 0, of_system)?,
            };
            scales.include(rates.insert(own), &conditions);
        }
        Ok(scales)
    }
}
