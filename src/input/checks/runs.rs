//! Checks every run before any is started, and finds each one's time grid.
//!
//! Each check visits only the combinations of the axes that its inputs depend on, and the cheap
//! ones come first, so that bad input is refused at once.

use super::members::check_members;
use crate::input::document::{Result, Warnings};
use crate::input::plan::{Plan, signals};
use crate::input::sections::Steps;
use crate::input::steps::{ChosenSteps, StepSizes, TimeGrids};
use crate::input::values::{Dependence, Point, Stretch, Summaries, Table};
use crate::spread;

/// The runs in which a guess is held against its band.
const REVIEWED_SPECTRA: usize = 11;

/// The time grids alone, for a sweep that passed the checks of the version which stored it.
pub fn unchecked_time_grids(plan: &Plan, kept: Option<&ChosenSteps>) -> Result<TimeGrids> {
    let mut sizes = StepSizes::new(plan);
    choose_steps(plan, kept, &mut sizes, &mut Summaries::default())
}

fn choose_steps(
    plan: &Plan,
    kept: Option<&ChosenSteps>,
    sizes: &mut StepSizes,
    summaries: &mut Summaries,
) -> Result<TimeGrids> {
    match kept.filter(|_| matches!(plan.timing.steps, Steps::Automatic)) {
        Some(steps) => TimeGrids::with_steps(plan, steps),
        None => TimeGrids::new(plan, sizes.varies(), |point| sizes.time_grid(point, summaries)),
    }
}

/// Automatic steps are not chosen anew where a result folder has `kept` them.
pub fn check_runs(
    plan: &Plan,
    kept: Option<&ChosenSteps>,
    warnings: &mut Warnings,
) -> Result<TimeGrids> {
    let Plan { model, conditions, objective, constraint, timing, .. } = plan;
    plan.visit(timing.varies(), |point| timing.at(point).map(drop))?;
    let is_constrained = check_settings(plan, warnings)?;
    plan.visit(conditions.varies(), |point| conditions.at(model, point).map(drop))?;

    let mut summaries = Summaries::default();
    let mut sizes = StepSizes::new(plan);
    let times = choose_steps(plan, kept, &mut sizes, &mut summaries)?;

    check_signals(plan, &times, &mut summaries, warnings)?;
    plan.visit(objective.varies, |point| objective.review(point, &*plan.target(point)?, warnings))?;
    plan.visit(constraint.operators_vary(), |point| constraint.operators(point).map(drop))?;
    plan.visit(model.varies, |point| model.review(&model.at(point)?, warnings))?;
    check_members(plan, warnings)?;
    if is_constrained && !constraint.terms.is_empty() {
        let terms_vary = constraint.operators_vary() | constraint.weights_vary();
        plan.visit(terms_vary | timing.varies(), |point| {
            constraint.review_terms(point, &times.of_run(point.run), warnings)
        })?;
    }
    if let Some(frame) = &plan.frame {
        let guesses = Dependence::union(plan.controls.each.iter().map(|c| c.guess_varies()));
        let systems = model.varies | plan.ensemble.varies() | constraint.operators_vary();
        plan.visit(frame.varies() | guesses | systems | times.varies(), |point| {
            frame.check(&plan.run(point.run, times.of_run(point.run))?)
        })?;
    }
    sizes.review(&times, warnings)?;
    sizes.review_features(&times, &mut summaries, warnings)?;
    Ok(times)
}

/// Tells whether any run has a λ_b.
fn check_settings(plan: &Plan, warnings: &mut Warnings) -> Result<bool> {
    let Plan { optimizer, constraint, objective, .. } = plan;
    let lambda_0 = &objective.lambda_0;
    plan.visit(optimizer.varies() | lambda_0.varies, |point| {
        optimizer.at(point, lambda_0.at(point)?).map(drop)
    })?;
    let counts_vary = optimizer.iterations.varies | optimizer.warm_start.varies;
    let mut is_any_constrained = false;
    let (channels, strength_varies) =
        (&plan.model.channels, constraint.strength.varies | lambda_0.varies);
    plan.visit(strength_varies | channels.rates_vary() | counts_vary, |point| {
        let is_open = !channels.rates_vary().involves(Table::Ensemble)
            && channels.rates(point)?.iter().any(|&rate| rate != 0.0);
        let is_constrained =
            constraint.review_strength(point, lambda_0.at(point)?, is_open, warnings)?;
        is_any_constrained |= is_constrained;
        let iterations = optimizer.iterations.count_at(point)?;
        if is_constrained && (1..=optimizer.warm_start.count_at(point)?).contains(&iterations) {
            let text = "the warm start takes all the iterations, so the constraint never acts; \
                        `iterations` includes those of `warm_start`";
            warnings.add(&optimizer.warm_start.place, "endless", text);
        }
        Ok(())
    })?;
    Ok(is_any_constrained)
}

fn check_signals(
    plan: &Plan,
    times: &TimeGrids,
    summaries: &mut Summaries,
    warnings: &mut Warnings,
) -> Result<()> {
    let time = |point: &Point| times.of_run(point.run);
    for signal in signals(&plan.controls, &plan.constraint) {
        plan.visit(signal.varies | times.varies(), |point| {
            signal.check_quickly(point, &time(point), warnings)?;
            signal.review_aliasing(point, &time(point), Stretch::Whole, warnings);
            Ok(())
        })?;
    }
    for control in &plan.controls.each {
        plan.visit(control.guess_varies() | times.varies(), |point| {
            let time = time(point);
            control.guess.iter().try_for_each(|part| summaries.of(part, point, &time).map(drop))?;
            control.bounds_at(point, &time)?;
            control.bounds.check_guess(&control.guess, point, &time, summaries, warnings)
        })?;
        if let Some(cost) = &control.fluence_cost {
            plan.visit(cost.varies, |point| cost.at(point).map(drop))?;
        }
        if let Some(band) = &control.band {
            plan.visit(band.varies() | times.varies(), |point| {
                band.at(point, &time(point)).map(drop)
            })?;
            for run in spread::indices(plan.grid.points(), REVIEWED_SPECTRA) {
                control.review_band(&plan.point(run), &times.of_run(run), warnings)?;
            }
        }
        plan.visit(control.shape.varies | times.varies(), |point| {
            control.check_shape(&time(point), &summaries.of(&control.shape, point, &time(point))?)
        })?;
    }
    let weights = plan.constraint.terms.iter().map(|term| &term.weight);
    weights.chain(plan.controls.sources()).try_for_each(|signal| {
        plan.visit(signal.varies | times.varies(), |point| {
            let near_peak = summaries.of(signal, point, &time(point))?.near_peak(&time(point));
            signal.review_aliasing(point, &time(point), near_peak, warnings);
            Ok(())
        })
    })
}
