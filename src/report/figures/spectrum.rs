//! The chosen runs' spectra, with their bands and the model's transition frequencies.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::groups::{Group, Groups};
use crate::engine::Job;
use crate::formula::Unit;
use crate::report::dynamics::end_levels;
use crate::report::plot::{
    Axis, Color, Dot, Figure, Key, Label, Mark, Panel, Scale, Shape, extent,
};
use crate::report::signal::Signal;
use crate::report::study::Study;
use crate::report::transitions::{Transition, transitions};
use crate::report::units::ShownUnit;

const MOST_TRANSITIONS: usize = 250;
/// The axis ends where all spectra have fallen below this share of their panel's peak.
const VISIBLE: f64 = 0.02;
/// The spectrum peaks at 1, and the rows of transitions and their names lie above it.
const TOP: f64 = 1.58;

/// How the transitions that do not, and those that do, touch a forbidden level are marked.
const KINDS: [(Shape, f64, &str); 2] = [
    (Shape::Circle, 1.08, "transition between allowed levels"),
    (Shape::Square, 1.17, "transition to a forbidden level"),
];

/// What a panel shows: one group of fields, in one run.
struct Content<'a> {
    /// Among the chosen runs.
    index: usize,
    job: &'a Job,
    group: &'a Group,
    signals: Vec<Signal>,
    transitions: Vec<Transition>,
    /// The edges of each stretch of the group's band.
    band: Vec<[f64; 2]>,
}

/// The frequencies that all panels show, and their unit.
#[derive(Clone, Copy)]
struct Window {
    edges: [f64; 2],
    unit: ShownUnit,
}

pub fn figure(study: &Study, jobs: &[Job], state: usize) -> Option<Figure> {
    let groups = Groups::new(study, &jobs.first()?.problem);
    let of_group = |group| jobs.iter().enumerate().map(move |run| Content::new(group, run));
    let contents: Vec<_> = groups.each.iter().flat_map(of_group).collect();
    let window = Window::new(study, &contents)?;
    let panels = contents.iter().map(|content| content.panel(&groups, window, state)).collect();

    let mut figure = Figure::new("spectrum", "Spectrum", panels).stacked();
    figure.explain("The modulus of the field's Fourier transform, relative to its peak.");
    if groups.each.iter().any(|group| group.is_complex) {
        figure.explain("For a complex field, the frequency ω stands for exp(−iωt).");
    }
    groups.explain(&mut figure);
    let shown = || contents.iter().flat_map(|content| content.shown_transitions(window));
    for (kind, (shape, _, meaning)) in KINDS.into_iter().enumerate() {
        if shown().any(|transition| usize::from(transition.touches_forbidden) == kind) {
            let meaning = if study.has_forbidden { meaning } else { "transition" };
            figure.legend.push((Key::Dot(shape, kind_color(kind)), meaning.into()));
        }
    }
    if contents.iter().any(|content| !content.band.is_empty()) {
        figure.legend.push((Key::Band, "band".into()));
    }
    figure.explain(match shown().next() {
        None => "No transition that a control drives lies in this range.",
        _ => "Lines mark the most strongly driven transition of the initial and the target level.",
    });
    Some(figure)
}

fn kind_color(kind: usize) -> Color {
    [Color::GUIDE, Color::INK][kind]
}

