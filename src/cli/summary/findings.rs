//! Says in words which runs succeeded, and what the constraint did.

use super::scans::Scans;
use crate::cli::words;
use crate::optimize::Status;
use crate::store::{Results, RunRow};

/// Such runs often end as `stalled`, which would otherwise read as a failure.
pub fn exact_runs(results: &Results) -> Option<String> {
    let is_exact = |row: &&RunRow| {
        row.status != Status::Diverged && (1.0 - row.fidelity).abs() < words::RESOLVED
    };
    let exact = results.featured().iter().filter(is_exact);
    let runs: Vec<_> = exact.clone().map(|row| row.run).collect();
    let stalled = match exact.clone().any(|row| row.status == Status::Stalled) {
        true => ", so `stalled` means success there",
        false => "",
    };
    (!runs.is_empty() && results.has_infidelity())
        .then(|| format!("R{} reached the target to rounding{stalled}.", &words::runs(&runs)[1..]))
}

/// Where a sweep has runs with and without the constraint.
pub fn constraint(results: &Results, scans: &Scans) -> Option<String> {
    let grid = results.sweep().grid();
    let mut axes = grid.axes().iter().enumerate();
    let (index, axis) =
        axes.find(|(_, axis)| matches!(axis.name.as_str(), "lambda_b" | "lambda_b_T"))?;
    let lambda_b = |row: &RunRow| grid.value(index, row.run);
    let sound = || results.featured().iter().filter(|row| row.status != Status::Diverged);
    let strongest =
        sound().map(lambda_b).max_by(|first, second| first.abs().total_cmp(&second.abs()))?;
    let runs_at = |value: f64| sound().filter(move |row| lambda_b(row) == value);
    if strongest == 0.0 || runs_at(0.0).all(|row| row.forbidden_mean == 0.0) {
        return None;
    }
    let both = |figure: &dyn Fn(&RunRow) -> f64| {
        [0.0, strongest].map(|value| median(runs_at(value).map(figure)))
    };
    let [free, constrained] = both(&|row| row.forbidden_mean);
    let medians =
        if runs_at(0.0).count() + runs_at(strongest).count() > 2 { " (medians)" } else { "" };
    let mut text = format!(
        "From {} = 0 to {}{medians}, the forbidden population goes from {free:.1e} to {constrained:.1e}",
        axis.name,
        words::number(strongest),
    );
    if !scans.headings.is_empty() {
        let lowest = words::fidelities(&both(&|row| scans.lowest(row.run).unwrap_or(f64::NAN)));
        text += &format!(",\nand the lowest fidelity of the scan from {}", lowest.join(" to "));
    }
    Some(text + ".")
}

/// Of the values that are numbers.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    match values.len() {
        0 => f64::NAN,
        count => values[(count - 1) / 2].midpoint(values[count / 2]),
    }
}
