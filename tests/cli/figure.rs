//! Reads values off an SVG figure as a person does: by the labels of its ticks.

use std::path::Path;

use roxmltree::{Document, Node};

/// How far a label's baseline lies below its tick.
const BASELINE: f64 = 3.85;

#[derive(Clone, Copy)]
pub enum Spacing {
    Linear,
    Log,
}

pub struct Figure {
    pub panels: Vec<Panel>,
    pub texts: Vec<String>,
    /// The colour bar's ticks, and the lower edge and colour of each of its steps.
    bar: (Ticks, Vec<(f64, String)>),
}

pub struct Panel {
    ticks: [Ticks; 2],
    paths: Vec<Shape>,
}

struct Shape {
    class: String,
    tooltip: String,
    fill: String,
    data: String,
}

/// The pixel and the value of each.
struct Ticks(Vec<[f64; 2]>);

impl Figure {
    pub fn read(path: &Path) -> Self {
        let text = std::fs::read_to_string(path).unwrap_or_else(|_| panic!("no {path:?}"));
        assert!(!text.contains("NaN") && !text.contains("inf "), "{path:?} has a bad coordinate");
        let document = Document::parse(&text).unwrap();
        let root = document.root();
        let panel = |node| Panel {
            ticks: [Ticks::read(node, "x"), Ticks::read(node, "y")],
            paths: shapes(node),
        };
        let bar = of_class(root, "color-bar").next().map(|bar| {
            let steps = shapes(bar).into_iter().filter(|shape| shape.class == "step");
            let edge = |shape: Shape| {
                let sizes = numbers(&shape.data);
                (sizes[1] + sizes[3], shape.fill)
            };
            (Ticks::read(bar, "y"), steps.map(edge).collect())
        });
        Self {
            panels: of_class(root, "panel").map(panel).collect(),
            texts: texts(root),
            bar: bar.unwrap_or((Ticks(Vec::new()), Vec::new())),
        }
    }

    pub fn has_text(&self, text: &str) -> bool {
        self.texts.iter().any(|own| own == text)
    }

    /// The values that a cell's colour stands for on a logarithmic bar; none if it is not on it.
    pub fn cell(&self, panel: usize, [x, y]: [usize; 2]) -> Option<[f64; 2]> {
        let covers = |shape: &&Shape| {
            let mut rectangles = shape.data.split_terminator('z').map(numbers);
            shape.class == "cells"
                && rectangles.any(|r| r[1] == y as f64 && (r[0]..r[0] + r[2]).contains(&(x as f64)))
        };
        let fill = &self.panels[panel].paths.iter().find(covers)?.fill;
        let (ticks, steps) = &self.bar;
        let (edge, _) = steps.iter().find(|(_, color)| color == fill)?;
        let height = steps[0].0 - steps[1].0;
        Some([edge + 0.1, edge - height - 0.1].map(|pixel| ticks.value(pixel, Spacing::Log)))
    }
}

impl Panel {
    /// The points of all paths of a class whose tooltip starts with `tooltip`.
    pub fn points(&self, class: &str, tooltip: &str, spacing: [Spacing; 2]) -> Vec<[f64; 2]> {
        let paths = self.paths.iter();
        let paths = paths.filter(|path| path.class == class && path.tooltip.starts_with(tooltip));
        let pixels = paths.flat_map(|path| path.data.split(['M', 'L']).skip(1).map(numbers));
        pixels.map(|pixel| [0, 1].map(|n| self.ticks[n].value(pixel[n], spacing[n]))).collect()
    }

    pub fn count(&self, class: &str) -> usize {
        self.paths.iter().filter(|path| path.class == class).count()
    }
}

impl Ticks {
    fn read(node: Node, direction: &str) -> Self {
        let group = of_class(node, &format!("{direction}-ticks")).next().unwrap();
        let labels = group.children().filter(|child| child.has_tag_name("text"));
        let tick = |label: Node| {
            let pixel: f64 = label.attribute(direction)?.parse().ok()?;
            let text = content(label).replace('−', "-").replace("×10^", "e").replace("10^", "1e");
            Some([pixel - if direction == "y" { BASELINE } else { 0.0 }, text.parse().ok()?])
        };
        Self(labels.filter_map(tick).collect())
    }

    fn value(&self, pixel: f64, spacing: Spacing) -> f64 {
        let ([start, first], [end, last]) = (self.0[0], self.0[self.0.len() - 1]);
        let share = (pixel - start) / (end - start);
        match spacing {
            Spacing::Linear => first + share * (last - first),
            Spacing::Log => first * (last / first).powf(share),
        }
    }
}

fn of_class<'a>(node: Node<'a, 'a>, class: &str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |node| node.attribute("class") == Some(class))
}

fn shapes(node: Node) -> Vec<Shape> {
    let shape = |path: Node| {
        let attribute = |name| path.attribute(name).unwrap_or_default().to_owned();
        let (class, fill, data) = (attribute("class"), attribute("fill"), attribute("d"));
        Shape { class, fill, data, tooltip: content(path) }
    };
    node.descendants().filter(|node| node.has_tag_name("path")).map(shape).collect()
}

fn texts(node: Node) -> Vec<String> {
    node.descendants().filter(|node| node.has_tag_name("text")).map(content).collect()
}

/// With `^` before an exponent.
fn content(node: Node) -> String {
    let piece = |node: Node| {
        let is_raised = node.attribute("dy") == Some("-4");
        if is_raised { "^" } else { node.text().filter(|_| node.is_text()).unwrap_or("") }
            .to_owned()
    };
    node.descendants().map(piece).collect()
}

fn numbers(path: &str) -> Vec<f64> {
    let words = path.split(|letter: char| letter == ' ' || letter.is_ascii_alphabetic());
    words.filter(|word| !word.is_empty()).map(|word| word.parse().unwrap()).collect()
}
