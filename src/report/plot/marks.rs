//! Draws the data inside a panel's frame.

use std::collections::{BTreeMap, HashSet};

use super::canvas::{Anchor, Canvas, Frame, polyline, rectangle};
use super::text::{FONT_SIZE, Label};
use super::thin::thin;
use super::{Cell, Color, ColorBar, Dot, Mark, Panel, Point, Shape, Stroke};

/// The columns that all curves of a panel share, which bounds the file's size.
const COLUMN_BUDGET: f64 = 8000.0;
/// Up to so many curves of up to so many points show each, so that no one takes a line for data.
const MOST_MARKED: usize = 16;
const MOST_TOOLTIPS: usize = 300;

pub struct Painter<'a> {
    pub panel: &'a Panel,
    pub frame: Frame,
    /// The id of a clip path in the shape of the frame.
    pub clip: &'a str,
    pub color_bar: Option<&'a ColorBar>,
}

impl Painter<'_> {
    pub fn draw(&self, canvas: &mut Canvas) {
        for mark in &self.panel.marks {
            match mark {
                Mark::Curve { points, stroke, tooltip } => {
                    self.curve(canvas, points, *stroke, tooltip);
                }
                Mark::Outline { points, stroke } => {
                    let pixels = points.iter().map(|&point| self.pixel(point, 0.0)).collect();
                    let path = polyline(&without_overlaps(pixels));
                    canvas.line("outline", &path, *stroke, &Label::default());
                }
                Mark::Dots(dots) => self.dots(canvas, dots),
                Mark::Band(band) => self.band(canvas, band),
                Mark::Rule { x, label, height } => self.rule(canvas, *x, label, *height),
                Mark::Cells(rows) => self.cells(canvas, rows),
            }
        }
    }

    /// The pixel of a point, kept within `overshoot` frames of the frame.
    fn pixel(&self, [x, y]: Point, overshoot: f64) -> Point {
        let position = [self.panel.x.scale.position(x), self.panel.y.scale.position(y)];
        self.frame.at(position.map(|position| position.clamp(-overshoot, 1.0 + overshoot)))
    }

    fn clipped(&self, canvas: &mut Canvas, content: impl FnOnce(&mut Canvas)) {
        canvas.group(format_args!(r#"clip-path="url(#{})""#, self.clip), content);
    }

    fn curves(&self) -> usize {
        self.panel.marks.iter().filter(|mark| matches!(mark, Mark::Curve { .. })).count()
    }

    /// Whether `y` lies within the frame, or is the zero that a logarithmic scale ends in.
    fn shows(&self, y: f64) -> bool {
        let position = self.panel.y.scale.position(y);
        (0.0..=1.0).contains(&position) || position == f64::NEG_INFINITY
    }

    fn curve(&self, canvas: &mut Canvas, points: &[Point], stroke: Stroke, tooltip: &Label) {
        let finite = |point: &Point| point.iter().all(|value| value.is_finite());
        let is_sparse = points.len() <= MOST_MARKED && self.curves() <= MOST_MARKED;
        let column = (self.frame.width * self.curves() as f64 / COLUMN_BUDGET).max(0.5);
        let mut path = String::new();
        let mut marked = Vec::new();
        for piece in points.chunk_by(|a, b| finite(a) && finite(b)) {
            if piece[0][0].is_nan() || !piece[0][1].is_finite() {
                continue;
            }
            if piece.len() == 1 || is_sparse {
                marked.extend(
                    piece
                        .iter()
                        .filter(|point| self.shows(point[1]))
                        .map(|&point| self.pixel(point, 0.0)),
                );
            }
            let pixels: Vec<_> = piece.iter().map(|&point| self.pixel(point, 10.0)).collect();
            path += &polyline(&thin(&pixels, column));
        }
        self.clipped(canvas, |canvas| canvas.line("curve", &path, stroke, tooltip));
        let marked = without_overlaps(marked);
        canvas.dots(&marked, Shape::Circle, stroke.color, 1.5 * stroke.width, tooltip);
    }

    fn dots(&self, canvas: &mut Canvas, dots: &[Dot]) {
        let dots = dots.iter().filter(|dot| !dot.at.iter().any(|value| value.is_nan()));
        let dots: Vec<_> = dots.map(|dot| (self.pixel(dot.at, 0.0), dot)).collect();
        if dots.len() <= MOST_TOOLTIPS {
            let radius = if dots.len() > 60 { 2.2 } else { 3.2 };
            for (pixel, dot) in dots {
                canvas.dots(&[pixel], dot.shape, dot.color, radius, &dot.tooltip);
            }
            return;
        }
        let mut taken = HashSet::new();
        let mut alike: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (pixel, dot) in dots {
            if taken.insert((pixel.map(|at| (at / 1.5) as i32), dot.shape)) {
                alike.entry((dot.shape, dot.color)).or_default().push(pixel);
            }
        }
        for ((shape, color), pixels) in alike {
            let radius = if shape == Shape::Cross { 2.2 } else { 1.5 };
            canvas.dots(&pixels, shape, color, radius, &Label::default());
        }
    }

    fn band(&self, canvas: &mut Canvas, band: &[[f64; 3]]) {
        let edge = |side: usize| {
            let rows = band.iter().filter(|row| row.iter().all(|value| value.is_finite()));
            let pixels: Vec<_> = rows.map(|row| self.pixel([row[0], row[side]], 10.0)).collect();
            thin(&pixels, 1.0)
        };
        let outline: Vec<_> = edge(1).into_iter().chain(edge(2).into_iter().rev()).collect();
        self.clipped(canvas, |canvas| canvas.area("band", &polyline(&outline), Color::FAINT));
    }

    fn rule(&self, canvas: &mut Canvas, x: f64, label: &Label, height: f64) {
        let position = self.panel.x.scale.position(x);
        if !(0.0..=1.0).contains(&position) {
            return;
        }
        // It ends beside its label, so that it does not cross that of a taller one.
        let [bottom, top] =
            [0.0, (height + 0.06).min(1.0)].map(|height| self.frame.at([position, height]));
        canvas.line("rule", &polyline(&[bottom, top]), Stroke::RULE, label);
        if height > 1.0 {
            let label = label.shortened(self.frame.width);
            let margin = label.width() / 2.0;
            let x = top[0].max(self.frame.left + margin).min(self.frame.right() - margin);
            return canvas.text([x, top[1] - 4.0], Anchor::Middle, &label);
        }
        let (anchor, gap) = if position < 0.5 { (Anchor::Start, 4.0) } else { (Anchor::End, -4.0) };
        let [x, y] = self.frame.at([position, height]);
        canvas.text([x + gap, y], anchor, &label.shortened(0.5 * self.frame.width - 6.0));
    }

    fn cells(&self, canvas: &mut Canvas, rows: &[Vec<Cell>]) {
        let Some(bar) = self.color_bar else { return };
        let color = |cell: &Cell| match *cell {
            Cell::Value(value) => Some(bar.color(value)),
            Cell::Failed => Some(Color::FAINT),
            Cell::Missing => None,
        };
        let mut paths: BTreeMap<Color, String> = BTreeMap::new();
        for (y, row) in rows.iter().enumerate() {
            let mut x = 0.0;
            for alike in row.chunk_by(|a, b| color(a) == color(b)) {
                let width = alike.len() as f64;
                if let Some(color) = color(&alike[0]) {
                    *paths.entry(color).or_default() += &rectangle([x, y as f64], width, 1.0);
                }
                x += width;
            }
        }
        let width = self.frame.width / rows.first().map_or(1, Vec::len) as f64;
        let height = self.frame.height / rows.len() as f64;
        let matrix = format!("{width} 0 0 {} {} {}", -height, self.frame.left, self.frame.bottom());
        let attributes = format!(r#"transform="matrix({matrix})" shape-rendering="crispEdges""#);
        canvas.group(format_args!("{attributes}"), |canvas| {
            paths.iter().for_each(|(color, path)| canvas.area("cells", path, *color));
        });
        self.annotate_cells(canvas, rows, bar, [width, height]);
    }

    /// Crosses out failed cells, and prints the values if all of them fit.
    fn annotate_cells(&self, canvas: &mut Canvas, rows: &[Vec<Cell>], bar: &ColorBar, size: Point) {
        let (mut failed, mut values) = (Vec::new(), Vec::new());
        for (y, row) in rows.iter().enumerate() {
            for (x, cell) in row.iter().enumerate() {
                let centre = self.pixel([x as f64 + 0.5, y as f64 + 0.5], 0.0);
                match *cell {
                    Cell::Value(value) => values.push((centre, value)),
                    Cell::Failed => failed.push(centre),
                    Cell::Missing => {}
                }
            }
        }
        if size[0].min(size[1]) > 6.0 {
            let radius = (0.3 * size[0].min(size[1])).min(5.0);
            canvas.dots(&failed, Shape::Cross, Color::INK, radius, &"diverged".into());
        }
        if size[0] < Label::number(8.8e-8, 2).width() + 2.0 || size[1] < 1.5 * FONT_SIZE {
            return;
        }
        for ([x, y], value) in values {
            let ink = bar.color(value).contrast();
            canvas.group(format_args!(r#"class="value" fill="{ink}""#), |canvas| {
                canvas.text([x, y + 0.35 * FONT_SIZE], Anchor::Middle, &bar.label(value));
            });
        }
    }
}

/// Without the points that fall on the pixel of the one before.
fn without_overlaps(mut pixels: Vec<Point>) -> Vec<Point> {
    pixels.dedup_by_key(|pixel| pixel.map(|at| at as i32));
    pixels
}
