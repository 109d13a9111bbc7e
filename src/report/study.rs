//! What all figures of one report share: the results, their axes, and the runs to look at.

use std::collections::BTreeMap;

use super::plot::{Figure, Label, Stroke, extent};
use super::quantity::Quantity;
use super::space::{Dimension, Space};
use super::{Options, ReportError};
use crate::input::TypedUnits;
use crate::optimize::Status;
use crate::store::{Results, RunRow, ScanRow};
use crate::words::RESOLVED;

/// Sweeps of up to so many runs show all of them in detail.
const ALL_CHOSEN: usize = 4;

pub struct Study<'a> {
    pub results: &'a Results,
    pub grid: Space,
    pub scan: Space,
    /// The runs whose fields and populations are shown.
    pub chosen: Vec<&'a RunRow>,
    /// The infidelity, or the fidelity where that is an observable's value, beyond 1.
    pub merit: Quantity,
    pub has_forbidden: bool,
    pub units: TypedUnits,
    /// The featured runs, each under the first run that it competed with.
    by_point: BTreeMap<usize, &'a RunRow>,
}

impl<'a> Study<'a> {
    pub fn new(results: &'a Results, options: &Options) -> Result<Self, ReportError> {
        let sweep = results.sweep();
        let grid = Space::of_grid(sweep);
        let by_point = results.featured().iter().map(|row| (grid.first_alike(row.run), row));
        let mut study = Self {
            results,
            by_point: by_point.collect(),
            grid,
            scan: Space::of_scan(sweep),
            chosen: Vec::new(),
            merit: if results.has_infidelity() { Quantity::Infidelity } else { Quantity::Fidelity },
            has_forbidden: results.levels()?.iter().any(|level| level.forbidden),
            units: sweep.typed_units(),
        };
        study.chosen = match options.runs.as_slice() {
            [] => study.telling_runs(),
            runs => runs.iter().map(|&run| study.named_run(run)).collect::<Result<_, _>>()?,
        };
        study.chosen.sort_by_key(|row| row.run);
        study.chosen.dedup_by_key(|row| row.run);
        Ok(study)
    }

    /// The featured run at a point of the grid; none while none has ended there.
    pub fn at(&self, point: usize) -> Option<&'a RunRow> {
        self.by_point.get(&self.grid.first_alike(point)).copied()
    }

    pub fn is_featured(&self, run: usize) -> bool {
        self.at(run).is_some_and(|row| row.run == run)
    }

    /// Whether the finished sweep features so few runs that each has a colour of its own.
    pub fn is_small(&self) -> bool {
        self.results.sweep().runs() / self.grid.draws() <= Stroke::DASHES
    }

    /// Where a run's point of the grid stands among all that are featured.
    pub fn rank(&self, run: usize) -> usize {
        self.grid.dimensions.iter().fold(0, |rank, along| rank * along.len() + along.position(run))
    }

    /// The featured runs that did not diverge.
    pub fn sound_runs(&self) -> impl Iterator<Item = &'a RunRow> + Clone + use<'a> {
        self.results.featured().iter().filter(|row| !has_failed(row))
    }

    fn best(&self) -> Option<&'a RunRow> {
        self.sound_runs().max_by(|a, b| a.fidelity.total_cmp(&b.fidelity))
    }

    /// Streams the scan of one run or of all that are featured. Of random draws, it gives only
    /// their mean, under the number of the first.
    pub fn visit_scan(
        &self,
        run: Option<usize>,
        mut visit: impl FnMut(ScanRow),
    ) -> Result<(), ReportError> {
        let draws = self.scan.draws();
        let mut sums = BTreeMap::<_, (usize, [f64; 3])>::new();
        Ok(self.results.visit_scan(run, |row| {
            if run.is_none() && !self.grid.folded.is_empty() && !self.is_featured(row.run) {
                return;
            }
            if draws == 1 {
                return visit(row);
            }
            let point = self.scan.first_alike(row.point);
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
        let folded = self.grid.folded.iter().map(|along| along.describe(along.position(row.run)));
        let settings = [self.grid.describe(row.run, &[])].into_iter().chain(folded);
        let settings = Label::join(settings.filter(|part| !part.is_empty()), ", ");
        if settings.is_empty() { name } else { name.then(": ").then(settings) }
    }

    /// As in "Each run shown is the best of 8 along seed."; none without `best_of`.
    pub fn selection(&self) -> Option<String> {
        let names: Vec<_> = self.grid.folded.iter().map(|along| &*along.lead().name).collect();
        let (names, count) = (names.join(" and "), self.grid.draws());
        (!names.is_empty()).then(|| format!("Each run shown is the best of {count} along {names}."))
    }

    /// For a figure of the runs' final figures.
    pub fn explain_results(&self, figure: &mut Figure) {
        figure.caption.extend(self.selection().map(Label::from));
        let criteria = self.criteria();
        if self.sound_runs().any(|row| criteria.iter().any(|by| by.is_at_floor(row))) {
            let floor = Label::number(RESOLVED, 1);
            figure.explain(Label::from("What is exact to rounding lies at ").then(floor).then("."));
        }
    }

    fn named_run(&self, run: usize) -> Result<&'a RunRow, ReportError> {
        let last = self.results.sweep().runs() - 1;
        self.results.runs().iter().find(|row| row.run == run).ok_or_else(|| {
            ReportError::BadOption(match run > last {
                true => format!("there is no run {run}: the runs count from 0 to {last}"),
                false => format!("run {run} has not ended yet; choose another with --run"),
            })
        })
    }

    /// The good run that best avoids the forbidden levels, beside its twin without the constraint
    /// or else the best run. Without forbidden levels, the gentlest of the best.
    fn telling_runs(&self) -> Vec<&'a RunRow> {
        if self.results.featured().len() <= ALL_CHOSEN {
            return self.sound_runs().collect();
        }
        let Some(best) = self.best() else { return Vec::new() };
        let highest = best.fidelity;
        let within =
            |margin: f64| self.sound_runs().filter(move |row| row.fidelity >= highest - margin);
        let as_good = within((0.1 * (1.0 - highest)).clamp(1e-6, 0.01));
        let best = gentlest(as_good).unwrap_or(best);
        let cleanest = within(0.01).min_by(|a, b| a.forbidden_mean.total_cmp(&b.forbidden_mean));
        let cleanest = cleanest.filter(|_| self.has_forbidden).unwrap_or(best);
        let twin = self.constraint_dimension().and_then(|dimension| {
            let free = dimension.lead().values.iter().position(|&value| value == 0.0)?;
            self.at(dimension.moved(cleanest.run, free)).filter(|row| !has_failed(row))
        });
        let mut others = twin.into_iter().chain([best]);
        [cleanest].into_iter().chain(others.find(|row| row.run != cleanest.run)).collect()
    }
}

/// The run with the lowest peak. Among those that touch the same bound, the fluence decides.
fn gentlest<'a>(rows: impl Iterator<Item = &'a RunRow> + Clone) -> Option<&'a RunRow> {
    let (lowest, _) = extent(rows.clone().map(|row| row.peak_field))?;
    let low = rows.filter(|row| row.peak_field <= 1.01 * lowest);
    low.min_by(|a, b| a.fluence.total_cmp(&b.fluence))
}

pub fn has_failed(row: &RunRow) -> bool {
    row.status == Status::Diverged
}
