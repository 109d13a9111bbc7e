//! `ksweep check`

use std::path::PathBuf;

use super::options::{MachineArgs, SweepArgs};
use super::{Failure, output, words};
use crate::input::{Axes, RunSize, Sweep};
use crate::problem::frame::RotatingFrame;
use crate::problem::{Problem, Run};
use crate::sweep::{self, Plan};
use crate::words::format_bytes;

const EXAMPLE: &str = "\
Example:
  ksweep check sweeps/rb2_transfer.toml --set time.steps=65536";

/// Validate a sweep file and print its plan, without computing anything
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    #[command(flatten)]
    sweep: SweepArgs,

    /// The folder whose disk must hold the results [default: results/ and the file's stem]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    #[command(flatten)]
    machine: MachineArgs,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let dir = args.out.unwrap_or_else(|| args.sweep.default_out());
    let sweep = args.sweep.load_for(&dir, false)?;
    let plan = Plan::new(&sweep, &dir, &args.machine.options())?;
    plan.warnings.iter().for_each(output::warn);

    let first = sweep.run(0)?;
    let (problem, size, runs) = (first.problem.clone(), sweep.size(0), sweep.runs());
    let trajectories =
        |each: usize| words::grouped(runs as u128 * each as u128 * size.states as u128);
    let scan = (sweep.scan_points() > 0).then(|| axes(sweep.scan()));
    let rows = [
        ("levels", Some(levels(&problem, sweep.lossy()))),
        ("controls", Some(controls(&problem))),
        ("states", Some(states(&problem, size))),
        (
            "steps",
            Some(format!(
                "{}, {} scheme",
                span(&sweep, |size| size.steps),
                problem.time.scheme.name()
            )),
        ),
        ("frame", frame(&first, sweep.has_units())),
        ("iterations", Some(span(&sweep, |size| size.iterations))),
        ("runs", Some(axes(sweep.grid()))),
        ("ensemble", (size.members > 1).then(|| axes(sweep.ensemble()))),
        ("scan points", scan),
        (
            "trajectories",
            Some(format!(
                "{} optimised, {} scanned",
                trajectories(size.members),
                trajectories(sweep.scan_points())
            )),
        ),
        ("work", Some(format!("about {:.1e} state-steps", plan.state_steps))),
        (
            "engine",
            Some(format!("{}; {}", sweep::describe(&plan.engine, plan.threads), plan.reason)),
        ),
        (
            "memory",
            Some(format!(
                "at least {}; the budget of {} takes {} at a time",
                format_bytes(plan.least_budget),
                format_bytes(plan.budget),
                words::count(plan.side_by_side, "run"),
            )),
        ),
        (
            "size on disk",
            Some(format!("up to {} in {}", format_bytes(plan.disk_bytes), dir.display())),
        ),
    ];
    let mut rows: Vec<_> = rows
        .into_iter()
        .filter_map(|(name, value)| Some(vec![format!("  {name}"), value?]))
        .collect();
    let jumps = sweep.describe_jumps().into_iter().enumerate();
    rows.splice(1..1, jumps.map(|(index, text)| vec![format!("  jump {index}"), text]));
    let notes: String = sweep.notes().iter().map(|note| format!("{note}\n")).collect();
    let table = output::aligned(&rows, 2);
    output::print(format!("{} is valid.\n{table}{notes}", args.sweep.file.display()))
}

/// Such as "4, as 16 density matrices".
fn states(problem: &Problem, size: RunSize) -> String {
    let states = words::grouped(size.states);
    let densities = match problem.target().densities() {
        1 => "a density matrix".into(),
        count => format!("{} density matrices", words::grouped(count)),
    };
    if problem.is_open() {
        format!("{states}, as {densities}")
    } else if size.point_columns > size.states {
        format!("{states}, as {densities} where a rate is not 0")
    } else {
        states
    }
}

/// The rotating frame of a run that has one.
fn frame(run: &Run, has_units: bool) -> Option<String> {
    let frame = RotatingFrame::new(&run.problem, &run.guess, run.settings.frame.as_ref()?).ok()?;
    Some(format!(
        "in run 0, a carrier of {:.5e}{}, and {} steps for the envelope",
        frame.carrier,
        if has_units { " hartree" } else { "" },
        words::grouped(frame.time.steps),
    ))
}

/// Such as "2 (drive: complex), and 1 fixed term".
fn controls(problem: &Problem) -> String {
    let layout = &problem.layout;
    let notes = layout.fields.iter().zip(layout.parts()).enumerate().filter_map(
        |(index, (field, parts))| {
            let rules = &problem.controls[parts.start];
            let traits = [
                (field.is_complex, "complex"),
                (rules.band.is_some(), "band-limited"),
                (rules.fluence_cost > 0.0, "with a fluence cost"),
            ];
            let traits: Vec<_> = traits.into_iter().filter(|it| it.0).map(|it| it.1).collect();
            match traits.is_empty() {
                true => field.name.clone(),
                false => Some(format!("{}: {}", layout.name(index), traits.join(", "))),
            }
        },
    );
    let (mut text, notes) = (words::grouped(layout.fields.len()), notes.collect::<Vec<_>>());
    if !notes.is_empty() {
        text += &format!(" ({})", notes.join("; "));
    }
    if layout.terms > 0 {
        text += &format!(", and {}", words::count(layout.terms, "fixed term"));
    }
    text
}

fn levels(problem: &Problem, lossy: &[bool]) -> String {
    let marked = |levels: &[bool]| levels.iter().filter(|&&marked| marked).count();
    let (forbidden, lossy) = (marked(&problem.constraint.forbidden), marked(lossy));
    format!("{} ({forbidden} forbidden, {lossy} lossy)", problem.levels())
}

/// The least and the most that any run has of something.
fn span(sweep: &Sweep, of: impl Fn(RunSize) -> usize) -> String {
    let counts = (0..sweep.runs()).map(|run| of(sweep.size(run)));
    match counts.fold((usize::MAX, 0), |(least, most), count| (least.min(count), most.max(count))) {
        (least, most) if least == most => words::grouped(least),
        (least, most) => format!("{} to {}", words::grouped(least), words::grouped(most)),
    }
}

/// For example "12 (3 lambda_b_T, 4 duration)".
fn axes(axes: &Axes) -> String {
    let each = axes
        .axes()
        .iter()
        .map(|axis| format!("{} {}", words::grouped(axis.values.len()), axis.name));
    match each.collect::<Vec<_>>().join(", ") {
        each if each.is_empty() => words::grouped(axes.points()),
        each => format!("{} ({each})", words::grouped(axes.points())),
    }
}