impl<'a> Content<'a> {
    fn new(group: &'a Group, (index, job): (usize, &'a Job)) -> Self {
        let problem = &*job.problem;
        let fields: Vec<_> = problem.layout.split(&job.field).zip(problem.layout.parts()).collect();
        let signals = group.fields.iter().map(|&field| Signal::new(fields[field].0, problem.time));
        let band = &problem.controls[fields[group.fields[0]].1.start].band;
        let lines: BTreeSet<_> = band.iter().flat_map(|band| band.lines()).collect();
        let lines: Vec<_> = lines.into_iter().collect();
        // Each line stands for the frequencies up to halfway to the next.
        let band = lines.chunk_by(|a, b| a + 1 == *b).map(|lines| {
            let edges = [lines[0] as f64 - 0.5, lines[lines.len() - 1] as f64 + 0.5];
            edges.map(|line| line * TAU / problem.time.duration)
        });
        let (signals, band) = (signals.collect(), band.collect());
        Self { index, job, group, signals, transitions: transitions(problem, &group.fields), band }
    }

    fn peak(&self) -> f64 {
        let amplitudes = self.signals.iter().flat_map(Signal::spectrum).map(|[_, size]| size);
        extent(amplitudes).map_or(1.0, |(_, peak)| peak.max(f64::MIN_POSITIVE))
    }

    fn shown_transitions(&self, window: Window) -> impl Iterator<Item = &Transition> + Clone {
        self.transitions.iter().filter(move |transition| window.holds(transition.frequency))
    }

    fn panel(&self, groups: &Groups, window: Window, state: usize) -> Panel {
        let (problem, unit) = (&*self.job.problem, window.unit);
        let name = |transition: &Transition| {
            let [from, to] = transition.levels.map(|level| &problem.labels[level]);
            Label::from(format!("{from} → {to}"))
        };
        let shade =
            |edges: &[f64; 2]| Mark::Band(edges.map(|at| [unit.convert(at), 0.0, 1.0]).into());
        let mut marks: Vec<_> = self.band.iter().map(shade).collect();
        let (shown, levels) = (self.shown_transitions(window), end_levels(problem, state));
        let mut lines = most_driven(shown.clone(), &self.signals, &levels);
        // Labels point to the middle, so the outer line's must pass over the inner line.
        let offset = |line: &Transition| (line.frequency - window.middle()).abs();
        lines.sort_by(|a, b| offset(b).total_cmp(&offset(a)));
        for (line, driven) in lines.into_iter().enumerate() {
            let (x, height) = (unit.convert(driven.frequency), 0.91 - 0.1 * line as f64);
            marks.push(Mark::Rule { x, label: name(driven), height });
        }
        let peak = self.peak();
        marks.extend(self.signals.iter().zip(&self.group.fields).map(|(signal, &field)| {
            let spectrum = signal.spectrum().filter(|&[frequency, _]| window.holds(frequency));
            Mark::Curve {
                points: spectrum.map(|[at, size]| [unit.convert(at), size / peak]).collect(),
                stroke: groups.stroke(self.index, self.group, field),
                tooltip: groups.name(field),
            }
        }));
        let dots = shown.take(MOST_TRANSITIONS).map(|transition| {
            let kind = usize::from(transition.touches_forbidden);
            let at = [unit.convert(transition.frequency), KINDS[kind].1];
            Dot { at, shape: KINDS[kind].0, color: kind_color(kind), tooltip: name(transition) }
        });
        marks.push(Mark::Dots(dots.collect()));
        let y = Axis::new("relative amplitude", Scale::Linear { low: 0.0, high: TOP });
        Panel { title: groups.title(self.index, self.group), x: window.axis(), y, marks }
    }
}

impl Window {
    /// The visible part of the spectra with a margin, and any transitions and edges of bands near it.
    fn new(study: &Study, contents: &[Content]) -> Option<Self> {
        let reaches = contents.iter().flat_map(|content| {
            let least = VISIBLE * content.peak();
            content.signals.iter().filter_map(move |signal| signal.reach(least))
        });
        let (low, high) = extent(reaches.flatten())?;
        let times = || contents.iter().map(|content| content.job.problem.time);
        let (shortest, _) = extent(times().map(|time| time.duration))?;
        let width = (high - low).max(TAU / shortest);
        let lines = contents.iter().flat_map(|content| {
            let transitions = content.transitions.iter().map(|transition| transition.frequency);
            transitions.chain(content.band.iter().flatten().copied())
        });
        let near = lines.filter(|line| (low - 0.5 * width..high + 0.5 * width).contains(line));
        let (low, high) = extent(near.chain([low, high]))?;
        let (finest, _) = extent(times().map(|time| time.dt()))?;
        let resolved = TAU / (2.0 * finest);
        let (low, high) =
            ((low - 0.1 * width).min(0.9 * resolved), (high + 0.1 * width).min(resolved));
        let edges = match contents.iter().any(|content| content.group.is_complex) {
            true => [low.max(-resolved).min(-0.1 * width), high.max(0.1 * width)],
            false => [low.max(0.0), high],
        };
        let unit = match study.units.frequency {
            None => ShownUnit::frequency(study.has_units(), edges[1].max(-edges[0])),
            typed => ShownUnit(typed),
        };
        Some(Self { edges, unit })
    }

    fn middle(self) -> f64 {
        self.edges[0].midpoint(self.edges[1])
    }

    fn holds(self, frequency: f64) -> bool {
        (self.edges[0]..=self.edges[1]).contains(&frequency)
    }

    fn axis(self) -> Axis {
        let quantity = match self.unit.0 {
            None => "angular frequency",
            Some(unit) if unit.is_frequency() => "frequency",
            unit if unit == Unit::parse("cm-1") => "wavenumber",
            Some(_) => "photon energy",
        };
        let scale = Scale::linear(self.edges.map(|edge| self.unit.convert(edge)));
        Axis::new(self.unit.axis_label(quantity), scale)
    }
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
