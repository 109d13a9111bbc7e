//! Heat maps over two dimensions, in panels that share one colour bar.

use crate::report::plot::{Cell, Figure, Label, Mark, Panel};
use crate::report::quantity::Quantity;
use crate::report::space::Dimension;
use crate::report::styles::FAILED_KEY;

pub const MOST_PANELS: usize = 6;
/// Along each side; a cell is then about two pixels wide.
const MOST_CELLS: usize = 100;

pub struct HeatMaps<'a> {
    quantity: Quantity,
    x: Side<'a>,
    y: Side<'a>,
    /// Each with its title, and its cells by row.
    panels: Vec<(Label, Vec<Vec<Cell>>)>,
}

struct Side<'a> {
    dimension: &'a Dimension,
    /// For each position, its cell. Neighbours share one where there are too many.
    cells: Vec<usize>,
    /// For each cell, the position that labels it.
    labelled: Vec<usize>,
}

impl<'a> Side<'a> {
    fn new(dimension: &'a Dimension) -> Self {
        let (mut cells, mut labelled) = (vec![0; dimension.len()], Vec::new());
        for block in dimension.sorted().chunks(dimension.len().div_ceil(MOST_CELLS)) {
            block.iter().for_each(|&position| cells[position] = labelled.len());
            labelled.push(block[block.len() / 2]);
        }
        Self { dimension, cells, labelled }
    }

    fn cell(&self, point: usize) -> usize {
        self.cells[self.dimension.position(point)]
    }

    fn is_merged(&self) -> bool {
        self.labelled.len() < self.cells.len()
    }
}

impl<'a> HeatMaps<'a> {
    /// An empty panel for each title.
    pub fn new(
        quantity: Quantity,
        [x, y]: [&'a Dimension; 2],
        titles: impl IntoIterator<Item = Label>,
    ) -> Self {
        let (x, y) = (Side::new(x), Side::new(y));
        let empty = vec![vec![Cell::Missing; x.labelled.len()]; y.labelled.len()];
        let panels = titles.into_iter().map(|title| (title, empty.clone())).collect();
        Self { quantity, x, y, panels }
    }

    /// Enters the value at a point of the grid or the scan. A shared cell keeps the worst.
    pub fn enter(&mut self, panel: usize, point: usize, value: f64, has_failed: bool) {
        let cell = &mut self.panels[panel].1[self.y.cell(point)][self.x.cell(point)];
        *cell = match *cell {
            _ if has_failed || !value.is_finite() => Cell::Failed,
            Cell::Failed => Cell::Failed,
            Cell::Value(other) => Cell::Value(self.quantity.worse(value, other)),
            Cell::Missing => Cell::Value(value),
        };
    }

    pub fn into_figure(self, name: &str, title: &str, subject: impl Into<Label>) -> Figure {
        let cells = || self.panels.iter().flat_map(|(_, rows)| rows.iter().flatten().copied());
        let values = || {
            cells().filter_map(|cell| match cell {
                Cell::Value(value) => Some(value),
                _ => None,
            })
        };
        let color_bar = self.quantity.color_bar(values());
        let is_cut = values().any(|value| color_bar.axis.scale.position(value) < -1e-9);
        let [has_failed, has_missing] =
            [Cell::Failed, Cell::Missing].map(|kind| cells().any(|cell| cell == kind));

        let [x, y] = [&self.x, &self.y].map(|side| side.dimension.cell_axis(&side.labelled));
        let panel = |(title, rows)| Panel {
            title,
            x: x.clone(),
            y: y.clone(),
            marks: vec![Mark::Cells(rows)],
        };
        let mut figure = Figure::new(name, title, self.panels.into_iter().map(panel).collect());
        figure.color_bar = Some(color_bar);
        figure.explain(subject);
        figure.explain("Brighter is better.");
        if is_cut {
            figure.explain("Values below the colour bar have the colour of its end.");
        }
        if self.x.is_merged() || self.y.is_merged() {
            figure.explain("A cell shows the worst of the neighbouring points that share it.");
        }
        if has_failed {
            figure.legend.push((FAILED_KEY, "diverged (grey)".into()));
        }
        if has_missing {
            figure.explain("White cells have not been computed yet.");
        }
        figure
    }
}
