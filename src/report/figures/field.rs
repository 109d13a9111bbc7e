//! The chosen runs' fields over time: their envelopes where they have a carrier.

use super::chosen::{control_legend, control_stroke, time_axis};
use crate::engine::Job;
use crate::problem::{Scheme, TimeGrid};
use crate::report::plot::{Axis, Figure, Mark, Panel, Point, Scale, extent};
use crate::report::signal::Signal;
use crate::report::study::Study;
use crate::report::units::ShownUnit;

pub fn figure(study: &Study, jobs: &[Job]) -> Option<Figure> {
    let (x, unit) = time_axis(study, jobs)?;
    let mut panels = Vec::new();
    let mut has_envelopes = false;
    let mut range = vec![0.0];
    for (index, job) in jobs.iter().enumerate() {
        let (time, controls) =
            (job.problem.time, &job.field.controls[..job.problem.layout.free_controls()]);
        let envelopes = controls.iter().map(|values| Signal::new(values, time).envelope());
        let envelopes: Option<Vec<_>> = envelopes.collect();
        let shown = envelopes.as_deref().unwrap_or(controls);
        let is_piecewise = envelopes.is_none() && time.scheme == Scheme::Exact;
        let curves = shown.iter().enumerate().map(|(control, values)| Mark::Curve {
            points: points(values, time, is_piecewise, unit),
            stroke: control_stroke(study, jobs, index, control),
            tooltip: format!("control {control}").into(),
        });
        let quantity = if envelopes.is_some() { "envelope" } else { "field" };
        range
            .extend(extent(shown.iter().flatten().copied()).into_iter().flat_map(<[f64; 2]>::from));
        let label = ShownUnit::atomic(study.has_units()).axis_label(quantity);
        panels.push(Panel {
            title: study.describe(study.chosen[index]),
            x: x.clone(),
            y: Axis::new(label, Scale::linear([])),
            marks: curves.collect(),
        });
        has_envelopes |= envelopes.is_some();
    }
    // One scale for all, so that the runs' strengths can be compared.
    let scale = Scale::linear(range).padded();
    panels.iter_mut().for_each(|panel| panel.y.scale = scale.clone());
    let mut figure = Figure::new("field", "Field", panels).stacked();
    figure.legend = control_legend(study, jobs);
    figure.explain("The final field ε(t) of each chosen run.");
    if has_envelopes {
        figure.explain("Where it has a carrier, its envelope is the analytic signal's modulus.");
    }
    Some(figure)
}

fn points(values: &[f64], time: TimeGrid, is_piecewise: bool, unit: ShownUnit) -> Vec<Point> {
    let steps = values.iter().enumerate();
    if is_piecewise {
        let ends = |(step, &value)| [step, step + 1].map(|n| [unit.convert(time.node(n)), value]);
        steps.flat_map(ends).collect()
    } else {
        steps.map(|(step, &value)| [unit.convert(time.midpoint(step)), value]).collect()
    }
}
