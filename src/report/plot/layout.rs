//! Places a figure's panels, legend and colour bar, and makes a document of them.

use super::canvas::{Canvas, Frame};
use super::legend::Legend;
use super::panel::{LABEL_ROOM, TICK_ROOM, draw_panel, tick_width};
use super::text::{FONT_SIZE, escape};
use super::{Color, Figure};

const MARGIN: f64 = 6.0;
/// Leaves room for half of the last tick's label.
const COLUMN_GAP: f64 = 20.0;

impl Figure {
    /// A complete SVG file, which can also stand inside an HTML page.
    pub fn into_svg(mut self) -> String {
        self.drop_repeated_labels();
        let panels = &self.panels;
        let [width, height] = self.panel_size;
        let columns = self.columns.min(panels.len()).max(1);

        // For each column, the left edge of its frames and the room for its ticks.
        let mut right = MARGIN;
        let place_column = |column: usize| {
            let panels = || panels.iter().skip(column).step_by(columns);
            let ticks = panels().map(|panel| tick_width(&panel.y, height)).fold(0.0, f64::max);
            let labelled = panels().any(|panel| !panel.y.label.is_empty());
            let left = (right + ticks + if labelled { LABEL_ROOM } else { 0.0 }).ceil();
            right = left + width + COLUMN_GAP;
            (left, ticks)
        };
        let places: Vec<_> = (0..columns).map(place_column).collect();
        let legend = Legend::new(&self.legend, right - places[0].0 - MARGIN);

        let mut body = Canvas::default();
        legend.draw(&mut body, [places[0].0, MARGIN]);
        let mut bottom = MARGIN + legend.height();
        let mut tops = Vec::new();
        for (row, panels) in panels.chunks(columns).enumerate() {
            let titled = panels.iter().any(|panel| !panel.title.is_empty());
            let top = bottom + FONT_SIZE + if titled { 16.0 } else { 6.0 };
            for (column, (panel, &(left, ticks))) in panels.iter().zip(&places).enumerate() {
                let frame = Frame { left, top, width, height };
                let clip = format!("{}-{row}-{column}", self.name);
                draw_panel(&mut body, panel, frame, ticks, &clip, self.color_bar.as_ref());
            }
            let labelled = panels.iter().any(|panel| !panel.x.label.is_empty());
            bottom = top + height + TICK_ROOM + if labelled { LABEL_ROOM } else { 0.0 };
            tops.push(top);
        }
        if let (Some(bar), Some(&first), Some(&last)) = (&self.color_bar, tops.first(), tops.last())
        {
            let height = last + height - first;
            bar.draw(&mut body, [right, first], height);
            right += bar.width(height);
        }
        self.document([right + MARGIN, bottom + MARGIN].map(f64::ceil), &body.finish())
    }

    /// An axis's label is left out where the panel below, or that to the left, has the same.
    fn drop_repeated_labels(&mut self) {
        let (panels, columns) = (&mut self.panels, self.columns);
        for index in 0..panels.len().saturating_sub(columns) {
            if panels[index].x.label == panels[index + columns].x.label {
                panels[index].x.label = "".into();
            }
        }
        for index in (0..panels.len()).rev().filter(|index| index % columns > 0) {
            if panels[index].y.label == panels[index - 1].y.label {
                panels[index].y.label = "".into();
            }
        }
    }

    fn document(&self, [width, height]: [f64; 2], body: &str) -> String {
        let (title, ink) = (escape(&self.title), Color::INK);
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"
 viewBox="0 0 {width} {height}" role="img" aria-label="{title}" stroke-linejoin="round"
 font-family="Helvetica, Arial, sans-serif" font-size="{FONT_SIZE}" fill="{ink}">
<rect width="{width}" height="{height}" fill="white"/>
{body}</svg>
"#
        )
    }
}
