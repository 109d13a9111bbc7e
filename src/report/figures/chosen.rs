//! What the figures of the chosen runs share. Their jobs come in the order of `Study::chosen`.

use crate::engine::Job;
use crate::problem::{Goal, Problem};
use crate::report::plot::{Axis, Color, Key, Label, Scale, Stroke, extent};
use crate::report::study::Study;
use crate::report::units::ShownUnit;

/// Up to the end of the longest pulse; none without runs.
pub fn time_axis(study: &Study, jobs: &[Job]) -> Option<(Axis, ShownUnit)> {
    let (_, longest) = extent(jobs.iter().map(|job| job.problem.time.duration))?;
    let unit = ShownUnit::time(study.has_units(), longest);
    Some((Axis::new(unit.axis_label("time"), Scale::linear([0.0, unit.convert(longest)])), unit))
}

/// The line of the chosen run at `index`. In a small sweep it has the colour of `RunStyles`.
pub fn run_stroke(study: &Study, index: usize) -> Stroke {
    let is_small = study.results.sweep().runs() <= Stroke::DASHES;
    let color = Color::distinct(if is_small { study.chosen[index].run } else { index });
    Stroke { width: 1.1, ..Stroke::solid(color) }
}

/// A lone control has its run's colour; several have their own.
pub fn control_stroke(study: &Study, jobs: &[Job], index: usize, control: usize) -> Stroke {
    let stroke = run_stroke(study, index);
    match jobs[index].problem.layout.free_controls() {
        1 => stroke,
        _ => Stroke { color: Color::distinct(control), dash: control / Color::DISTINCT, ..stroke },
    }
}

pub fn control_legend(study: &Study, jobs: &[Job]) -> Vec<(Key, Label)> {
    let controls = jobs.first().map_or(0, |job| job.problem.layout.free_controls());
    let entry = |n| (Key::Line(control_stroke(study, jobs, 0, n)), format!("control {n}").into());
    (0..controls).filter(|_| controls > 1).map(entry).collect()
}

/// The level that holds most of the initial state `state`, and that which holds most of its goal.
pub fn end_levels(problem: &Problem, state: usize) -> Vec<usize> {
    let goal = match &problem.target().goal {
        Goal::States { finals, .. } => finals[state].icamax(),
        Goal::Observable(observable) => observable.diagonal().map(|entry| entry.re).imax(),
    };
    let mut levels = vec![problem.target().initial[state].icamax(), goal];
    levels.dedup();
    levels
}
