//! Draws a panel's frame, ticks and labels around its marks.

use super::canvas::{Anchor, Canvas, Frame, polyline};
use super::marks::Painter;
use super::scale::Tick;
use super::text::FONT_SIZE;
use super::{Axis, Color, ColorBar, Label, Panel, Point, Stroke};

const OUTLINE: Stroke = Stroke { color: Color::INK, width: 0.8, dash: 0 };
/// From the frame to a tick's label.
const TICK_GAP: f64 = 6.0;
/// The room that an axis's own label takes.
pub const LABEL_ROOM: f64 = FONT_SIZE + 9.0;
/// The room that the labels of a horizontal axis's ticks take.
pub const TICK_ROOM: f64 = FONT_SIZE + TICK_GAP + 2.0;

/// The side of a frame on which an axis lies.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Bottom,
    Left,
    Right,
}

/// The room that the labels of a vertical axis's ticks take.
pub fn tick_width(axis: &Axis, height: f64) -> f64 {
    let labels = axis.scale.ticks(height, false).into_iter().filter_map(|tick| tick.label);
    TICK_GAP + labels.map(|label| label.width()).fold(0.0, f64::max)
}

/// `tick_width` is that of the widest panel in the column, so that their labels line up.
pub fn draw_panel(
    canvas: &mut Canvas,
    panel: &Panel,
    frame: Frame,
    tick_width: f64,
    clip: &str,
    color_bar: Option<&ColorBar>,
) {
    canvas.group(format_args!(r#"class="panel""#), |canvas| {
        canvas.put(format_args!(r#"<clipPath id="{clip}"><rect {frame}/></clipPath>"#));
        draw_outline(canvas, frame);
        Painter { panel, frame, clip, color_bar }.draw(canvas);
        draw_axis(canvas, &panel.x, frame, Side::Bottom, TICK_ROOM);
        draw_axis(canvas, &panel.y, frame, Side::Left, tick_width);
        let title = panel.title.shortened(frame.width + 12.0);
        canvas.text([frame.left, frame.top - 7.0], Anchor::Start, &title);
    });
}

pub fn draw_outline(canvas: &mut Canvas, frame: Frame) {
    let Stroke { color, width, .. } = OUTLINE;
    canvas.put(format_args!(
        r#"<rect {frame} fill="none" stroke="{color}" stroke-width="{width}"/>"#
    ));
}

/// `tick_room` lies between the frame and the axis's label.
pub fn draw_axis(canvas: &mut Canvas, axis: &Axis, frame: Frame, side: Side, tick_room: f64) {
    // The point at a position along the axis, some pixels outside the frame.
    let outside = |position: f64, pixels: f64| -> Point {
        let [x, y] = frame.at([position, position]);
        match side {
            Side::Bottom => [x, frame.bottom() + pixels],
            Side::Left => [frame.left - pixels, y],
            Side::Right => [frame.right() + pixels, y],
        }
    };
    let (class, length, anchor, drop) = match side {
        Side::Bottom => ("x-ticks", frame.width, Anchor::Middle, FONT_SIZE),
        Side::Left => ("y-ticks", frame.height, Anchor::End, 0.35 * FONT_SIZE),
        Side::Right => ("y-ticks", frame.height, Anchor::Start, 0.35 * FONT_SIZE),
    };
    canvas.group(format_args!(r#"class="{class}""#), |canvas| {
        let mut path = String::new();
        for Tick { position, label } in axis.scale.ticks(length, side == Side::Bottom) {
            let size = if label.is_some() { 4.0 } else { 2.0 };
            path += &polyline(&[outside(position, 0.0), outside(position, size)]);
            let [x, y] = outside(position, TICK_GAP);
            canvas.text([x, y + drop], anchor, &label.unwrap_or_default());
        }
        canvas.line("ticks", &path, OUTLINE, &Label::default());
    });
    let (anchor, baseline) = match side {
        Side::Bottom => (Anchor::Middle, FONT_SIZE + 3.0),
        Side::Left => (Anchor::Upright, 7.0),
        Side::Right => (Anchor::Upright, FONT_SIZE + 3.0),
    };
    canvas.text(outside(0.5, tick_room + baseline), anchor, &axis.label.shortened(length + 30.0));
}
