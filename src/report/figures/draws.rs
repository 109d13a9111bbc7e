//! Monte Carlo scans: how the results are distributed, and how they depend on each random axis.

use std::collections::BTreeMap;

use super::scan::explain_precision;
use crate::report::ReportError;
use crate::report::plot::{Axis, Color, Dot, Figure, Key, Label, Mark, Panel, Scale, Shape};
use crate::report::quantity::Quantity;
use crate::report::space::{Dimension, Variable};
use crate::report::study::{Study, has_failed};
use crate::report::styles::{MOST_CURVES, RunStyles};
use crate::spread;

/// Many draws get fewer curves, to bound the memory.
const POINT_BUDGET: usize = 2_000_000;
/// A distribution is drawn through so many of its sorted values.
const MOST_QUANTILES: usize = 1000;
/// More dots than this in a panel only hide one another.
const MOST_DOTS: usize = 4000;
const MOST_PANELS: usize = 12;

pub fn figures(study: &Study) -> Result<Vec<Figure>, ReportError> {
    if study.scan.folded.is_empty() {
        return Ok(Vec::new());
    }
    let mut figures: Vec<_> = [distribution(study)?].into_iter().chain(scatter(study)?).collect();
    for figure in &mut figures {
        let held = study.scan.describe(study.scan.undisturbed(), &[]);
        if !held.is_empty() {
            figure.explain(Label::from("The scan is held at ").then(held).then("."));
        }
        explain_precision(study, figure);
    }
    Ok(figures)
}

/// Visits the draws of one run or of all, with the scan's other axes undisturbed.
fn visit_draws(
    study: &Study,
    run: Option<usize>,
    mut visit: impl FnMut(usize, usize, f64),
) -> Result<(), ReportError> {
    let held = study.scan.undisturbed();
    Ok(study.results.visit_scan(run, |row| {
        if study.scan.first_alike(row.point) == held {
            visit(row.run, row.point, study.merit.of(row));
        }
    })?)
}

/// The cumulative distribution, which unlike a histogram needs no bins and lets runs be compared.
fn distribution(study: &Study) -> Result<Figure, ReportError> {
    let (styles, draws) = (RunStyles::new(study), study.scan.draws());
    let rows = styles.sample((POINT_BUDGET / draws).clamp(8, MOST_CURVES));
    let mut samples: BTreeMap<_, Vec<f64>> = rows.keys().map(|&run| (run, Vec::new())).collect();
    visit_draws(study, None, |run, _, value| {
        if let Some(sample) = samples.get_mut(&run).filter(|_| value.is_finite()) {
            sample.push(value);
        }
    })?;
    let (mut marks, mut shown) = (Vec::new(), Vec::new());
    for (run, mut sample) in samples {
        sample.sort_by(f64::total_cmp);
        let point = |rank: usize| [sample[rank], 100.0 * (rank + 1) as f64 / sample.len() as f64];
        let points: Vec<_> =
            spread::indices(sample.len(), MOST_QUANTILES).into_iter().map(point).collect();
        let row = rows[&run];
        shown.extend(points.iter().filter(|_| !has_failed(row)).map(|point| point[0]));
        marks.push(Mark::Curve {
            points,
            stroke: styles.stroke(row),
            tooltip: study.describe(row),
        });
    }
    let y = Axis::new("draws at or below (%)", Scale::linear([0.0, 100.0]).padded());
    let panel = Panel { title: Label::default(), x: study.merit.axis(shown), y, marks };
    let mut figure = Figure::new("scan_distribution", "Distribution over the draws", vec![panel]);
    styles.explain_curves(&mut figure);
    figure.explain(format!("Each run's final field, replayed at {draws} random draws."));
    if rows.len() < study.results.featured().len() {
        figure.explain(format!(
            "{} of {} runs are drawn.",
            rows.len(),
            study.results.featured().len()
        ));
    }
    Ok(figure)
}

/// A panel for each random axis, with a dot for each draw of the chosen runs.
fn scatter(study: &Study) -> Result<Option<Figure>, ReportError> {
    if study.chosen.is_empty() {
        return Ok(None);
    }
    let stride = (study.scan.draws() * study.chosen.len()).div_ceil(MOST_DOTS);
    let mut samples = Vec::new();
    for (index, row) in study.chosen.iter().enumerate() {
        let mut rank = 0;
        visit_draws(study, Some(row.run), |_, point, value| {
            if rank % stride == 0 {
                samples.push((rank, index, point, value));
            }
            rank += 1;
        })?;
    }
    // The runs take turns, so that the dots of the first do not crowd out those of the others.
    samples.sort_by_key(|&(rank, ..)| rank);
    let panel = |(dimension, variable): (&Dimension, &Variable)| {
        let dots = samples.iter().map(|&(_, index, point, value)| Dot {
            at: [variable.shown(dimension.position(point)), value],
            shape: Shape::Circle,
            color: Color::distinct(index),
            tooltip: format!("run {}, point {point}", study.chosen[index].run).into(),
        });
        let y = study.merit.axis(samples.iter().map(|&(.., value)| value));
        let marks = vec![Mark::Dots(dots.collect())];
        Panel { title: Label::default(), x: variable.axis(&[]), y, marks }
    };
    let variables =
        || study.scan.folded.iter().flat_map(|of| of.variables.iter().map(move |each| (of, each)));
    let panels = variables().take(MOST_PANELS).map(panel).collect();
    let mut figure = Figure::new("scan_draws", "Robustness against each random axis", panels);
    figure.explain("Each dot is one replay, in which all random axes vary at once.");
    if stride > 1 {
        figure.explain(format!("One draw in {stride} is shown."));
    }
    if variables().count() > MOST_PANELS {
        figure
            .explain(format!("The first {MOST_PANELS} of {} axes are shown.", variables().count()));
    }
    if study.results.sweep().runs() > 1 {
        let key = |index| Key::Dot(Shape::Circle, Color::distinct(index));
        let entries = study.chosen.iter().enumerate();
        figure.legend.extend(entries.map(|(index, row)| (key(index), study.describe(row))));
    }
    Ok(Some(figure))
}

/// The runs of a grid that is one Monte Carlo sample, against each of its axes.
pub fn of_grid(study: &Study, dimension: &Dimension) -> Figure {
    let panel = |quantity: Quantity, variable: &Variable| {
        let edge = if quantity.is_loss() { f64::MAX } else { f64::MIN };
        let dots = study.results.featured().iter().map(|row| {
            let (value, shape, color) = match has_failed(row) {
                true => (edge, Shape::Cross, Color::INK),
                false => (quantity.of(row), Shape::Circle, Color::distinct(0)),
            };
            let at = [variable.shown(dimension.position(row.run)), value];
            Dot { at, shape, color, tooltip: study.describe(row) }
        });
        let y = quantity.axis(study.sound_runs().map(|row| quantity.of(row)));
        let marks = vec![Mark::Dots(dots.collect())];
        Panel { title: Label::default(), x: variable.axis(&[]), y, marks }
    };
    let mut panels = Vec::new();
    for quantity in study.criteria() {
        let variables = dimension.variables.iter().take(MOST_PANELS);
        panels.extend(variables.map(|variable| panel(quantity, variable)));
    }
    Figure::new("grid", "Results against each random axis", panels)
}
