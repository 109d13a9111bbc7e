//! How fast the members and the scan points of each run move.

use std::sync::Arc;

use super::rates::{Rates, TimeScales};
use crate::input::document::Result;
use crate::input::plan::Plan;
use crate::input::sample::Sample;
use crate::input::sections::Variation;
use crate::input::values::{Cache, Point};

pub struct RunTimeScales<'a> {
    plan: &'a Plan,
    sample: Sample,
    rates: Cache<Arc<Rates>>,
    time_scales: Cache<Arc<[TimeScales; 2]>>,
}

impl<'a> RunTimeScales<'a> {
    pub fn new(plan: &'a Plan, sample: Sample) -> Self {
        Self { plan, sample, rates: Cache::default(), time_scales: Cache::default() }
    }

    /// The time scales of a run's members, and those of its scan points.
    pub fn of(&self, run: &Point) -> Result<Arc<[TimeScales; 2]>> {
        self.time_scales.get(run.key(self.plan.systems_vary()), 0, || {
            let Plan { ensemble, scan, .. } = self.plan;
            let members = self.within(run, ensemble)?;
            let scan = if scan.is_absent() { members.clone() } else { self.within(run, scan)? };
            Ok(Arc::new([members, scan]))
        })
    }

    fn within(&self, run: &Point, variation: &Variation) -> Result<TimeScales> {
        let (model, points) = (&self.plan.model, variation.at(run)?);
        let mut members = self.plan.members(run, variation, &points)?;
        let (mut scales, mut rates) = (TimeScales::default(), None);
        for index in self.sample.indices(self.plan, variation, &points) {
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
