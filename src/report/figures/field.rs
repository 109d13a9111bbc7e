//! The chosen runs' fields over time: their envelopes where they have a carrier, and both parts
//! and the modulus where they are complex.

use super::chosen::time_axis;
use super::groups::{Group, Groups};
use crate::engine::Job;
use crate::problem::{Quadratures, Scheme, TimeGrid};
use crate::report::plot::{
    Axis, Color, Figure, Key, Label, Mark, Panel, Point, Scale, Stroke, extent,
};
use crate::report::signal::Signal;
use crate::report::study::Study;
use crate::report::units::ShownUnit;

/// What one panel draws.
struct Traces {
    /// Each with its line and its name.
    curves: Vec<(Vec<f64>, Stroke, Label)>,
    are_envelopes: bool,
}

pub fn figure(study: &Study, jobs: &[Job]) -> Option<Figure> {
    let (x, time_unit) = time_axis(study, jobs)?;
    let groups = Groups::new(study, &jobs[0].problem);
    let (mut panels, mut has_envelopes) = (Vec::new(), false);
    for group in &groups.each {
        let unit = ShownUnit(study.units.fields[group.fields[0]].unit);
        let all: Vec<_> = jobs.iter().enumerate().map(|run| traces(&groups, group, run)).collect();
        // One scale for all, so that the runs' strengths can be compared.
        let values = all.iter().flat_map(|traces| &traces.curves).flat_map(|curve| &curve.0);
        let (low, high) = extent(values.map(|&value| unit.convert(value))).unwrap_or_default();
        let scale = Scale::linear([0.0, low, high]).padded();
        for (index, Traces { curves, are_envelopes }) in all.into_iter().enumerate() {
            let time = jobs[index].problem.time;
            let is_piecewise = !are_envelopes && time.scheme == Scheme::Exact;
            let marks = curves.into_iter().map(|(values, stroke, tooltip)| {
                let points = points(&values, time, is_piecewise).into_iter();
                let points = points.map(|[at, value]| [time_unit.convert(at), unit.convert(value)]);
                Mark::Curve { points: points.collect(), stroke, tooltip }
            });
            let quantity = if are_envelopes { "envelope" } else { "field" };
            let is_pure = unit.0.is_none() && study.has_units();
            let label = if is_pure { quantity.into() } else { unit.axis_label(quantity) };
            let (title, y) = (groups.title(index, group), Axis::new(label, scale.clone()));
            panels.push(Panel { title, x: x.clone(), y, marks: marks.collect() });
            has_envelopes |= are_envelopes;
        }
    }
    let mut figure = Figure::new("field", "Field", panels).stacked();
    figure.explain("The final field ε(t) of each chosen run.");
    if groups.each.iter().any(|group| group.is_complex) {
        figure
            .legend
            .extend(complex_parts().map(|(stroke, name)| (Key::Line(stroke), name.into())));
    }
    if has_envelopes {
        figure.explain("Where it has a carrier, its envelope is the analytic signal's modulus.");
    }
    groups.explain(&mut figure);
    Some(figure)
}

fn complex_parts() -> [(Stroke, &'static str); 3] {
    let part = |index| Stroke { width: 1.1, ..Stroke::solid(Color::distinct(index)) };
    [(Stroke::solid(Color::INK), "|ε|"), (part(0), "Re ε"), (part(1), "Im ε")]
}

fn traces(groups: &Groups, group: &Group, (index, job): (usize, &Job)) -> Traces {
    let all: Vec<_> = job.problem.layout.split(&job.field).collect();
    if let Quadratures { re, im: Some(im) } = all[group.fields[0]] {
        let modulus = re.iter().zip(im).map(|(re, im)| re.hypot(*im)).collect();
        let parts = [modulus, re.to_vec(), im.to_vec()].into_iter().zip(complex_parts());
        let curves = parts.map(|(values, (stroke, name))| (values, stroke, name.into()));
        return Traces { curves: curves.collect(), are_envelopes: false };
    }
    let fields = || group.fields.iter().copied();
    let envelopes = fields().map(|field| Signal::new(all[field], job.problem.time).envelope());
    let envelopes: Option<Vec<_>> = envelopes.collect();
    let are_envelopes = envelopes.is_some();
    let shown = envelopes.unwrap_or_else(|| fields().map(|field| all[field].re.to_vec()).collect());
    let curve = |(values, field)| (values, groups.stroke(index, group, field), groups.name(field));
    Traces { curves: shown.into_iter().zip(fields()).map(curve).collect(), are_envelopes }
}

fn points(values: &[f64], time: TimeGrid, is_piecewise: bool) -> Vec<Point> {
    let steps = values.iter().enumerate();
    if is_piecewise {
        let ends = |(step, &value)| [step, step + 1].map(|n| [time.node(n), value]);
        steps.flat_map(ends).collect()
    } else {
        steps.map(|(step, &value)| [time.midpoint(step), value]).collect()
    }
}
