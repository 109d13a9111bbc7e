//! `ksweep bench`

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;

use super::options::{MachineArgs, SweepArgs};
use super::{Failure, output, words};
use crate::bench::{
    Bench, Crossover, FmaPeak, HostWork, Measurement, Work, Workload, crossovers, figure,
};
use crate::engine::reference::Reference;
use crate::engine::{EngineError, EngineKind};
use crate::input::{EXAMPLES, Sweep};
use crate::store::UserFile;
use crate::sweep::{EngineChoice, with_advice};
use crate::validate::{Contenders, contenders, describe};

const DEFAULT_SWEEP: &str = "rb2_transfer";

const DEFAULT_FIGURE: &str = "ksweep-bench.svg";

const EXAMPLE: &str = "\
Under `--engine auto` it times the reference, the CPU and every adapter, in both precisions.

Example:
  ksweep bench
  ksweep bench my_sweep.toml --precision f32 --json";

/// Time the same work on every engine, and show where a GPU overtakes the CPU
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The sweep whose first run is timed [default: the example rb2_transfer]
    file: Option<PathBuf>,

    /// Override a key of the file, with a TOML value or a bare string; repeatable
    #[arg(long = "set", value_name = "TABLE.KEY=VALUE")]
    overrides: Vec<String>,

    /// Time so many of the run's steps [default: up to 1024]
    #[arg(long, value_name = "N")]
    steps: Option<NonZeroUsize>,

    /// The length of each measurement; a longer one also reaches larger batches
    #[arg(long, default_value = "0.15", value_parser = parse_seconds)]
    seconds: Duration,

    /// Where to draw throughput against batch size [default: ksweep-bench.svg]
    #[arg(long, value_name = "FILE.svg", value_parser = parse_figure)]
    figure: Option<PathBuf>,

    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    machine: MachineArgs,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0 && seconds <= 3600.0);
    seconds.map(Duration::from_secs_f64).ok_or("give a number above 0, and at most 3600")
}

fn parse_figure(text: &str) -> Result<PathBuf, &'static str> {
    text.to_lowercase().ends_with(".svg").then(|| text.into()).ok_or("end the name in .svg")
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let sweep = load(args.file, args.overrides)?;
    let options = args.machine.options();
    options.check()?;
    let Contenders { mut engines, mut left_out } = contenders(&options).map_err(Failure::failed)?;
    if matches!(options.engine, EngineChoice::Auto | EngineChoice::Reference) {
        engines.insert(0, Box::new(Reference));
    }
    let (threads, memory) = (options.thread_count(), options.memory_budget());
    let workload = Workload::new(&sweep, args.steps.map(usize::from), memory)?;
    let host = HostWork::measure(&sweep, memory)?;
    let bench = Bench { workload, host, threads, memory, length: args.seconds };
    let show = |text: String| if args.json { Ok(()) } else { output::print(text) };

    let peak = FmaPeak::measure();
    show(introduction(&bench, &peak))?;
    let mut measurements = Vec::new();
    for engine in engines {
        let name = describe(&engine.identity());
        match bench.measure(engine.as_ref()) {
            Ok(measured) => {
                show(format!("\n{name}\n{}", table(&measured)))?;
                measurements.extend(measured);
            }
            Err(EngineError::Unsupported(reason) | EngineError::OverBudget(reason))
                if options.engine == EngineChoice::Auto =>
            {
                left_out.push(format!("{name}: {reason}"));
            }
            Err(error) => {
                return Err(Failure::failed(format!("{name} failed: {}", with_advice(&error))));
            }
        }
    }
    left_out.iter().for_each(|reason| output::note(format_args!("Left out {reason}")));
    let crossovers = crossovers(&measurements);
    show(conclusion(&measurements, &crossovers))?;
    let problem = bench.workload.problem();
    let report = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "levels": problem.levels(),
        "states": problem.target().states(),
        "members": problem.members.len(),
        "steps": bench.workload.steps,
        "timed_steps": problem.time.steps,
        "iterations": bench.workload.iterations,
        "threads": threads,
        "fma_peak": peak,
        "host": host,
        "measurements": measurements,
        "crossovers": crossovers,
        "left_out": left_out,
    });
    if args.json {
        output::print(format_args!("{report:#}\n"))?;
    }
    draw(&measurements, args.figure)
}

