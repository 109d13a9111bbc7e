//! J_norm, I_P and the infidelity, iteration by iteration.

use std::collections::BTreeMap;

use crate::optimize::IterationRow;
use crate::problem::frame::Frame;
use crate::report::ReportError;
use crate::report::plot::{Axis, Color, Dot, Figure, Key, Label, Mark, Panel, Point, Scale, Shape};
use crate::report::quantity::{Measures, Quantity};
use crate::report::study::{Study, has_failed};
use crate::report::styles::{MOST_CURVES, RunStyles};

/// Beyond so many iterations the first ones, where most happens, need a stretched axis.
const MOST_ON_LINEAR_AXIS: usize = 100;
/// A first step may cost so much J_a that the rest of J_norm's curve would look flat.
const LOWEST_J_NORM: f64 = -1.0;

/// One iteration's values in the three panels.
type Values = [f64; 3];

pub fn figure(study: &Study) -> Result<Option<Figure>, ReportError> {
    let styles = RunStyles::new(study);
    let sample = styles.sample(MOST_CURVES);
    let last = sample.values().map(|row| row.iterations).max().unwrap_or(0);
    if last == 0 {
        return Ok(None);
    }
    let mut histories: BTreeMap<usize, Vec<(usize, Values)>> = BTreeMap::new();
    // For each run that began in the rotating frame, the first iteration that came after it.
    let mut entries = BTreeMap::new();
    let (mut has_fluence_cost, mut has_warm_start) = (false, false);
    let mut last_j_b = 0.0;
    study.results.visit_iterations(None, |run, row| {
        if sample.contains_key(&run) {
            if row.frame == Frame::Rotating {
                entries.insert(run, row.iteration + 1);
            }
            has_warm_start |= row.iteration > 0 && row.j_b != 0.0 && last_j_b == 0.0;
            last_j_b = row.j_b;
            has_fluence_cost |= row.j_f != 0.0;
            histories.entry(run).or_default().push((row.iteration, values(study.merit, &row)));
        }
    })?;
    let compressed = last > MOST_ON_LINEAR_AXIS;
    let x = Axis::new("iteration", Scale::Count { last: last as f64, compressed });
    // Diverged runs would stretch the axes until the others are flat lines.
    let all_failed = sample.values().all(|row| has_failed(row));

    let (mut panels, mut has_i_p) = (Vec::new(), false);
    for index in 0..3 {
        let (mut marks, mut dots, mut range) = (Vec::new(), Vec::new(), Vec::new());
        for (run, history) in &histories {
            let row = sample[run];
            let points: Vec<Point> = history.iter().map(|(n, at)| [*n as f64, at[index]]).collect();
            if !has_failed(row) || all_failed {
                range.extend(points.iter().map(|point| point[1]).filter(|y| y.is_finite()));
            }
            let tooltip = study.describe(row);
            let end = points.iter().rfind(|point| point[1].is_finite());
            if let Some(&at) = end.filter(|_| has_failed(row)) {
                let tooltip = tooltip.clone();
                dots.push(Dot { at, shape: Shape::Cross, color: Color::INK, tooltip });
            }
            if let Some(&at) = entries.get(run).and_then(|&iteration| points.get(iteration)) {
                let (color, tooltip) = (styles.color(row), tooltip.clone());
                dots.push(Dot { at, shape: Shape::Square, color, tooltip });
            }
            marks.push(Mark::Curve { points, stroke: styles.stroke(row), tooltip });
        }
        marks.push(Mark::Dots(dots));
        let linear = |symbol: &str, subscript, values: Vec<f64>| {
            Axis::new(Label::from(symbol).subscript(subscript), Scale::linear(values).padded())
        };
        let y = match index {
            _ if range.is_empty() => continue,
            0 => linear("J", "norm", range.iter().map(|y| y.max(LOWEST_J_NORM)).collect()),
            1 if range.iter().all(|i_p| (i_p - 1.0).abs() < 1e-4) && !study.has_forbidden => {
                continue;
            }
            1 => linear("I", "P", range),
            _ => study.merit.axis(range),
        };
        has_i_p |= index == 1;
        panels.push(Panel { title: Label::default(), x: x.clone(), y, marks });
    }

    let mut figure = Figure::new("convergence", "Convergence", panels);
    styles.explain_curves(&mut figure);
    figure.explain(Label::from("J").subscript("norm").then(" is J over its ideal value."));
    if has_i_p {
        let i_p = Label::from("I").subscript("P");
        figure.explain(i_p.then(" is the mean allowed population, or the mean ⟨P(t)⟩."));
    }
    figure.explain("Iteration 0 is the guess.");
    if has_warm_start {
        figure.explain("J changes its meaning where the warm start ends.");
    }
    if has_fluence_cost {
        figure.explain("J includes the cost of the fluence, so it cannot reach its ideal.");
    }
    if !entries.is_empty() {
        figure.explain("Up to a square, or throughout, the values are the rotating frame's.");
    }
    if entries.iter().any(|(run, &iteration)| iteration <= sample[run].iterations) {
        let key = Key::Dot(Shape::Square, Color::INK);
        figure.legend.push((key, "first iteration in the lab frame".into()));
    }
    if compressed {
        figure.explain("Iterations are spaced by the logarithm of 1 + iteration.");
    }
    if sample.len() < study.results.featured().len() {
        figure.explain(format!(
            "{} of {} runs are drawn.",
            sample.len(),
            study.results.featured().len()
        ));
    }
    Ok(Some(figure))
}

fn values(merit: Quantity, row: &IterationRow) -> Values {
    let &IterationRow { fidelity, survival, forbidden_mean, .. } = row;
    let merit = merit.of(Measures { fidelity, survival, forbidden_mean });
    [row.j_norm.unwrap_or(f64::NAN), row.i_p, merit]
}
