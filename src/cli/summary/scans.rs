//! Boils each run's scan down to a few figures, in one pass over the table.

use crate::cli::words;
use crate::formula::{Kind, Unit};
use crate::input::{Axis, Sweep};
use crate::store::{Results, StoreError};

/// So many points of a scan along one axis get a column.
const SHOWN: usize = 4;

pub struct Scans {
    /// One for each figure of a run; none without a scan. The last figure is the lowest fidelity.
    pub headings: Vec<String>,
    pub caption: String,
    figures: Vec<f64>,
    pub least_infidelity: f64,
}

impl Scans {
    pub fn read(results: &Results) -> Result<Self, StoreError> {
        let sweep = results.sweep();
        let (shown, mut headings, caption) = columns(sweep);
        headings.extend((sweep.scan_points() > 0).then(|| "lowest".to_owned()));
        let width = headings.len();
        let mut figures = vec![f64::NAN; sweep.runs() * width];
        let mut least_infidelity = f64::INFINITY;
        results.visit_scan(None, |row| {
            let own = figures.chunks_mut(width.max(1)).nth(row.run);
            let Some([others @ .., lowest]) = own else { return };
            *lowest = lowest.min(row.fidelity);
            if shown.is_empty() {
                others[0] = others[0].max(row.fidelity);
            } else if let Some(column) = shown.iter().position(|&point| point == row.point) {
                others[column] = row.fidelity;
            }
            least_infidelity = least_infidelity.min((1.0 - row.fidelity).abs());
        })?;
        Ok(Self { headings, caption, figures, least_infidelity })
    }

    pub fn of(&self, run: usize) -> &[f64] {
        let width = self.headings.len();
        self.figures.get(run * width..(run + 1) * width).unwrap_or_default()
    }

    pub fn lowest(&self, run: usize) -> Option<f64> {
        self.of(run).last().copied()
    }
}

/// The points that get a column, the headings before the last, and the caption over them all.
fn columns(sweep: &Sweep) -> (Vec<usize>, Vec<String>, String) {
    match sweep.scan().axes() {
        [] => Default::default(),
        [axis] => {
            let gaps = axis.values.len().min(SHOWN) - 1;
            let point = |column| column * (axis.values.len() - 1) / gaps.max(1);
            let shown: Vec<_> = (0..=gaps).map(point).collect();
            let headings = shown.iter().map(|&point| label(axis, axis.values[point])).collect();
            (shown, headings, format!("fidelity at {}", axis.name))
        }
        _ => (Vec::new(), vec!["highest".to_owned()], "scanned fidelity".to_owned()),
    }
}

/// A value with its unit. Times, which span many decades, take the unit that suits them.
pub fn label(axis: &Axis, value: f64) -> String {
    let Some(typed) = axis.unit.filter(|_| value.is_finite()) else { return words::number(value) };
    let suits = |unit: &Unit| typed.kind() == Kind::Time && value >= 0.9999 * unit.to_atomic();
    let unit =
        ["us", "ns", "ps", "fs"].into_iter().filter_map(Unit::parse).find(suits).unwrap_or(typed);
    format!("{} {}", words::number(value / unit.to_atomic()), unit.name())
}
