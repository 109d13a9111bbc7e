//! Boils each run's scan down to a few figures, in one pass over the table.

use crate::cli::words;
use crate::input::{Axis, Sweep, legible_unit};
use crate::spread;
use crate::store::{Results, StoreError};

/// So many points of a scan along one axis get a column.
const SHOWN: usize = 4;

pub struct Scans {
    /// One for each figure of a run; none without a scan. The last figure is the lowest fidelity.
    pub headings: Vec<String>,
    pub caption: String,
    figures: Vec<f64>,
    pub least_infidelity: f64,
    pub not_finite: usize,
}

impl Scans {
    pub fn read(results: &Results) -> Result<Self, StoreError> {
        let sweep = results.sweep();
        let (columns, mut headings, caption) = columns(sweep);
        headings.extend((sweep.scan_points() > 0).then(|| "lowest".to_owned()));
        let width = headings.len();
        let mut figures = vec![f64::NAN; sweep.runs() * width];
        let (mut least_infidelity, mut not_finite) = (f64::INFINITY, 0);
        results.visit_scan(None, |row| {
            let own = figures.chunks_mut(width.max(1)).nth(row.run);
            let Some([others @ .., lowest]) = own else { return };
            // Unlike `min`, this keeps a NaN.
            if row.point == 0 || row.fidelity < *lowest || row.fidelity.is_nan() {
                *lowest = row.fidelity;
            }
            not_finite += usize::from(!row.fidelity.is_finite());
            match &columns {
                Columns::Points(shown) => {
                    if let Some(column) = shown.iter().position(|&point| point == row.point) {
                        others[column] = row.fidelity;
                    }
                }
                Columns::Highest => others[0] = others[0].max(row.fidelity),
                Columns::MeanAndHighest => {
                    let sum = if row.point == 0 { 0.0 } else { others[0] };
                    others[0] = sum + row.fidelity / sweep.scan_points() as f64;
                    others[1] = others[1].max(row.fidelity);
                }
            }
            least_infidelity = least_infidelity.min((1.0 - row.fidelity).abs());
        })?;
        Ok(Self { headings, caption, figures, least_infidelity, not_finite })
    }

    pub fn of(&self, run: usize) -> &[f64] {
        let width = self.headings.len();
        self.figures.get(run * width..(run + 1) * width).unwrap_or_default()
    }

    pub fn lowest(&self, run: usize) -> Option<f64> {
        self.of(run).last().copied()
    }
}

/// What the columns before the lowest fidelity show.
enum Columns {
    Points(Vec<usize>),
    Highest,
    MeanAndHighest,
}

/// The columns before the last, their headings, and the caption over them all.
fn columns(sweep: &Sweep) -> (Columns, Vec<String>, String) {
    let axes = sweep.scan().axes();
    let is_drawn =
        |axis: &Axis| axes.iter().any(|other| other.dimension == axis.dimension && other.is_random);
    match axes {
        [] => (Columns::Highest, Vec::new(), String::new()),
        _ if axes.iter().any(is_drawn)
            && axes.iter().all(|axis| is_drawn(axis) || axis.values.len() == 1) =>
        {
            let headings = ["mean", "highest"].map(String::from).into();
            (Columns::MeanAndHighest, headings, "fidelity of the draws".to_owned())
        }
        [axis] => {
            let shown = spread::indices(axis.values.len(), SHOWN);
            let headings = shown.iter().map(|&point| label(axis, axis.values[point])).collect();
            (Columns::Points(shown), headings, format!("fidelity at {}", axis.name))
        }
        _ => (Columns::Highest, vec!["highest".to_owned()], "scanned fidelity".to_owned()),
    }
}

/// A value with its unit.
pub fn label(axis: &Axis, value: f64) -> String {
    let Some(typed) = axis.unit.filter(|_| value.is_finite()) else { return words::number(value) };
    let unit = legible_unit(typed, value);
    format!("{} {}", words::number(value / unit.to_atomic()), unit.name())
}
