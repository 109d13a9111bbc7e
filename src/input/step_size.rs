//! Chooses a run's steps where the sweep gives none, and warns where it gives too few.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::f64::consts::TAU;

use super::axes::Dependence;
use super::cache::Key;
use super::conditions::Spread;
use super::error::{Result, Warnings, brief};
use super::plan::Plan;
use super::rates::{Rates, automatic_steps, round_up};
use super::survey::Summaries;
use super::time::Steps;
use super::time_grids::TimeGrids;
use super::variables::Point;
use crate::problem::{Scheme, TimeGrid};

/// Below these, `split` draws a warning.
const FEWEST_PER_PERIOD: f64 = 4.0;
const FEWEST_PER_LIFETIME: f64 = 2.0;
/// What the warning recommends.
const ENOUGH_PER_PERIOD: f64 = 12.0;

/// A guess is sampled on ever finer grids until one resolves it. Noise never is.
const REFINEMENTS: usize = 3;

pub struct StepSizes<'a> {
    plan: &'a Plan,
    scan: Spread,
    rates: HashMap<Key, Rates>,
}

impl<'a> StepSizes<'a> {
    pub fn new(plan: &'a Plan, scan: Spread) -> Self {
        Self { plan, scan, rates: HashMap::new() }
    }

    /// The axes that the time grids depend on.
    pub fn varies(&self) -> Dependence {
        let Plan { timing, controls, .. } = self.plan;
        match timing.steps {
            Steps::Automatic => timing.varies() | self.rates_vary() | controls.guesses_vary(),
            _ => timing.varies(),
        }
    }

    fn rates_vary(&self) -> Dependence {
        self.plan.model.varies | self.plan.surroundings.varies()
    }

    /// A run's rates, and the conditions of its members and of its scan points.
    fn survey(&mut self, point: &Point) -> Result<(&Rates, [Spread; 2])> {
        let Plan { model, surroundings, .. } = self.plan;
        let rates = match self.rates.entry(point.key(model.varies)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(Rates::of(model, &model.at(point)?)),
        };
        let own = surroundings.own(point)?;
        let members = Spread::along(&surroundings.ensemble.at(point)?).or(&own);
        let scan = if surroundings.scan.axes().is_empty() { members } else { self.scan.or(&own) };
        Ok((rates, [members, scan]))
    }

    /// Of the scan, only the lifetimes count, so that other changes to it leave the fields valid.
    pub fn time_grid(&mut self, point: &Point, summaries: &mut Summaries) -> Result<TimeGrid> {
        let Plan { timing, controls, .. } = self.plan;
        if let Some(given) = timing.at(point)? {
            return Ok(given);
        }
        let duration = timing.duration.at(point)?;
        let own_steps = controls.each.iter().filter_map(|c| c.guess.own_steps(duration)).max();
        if let (Some(steps), Scheme::Exact) = (own_steps, timing.scheme) {
            return timing.grid(duration, steps as f64);
        }
        let (rates, [members, scan]) = self.survey(point)?;
        let lifetime = rates.shortest_lifetime(&members).min(rates.shortest_lifetime(&scan));
        let transition = rates.fastest_transition(&members);
        let steps_for = |frequency| automatic_steps(timing.scheme, duration, frequency, lifetime);
        let mut time = timing.grid(duration, steps_for(transition))?;
        if let Some(steps) = own_steps.filter(|&steps| 2 * steps >= time.steps) {
            return timing.grid(duration, steps as f64);
        }
        for _ in 0..REFINEMENTS {
            // On a round number of steps, a round number of periods could pass for a constant.
            let probe = TimeGrid { steps: time.steps + 7, ..time };
            let guesses = controls.each.iter().map(|c| summaries.of(&c.guess, point, &probe));
            let guesses = guesses.collect::<Result<Vec<_>>>()?;
            let carrier = guesses.iter().map(|guess| guess.bandwidth).fold(transition, f64::max);
            let rabi = rates.rabi_frequency(guesses.iter().map(|guess| guess.peak()), &members);
            let steps = steps_for(carrier.hypot(rabi));
            if steps <= time.steps as f64 {
                break;
            }
            time = timing.grid(duration, steps)?;
        }
        Ok(time)
    }

    /// Warns where `split` has too few steps, and names a number that suffices for all runs.
    pub fn review(&mut self, times: &TimeGrids, warnings: &mut Warnings) -> Result<()> {
        let plan = self.plan;
        if plan.timing.scheme != Scheme::Split {
            return Ok(());
        }
        let (mut periods, mut lifetimes) = (Tally::default(), Tally::default());
        plan.visit(times.varies() | self.rates_vary(), |point| {
            let (time, (rates, spreads)) = (times.of_run(point.run), self.survey(point)?);
            for spread in &spreads {
                periods.add(time.duration * rates.fastest_transition(spread) / TAU, time.steps);
                lifetimes.add(time.duration / rates.shortest_lifetime(spread), time.steps);
            }
            Ok(())
        })?;
        let place = plan.timing.steps_place();
        if let Some(fewest) = periods.short_of(FEWEST_PER_PERIOD) {
            let text = format!(
                "the fastest driven transition gets only {fewest} steps per period, too few for \
                 `split` to give right results; steps = {} is sufficient",
                round_up(ENOUGH_PER_PERIOD * periods.most)
            );
            warnings.add(place, "period", text);
        }
        if let Some(fewest) = lifetimes.short_of(FEWEST_PER_LIFETIME) {
            let text = format!(
                "the shortest lifetime lasts only {fewest} steps, and below two `split` overstates \
                 the loss; steps = {} is sufficient",
                round_up(FEWEST_PER_LIFETIME * lifetimes.most)
            );
            warnings.add(place, "lifetime", text);
        }
        Ok(())
    }
}

/// How many periods or lifetimes there are in any run at most, and in any step.
#[derive(Default)]
struct Tally {
    most: f64,
    most_per_step: f64,
}

impl Tally {
    fn add(&mut self, count: f64, steps: usize) {
        self.most = self.most.max(count);
        self.most_per_step = self.most_per_step.max(count / steps as f64);
    }

    /// The fewest steps that any one gets, if that is less than `wanted`.
    fn short_of(&self, wanted: f64) -> Option<String> {
        let fewest = self.most_per_step.recip();
        let to_three_digits = format!("{fewest:.2e}").parse().unwrap_or(fewest);
        (fewest < wanted * (1.0 - 1e-9)).then(|| brief(to_three_digits))
    }
}
