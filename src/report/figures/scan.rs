//! Fidelity and survival along one axis of the scan, with a curve for each run.

use std::collections::BTreeMap;

use crate::engine::Precision;
use crate::problem::frame::Frame;
use crate::report::ReportError;
use crate::report::plot::{Figure, Key, Label, Mark, Panel, extent};
use crate::report::quantity::{Measures, Quantity};
use crate::report::space::Dimension;
use crate::report::study::{Study, has_failed};
use crate::report::styles::{MOST_CURVES, RunStyles};
use crate::store::RunRow;

/// Long scans get fewer curves, to bound the memory.
const POINT_BUDGET: usize = 2_000_000;
const UNKNOWN: Measures =
    Measures { fidelity: f64::NAN, survival: f64::NAN, forbidden_mean: f64::NAN };

/// The scan along one dimension, by position.
struct Slice<'a> {
    curves: BTreeMap<usize, (&'a RunRow, Vec<Measures>)>,
    /// For each quantity, the least and the largest value of all sound runs.
    ranges: Vec<Vec<[f64; 2]>>,
}

pub fn figure(study: &Study, dimension: &Dimension) -> Result<Option<Figure>, ReportError> {
    let is_hidden = dimension.len() == 1 && study.results.sweep().scan_points() > 1;
    if is_hidden {
        return Ok(None);
    }
    let mut quantities = vec![Quantity::Fidelity, study.merit, Quantity::Survival];
    quantities.dedup();
    let styles = RunStyles::new(study);
    let limit = (POINT_BUDGET / dimension.len()).clamp(8, MOST_CURVES);
    let slice = read(study, dimension, styles.sample(limit), &quantities)?;
    let is_sample = slice.curves.len() < study.results.featured().len();
    let durations = pulse_lengths(study, dimension);
    let unit = dimension.lead().unit;
    let x = dimension.axis(&durations.iter().map(|&at| unit.convert(at)).collect::<Vec<_>>());
    let order = dimension.sorted();

    let mut panels = Vec::new();
    for (&quantity, range) in quantities.iter().zip(&slice.ranges) {
        let values = || range.iter().flatten().copied();
        if quantity == Quantity::Survival && values().all(|value| (value - 1.0).abs() < 1e-4) {
            continue;
        }
        let mut marks = Vec::new();
        if is_sample {
            let rows = order.iter().map(|&n| [dimension.shown(n), range[n][0], range[n][1]]);
            marks.push(Mark::Band(rows.collect()));
        }
        for (index, &duration) in durations.iter().enumerate() {
            let range = Label::join(durations.iter().map(|&at| unit.amount(at)), " to ");
            let label = if index == 0 { Label::from("T = ").then(range) } else { Label::default() };
            marks.push(Mark::Rule { x: unit.convert(duration), label, height: f64::INFINITY });
        }
        marks.extend(slice.curves.values().map(|(row, measures)| Mark::Curve {
            points: order.iter().map(|&n| [dimension.shown(n), quantity.of(measures[n])]).collect(),
            stroke: styles.stroke(row),
            tooltip: study.describe(row),
        }));
        let y = quantity.axis(values());
        panels.push(Panel { title: Label::default(), x: x.clone(), y, marks });
    }

    let name = &dimension.lead().name;
    let title = format!("Robustness against {}", name.replace('_', " "));
    // The figure of an axis such as `map` must not take the file of another figure.
    let is_taken =
        ["map", "draws", "distribution"].iter().any(|other| name.eq_ignore_ascii_case(other));
    let stem = if is_taken { format!("scan_along_{name}") } else { format!("scan_{name}") };
    let mut figure = Figure::new(stem, title, panels);
    styles.explain_curves(&mut figure);
    figure.explain("Each run's final field, replayed at the points of the scan.");
    match durations.len() {
        0 => {}
        1 => figure.explain("The vertical line marks the pulse length T."),
        _ => figure.explain("The vertical lines mark the shortest and the longest pulse."),
    }
    explain_conditions(study, &[dimension], &mut figure);
    if is_sample {
        let (drawn, all) = (slice.curves.len(), study.results.featured().len());
        figure.explain(format!("{drawn} of {all} runs are drawn."));
        figure.legend.push((Key::Band, "range of all runs that did not diverge".into()));
    }
    Ok(Some(figure))
}

/// Says where the scan's other axes are held, what is averaged, and what its precision resolves.
pub fn explain_conditions(study: &Study, shown: &[&Dimension], figure: &mut Figure) {
    let held = study.scan.describe(study.scan.undisturbed(), shown);
    if !held.is_empty() {
        figure.explain(Label::from("The scan is held at ").then(held).then("."));
    }
    if study.scan.draws() > 1 {
        figure.explain(format!("Each value is the mean over {} random draws.", study.scan.draws()));
    }
    explain_precision(study, figure);
}

pub fn explain_precision(study: &Study, figure: &mut Figure) {
    if study.results.metadata().engines.iter().any(|engine| engine.precision == Precision::F32) {
        figure.explain("The scan ran in single precision, which resolves about 5e-5.");
    }
    if study.results.sweep().scan_frame() == Frame::Rotating {
        figure.explain("Points were replayed in the rotating frame where its error allows.");
    }
}

fn read<'a>(
    study: &Study,
    dimension: &Dimension,
    sample: BTreeMap<usize, &'a RunRow>,
    quantities: &[Quantity],
) -> Result<Slice<'a>, ReportError> {
    let unread = |(run, row)| (run, (row, vec![UNKNOWN; dimension.len()]));
    let mut slice = Slice {
        curves: sample.into_iter().map(unread).collect(),
        ranges: vec![vec![[f64::NAN; 2]; dimension.len()]; quantities.len()],
    };
    let held = study.scan.undisturbed();
    study.visit_scan(None, |row| {
        let position = dimension.position(row.point);
        if row.point != dimension.moved(held, position) {
            return;
        }
        if let Some((_, curve)) = slice.curves.get_mut(&row.run) {
            curve[position] = row.into();
        }
        if study.at(row.run).is_some_and(|run| !has_failed(run)) {
            for (quantity, range) in quantities.iter().zip(&mut slice.ranges) {
                let ([low, high], value) = (range[position], quantity.of(row));
                range[position] = [low.min(value), high.max(value)];
            }
        }
    })?;
    Ok(slice)
}

/// The shortest and the longest duration, for an axis of lifetimes.
fn pulse_lengths(study: &Study, dimension: &Dimension) -> Vec<f64> {
    let durations = study.results.featured().iter().map(|row| study.results.sweep().size(row.run));
    match extent(durations.map(|size| size.duration)) {
        Some(_) if dimension.lead().name != "lifetime" => Vec::new(),
        Some((shortest, longest)) if shortest < longest => vec![shortest, longest],
        same => same.map(|(duration, _)| duration).into_iter().collect(),
    }
}
