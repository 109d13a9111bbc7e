//! Draws what explains a figure's colours: its legend and its colour bar.

use super::canvas::{Anchor, Canvas, Frame, polyline, rectangle};
use super::panel::{LABEL_ROOM, Side, draw_axis, draw_outline, tick_width};
use super::text::FONT_SIZE;
use super::{Color, ColorBar, Key, Label, Point};

const SAMPLE_WIDTH: f64 = 24.0;
const ROW_HEIGHT: f64 = FONT_SIZE + 6.0;
const BAR_WIDTH: f64 = 12.0;

/// Entries that flow into rows.
pub struct Legend(Vec<(Point, Key, Label)>);

impl Legend {
    pub fn new(entries: &[(Key, Label)], width: f64) -> Self {
        let [mut x, mut y] = [0.0, ROW_HEIGHT / 2.0];
        let placed = entries.iter().map(|(key, label)| {
            let label = label.shortened(width - SAMPLE_WIDTH - 5.0);
            let room = SAMPLE_WIDTH + 5.0 + label.width();
            if x > 0.0 && x + room > width {
                [x, y] = [0.0, y + ROW_HEIGHT];
            }
            let at = [x, y];
            x += room + 14.0;
            (at, *key, label)
        });
        Self(placed.collect())
    }

    pub fn height(&self) -> f64 {
        self.0.last().map_or(0.0, |([_, y], ..)| y + ROW_HEIGHT / 2.0 + 4.0)
    }

    pub fn draw(&self, canvas: &mut Canvas, [left, top]: Point) {
        let none = Label::default();
        canvas.group(format_args!(r#"class="legend""#), |canvas| {
            for ([x, y], key, label) in &self.0 {
                let [x, y] = [left + x, top + y];
                match *key {
                    Key::Line(stroke) => {
                        let path = polyline(&[[x, y], [x + SAMPLE_WIDTH, y]]);
                        canvas.line("key", &path, stroke, &none);
                    }
                    Key::Dot(shape, color) => {
                        canvas.dots(&[[x + SAMPLE_WIDTH - 5.0, y]], shape, color, 3.2, &none);
                    }
                    Key::Band => {
                        let path = rectangle([x, y - 5.0], SAMPLE_WIDTH, 10.0);
                        canvas.area("key", &path, Color::FAINT);
                    }
                }
                canvas.text([x + SAMPLE_WIDTH + 5.0, y + 0.35 * FONT_SIZE], Anchor::Start, label);
            }
        });
    }
}

impl ColorBar {
    pub(super) fn width(&self, height: f64) -> f64 {
        BAR_WIDTH + tick_width(&self.axis, height) + LABEL_ROOM
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, [left, top]: Point, height: f64) {
        let frame = Frame { left, top, width: BAR_WIDTH, height };
        canvas.group(format_args!(r#"class="color-bar""#), |canvas| {
            // Each step reaches to the top, under the later ones, so that no seams show.
            for step in 0..Self::STEPS as usize {
                let start = step as f64 / Self::STEPS;
                let path = rectangle([left, top], BAR_WIDTH, (1.0 - start) * height);
                canvas.area("step", &path, self.color_at(start));
            }
            draw_outline(canvas, frame);
            draw_axis(canvas, &self.axis, frame, Side::Right, tick_width(&self.axis, height));
        });
    }
}
