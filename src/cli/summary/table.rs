//! The table of runs: all of a small sweep, and of a large one the best, the worst and the spread.

use super::findings::median;
use super::peaks::Peaks;
use super::scans::{self, Scans};
use crate::cli::{output, words};
use crate::optimize::Status;
use crate::store::{Results, RunRow};

const MOST_ROWS: usize = 24;
const BEST: usize = 5;
const WORST: usize = 3;

pub fn of(results: &Results, scans: &Scans) -> String {
    let table = Table::new(results, scans);
    let runs = results.featured();
    if runs.len() <= MOST_ROWS {
        let lines: Vec<_> = runs.iter().map(|row| table.line(row)).collect();
        return selection(results) + &table.print(&lines, None);
    }
    let merit = |row: &RunRow| {
        let merit = scans.lowest(row.run).unwrap_or(row.fidelity);
        if merit.is_nan() || row.status == Status::Diverged { f64::NEG_INFINITY } else { merit }
    };
    let mut ranked: Vec<_> = runs.iter().collect();
    ranked.sort_by(|first, second| merit(second).total_cmp(&merit(first)));
    let ends = ranked[..BEST].iter().chain(&ranked[ranked.len() - WORST..]);
    let lines: Vec<_> = ends.map(|row| table.line(row)).chain([table.medians()]).collect();
    let by =
        if scans.headings.is_empty() { "fidelity" } else { "the lowest fidelity of their scans" };
    let table = table.print(&lines, Some(BEST));
    format!("{}The best and the worst runs, by {by}:\n{table}", selection(results))
}

/// Says which runs `best_of` has left for the table.
fn selection(results: &Results) -> String {
    let (sweep, shown) = (results.sweep(), results.featured().len());
    let names = sweep.best_of().iter().map(|&axis| sweep.grid().axes()[axis].name.as_str());
    match names.collect::<Vec<_>>().join(" and ") {
        names if names.is_empty() => names,
        names => format!(
            "Each row is the best of {} along {names}.\n",
            words::count(sweep.runs() / shown.max(1), "run")
        ),
    }
}

/// The cells that say which run a line is of, and its figures.
struct Line {
    keys: Vec<String>,
    fidelity: f64,
    forbidden: f64,
    peaks: Vec<f64>,
    scanned: Vec<f64>,
}

struct Table<'a> {
    results: &'a Results,
    scans: &'a Scans,
    peaks: Peaks<'a>,
    has_status: bool,
}

impl<'a> Table<'a> {
    fn new(results: &'a Results, scans: &'a Scans) -> Self {
        let has_status = results.featured().iter().any(|row| row.status != Status::Completed);
        Self { results, scans, peaks: Peaks::new(results), has_status }
    }

    fn keys(&self) -> Vec<String> {
        let axes = self.results.sweep().grid().axes().iter().map(|axis| axis.name.as_str());
        let keys = ["run"].into_iter().chain(axes).chain(self.has_status.then_some("status"));
        keys.map(String::from).collect()
    }

    fn line(&self, row: &RunRow) -> Line {
        let grid = self.results.sweep().grid();
        let mut keys = vec![row.run.to_string()];
        let axes = grid.axes().iter().enumerate();
        keys.extend(axes.map(|(index, axis)| scans::label(axis, grid.value(index, row.run))));
        keys.extend(self.has_status.then(|| row.status.name().to_owned()));
        Line {
            keys,
            fidelity: row.fidelity,
            forbidden: row.forbidden_mean,
            peaks: self.peaks.of(row),
            scanned: self.scans.of(row.run).to_vec(),
        }
    }

    fn medians(&self) -> Line {
        let of =
            |figure: &dyn Fn(&RunRow) -> f64| median(self.results.featured().iter().map(figure));
        let mut keys = vec![String::new(); self.keys().len()];
        keys[0] = "median".to_owned();
        let mut peaks = self.peaks.unknown();
        peaks[0] = of(&|row| self.peaks.common(row).unwrap_or(f64::NAN));
        let scanned = |column| of(&|row| self.scans.of(row.run)[column]);
        Line {
            keys,
            fidelity: of(&|row| row.fidelity),
            forbidden: of(&|row| row.forbidden_mean),
            peaks,
            scanned: (0..self.scans.headings.len()).map(scanned).collect(),
        }
    }

    /// The heading and the cells of each column of figures. All cells of one have one format.
    fn columns(&self, lines: &[Line]) -> Vec<(String, Vec<String>)> {
        let values = |figure: &dyn Fn(&Line) -> f64| lines.iter().map(figure).collect::<Vec<_>>();
        let cells = |cell: &dyn Fn(&Line) -> String| lines.iter().map(cell).collect::<Vec<_>>();
        let mut columns = vec![("fidelity".into(), words::fidelities(&values(&|it| it.fidelity)))];
        if self.results.has_infidelity() && lines.iter().any(|line| line.fidelity > 0.999) {
            columns.push(("infidelity".into(), cells(&|it| words::infidelity(1.0 - it.fidelity))));
        }
        if self.results.featured().iter().any(|row| row.forbidden_mean > 0.0) {
            columns.push(("forbidden_mean".into(), cells(&|it| format!("{:.1e}", it.forbidden))));
        }
        for (at, heading) in self.peaks.headings().enumerate() {
            columns.push((heading, words::alike(&values(&|it| it.peaks[at]))));
        }
        for (at, heading) in self.scans.headings.iter().enumerate() {
            columns.push((heading.clone(), words::fidelities(&values(&|it| it.scanned[at]))));
        }
        columns
    }

    /// Dots stand for the runs that are left out at `gap`.
    fn print(&self, lines: &[Line], gap: Option<usize>) -> String {
        let keys = lines.iter().map(|line| line.keys.clone());
        let mut rows: Vec<_> = [self.keys()].into_iter().chain(keys).collect();
        for (heading, cells) in self.columns(lines) {
            rows.iter_mut()
                .zip([heading].into_iter().chain(cells))
                .for_each(|(row, it)| row.push(it));
        }
        if let Some(gap) = gap {
            rows.insert(1 + gap, vec!["...".to_owned()]);
        }
        let table = output::aligned(&rows, 0);
        if self.scans.headings.is_empty() {
            return table;
        }
        let width = |table: &str| table.lines().next().map_or(0, |line| line.chars().count());
        let before_scan = rows[0].len() - self.scans.headings.len();
        rows.iter_mut().for_each(|row| row.truncate(before_scan));
        let indent = width(&output::aligned(&rows, 0)) + 2;
        let (caption, span) = (format!(" {} ", self.scans.caption), width(&table) - indent);
        format!("{}\n{table}", format!("{:indent$}{caption:-^span$}", "").trim_end())
    }
}
