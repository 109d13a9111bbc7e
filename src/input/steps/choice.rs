//! Chooses a run's steps where the sweep gives none, and warns where it gives too few.

use std::f64::consts::TAU;

use super::rates::{automatic_steps, round_up};
use super::resolution::{MOST_STEPS, Part, Shortfall, sufficient};
use super::time_grids::TimeGrids;
use super::time_scales::RunTimeScales;
use crate::input::document::{Result, Warnings, brief};
use crate::input::edition::Edition;
use crate::input::plan::Plan;
use crate::input::sample::Sample;
use crate::input::sections::Steps;
use crate::input::values::{Dependence, Point, Stretch, Summaries, Table};
use crate::problem::{Scheme, TimeGrid};
use crate::spread;

/// With fewer steps than these, `split` draws a warning.
const FEWEST_PER_PERIOD: f64 = 4.0;
const FEWEST_PER_LIFETIME: f64 = 2.0;
/// The warning recommends so many steps per period.
const ENOUGH_PER_PERIOD: f64 = 12.0;

/// A guess is sampled on ever finer grids until one resolves it. Noise never is.
const REFINEMENTS: usize = 3;
/// The most runs with different signals or steps whose features are reviewed.
const REVIEWED_RUNS: usize = 10_007;

pub struct StepSizes<'a> {
    plan: &'a Plan,
    time_scales: RunTimeScales<'a>,
}

