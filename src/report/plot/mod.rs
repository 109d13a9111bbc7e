//! Figures as plain data, and their rendering as SVG. It knows nothing of sweeps.
//!
//! No plotting crate fits. plotters has had no release since 2024. kuva 0.6 is well kept, but
//! brings 95,000 lines to compile, and its heat maps take their colour range from their own
//! data, whereas ours share one logarithmic bar and mark failed cells.

mod canvas;
mod color;
mod layout;
mod legend;
mod marks;
mod panel;
mod scale;
mod text;
mod thin;

pub use color::Color;
pub use scale::{Scale, extent};
pub use text::Label;

/// x and y.
pub type Point = [f64; 2];

#[derive(Clone, Debug)]
pub struct Figure {
    /// The file's stem; letters, digits and underscores.
    pub name: String,
    pub title: String,
    /// Sentences for the page. A paper has its own, so the SVG leaves them out.
    pub caption: Vec<Label>,
    pub panels: Vec<Panel>,
    pub columns: usize,
    /// Width and height of each panel's frame.
    pub panel_size: [f64; 2],
    pub legend: Vec<(Key, Label)>,
    pub color_bar: Option<ColorBar>,
}

impl Figure {
    /// Lays the panels out to about the width of a printed page.
    pub fn new(name: impl Into<String>, title: impl Into<String>, panels: Vec<Panel>) -> Self {
        let (columns, panel_size) = match panels.len() {
            0 | 1 => (1, [330.0, 240.0]),
            2 | 4 => (2, [300.0, 200.0]),
            _ => (3, [200.0, 180.0]),
        };
        let (name, title) = (name.into(), title.into());
        let (caption, legend) = (Vec::new(), Vec::new());
        Self { name, title, caption, panels, columns, panel_size, legend, color_bar: None }
    }

    /// Wide panels, one above the other.
    pub fn stacked(self) -> Self {
        let height = if self.panels.len() == 1 { 220.0 } else { 150.0 };
        Self { columns: 1, panel_size: [660.0, height], ..self }
    }

    /// Adds a sentence to the caption.
    pub fn explain(&mut self, sentence: impl Into<Label>) {
        self.caption.push(sentence.into());
    }
}

#[derive(Clone, Debug)]
pub struct Panel {
    pub title: Label,
    pub x: Axis,
    pub y: Axis,
    /// From the back to the front.
    pub marks: Vec<Mark>,
}

#[derive(Clone, Debug)]
pub struct Axis {
    pub label: Label,
    pub scale: Scale,
}

impl Axis {
    pub fn new(label: impl Into<Label>, scale: Scale) -> Self {
        Self { label: label.into(), scale }
    }
}

#[derive(Clone, Debug)]
pub enum Mark {
    /// Points in the order of x. The line breaks at NaN and before infinity.
    Curve { points: Vec<Point>, stroke: Stroke, tooltip: Label },
    /// A line that guides the eye, through points in any order, which it does not mark.
    Outline { points: Vec<Point>, stroke: Stroke },
    /// Values beyond a scale are drawn on the frame.
    Dots(Vec<Dot>),
    /// The area between two curves, as x with the lower and the upper y.
    Band(Vec<[f64; 3]>),
    /// A vertical line. Its label lies at `height` along the frame, and above it beyond 1.
    Rule { x: f64, label: Label, height: f64 },
    /// A heat map on two scales of cells, by row from the bottom.
    Cells(Vec<Vec<Cell>>),
}

#[derive(Clone, Debug)]
pub struct Dot {
    pub at: Point,
    pub shape: Shape,
    pub color: Color,
    pub tooltip: Label,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Shape {
    Circle,
    Square,
    /// Kept for failed runs.
    Cross,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    /// Coloured by the figure's colour bar.
    Value(f64),
    Failed,
    Missing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stroke {
    pub color: Color,
    pub width: f64,
    /// 0 is solid; there are `Stroke::DASHES` patterns.
    pub dash: usize,
}

impl Stroke {
    pub const DASHES: usize = 4;
    /// Of a `Mark::Rule`.
    pub const RULE: Self = Self { color: Color::GUIDE, width: 0.9, dash: 2 };

    pub fn solid(color: Color) -> Self {
        Self { color, width: 1.4, dash: 0 }
    }
}

/// The sample beside a legend's entry.
#[derive(Clone, Copy, Debug)]
pub enum Key {
    Line(Stroke),
    Dot(Shape, Color),
    Band,
}

#[derive(Clone, Debug)]
pub struct ColorBar {
    pub axis: Axis,
    /// The positions in the colour map of the axis's two ends.
    pub span: [f64; 2],
}

impl ColorBar {
    /// Colours come in steps, so that neighbouring cells often merge into one shape.
    const STEPS: f64 = 64.0;

    pub fn color(&self, value: f64) -> Color {
        self.color_at(self.axis.scale.position(value))
    }

    /// A linear bar may span a narrow range, so its values need more digits.
    fn label(&self, value: f64) -> Label {
        let linear = matches!(self.axis.scale, Scale::Linear { .. });
        Label::number(value, if linear && value.abs() >= 0.1 { 4 } else { 2 })
    }

    fn color_at(&self, position: f64) -> Color {
        let step = (position * Self::STEPS).floor().clamp(0.0, Self::STEPS - 1.0);
        Color::sequential(self.span[0] + step / (Self::STEPS - 1.0) * (self.span[1] - self.span[0]))
    }
}
