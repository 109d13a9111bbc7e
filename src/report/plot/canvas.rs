//! SVG elements, in pixels from the top left corner.

use std::fmt::{self, Write};

use super::text::{Label, escape};
use super::{Color, Point, Shape, Stroke};

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Frame {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    /// The pixel at these positions along the two axes.
    pub fn at(&self, [x, y]: Point) -> Point {
        [self.left + x * self.width, self.bottom() - y * self.height]
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y, width, height] = [self.left, self.top, self.width, self.height].map(rounded);
        write!(formatter, r#"x="{x}" y="{y}" width="{width}" height="{height}""#)
    }
}

/// Which part of a text lies at its position.
#[derive(Clone, Copy, Debug)]
pub enum Anchor {
    Start,
    Middle,
    End,
    /// The middle of a text that reads upwards.
    Upright,
}

#[derive(Default)]
pub struct Canvas(String);

impl Canvas {
    pub fn finish(self) -> String {
        self.0
    }

    pub fn put(&mut self, markup: fmt::Arguments) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.0, "{markup}");
    }

    pub fn group(&mut self, attributes: fmt::Arguments, content: impl FnOnce(&mut Self)) {
        self.put(format_args!("<g {attributes}>"));
        content(self);
        self.put(format_args!("</g>"));
    }

    pub fn text(&mut self, at: Point, anchor: Anchor, label: &Label) {
        if label.is_empty() {
            return;
        }
        let [x, y] = at.map(rounded);
        let placement = match anchor {
            Anchor::Start => String::new(),
            Anchor::Middle => r#" text-anchor="middle""#.into(),
            Anchor::End => r#" text-anchor="end""#.into(),
            Anchor::Upright => format!(r#" text-anchor="middle" transform="rotate(-90 {x} {y})""#),
        };
        self.put(format_args!(r#"<text x="{x}" y="{y}"{placement}>{}</text>"#, label.to_svg()));
    }

    pub fn line(&mut self, class: &str, path: &str, stroke: Stroke, tooltip: &Label) {
        let Stroke { color, width, dash } = stroke;
        let pattern = ["none", "6 2.5", "1.5 2.5", "7 2.5 1.5 2.5"][dash % Stroke::DASHES];
        let paint = format!(
            r#"fill="none" stroke="{color}" stroke-width="{width}" stroke-dasharray="{pattern}""#
        );
        self.path(class, path, &paint, tooltip);
    }

    pub fn area(&mut self, class: &str, path: &str, color: Color) {
        self.path(class, path, &format!(r#"fill="{color}""#), &Label::default());
    }

    /// Each symbol's path starts with a move to its centre.
    pub fn dots(&mut self, at: &[Point], shape: Shape, color: Color, radius: f64, tooltip: &Label) {
        let (r, d) = (rounded(radius), rounded(2.0 * radius));
        let (outline, paint) = match shape {
            Shape::Circle => (
                "h0".into(),
                format!(r#"stroke="{color}" stroke-width="{d}" stroke-linecap="round""#),
            ),
            Shape::Square => (format!("m-{r} -{r}h{d}v{d}h-{d}z"), format!(r#"fill="{color}""#)),
            Shape::Cross => (
                format!("m-{r} -{r}l{d} {d}m0 -{d}l-{d} {d}"),
                format!(r#"fill="none" stroke="{color}" stroke-width="1.3""#),
            ),
        };
        let path: String = at.iter().map(|&centre| polyline(&[centre]) + &outline).collect();
        let class = if shape == Shape::Cross { "failed" } else { "dots" };
        self.path(class, &path, &paint, tooltip);
    }

    fn path(&mut self, class: &str, path: &str, paint: &str, tooltip: &Label) {
        if path.is_empty() {
            return;
        }
        let end = match tooltip.is_empty() {
            true => "/>".into(),
            false => format!("><title>{}</title></path>", escape(&tooltip.to_plain())),
        };
        self.put(format_args!(r#"<path class="{class}" d="{path}" {paint}{end}"#));
    }
}

pub fn polyline(points: &[Point]) -> String {
    let commands = std::iter::once('M').chain(std::iter::repeat('L'));
    let points = commands.zip(points);
    points.map(|(command, &[x, y])| format!("{command}{} {}", rounded(x), rounded(y))).collect()
}

pub fn rectangle([x, y]: Point, width: f64, height: f64) -> String {
    let [x, y, width, height] = [x, y, width, height].map(rounded);
    format!("M{x} {y}h{width}v{height}h-{width}z")
}

/// To a hundredth of a pixel, which is below what a printer resolves.
pub fn rounded(pixels: f64) -> f64 {
    (pixels * 100.0).round() / 100.0 + 0.0
}
