//! A file for each kind of figure. Each yields nothing where the sweep has nothing to show.

mod chosen;
mod convergence;
mod draws;
mod field;
mod grid;
mod groups;
mod heat_map;
mod populations;
mod scan;
mod scan_maps;
mod spectrum;
mod trade_off;

use super::dynamics::moving_state;
use super::plot::{Figure, Label};
use super::study::Study;
use super::{Options, ReportError};

/// A figure, drawn.
pub struct Drawing {
    pub name: String,
    pub title: String,
    pub caption: Label,
    pub svg: String,
}

impl From<Figure> for Drawing {
    fn from(figure: Figure) -> Self {
        Self {
            name: figure.name.clone(),
            title: figure.title.clone(),
            caption: Label::join(figure.caption.iter().cloned(), " "),
            svg: figure.into_svg(),
        }
    }
}

/// All figures, in the page's order.
pub fn draw_all(study: &Study, options: &Options) -> Result<Vec<Drawing>, ReportError> {
    let jobs = study.chosen.iter().map(|row| study.results.stored_job(row.run));
    let jobs = jobs.collect::<Result<Vec<_>, _>>()?;
    // These two come first, since they check the options.
    let plane = grid::Plane::new(study, &options.axes)?;
    let state = match (options.state, jobs.first()) {
        (None, Some(job)) => moving_state(job)?,
        (named, _) => named.unwrap_or(0),
    };
    let populations = populations::figures(study, &jobs, state, &options.levels)?;

    let mut drawings = Vec::new();
    let mut add = |figures: Vec<Figure>| drawings.extend(figures.into_iter().map(Drawing::from));
    add(draws::figures(study)?);
    for dimension in &study.scan.dimensions {
        add(scan::figure(study, dimension)?.into_iter().collect());
    }
    if let Some(plane) = &plane {
        add(scan_maps::robustness(study, plane)?.into_iter().collect());
    }
    add(scan_maps::over_two_scan_axes(study)?.into_iter().collect());
    add(grid::figures(study, plane.as_ref()));
    add(trade_off::figure(study).into_iter().collect());
    add(convergence::figure(study)?.into_iter().collect());
    add(field::figure(study, &jobs).into_iter().collect());
    add(spectrum::figure(study, &jobs, state).into_iter().collect());
    add(populations);
    Ok(drawings)
}