fn draw(measurements: &[Measurement], named: Option<PathBuf>) -> Result<(), Failure> {
    let (path, svg) =
        (named.as_deref().unwrap_or(DEFAULT_FIGURE.as_ref()), figure::to_svg(measurements));
    match UserFile::write(path, |out| out.write_all(svg.as_bytes())).and_then(UserFile::publish) {
        Ok(()) => output::note(format_args!("The figure is in {}.", path.display())),
        Err(error) if named.is_some() => return Err(error.into()),
        Err(error) => output::warn(format_args!("{error}; --figure names another file")),
    }
    Ok(())
}

fn load(file: Option<PathBuf>, overrides: Vec<String>) -> Result<Sweep, Failure> {
    if let Some(file) = file {
        return SweepArgs { file, overrides }.load();
    }
    let example = EXAMPLES.iter().find(|example| example.name == DEFAULT_SWEEP);
    let example = example.ok_or_else(|| Failure::bad_input("name a sweep file"))?;
    Ok(Sweep::from_text(example.name, example.text, Path::new("."), &overrides)?)
}

fn introduction(bench: &Bench, peak: &FmaPeak) -> String {
    let problem = bench.workload.problem();
    let (levels, states) = (problem.levels(), words::count(problem.trajectories(), "state"));
    let (timed, steps) = (problem.time.steps, bench.workload.steps);
    let work = format!("{levels} levels, {states}, `{}`", problem.time.scheme.name());
    let (double, single) = (peak.f64 / 1e9, peak.f32 / 1e9);
    let host = bench.host;
    let [all, sampling, figures, storing] =
        [host.seconds(), host.sampling_seconds, host.final_figures_seconds, host.storing_seconds]
            .map(|seconds| words::significant(1e3 * seconds, 2));
    let most = words::significant(bench.threads as f64 / host.seconds(), 2);
    let iterations = words::count(bench.workload.iterations, "iteration");
    let rows = [
        ("Work", format!("{work}; {timed} of {steps} steps are timed")),
        ("CPU", format!("{}, {}", words::count(bench.threads, "thread"), peak.vector_level)),
        ("FMA peak", format!("{double:.1} Gflop/s a core in f64, {single:.1} in f32")),
        (
            "Host work",
            format!(
                "{all} ms a run: {sampling} for sampling, {figures} for f64 figures, {storing} for storing"
            ),
        ),
        ("runs/s", format!("reckoned for {iterations}, with the host's work, which allows {most}")),
    ];
    output::aligned(&rows.map(|(name, value)| vec![name.to_owned(), value]), 2)
}

fn table(measurements: &[Measurement]) -> String {
    let heading = [
        "work",
        "batch",
        "state-steps/s",
        "points/s",
        "iterations/s",
        "runs/s",
        "host ns/step",
        "error",
    ];
    let mut rows = vec![heading.map(String::from).to_vec()];
    rows.extend(measurements.iter().map(|measured| {
        let [rate, runs, host] =
            [Some(measured.per_second), measured.runs_per_second, measured.host_ns_per_step]
                .map(|value| value.map(|value| words::positional(value, 3)).unwrap_or_default());
        let (work, points, iterations) = match measured.work {
            Work::Scan => ("scan", rate, String::new()),
            Work::Krotov => ("Krotov", String::new(), rate),
        };
        let (batch, error) = (measured.batch.to_string(), format!("{:.0e}", measured.error));
        let state_steps = format!("{:.2e}", measured.state_steps_per_second);
        vec![work.to_owned(), batch, state_steps, points, iterations, runs, host, error]
    }));
    output::table(&rows)
}

fn conclusion(measurements: &[Measurement], crossovers: &[Crossover]) -> String {
    let line = |crossover: &Crossover| {
        let (name, unit) = match crossover.work {
            Work::Scan => ("scans", "points"),
            Work::Krotov => ("optimisations", "runs"),
        };
        let gpu = describe(&crossover.engine);
        match crossover.batch {
            Some(batch) => format!("In {name}, {gpu} overtakes the CPU by {batch} {unit}.\n"),
            None => format!("In {name}, {gpu} did not overtake the CPU.\n"),
        }
    };
    let mut text: String = crossovers.iter().map(line).collect();
    let engines = || measurements.iter().map(|measured| &measured.engine);
    if engines().any(|engine| engine.software) {
        text += "A software adapter runs on the CPU; its speed says nothing of a GPU's.\n";
    }
    if !engines().any(|engine| engine.kind == EngineKind::Gpu && !engine.software) {
        text += "No hardware GPU was measured.\n";
    }
    format!("\n{text}")
}
