//! The populations of chosen levels and of the forbidden subspace over time.

use super::chosen::{run_stroke, time_axis};
use crate::engine::Job;
use crate::input::Sweep;
use crate::problem::Problem;
use crate::report::ReportError;
use crate::report::dynamics::{Dynamics, EMPTY, end_levels};
use crate::report::plot::{Axis, Figure, Key, Mark, Panel, Scale, extent};
use crate::report::study::Study;

const MOST_PANELS: usize = 12;
/// Models of up to so many levels show all that are ever populated.
const ALL_SHOWN: usize = 6;
/// How far below its peak the logarithmic axis follows the forbidden population.
const DECADES: f64 = 6.0;

/// A panel's title, and the levels whose populations it sums.
type Subject = (String, Vec<usize>);

/// From the initial `state`. Without `names` of levels, it picks some.
pub fn figures(
    study: &Study,
    jobs: &[Job],
    state: usize,
    names: &[String],
) -> Result<Vec<Figure>, ReportError> {
    let Some((x, unit)) = time_axis(study, jobs) else { return Ok(Vec::new()) };
    let first = &*jobs[0].problem;
    let last = first.target().states() - 1;
    if state > last {
        let message = format!("--state {state}: the initial states count from 0 to {last}");
        return Err(ReportError::BadOption(message));
    }
    let mut subjects = Vec::new();
    for list in names {
        subjects.extend(named_subjects(study.results.sweep(), first, list)?);
    }
    ReportError::check_count("--level", subjects.len(), MOST_PANELS)?;
    let dynamics = jobs.iter().map(|job| Dynamics::new(job, state));
    let dynamics = dynamics.collect::<Result<Vec<_>, _>>()?;
    if subjects.is_empty() {
        let levels = telling_levels(first, &dynamics, state).into_iter();
        subjects.extend(levels.map(|level| subject(first, "", vec![level])));
    }

    let panel = |title: &str, levels: &[usize], is_log: bool| {
        let curves: Vec<_> = dynamics.iter().map(|run| run.population(levels)).collect();
        let values = || curves.iter().flatten().copied().filter(|value| value.is_finite());
        let peak = extent(values()).map(|(_, peak)| peak).filter(|&peak| peak > EMPTY);
        let scale = match (peak, is_log) {
            (Some(_), true) => Scale::log(values()).limited(DECADES),
            (peak, _) => Scale::linear([0.0, peak.unwrap_or(1.0)]),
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
    let panels = subjects.iter().map(|(title, levels)| panel(title, levels, false)).collect();
    let mut figures = vec![Figure::new("populations", "Populations", panels)];
    if study.has_forbidden {
        let levels: Vec<_> =
            (0..first.levels()).filter(|&n| first.constraint.forbidden[n]).collect();
        let panels = [("forbidden levels", false), ("the same, logarithmic", true)];
        let panels = panels.map(|(title, is_log)| panel(title, &levels, is_log));
        figures.push(Figure::new("forbidden", "Forbidden population", panels.into()));
    }
    figures.iter_mut().for_each(|figure| explain(study, jobs, state, figure));
    Ok(figures)
}

fn explain(study: &Study, jobs: &[Job], state: usize, figure: &mut Figure) {
    let problem = &*jobs[0].problem;
    if study.results.sweep().runs() > 1 {
        let entry =
            |(index, row): (usize, &&_)| (Key::Line(run_stroke(study, index)), study.describe(row));
        figure.legend.extend(study.chosen.iter().enumerate().map(entry));
    }
    figure.explain(match study.results.sweep().scan_points() {
        0 => "Under each chosen run's final field.",
        _ => "Under each chosen run's final field, in its own model and not the scan's.",
    });
    if jobs.iter().any(|job| job.problem.is_open()) {
        figure.explain("They are the diagonal of the density matrix.");
    }
    let states = problem.target().states();
    if states > 1 {
        let label = &problem.labels[end_levels(problem, state)[0]];
        let which = format!("initial state {state} (of 0 to {})", states - 1);
        figure.explain(format!("From {which}, whose main level is {label}."));
    }
    if problem.members.len() > 1 {
        figure.explain(format!("The mean over {} ensemble members.", problem.members.len()));
    }
}

/// Commas part the names of a list, but also stand within labels such as "0,1". So each name is
/// the longest that the model knows.
fn named_subjects(
    sweep: &Sweep,
    problem: &Problem,
    list: &str,
) -> Result<Vec<Subject>, ReportError> {
    let (parts, mut subjects): (Vec<_>, _) = (list.split(',').collect(), Vec::new());
    let mut rest = &parts[..];
    while !rest.is_empty() {
        let known = (1..=rest.len()).rev().find_map(|count| {
            let name = rest[..count].join(",");
            let levels = sweep.levels_named(&name);
            (!levels.is_empty()).then(|| (count, subject(problem, &name, levels)))
        });
        let (count, subject) = known.ok_or_else(|| unknown_level(problem, rest[0]))?;
        subjects.push(subject);
        rest = &rest[count..];
    }
    Ok(subjects)
}

fn unknown_level(problem: &Problem, name: &str) -> ReportError {
    let (labels, last) = (&problem.labels, problem.levels() - 1);
    ReportError::BadOption(format!(
        "--level: the model has no level or manifold `{name}`; give an index from 0 to {last} or a \
         label of levels.parquet, from `{}` to `{}`",
        labels[0], labels[last],
    ))
}

/// `name` is needed only for several levels.
fn subject(problem: &Problem, name: &str, levels: Vec<usize>) -> Subject {
    let title = match levels[..] {
        [level] => format!("level {}", problem.labels[level]),
        _ if name.contains('*') => format!("levels {name}"),
        _ => format!("manifold {name}"),
    };
    let is_forbidden = levels.iter().all(|&level| problem.constraint.forbidden[level]);
    (if is_forbidden { title + " (forbidden)" } else { title }, levels)
}

/// The initial and the target level, the fullest other allowed ones, and the fullest forbidden.
fn telling_levels(problem: &Problem, dynamics: &[Dynamics], state: usize) -> Vec<usize> {
    let peak = |level: usize| dynamics.iter().map(|run| run.peak(level)).fold(0.0, f64::max);
    let mut levels = end_levels(problem, state);
    let others = (0..problem.levels()).filter(|level| !levels.contains(level));
    let mut others: Vec<_> = others.filter(|&level| peak(level) > EMPTY).collect();
    if levels.len() + others.len() <= ALL_SHOWN {
        levels.extend(others);
        levels.sort_unstable();
        return levels;
    }
    others.sort_by_cached_key(|&level| std::cmp::Reverse(peak(level).to_bits()));
    let (forbidden, allowed): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|&level| problem.constraint.forbidden[level]);
    let room = 4 - levels.len() - forbidden.len().min(1);
    levels.extend(allowed.into_iter().take(room).chain(forbidden.into_iter().take(1)));
    levels
}
