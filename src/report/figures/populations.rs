//! The populations of chosen levels and of the forbidden subspace over time.

use super::chosen::{end_levels, run_stroke, time_axis};
use crate::engine::Job;
use crate::problem::Problem;
use crate::report::dynamics::Dynamics;
use crate::report::plot::{Axis, Figure, Key, Label, Mark, Panel, Scale};
use crate::report::study::Study;
use crate::report::{Options, ReportError};

/// Models of up to so many levels show all of them.
const ALL_SHOWN: usize = 6;
/// How far below its peak the logarithmic axis follows the forbidden population.
const DECADES: f64 = 6.0;

pub fn figures(study: &Study, jobs: &[Job], options: &Options) -> Result<Vec<Figure>, ReportError> {
    let Some((x, unit)) = time_axis(study, jobs) else { return Ok(Vec::new()) };
    let first = &*jobs[0].problem;
    check(first, options)?;
    let dynamics = jobs.iter().map(|job| Dynamics::new(job, options.state));
    let dynamics = dynamics.collect::<Result<Vec<_>, _>>()?;

    // A panel of the levels that `select` finds in each run's problem.
    let panel = |title: &str, is_log: bool, select: &dyn Fn(&Problem) -> Vec<usize>| {
        let curves =
            jobs.iter().zip(&dynamics).map(|(job, run)| run.population(&select(&job.problem)));
        let curves: Vec<_> = curves.collect();
        let values = curves.iter().flatten().copied().filter(|value| value.is_finite());
        let scale = match is_log {
            true => Scale::log(values).limited(DECADES),
            false => Scale::linear(values.chain([0.0])),
        };
        let marks = curves.iter().enumerate().map(|(index, values)| {
            let times = dynamics[index].times.iter().map(|&time| unit.convert(time));
            Mark::Curve {
                points: times.zip(values).map(|(time, &value)| [time, value]).collect(),
                stroke: run_stroke(study, index),
                tooltip: study.describe(study.chosen[index]),
            }
        });
        let y = Axis::new("population", scale.padded());
        Panel { title: title.into(), x: x.clone(), y, marks: marks.collect() }
    };

    let names = match options.levels.as_slice() {
        [] => telling_levels(jobs, &dynamics, options.state),
        names => names.to_vec(),
    };
    let of_level = |name: &String| {
        let levels = named_levels(first, name);
        let is_forbidden = levels.iter().all(|&level| first.constraint.forbidden[level]);
        let shown = if let [level] = levels[..] { &first.labels[level] } else { name };
        let kind = if levels.len() == 1 { "level" } else { "manifold" };
        let title = format!("{kind} {shown}{}", if is_forbidden { " (forbidden)" } else { "" });
        panel(&title, false, &|problem| named_levels(problem, name))
    };
    let panels = names.iter().map(of_level).collect();
    let mut figures = vec![Figure::new("populations", "Populations", panels)];
    if study.has_forbidden {
        let panels = [("forbidden levels", false), ("the same, logarithmic", true)];
        let panels = panels.map(|(title, is_log)| panel(title, is_log, &forbidden_levels));
        figures.push(Figure::new("forbidden", "Forbidden population", panels.into()));
    }
    figures.iter_mut().for_each(|figure| explain(study, first, options.state, figure));
    Ok(figures)
}

fn explain(study: &Study, problem: &Problem, state: usize, figure: &mut Figure) {
    if study.results.sweep().runs() > 1 {
        let entry =
            |(index, row): (usize, &&_)| (Key::Line(run_stroke(study, index)), study.describe(row));
        figure.legend.extend(study.chosen.iter().enumerate().map(entry));
    }
    figure.explain("Under each chosen run's final field and its own lifetime, not the scan's.");
    let states = problem.target().states();
    if states > 1 {
        let label = &problem.labels[end_levels(problem, state)[0]];
        let which = format!("initial state {state} of 0 to {}", states - 1);
        figure
            .explain(Label::from(format!("It starts from {which}, which peaks on level {label}.")));
    }
    if problem.members.len() > 1 {
        figure.explain(format!("The mean over {} ensemble members.", problem.members.len()));
    }
}

fn check(problem: &Problem, options: &Options) -> Result<(), ReportError> {
    let last = problem.target().states() - 1;
    if options.state > last {
        let message =
            format!("--state {}: the initial states count from 0 to {last}", options.state);
        return Err(ReportError::BadOption(message));
    }
    let labels = &problem.labels;
    match options.levels.iter().find(|name| named_levels(problem, name).is_empty()) {
        Some(name) => Err(ReportError::BadOption(format!(
            "--level: the model has no level or manifold `{name}`; give an index from 0 to {} \
             or a label of levels.parquet, from `{}` to `{}`",
            labels.len() - 1,
            labels[0],
            labels[labels.len() - 1],
        ))),
        None => Ok(()),
    }
}

/// The level with this label or index, or those of this manifold.
fn named_levels(problem: &Problem, name: &str) -> Vec<usize> {
    let labels = &problem.labels;
    let by_label = labels.iter().position(|label| label == name);
    if let Some(level) = by_label.or(name.parse().ok().filter(|&level| level < labels.len())) {
        return vec![level];
    }
    let manifold = |level: usize| labels[level].rsplit_once(':').map(|(manifold, _)| manifold);
    (0..labels.len()).filter(|&level| manifold(level) == Some(name)).collect()
}

fn forbidden_levels(problem: &Problem) -> Vec<usize> {
    (0..problem.levels()).filter(|&level| problem.constraint.forbidden[level]).collect()
}

/// The initial and the target level, the fullest other allowed ones, and the fullest forbidden.
fn telling_levels(jobs: &[Job], dynamics: &[Dynamics], state: usize) -> Vec<String> {
    let problem = &*jobs[0].problem;
    let labels = &problem.labels;
    if labels.len() <= ALL_SHOWN {
        return labels.to_vec();
    }
    let peak = |level: usize| {
        let runs = jobs.iter().zip(dynamics);
        let alike = runs.filter(|(job, _)| job.problem.labels.len() == labels.len());
        alike.map(|(_, run)| run.peak(level)).fold(0.0, f64::max)
    };
    let mut levels = end_levels(problem, state);
    let others = (0..labels.len()).filter(|level| !levels.contains(level));
    let mut others: Vec<_> = others.map(|level| (level, peak(level))).collect();
    others.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (forbidden, allowed): (Vec<_>, Vec<_>) =
        others.iter().map(|&(level, _)| level).partition(|&n| problem.constraint.forbidden[n]);
    let room = 4 - levels.len() - forbidden.len().min(1);
    levels.extend(allowed.into_iter().take(room).chain(forbidden.into_iter().take(1)));
    levels.into_iter().map(|level| labels[level].clone()).collect()
}
