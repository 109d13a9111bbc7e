//! Throughput against batch size, with a curve for each engine.

use super::measurement::Measurement;
use super::workload::Work;
use crate::report::plot::{
    Axis, Color, Dot, Figure, Key, Label, Mark, Panel, Scale, Shape, Stroke,
};
use crate::validate::describe;

pub fn to_svg(measurements: &[Measurement]) -> String {
    // Identical cards have one name, so each is known by its first measurement.
    let is_first = |measured: &Measurement| measured.work == Work::Scan && measured.batch == 1;
    let engines: Vec<_> = measurements.chunk_by(|_, next| !is_first(next)).collect();
    // Software adapters are dashed, so that nobody takes them for cards.
    let stroke = |index: usize| Stroke {
        dash: usize::from(engines[index][0].engine.software),
        ..Stroke::solid(Color::distinct(index % Color::DISTINCT))
    };
    let name = |index: usize| Label::from(describe(&engines[index][0].engine));
    let panel = |title: &str, x: &str, y: &str, rate: fn(&Measurement) -> Option<f64>| {
        let point = |measured: &Measurement| Some([measured.batch as f64, rate(measured)?]);
        let all: Vec<_> = measurements.iter().filter_map(point).collect();
        let axis = |label: &str, side: usize| {
            Axis::new(label, Scale::log(all.iter().map(|point| point[side])).padded())
        };
        let mut marks = Vec::new();
        for (index, measured) in engines.iter().enumerate() {
            let (points, stroke): (Vec<_>, _) =
                (measured.iter().filter_map(point).collect(), stroke(index));
            let dot =
                |&at| Dot { at, shape: Shape::Circle, color: stroke.color, tooltip: name(index) };
            marks.push(Mark::Dots(points.iter().map(dot).collect()));
            marks.push(Mark::Outline { points, stroke });
        }
        (!all.is_empty()).then(|| Panel {
            title: title.into(),
            x: axis(x, 0),
            y: axis(y, 1),
            marks,
        })
    };
    let panels = [
        panel("Scans", "points in a batch", "points per second", |measured| {
            (measured.work == Work::Scan).then_some(measured.per_second)
        }),
        panel("Krotov iterations", "runs in a batch", "iterations per second", |measured| {
            (measured.work == Work::Krotov).then_some(measured.per_second)
        }),
        panel("Runs with the host's share", "runs in a batch", "runs per second", |measured| {
            measured.runs_per_second
        }),
    ];
    let panels = panels.into_iter().flatten().collect();
    let mut figure = Figure::new("bench", "Throughput against batch size", panels);
    figure.legend =
        (0..engines.len()).map(|index| (Key::Line(stroke(index)), name(index))).collect();
    figure.into_svg()
}
