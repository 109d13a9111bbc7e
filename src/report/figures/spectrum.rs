//! The chosen runs' spectra, with the model's transition frequencies.

use std::f64::consts::TAU;

use super::chosen::{control_legend, control_stroke, end_levels};
use crate::engine::Job;
use crate::formula::Unit;
use crate::report::plot::{
    Axis, Color, Dot, Figure, Key, Label, Mark, Panel, Scale, Shape, extent,
};
use crate::report::signal::Signal;
use crate::report::study::Study;
use crate::report::transitions::{Transition, transitions};
use crate::report::units::ShownUnit;

const MOST_TRANSITIONS: usize = 250;
/// The spectrum peaks at 1, and the rows of transitions and their names lie above it.
const TOP: f64 = 1.58;

/// How the transitions that do not, and those that do, touch a forbidden level are marked.
const KINDS: [(Shape, f64, &str); 2] = [
    (Shape::Circle, 1.08, "transition between allowed levels"),
    (Shape::Square, 1.17, "transition to a forbidden level"),
];

pub fn figure(study: &Study, jobs: &[Job], state: usize) -> Option<Figure> {
    let signals = |job: &Job| -> Vec<_> {
        job.field.controls[..job.problem.layout.free_controls()]
            .iter()
            .map(|values| Signal::new(values, job.problem.time))
            .collect()
    };
    let signals: Vec<_> = jobs.iter().map(signals).collect();
    let transitions: Vec<_> = jobs.iter().map(|job| transitions(&job.problem)).collect();
    let window = window(jobs, &signals, &transitions)?;
    let unit = ShownUnit::frequency(study.has_units(), window[1]);
    let quantity = match unit.0 {
        None => "angular frequency",
        Some(unit) if Unit::is_frequency(unit) => "frequency",
        Some(_) => "wavenumber",
    };
    let x = Axis::new(unit.axis_label(quantity), Scale::linear(window.map(|at| unit.convert(at))));
    let is_shown = |frequency: f64| (window[0]..=window[1]).contains(&frequency);

    let mut panels = Vec::new();
    let mut has_kind = [false; 2];
    for (index, (job, signals)) in jobs.iter().zip(&signals).enumerate() {
        let name = |transition: &Transition| {
            let [lower, upper] = transition.levels.map(|level| &job.problem.labels[level]);
            Label::from(format!("{lower} → {upper}"))
        };
        let shown = transitions[index].iter().filter(|transition| is_shown(transition.frequency));
        let mut marks = Vec::new();
        let levels = end_levels(&job.problem, state);
        for (line, transition) in most_driven(shown.clone(), signals, &levels).iter().enumerate() {
            let (x, height) = (unit.convert(transition.frequency), 0.91 - 0.1 * line as f64);
            marks.push(Mark::Rule { x, label: name(transition), height });
        }
        let amplitudes = signals.iter().flat_map(Signal::spectrum).map(|[_, amplitude]| amplitude);
        let peak = extent(amplitudes).map_or(1.0, |(_, peak)| peak.max(f64::MIN_POSITIVE));
        marks.extend(signals.iter().enumerate().map(|(control, signal)| {
            let spectrum = signal.spectrum().filter(|&[frequency, _]| is_shown(frequency));
            Mark::Curve {
                points: spectrum.map(|[at, size]| [unit.convert(at), size / peak]).collect(),
                stroke: control_stroke(study, jobs, index, control),
                tooltip: format!("control {control}").into(),
            }
        }));
        let dots = shown.take(MOST_TRANSITIONS).map(|transition| {
            let kind = usize::from(transition.touches_forbidden);
            has_kind[kind] = true;
            let at = [unit.convert(transition.frequency), KINDS[kind].1];
            Dot { at, shape: KINDS[kind].0, color: kind_color(kind), tooltip: name(transition) }
        });
        marks.push(Mark::Dots(dots.collect()));
        let y = Axis::new("relative amplitude", Scale::Linear { low: 0.0, high: TOP });
        panels.push(Panel { title: study.describe(study.chosen[index]), x: x.clone(), y, marks });
    }

    let mut figure = Figure::new("spectrum", "Spectrum", panels).stacked();
    figure.legend = control_legend(study, jobs);
    for (kind, (shape, _, meaning)) in KINDS.into_iter().enumerate().filter(|(n, _)| has_kind[*n]) {
        let meaning = if study.has_forbidden { meaning } else { "transition" };
        figure.legend.push((Key::Dot(shape, kind_color(kind)), meaning.into()));
    }
    figure.explain("The modulus of the field's Fourier transform, relative to its peak.");
    figure.explain(match has_kind {
        [false, false] => "No transition that a control drives lies in this range.",
        _ => "Lines mark the most strongly driven transition of the initial and the target level.",
    });
    Some(figure)
}

fn kind_color(kind: usize) -> Color {
    [Color::GUIDE, Color::INK][kind]
}

/// The frequencies to show: the fields' band with a margin, and any transitions near it.
fn window(jobs: &[Job], signals: &[Vec<Signal>], lines: &[Vec<Transition>]) -> Option<[f64; 2]> {
    let (low, high) = extent(signals.iter().flatten().filter_map(Signal::band).flatten())?;
    let (shortest, _) = extent(jobs.iter().map(|job| job.problem.time.duration))?;
    let width = (high - low).max(TAU / shortest);
    let lines = lines.iter().flatten().map(|transition| transition.frequency);
    let near = lines.filter(|line| (low - 0.3 * width..high + 0.3 * width).contains(line));
    let (low, high) = extent(near.chain([low, high]))?;
    let (finest, _) = extent(jobs.iter().map(|job| job.problem.time.dt()))?;
    let resolved = TAU / (2.0 * finest);
    Some([(low - 0.1 * width).clamp(0.0, 0.9 * resolved), (high + 0.1 * width).min(resolved)])
}

/// For each of `levels`, the transition with the largest product of coupling and amplitude.
fn most_driven<'a>(
    transitions: impl Iterator<Item = &'a Transition> + Clone,
    signals: &[Signal],
    levels: &[usize],
) -> Vec<&'a Transition> {
    let drive = |transition: &Transition| {
        let amplitudes = signals.iter().map(|signal| signal.amplitude_at(transition.frequency));
        transition.strength * amplitudes.sum::<f64>()
    };
    let strongest = levels.iter().filter_map(|level| {
        let own = transitions.clone().filter(|transition| transition.levels.contains(level));
        own.max_by(|a, b| drive(a).total_cmp(&drive(b)))
    });
    let mut strongest: Vec<_> = strongest.collect();
    strongest.dedup();
    strongest
}
