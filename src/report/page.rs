//! The page: a summary, the figures, a table of runs and the sweep file.

use std::collections::BTreeMap;

use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use serde::Serialize;

use super::figures::Drawing;
use super::plot::Label;
use super::quantity::Quantity;
use super::study::{Study, has_failed};
use super::units::ShownUnit;
use crate::store::RunRow;

/// A longer table lists the chosen runs, and half as many of the best and of the diverged.
const MOST_ROWS: usize = 60;
const MOST_HINTS: usize = 8;
/// A sweep file may list a value for each of a million steps.
const MOST_SWEEP_CHARACTERS: usize = 20_000;

/// What `page.html` reads. It escapes all but the fields that say that they are markup.
#[derive(Serialize)]
struct Page<'a> {
    name: &'a str,
    summary: String,
    notices: Vec<String>,
    figures: Vec<PageFigure<'a>>,
    /// Which runs the table lists; empty if all.
    selection: String,
    /// Markup.
    headings: Vec<String>,
    rows: Vec<Row>,
    hints: Vec<String>,
    sweep: String,
}

#[derive(Serialize)]
struct PageFigure<'a> {
    name: &'a str,
    title: &'a str,
    /// Markup.
    caption: String,
    /// Markup.
    svg: &'a str,
}

#[derive(Serialize)]
struct Row {
    failed: bool,
    /// Markup.
    cells: Vec<String>,
}

pub fn render(study: &Study, drawings: &[Drawing]) -> Result<String, minijinja::Error> {
    let (listed, all) = (listed_runs(study), study.results.featured().len());
    let figures = drawings.iter().map(|Drawing { name, title, caption, svg }| PageFigure {
        name,
        title,
        caption: caption.to_html(),
        svg,
    });
    let row = |row: &&RunRow| Row {
        failed: has_failed(row),
        cells: columns(study, row).iter().map(|(_, cell)| cell.to_html()).collect(),
    };
    let headings = listed.first().map(|row| columns(study, row)).unwrap_or_default();
    let page = Page {
        name: &study.results.metadata().sweep.name,
        summary: summary(study),
        notices: notices(study),
        figures: figures.collect(),
        selection: match listed.len() {
            count if count >= all => study.selection().unwrap_or_default(),
            count => format!("{count} of {all} runs: chosen, best and diverged. See runs.parquet."),
        },
        headings: headings.iter().map(|(heading, _)| heading.to_html()).collect(),
        rows: listed.iter().map(row).collect(),
        hints: hints(&listed),
        sweep: shortened(&study.results.metadata().sweep.text),
    };
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    // The name's ending turns escaping on.
    templates.render_named_str("page.html", include_str!("page.html"), Serde(page))
}

fn summary(study: &Study) -> String {
    let (sweep, metadata) = (study.results.sweep(), study.results.metadata());
    let mut statuses = BTreeMap::new();
    for row in study.results.runs() {
        *statuses.entry(row.status.name()).or_insert(0) += 1;
    }
    let statuses: Vec<_> = statuses.iter().map(|(name, count)| format!("{count} {name}")).collect();
    let engines = metadata.engines.iter().map(|engine| {
        format!("{} in {} ({})", engine.kind.name(), engine.precision.name(), engine.device)
    });
    format!(
        "Runs: {}. {}Engine: {}. Computed by ksweep {}.",
        if statuses.is_empty() { "none yet".into() } else { statuses.join(", ") },
        match sweep.scan_points() {
            0 => String::new(),
            points => format!("Scan points for each: {points}. "),
        },
        engines.collect::<Vec<_>>().join("; "),
        metadata.version,
    )
}

fn notices(study: &Study) -> Vec<String> {
    let (rows, planned) = (study.results.runs(), study.results.sweep().runs());
    let count = |is_counted: fn(&RunRow) -> bool| rows.iter().filter(|row| is_counted(row)).count();
    let notices = [
        (planned - rows.len().min(planned), "Runs that have not ended, and are missing here"),
        (count(has_failed), "Runs that diverged, whose figures are not results"),
        (count(|row| !row.monotonic && !has_failed(row)), "Runs in which J worsened at some point"),
    ];
    let notices = notices.into_iter().filter(|(count, _)| *count > 0);
    let notices = notices.map(|(count, what)| format!("{what}: {count} of {planned}."));
    let doubts = study.results.metadata().doubts.iter();
    notices.chain(doubts.map(|doubt| format!("Warning: {doubt}."))).collect()
}

fn listed_runs<'a>(study: &Study<'a>) -> Vec<&'a RunRow> {
    let rows = study.results.featured();
    let is_whole = rows.len() <= MOST_ROWS;
    let mut listed: Vec<_> = study.sound_runs().collect();
    listed.sort_by(|a, b| b.fidelity.total_cmp(&a.fidelity));
    let most = if is_whole { MOST_ROWS } else { MOST_ROWS / 3 };
    listed.truncate(most);
    listed.extend(rows.iter().filter(|row| has_failed(row)).take(most));
    listed.extend(&study.chosen);
    listed.sort_by_key(|row| (!is_whole && has_failed(row), row.run));
    listed.dedup_by_key(|row| row.run);
    listed
}

/// The table's headings, each with this run's cell.
fn columns(study: &Study, row: &RunRow) -> Vec<(Label, Label)> {
    let mut columns = vec![("run".into(), row.run.to_string().into())];
    for dimension in study.grid.dimensions.iter().chain(&study.grid.folded) {
        // The column of the iterations that were taken says as much.
        let variables = dimension.variables.iter().filter(|axis| axis.name != "iterations");
        columns.extend(variables.map(|variable| {
            (variable.symbol(), variable.unit.amount(variable.values[dimension.position(row.run)]))
        }));
    }
    let rose = if row.monotonic || has_failed(row) { "" } else { ", not monotonic" };
    columns.push(("status".into(), format!("{}{rose}", row.status.name()).into()));
    columns.push(("iterations".into(), row.iterations.to_string().into()));
    let losses = study.criteria().into_iter().filter(|quantity| quantity.is_loss());
    let decays = study.results.featured().iter().any(|row| (row.survival - 1.0).abs() > 1e-7);
    let survival = decays.then_some(Quantity::Survival);
    let quantities = [Quantity::Fidelity].into_iter().chain(losses).chain(survival);
    columns.extend(quantities.map(|quantity| (quantity.label(), quantity.cell(row))));
    let first = study.units.fields[0];
    if study.units.fields.iter().all(|unit| unit.kind == first.kind) {
        columns.push(("peak field".into(), ShownUnit(first.unit).amount(row.peak_field)));
    }
    for (qubit, &phase) in row.phases.iter().enumerate() {
        columns.push((format!("phase {qubit} (rad)").into(), Label::number(phase, 5)));
    }
    columns
}

/// Each hint once, with the runs that it is for.
fn hints(rows: &[&RunRow]) -> Vec<String> {
    let mut runs: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for (hint, row) in rows.iter().filter_map(|row| Some((row.hint.as_deref()?, row))) {
        runs.entry(hint).or_default().push(row.run.to_string());
    }
    let hints = runs.iter().take(MOST_HINTS);
    hints.map(|(hint, runs)| format!("Run {}: {hint}", runs.join(", "))).collect()
}

fn shortened(sweep: &str) -> String {
    match sweep.char_indices().nth(MOST_SWEEP_CHARACTERS) {
        Some((end, _)) => format!("{}\n… (the rest is in the tables' metadata)", &sweep[..end]),
        None => sweep.into(),
    }
}
