//! Heat maps of replays: over the grid at a few scan points, and over two axes of the scan.

use super::grid::Plane;
use super::heat_map::{HeatMaps, MOST_PANELS};
use super::scan::explain_conditions;
use crate::report::ReportError;
use crate::report::plot::Figure;
use crate::report::study::{Study, has_failed};
use crate::spread;

/// The grid's plane, in a panel for each of some lifetimes or values of another scan axis.
pub fn robustness(study: &Study, plane: &Plane) -> Result<Option<Figure>, ReportError> {
    let varied = study.scan.varied();
    let lifetime = varied.iter().copied().find(|dimension| dimension.has("lifetime"));
    let dimension = lifetime.or(varied.first().copied()).or(study.scan.dimensions.first());
    let held = study.scan.undisturbed();
    let (points, titles): (Vec<_>, Vec<_>) = match dimension {
        Some(dimension) => {
            let positions = spread::of(&dimension.sorted(), MOST_PANELS).into_iter();
            positions.map(|at| (dimension.moved(held, at), dimension.describe(at))).unzip()
        }
        None if study.scan.folded.is_empty() => return Ok(None),
        None => (vec![held], vec!["mean over the draws".into()]),
    };
    let mut maps = HeatMaps::new(study.merit, plane.axes, titles);
    study.visit_scan(None, |row| {
        if let Some(panel) = points.iter().position(|&point| point == row.point)
            && plane.holds(&study.grid, row.run, plane.through)
        {
            let has_failed = study.at(row.run).is_some_and(has_failed);
            maps.enter(panel, row.run, study.merit.of(row), has_failed);
        }
    })?;
    let subject = "Each cell is one optimised field, replayed as the panel's title says.";
    let mut figure = maps.into_figure("robustness_map", "Robustness over the grid", subject);
    if let Some(dimension) = dimension.filter(|dimension| points.len() < dimension.len()) {
        figure.explain(format!("The panels show {} of {} values.", points.len(), dimension.len()));
    }
    plane.explain_rest(study, None, &mut figure);
    explain_conditions(study, dimension.as_slice(), &mut figure);
    Ok(Some(figure))
}

/// The scan's two longest dimensions, in a panel for each chosen run.
pub fn over_two_scan_axes(study: &Study) -> Result<Option<Figure>, ReportError> {
    let (&[x, y, ..], [_, ..]) = (study.scan.varied().as_slice(), study.chosen.as_slice()) else {
        return Ok(None);
    };
    let plane = Plane { axes: [x, y], through: study.scan.undisturbed() };
    let titles = study.chosen.iter().map(|row| study.describe(row));
    let mut maps = HeatMaps::new(study.merit, plane.axes, titles);
    for (panel, run) in study.chosen.iter().enumerate() {
        study.visit_scan(Some(run.run), |row| {
            if plane.holds(&study.scan, row.point, plane.through) {
                maps.enter(panel, row.point, study.merit.of(row), false);
            }
        })?;
    }
    let subject = "Each cell is one replay of the run's final field.";
    let mut figure = maps.into_figure("scan_map", "Robustness over two axes of the scan", subject);
    explain_conditions(study, &plane.axes, &mut figure);
    Ok(Some(figure))
}