impl<'a> StepSizes<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, time_scales: RunTimeScales::new(plan, Sample::Representative) }
    }

    /// The axes that the time grids depend on.
    pub fn varies(&self) -> Dependence {
        let Plan { timing, controls, .. } = self.plan;
        match timing.steps {
            Steps::Automatic => {
                timing.varies()
                    | self.plan.systems_vary()
                    | controls.guesses_vary()
                    | controls.bands_vary()
            }
            _ => timing.varies(),
        }
    }

    /// A run's time grid. Of the scan, only the lifetimes count, so
    /// that other changes to it leave the fields valid.
    pub fn time_grid(&mut self, point: &Point, summaries: &mut Summaries) -> Result<TimeGrid> {
        let Plan { timing, controls, .. } = self.plan;
        if let Some(given) = timing.at(point)? {
            return Ok(given);
        }
        let duration = timing.duration.at(point)?;
        let own_steps = controls.sources().filter_map(|source| source.own_steps(duration)).max();
        if let (Some(steps), Scheme::Exact) = (own_steps, timing.scheme) {
            return timing.grid(duration, steps as f64);
        }
        let time = timing.grid(duration, self.steps_for(point, duration, 0.0, &[])?)?;
        if let Some(steps) = own_steps.filter(|&steps| 2 * steps >= time.steps) {
            return timing.grid(duration, steps as f64);
        }
        let time = self.follow_guesses(point, time, usize::MAX, summaries)?;
        if self.plan.files.edition == Edition::First {
            return Ok(time);
        }
        let time = self.follow_hidden_oscillations(point, time, summaries)?;
        let parts = self.parts(point, &time, summaries)?;
        let resolve = |time| sufficient(&parts, time).unwrap_or_else(|finest| finest);
        match resolve(time) {
            same if same == time => Ok(time),
            // What the samples show only now may be stronger or faster than all else. The peak
            // of a singularity grows with every refinement, so the limit on features holds here too.
            finer => Ok(resolve(self.follow_guesses(point, finer, MOST_STEPS, summaries)?)),
        }
    }

    /// The steps for a run whose guesses have this highest bandwidth, and these peaks.
    fn steps_for(
        &mut self,
        point: &Point,
        duration: f64,
        bandwidth: f64,
        peaks: &[f64],
    ) -> Result<f64> {
        let scheme = self.plan.timing.scheme;
        let [members, scan] = &*self.time_scales.of(point)?;
        let lifetime = members.shortest_lifetime().min(scan.shortest_lifetime());
        let mut carrier = members.fastest_transition.max(bandwidth);
        for band in self.plan.controls.bands() {
            carrier = carrier.max(band.fastest(point)?);
        }
        let rabi = members.rabi_frequency(peaks.iter().copied());
        Ok(automatic_steps(scheme, duration, carrier.hypot(rabi), lifetime))
    }

    /// Refines `time` until it resolves the guesses' own frequencies and their Rabi frequency, or
    /// has `most_steps`.
    fn follow_guesses(
        &mut self,
        point: &Point,
        mut time: TimeGrid,
        most_steps: usize,
        summaries: &mut Summaries,
    ) -> Result<TimeGrid> {
        let Plan { timing, controls, .. } = self.plan;
        for _ in 0..REFINEMENTS {
            // On a round number of steps, a round number of periods could pass for a constant.
            let probe = TimeGrid { steps: time.steps + 7, ..time };
            let guesses = controls.sources().map(|source| summaries.of(source, point, &probe));
            let guesses = guesses.collect::<Result<Vec<_>>>()?;
            let bandwidth = guesses.iter().map(|guess| guess.bandwidth).fold(0.0, f64::max);
            let peaks: Vec<f64> = guesses.iter().map(|guess| guess.peak()).collect();
            let steps =
                self.steps_for(point, time.duration, bandwidth, &peaks)?.min(most_steps as f64);
            if steps <= time.steps as f64 {
                break;
            }
            time = timing.grid(time.duration, steps)?;
        }
        Ok(time)
    }

    /// Refines `time` for what its samples hide: a frequency near a multiple of their own, or a
    /// small modulation on a large offset.
    fn follow_hidden_oscillations(
        &mut self,
        point: &Point,
        time: TimeGrid,
        summaries: &mut Summaries,
    ) -> Result<TimeGrid> {
        let Plan { timing, controls, .. } = self.plan;
        let signals = controls.sources().filter_map(|source| source.continuous(point, &time));
        let hidden = signals.map(|signal| signal.unresolved_frequency(&time, Stretch::Whole));
        let fastest = hidden.fold(0.0, f64::max);
        if fastest == 0.0 {
            return Ok(time);
        }
        let steps = self.steps_for(point, time.duration, fastest, &[])?;
        // A formula that no grid resolves, as one that stands for noise, is warned of instead.
        if !(time.steps as f64..=MOST_STEPS as f64).contains(&steps) {
            return Ok(time);
        }
        self.follow_guesses(point, timing.grid(time.duration, steps)?, MOST_STEPS, summaries)
    }

    /// Those of a run's guesses and fixed terms that have jumps or narrow features.
    pub fn parts(
        &mut self,
        point: &Point,
        time: &TimeGrid,
        summaries: &mut Summaries,
    ) -> Result<Vec<Part<'a>>> {
        let sources = self.plan.controls.sources();
        let [members, _] = &*self.time_scales.of(point)?;
        let parts = sources.enumerate().map(|(index, source)| {
            // A population changes by at most half the angle through which the state turns.
            let unit = (0..=index).map(|other| f64::from(other == index));
            let sensitivity = 0.5 * members.rabi_frequency(unit);
            Part::of(source, sensitivity, point, time, summaries)
        });
        parts.filter_map(Result::transpose).collect()
    }

    /// Warns where the steps miss a jump or a narrow feature. Of the guess that an optimisation
    /// starts from, of a shape and of a weight, they need only give the rough form.
    pub fn review_features(
        &mut self,
        times: &TimeGrids,
        summaries: &mut Summaries,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let plan = self.plan;
        let iterations = &plan.optimizer.iterations;
        let varies = plan.controls.guesses_vary() | self.plan.systems_vary() | iterations.varies;
        review_parts(plan, times, varies, warnings, |point, time| {
            let is_only_a_start = iterations.count_at(point)? > 0;
            let parts = self.parts(point, time, summaries)?.into_iter();
            Ok(parts.map(|part| if is_only_a_start { part.rough() } else { part }).collect())
        })?;
        let shapes = plan.controls.each.iter().map(|control| &control.shape);
        for signal in shapes.chain(plan.constraint.terms.iter().map(|term| &term.weight)) {
            review_parts(plan, times, signal.varies, warnings, |point, time| {
                Ok(Part::of(signal, 0.0, point, time, summaries)?.into_iter().collect())
            })?;
        }
        Ok(())
    }

    /// Warns where `split` has too few steps, and names a number that suffices for all runs.
    pub fn review(&mut self, times: &TimeGrids, warnings: &mut Warnings) -> Result<()> {
        let plan = self.plan;
        if plan.timing.scheme != Scheme::Split {
            return Ok(());
        }
        let time_scales = RunTimeScales::new(plan, Sample::Affordable);
        let (mut periods, mut lifetimes) = (Counts::default(), Counts::default());
        plan.visit(times.varies() | self.plan.systems_vary(), |point| {
            let time = times.of_run(point.run);
            for scales in &*time_scales.of(point)? {
                periods.add(time.duration * scales.fastest_transition / TAU, time.steps);
                lifetimes.add(time.duration / scales.shortest_lifetime(), time.steps);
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

/// Warns of the run in which the parts fare worst. A sample stands for a large grid.
fn review_parts<'a>(
    plan: &Plan,
    times: &TimeGrids,
    varies: Dependence,
    warnings: &mut Warnings,
    mut parts_of: impl FnMut(&Point, &TimeGrid) -> Result<Vec<Part<'a>>>,
) -> Result<()> {
    let varies = varies | times.varies();
    let runs: Vec<usize> = plan.grid.slice(varies).points().collect();
    let mut worst = None::<(Shortfall, usize, Vec<Part>)>;
    for run in spread::indices(runs.len(), REVIEWED_RUNS).into_iter().map(|index| runs[index]) {
        let time = times.of_run(run);
        let parts = parts_of(&plan.point(run), &time)?;
        let shortfall = Shortfall::of(&parts, &time);
        if shortfall.severity() > worst.as_ref().map_or(1.0, |(worst, ..)| worst.severity()) {
            worst = Some((shortfall, run, parts));
        }
    }
    if let Some((shortfall, run, parts)) = worst {
        let place = match varies.only(Table::Grid) {
            Dependence::NONE => String::new(),
            _ => format!(" (at worst in {})", plan.describe(run, varies)),
        };
        shortfall.warn(&parts, times.of_run(run), &place, warnings);
    }
    Ok(())
}

/// How many periods or lifetimes there are in any run at most, and in any step.
#[derive(Default)]
struct Counts {
    most: f64,
    most_per_step: f64,
}

impl Counts {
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
