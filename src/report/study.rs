//! What all figures of one report share: the results, their axes, and the runs to look at.

use std::collections::BTreeMap;

use super::plot::Label;
use super::quantity::Quantity;
use super::space::{Dimension, Space};
use super::{Options, ReportError};
use crate::optimize::Status;
use crate::store::{Results, RunRow, ScanRow};

/// Sweeps of up to so many runs show all of them in detail.
const ALL_CHOSEN: usize = 4;
/// Single-precision scans may exceed 1 by rounding; only an observable does so by more.
const LARGEST_FIDELITY: f64 = 1.001;

pub struct Study<'a> {
    pub results: &'a Results,
    pub grid: Space,
    pub scan: Space,
    /// The runs whose fields and populations are shown.
    pub chosen: Vec<&'a RunRow>,
    /// The infidelity, or the fidelity where that is an observable's value, beyond 1.
    pub merit: Quantity,
    pub has_forbidden: bool,
}

impl<'a> Study<'a> {
    pub fn new(results: &'a Results, options: &Options) -> Result<Self, ReportError> {
        let sweep = results.sweep();
        let exceeds_one = |row: &RunRow| !has_failed(row) && row.fidelity > LARGEST_FIDELITY;
        let is_unbounded = results.runs().iter().any(exceeds_one);
        let mut study = Self {
            results,
            grid: Space::new(sweep.grid()),
            scan: Space::of_scan(sweep.scan()),
            chosen: Vec::new(),
            merit: if is_unbounded { Quantity::Fidelity } else { Quantity::Infidelity },
            has_forbidden: results.levels()?.iter().any(|level| level.forbidden),
        };
        study.chosen = match options.runs.as_slice() {
            [] => study.telling_runs(),
            runs => runs.iter().map(|&run| study.named_run(run)).collect::<Result<_, _>>()?,
        };
        study.chosen.sort_by_key(|row| row.run);
        study.chosen.dedup_by_key(|row| row.run);
        Ok(study)
    }

    /// None while the run has not ended.
    pub fn row(&self, run: usize) -> Option<&'a RunRow> {
        let rows = self.results.runs();
        rows.binary_search_by_key(&run, |row| row.run).ok().map(|index| &rows[index])
    }

    pub fn sound_runs(&self) -> impl Iterator<Item = &'a RunRow> + Clone + use<'a> {
        self.results.runs().iter().filter(|row| !has_failed(row))
    }

    pub fn best(&self) -> Option<&'a RunRow> {
        self.sound_runs().max_by(|a, b| a.fidelity.total_cmp(&b.fidelity))
    }

    /// Streams the scan of one run or of all. Of random draws, it gives only their mean, under
    /// the number of the first.
    pub fn visit_scan(
        &self,
        run: Option<usize>,
        mut visit: impl FnMut(ScanRow),
    ) -> Result<(), ReportError> {
        let draws = self.scan.draws();
        if draws == 1 {
            return Ok(self.results.visit_scan(run, visit)?);
        }
        let mut sums = BTreeMap::<_, (usize, [f64; 3])>::new();
        Ok(self.results.visit_scan(run, |row| {
            let point = self.scan.first_draw(row.point);
            let (count, sum) = sums.entry((row.run, point)).or_default();
            let values = [row.fidelity, row.survival, row.forbidden_mean];
            sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
            *count += 1;
            if *count == draws {
                let [fidelity, survival, forbidden_mean] = sum.map(|sum| sum / draws as f64);
                sums.remove(&(row.run, point));
                visit(ScanRow { point, fidelity, survival, forbidden_mean, ..row });
            }
        })?)
    }

    pub fn has_units(&self) -> bool {
        self.results.sweep().has_units()
    }

    /// The quantities that tell how good a run is.
    pub fn criteria(&self) -> Vec<Quantity> {
        let forbidden = self.has_forbidden.then_some(Quantity::Forbidden);
        [self.merit].into_iter().chain(forbidden).collect()
    }

    /// The grid's dimension that sets the constraint's weight.
    pub fn constraint_dimension(&self) -> Option<&Dimension> {
        let mut varied = self.grid.varied().into_iter();
        varied.find(|dimension| matches!(&*dimension.lead().name, "lambda_b" | "lambda_b_T"))
    }

    /// As in "run 3: duration = 8 ps".
    pub fn describe(&self, row: &RunRow) -> Label {
        let failed = if has_failed(row) { " (diverged)" } else { "" };
        let name = Label::from(format!("run {}{failed}", row.run));
        let settings = self.grid.describe(row.run, &[]);
        if settings.is_empty() { name } else { name.then(": ").then(settings) }
    }

    fn named_run(&self, run: usize) -> Result<&'a RunRow, ReportError> {
        let last = self.results.sweep().runs() - 1;
        self.row(run).ok_or_else(|| {
            ReportError::BadOption(match run > last {
                true => format!("there is no run {run}: the runs count from 0 to {last}"),
                false => format!("run {run} has not ended yet; choose another with --run"),
            })
        })
    }

    /// The good run that best avoids the forbidden levels, beside its twin without the
    /// constraint. Failing that, it stands beside the best run, or the best beside the worst.
    fn telling_runs(&self) -> Vec<&'a RunRow> {
        if self.results.runs().len() <= ALL_CHOSEN {
            return self.sound_runs().collect();
        }
        let Some(best) = self.best() else { return Vec::new() };
        let good = self.sound_runs().filter(|row| row.fidelity >= best.fidelity - 0.01);
        let cleanest = good.min_by(|a, b| a.forbidden_mean.total_cmp(&b.forbidden_mean));
        let cleanest = cleanest.filter(|_| self.has_forbidden).unwrap_or(best);
        let twin = self.constraint_dimension().and_then(|dimension| {
            let free = dimension.lead().values.iter().position(|&value| value == 0.0)?;
            self.row(dimension.moved(cleanest.run, free)).filter(|row| !has_failed(row))
        });
        let worst = self.sound_runs().min_by(|a, b| a.fidelity.total_cmp(&b.fidelity));
        let mut others = [twin, Some(best), worst].into_iter().flatten();
        [cleanest].into_iter().chain(others.find(|row| row.run != cleanest.run)).collect()
    }
}

pub fn has_failed(row: &RunRow) -> bool {
    row.status == Status::Diverged
}
