//! What the figures of the chosen runs share. Their jobs come in the order of `Study::chosen`.

use crate::engine::Job;
use crate::report::plot::{Axis, Color, Scale, Stroke, extent};
use crate::report::study::Study;
use crate::report::units::ShownUnit;

/// Up to the end of the longest pulse; none without runs.
pub fn time_axis(study: &Study, jobs: &[Job]) -> Option<(Axis, ShownUnit)> {
    let (_, longest) = extent(jobs.iter().map(|job| job.problem.time.duration))?;
    let unit = ShownUnit(study.units.time);
    Some((Axis::new(unit.axis_label("time"), Scale::linear([0.0, unit.convert(longest)])), unit))
}

/// The line of the chosen run at `index`. In a small sweep it has the colour of `RunStyles`.
pub fn run_stroke(study: &Study, index: usize) -> Stroke {
    let has_own = study.is_small() && study.chosen.iter().all(|row| study.is_featured(row.run));
    let color = Color::distinct(if has_own { study.rank(study.chosen[index].run) } else { index });
    Stroke { width: 1.1, ..Stroke::solid(color) }
}
