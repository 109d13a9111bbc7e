//! How runs are told apart in a figure that holds many of them.

use std::collections::BTreeMap;

use super::plot::{Color, ColorBar, Figure, Key, Label, Shape, Stroke};
use super::space::Dimension;
use super::study::{Study, has_failed};
use crate::spread;
use crate::store::RunRow;

/// More curves than this hide one another and only swell the file.
pub const MOST_CURVES: usize = 100;
/// Viridis ends in a yellow that is too faint for lines on white.
const LINE_SPAN: [f64; 2] = [0.0, 0.82];
const MOST_LEGEND_COLORS: usize = 6;
const MOST_BAR_CELLS: usize = 64;
const FAILED: Stroke = Stroke { color: Color::GUIDE, width: 0.9, dash: 2 };
pub const FAILED_KEY: Key = Key::Dot(Shape::Cross, Color::INK);

pub struct RunStyles<'a> {
    study: &'a Study<'a>,
    /// None where each run has a colour of its own.
    color_by: Option<Ranked<'a>>,
    dash_by: Option<Ranked<'a>>,
}

/// A dimension, with the place of each position among its sorted values.
struct Ranked<'a> {
    dimension: &'a Dimension,
    ranks: Vec<usize>,
}

impl<'a> Ranked<'a> {
    fn new(dimension: &'a Dimension) -> Self {
        let mut ranks = vec![0; dimension.len()];
        for (rank, position) in dimension.sorted().into_iter().enumerate() {
            ranks[position] = rank;
        }
        Self { dimension, ranks }
    }

    fn rank(&self, run: usize) -> usize {
        self.ranks[self.dimension.position(run)]
    }

    fn color(&self, rank: usize) -> Color {
        let share = rank as f64 / (self.ranks.len() - 1) as f64;
        Color::sequential(LINE_SPAN[0] + share * (LINE_SPAN[1] - LINE_SPAN[0]))
    }

    fn entries(&self, key: impl Fn(usize) -> Key) -> impl Iterator<Item = (Key, Label)> {
        let positions = self.dimension.sorted().into_iter().enumerate();
        positions.map(move |(rank, position)| (key(rank), self.dimension.describe(position)))
    }
}

impl<'a> RunStyles<'a> {
    pub fn new(study: &'a Study<'a>) -> Self {
        if study.is_small() {
            return Self { study, color_by: None, dash_by: None };
        }
        let varied = study.grid.varied();
        let color_by = study.constraint_dimension().or(varied.first().copied());
        let is_other = |axis: &&Dimension| color_by.is_some_and(|by| !std::ptr::eq(by, *axis));
        let dash_by = varied.iter().copied().find(is_other);
        let dash_by = dash_by.filter(|axis| varied.len() == 2 && axis.len() <= Stroke::DASHES);
        Self { study, color_by: color_by.map(Ranked::new), dash_by: dash_by.map(Ranked::new) }
    }

    pub fn color(&self, row: &RunRow) -> Color {
        match &self.color_by {
            Some(ranked) => ranked.color(ranked.rank(row.run)),
            None => Color::distinct(self.study.rank(row.run)),
        }
    }

    pub fn stroke(&self, row: &RunRow) -> Stroke {
        if has_failed(row) {
            return FAILED;
        }
        let dash = self.dash_by.as_ref().map_or(0, |ranked| ranked.rank(row.run));
        let solid = Stroke::solid(self.color(row));
        let width = if self.study.results.featured().len() > 24 { 0.8 } else { solid.width };
        Stroke { dash, width, ..solid }
    }

    /// The runs that get a curve: all, or the chosen ones and a sample of `limit` in all.
    pub fn sample(&self, limit: usize) -> BTreeMap<usize, &'a RunRow> {
        let rows = self.study.results.featured();
        if rows.len() <= limit {
            return rows.iter().map(|row| (row.run, row)).collect();
        }
        // Steps of the golden ratio cannot fall in step with an axis, as even ones would.
        let golden = (5_f64.sqrt() - 1.0) / 2.0;
        let picks = (0..).map(|n| (f64::from(n) * golden).fract() * rows.len() as f64);
        let chosen = self.study.chosen.iter().filter(|row| self.study.is_featured(row.run));
        let mut sample: BTreeMap<_, _> = chosen.map(|&row| (row.run, row)).collect();
        for row in picks.map(|pick| &rows[pick as usize]) {
            if sample.len() >= limit {
                break;
            }
            sample.insert(row.run, row);
        }
        sample
    }

    /// Adds the legend or the colour bar for curves.
    pub fn explain_curves(&self, figure: &mut Figure) {
        self.explain_colors(figure, |color| Key::Line(Stroke::solid(color)));
        if let Some(ranked) = &self.dash_by {
            let key = |dash| Key::Line(Stroke { dash, ..Stroke::solid(Color::INK) });
            figure.legend.extend(ranked.entries(key));
        }
        if self.study.results.featured().iter().any(has_failed) {
            figure.legend.push((Key::Line(FAILED), "diverged".into()));
        }
    }

    pub fn explain_colors(&self, figure: &mut Figure, key: impl Fn(Color) -> Key) {
        match &self.color_by {
            None if self.study.results.sweep().runs() == 1 => {}
            None => {
                let entry = |row| (key(self.color(row)), self.study.describe(row));
                figure.legend.extend(self.study.sound_runs().map(entry));
            }
            Some(ranked) if ranked.ranks.len() <= MOST_LEGEND_COLORS => {
                figure.legend.extend(ranked.entries(|rank| key(ranked.color(rank))));
            }
            Some(Ranked { dimension, .. }) => {
                let axis = dimension.cell_axis(&spread::of(&dimension.sorted(), MOST_BAR_CELLS));
                figure.color_bar = Some(ColorBar { axis, span: LINE_SPAN });
            }
        }
    }
}
