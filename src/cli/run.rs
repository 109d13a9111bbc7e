//! `ksweep run`

use std::path::{Path, PathBuf};

use super::options::{MachineArgs, SweepArgs};
use super::progress::Display;
use super::{Failure, output, signals, summary, words};
use crate::sweep::{self, Observer, Options, Ran, Shard, SweepError};

const EXAMPLE: &str = "\
Examples:
  ksweep run sweeps/rb2_transfer.toml
  ksweep run sweeps/rb2_transfer.toml --set optimize.iterations=500 --out results/long";

/// Optimise every grid point, replay each field at every scan point, and write Parquet
///
/// If the folder holds part of the same sweep, the work goes on where it stopped. Raising
/// `iterations` continues from the stored fields, a changed [scan] replays them, and a larger
/// [grid] reuses them.
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    #[command(flatten)]
    sweep: SweepArgs,

    /// The folder of results [default: results/ and the file's stem]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    #[command(flatten)]
    machine: MachineArgs,

    /// Do only share I of N, counting from 0; `ksweep merge` then joins them
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Discard the results that the folder holds, instead of going on from them
    #[arg(long, conflicts_with = "shard")]
    overwrite: bool,

    /// Print only the summary, warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let dir = args.out.clone().unwrap_or_else(|| args.sweep.default_out());
    let options = Options { overwrite: args.overwrite, ..args.machine.options() };
    let mut display = Display::new(args.quiet);
    let erase = display.eraser();
    let again =
        if args.overwrite { "the same command without --overwrite" } else { "the same command" };
    let farewell = move || {
        erase();
        output::note(format_args!("Interrupted. The work is kept, and {again} goes on from here."));
    };
    signals::watch(options.stop.clone(), farewell)?;

    let sweep = args.sweep.load_for(&dir, args.overwrite)?;
    sweep.notes().iter().for_each(|note| display.note(note));
    let outcome = sweep::run(&sweep, &dir, &options, args.shard, &mut display);
    if matches!(outcome, Ok(Ran::Nothing)) {
        display.note(&format!("{} holds this sweep, finished; nothing to do", dir.display()));
    }
    drop((display, sweep));
    match outcome {
        Ok(Ran::Nothing) if args.shard.is_some() => Ok(()),
        Ok(Ran::Nothing | Ran::Sweep) => summary::print(&dir),
        Ok(Ran::Shard { shard, runs, points, diverged }) => {
            let (runs, points) = (words::count(runs, "run"), words::count(points, "scan point"));
            output::print(format!(
                "Shard {shard} is done: {runs} and {points}.\nWhen all are: ksweep merge {}\n",
                crate::slurm::quote(dir.as_os_str())
            ))?;
            summary::verdict(&diverged)
        }
        Err(SweepError::Interrupted) => signals::await_exit(&options.stop),
        Err(error) => Err(explain(error, &dir, again)),
    }
}

fn explain(error: SweepError, dir: &Path, again: &str) -> Failure {
    let kept = format!("The work so far is kept in {}", dir.display());
    match error {
        SweepError::Engine(_) => Failure::failed(format!(
            "{error}\n{kept}; {again} goes on from there, and so does --engine cpu."
        )),
        SweepError::Store(_) if !error.is_bad_input() && dir.is_dir() => Failure::failed(format!(
            "{error}\n{kept}. Once that is mended, {again} goes on from there."
        )),
        _ => error.into(),
    }
}
