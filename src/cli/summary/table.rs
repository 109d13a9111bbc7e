//! The table of runs: all of a small sweep, and of a large one the best, the worst and the spread.

use super::findings::median;
use super::scans::{self, Scans};
use crate::cli::{output, words};
use crate::optimize::Status;
use crate::store::{Results, RunRow};

const MOST_ROWS: usize = 24;
const BEST: usize = 5;
const WORST: usize = 3;

pub fn of(results: &Results, scans: &Scans) -> String {
    let table = Table::new(results, scans);
    let runs = results.runs();
    if runs.len() <= MOST_ROWS {
        return table.print(runs.iter().map(|row| table.row(row)).collect());
    }
    let merit = |row: &RunRow| {
        let merit = scans.lowest(row.run).unwrap_or(row.fidelity);
        if merit.is_nan() || row.status == Status::Diverged { f64::NEG_INFINITY } else { merit }
    };
    let mut ranked: Vec<_> = runs.iter().collect();
    ranked.sort_by(|first, second| merit(second).total_cmp(&merit(first)));
    let mut rows: Vec<_> = ranked[..BEST].iter().map(|row| table.row(row)).collect();
    rows.push(vec!["...".to_owned()]);
    rows.extend(ranked[ranked.len() - WORST..].iter().map(|row| table.row(row)));
    rows.push(table.medians());
    let by =
        if scans.headings.is_empty() { "fidelity" } else { "the lowest fidelity of their scans" };
    format!("The best and the worst runs, by {by}:\n{}", table.print(rows))
}

struct Table<'a> {
    results: &'a Results,
    scans: &'a Scans,
    has_status: bool,
    has_forbidden: bool,
}

impl<'a> Table<'a> {
    /// Leaves out the columns that would say the same of every run.
    fn new(results: &'a Results, scans: &'a Scans) -> Self {
        let rows = results.runs();
        let has_status = rows.iter().any(|row| row.status != Status::Completed);
        let has_forbidden = rows.iter().any(|row| row.forbidden_mean != 0.0);
        Self { results, scans, has_status, has_forbidden }
    }

    /// The cells of one line: those that say which run it is, and then its figures.
    fn line(
        &self,
        mut cells: Vec<String>,
        figure: impl Fn(&dyn Fn(&RunRow) -> f64) -> f64,
    ) -> Vec<String> {
        cells.push(words::fidelity(figure(&|row| row.fidelity)));
        cells.extend(
            self.has_forbidden.then(|| format!("{:.1e}", figure(&|row| row.forbidden_mean))),
        );
        let scanned =
            |column| figure(&|row| self.scans.of(row.run).get(column).copied().unwrap_or(f64::NAN));
        cells.extend((0..self.scans.headings.len()).map(|column| words::fidelity(scanned(column))));
        cells
    }

    fn keys(&self) -> Vec<String> {
        let axes = self.results.sweep().grid().axes().iter().map(|axis| axis.name.as_str());
        let keys = ["run"].into_iter().chain(axes).chain(self.has_status.then_some("status"));
        keys.map(String::from).collect()
    }

    fn row(&self, row: &RunRow) -> Vec<String> {
        let grid = self.results.sweep().grid();
        let mut cells = vec![row.run.to_string()];
        let axes = grid.axes().iter().enumerate();
        cells.extend(axes.map(|(index, axis)| scans::label(axis, grid.value(index, row.run))));
        cells.extend(self.has_status.then(|| row.status.name().to_owned()));
        self.line(cells, |figure| figure(row))
    }

    fn medians(&self) -> Vec<String> {
        let mut cells = vec![String::new(); self.keys().len()];
        cells[0] = "median".to_owned();
        self.line(cells, |figure| median(self.results.runs().iter().map(figure)))
    }

    fn print(&self, mut rows: Vec<Vec<String>>) -> String {
        let mut heading = self.keys();
        heading.push("fidelity".to_owned());
        heading.extend(self.has_forbidden.then(|| "forbidden_mean".to_owned()));
        let before_scan = heading.len();
        heading.extend(self.scans.headings.iter().cloned());
        rows.insert(0, heading);
        let table = output::aligned(&rows, 0);
        if self.scans.headings.is_empty() {
            return table;
        }
        let width = |table: &str| table.lines().next().map_or(0, |line| line.chars().count());
        rows.iter_mut().for_each(|row| row.truncate(before_scan));
        let indent = width(&output::aligned(&rows, 0)) + 2;
        let (caption, span) = (format!(" {} ", self.scans.caption), width(&table) - indent);
        format!("{}\n{table}", format!("{:indent$}{caption:-^span$}", "").trim_end())
    }
}
