//! What `run` and `merge` print at the end, from the stored tables alone.

mod convergence;
mod findings;
mod peaks;
mod scans;
mod table;

use std::collections::BTreeMap;
use std::path::Path;

use super::{Failure, output, words};
use crate::engine::Precision;
use crate::optimize::Status;
use crate::store::{Results, RunRow, Table, layout};
use crate::sweep;
use scans::Scans;

/// The kinds of trouble that are spelled out; `runs.parquet` has every hint.
const MOST_HINTS: usize = 4;

/// Prints the summary, and fails if a run diverged.
pub fn print(dir: &Path) -> Result<(), Failure> {
    let results = Results::open(dir)?;
    let scans = Scans::read(&results)?;
    let remarks = [
        findings::exact_runs(&results),
        findings::constraint(&results, &scans),
        peaks::growth(&results),
        convergence::still_improving(&results),
        convergence::frame_would_pay(&results),
        resolution(&results, &scans),
        spot_check(&results),
    ];
    let paragraphs = [
        headline(&results),
        table::of(&results, &scans),
        remarks.into_iter().flatten().map(|remark| remark + "\n").collect(),
        hints(results.runs()),
        whereabouts(dir),
    ];
    let paragraphs: Vec<_> = paragraphs.into_iter().filter(|text| !text.is_empty()).collect();
    output::print(paragraphs.join("\n"))?;

    if let Some(complaint) = results.metadata().spot_check.as_ref().and_then(sweep::complaint) {
        output::warn(complaint);
    }
    let doubts = &results.metadata().doubts;
    doubts.iter().for_each(output::warn);
    // Older tables hold no doubts.
    if scans.not_finite > 0 && doubts.is_empty() {
        let points = words::count(scans.not_finite, "scan point");
        output::warn(format_args!("{points} overflowed; look for gain or an extreme setting"));
    }
    let diverged = results.runs().iter().filter(|row| row.status == Status::Diverged);
    verdict(&diverged.map(|row| row.run).collect::<Vec<_>>())
}

pub fn verdict(diverged: &[usize]) -> Result<(), Failure> {
    if diverged.is_empty() {
        return Ok(());
    }
    Err(Failure::failed(format!("{} diverged; any others are unaffected", words::runs(diverged))))
}

fn headline(results: &Results) -> String {
    let mut statuses = BTreeMap::<Status, usize>::new();
    for row in results.runs() {
        *statuses.entry(row.status).or_default() += 1;
    }
    let statuses =
        statuses.iter().map(|(status, runs)| format!("{} {}", words::grouped(runs), status.name()));
    let scan = match results.sweep().scan_points() {
        0 => String::new(),
        points => format!(", each replayed at {}", words::count(points, "scan point")),
    };
    let engines = results.metadata().engines.iter();
    let mut engines: Vec<_> = engines
        .map(|engine| format!("{} in {}", engine.kind.name(), engine.precision.name()))
        .collect();
    engines.dedup();
    format!(
        "{}: {} ({}){scan}; {}\n",
        results.metadata().sweep.name,
        words::count(results.runs().len(), "run"),
        statuses.collect::<Vec<_>>().join(", "),
        engines.join(" and "),
    )
}

fn resolution(results: &Results, scans: &Scans) -> Option<String> {
    let is_single =
        results.metadata().engines.iter().any(|engine| engine.precision == Precision::F32);
    let (precision, resolved, remedy) = match is_single {
        true => (Precision::F32, 5e-5, "; --precision f64 resolves them"),
        false => (Precision::F64, words::RESOLVED, ""),
    };
    (scans.least_infidelity < resolved).then(|| {
        format!(
            "Some infidelities of the scan lie below {resolved:e}, which {} does not resolve{remedy}.",
            precision.name()
        )
    })
}

fn spot_check(results: &Results) -> Option<String> {
    let check = results.metadata().spot_check.filter(|check| check.runs + check.points > 0)?;
    Some(format!(
        "Checked against f64 on the CPU: {} and {}, with a deviation of at most {:.1e}.",
        words::count(check.runs, "run"),
        words::count(check.points, "scan point"),
        check.shown_deviation(),
    ))
}

/// Runs with the same trouble share a line, and those that diverged come first. Others that
/// `best_of` has left behind need no advice.
fn hints(rows: &[RunRow]) -> String {
    let mut runs_by_hint = BTreeMap::<_, Vec<usize>>::new();
    for row in rows.iter().filter(|row| row.best != Some(false) || row.status == Status::Diverged) {
        if let Some(hint) = &row.hint {
            runs_by_hint.entry((row.status != Status::Diverged, hint)).or_default().push(row.run);
        }
    }
    let lines = runs_by_hint.iter().take(MOST_HINTS);
    let mut text: String = lines
        .map(|((_, hint), runs)| format!("Hint for {}: {hint}\n", words::runs(runs)))
        .collect();
    if runs_by_hint.len() > MOST_HINTS {
        text += "There are more in the column `hint` of runs.parquet.\n";
    }
    text
}

fn whereabouts(dir: &Path) -> String {
    let modified = |name| dir.join(name).metadata().and_then(|file| file.modified()).ok();
    let is_stale = modified(layout::PAGE)
        .is_some_and(|report| Some(report) < modified(Table::Runs.file_name()));
    let figures =
        if is_stale { "Its report is of earlier results; to renew it" } else { "For figures" };
    format!(
        "The tables are in {}. {figures}: ksweep report {}\n",
        dir.display(),
        crate::slurm::quote(dir.as_os_str())
    )
}
