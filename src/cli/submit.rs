//! `ksweep submit`

use std::ffi::{OsStr, OsString};
use std::path::{self, Path, PathBuf};

use clap::builder::RangedU64ValueParser;

use super::options::{MachineArgs, SweepArgs};
use super::{Failure, output, words};
use crate::slurm::{self, SbatchOptions, Submission, Task};
use crate::sweep::{self, Shard};

const EXAMPLE: &str = "\
Example:
  ksweep submit rb2_transfer.toml --shards 16 --threads 8 -- --partition=short --time=4:00:00";

/// Run a sweep as a Slurm job array, and merge its shards when they are done
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    #[command(flatten)]
    sweep: SweepArgs,

    /// The number of tasks, each of which takes an even share of the sweep
    #[arg(long, value_name = "N", value_parser = task_count())]
    shards: usize,

    /// Run at most so many tasks at the same time
    #[arg(long, value_name = "N", value_parser = task_count())]
    at_once: Option<usize>,

    /// The folder of results, which all nodes must see [default: results/ and the file's stem]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Discard the results that the folder holds
    #[arg(long)]
    overwrite: bool,

    /// Print the batch scripts, and neither submit nor write anything
    #[arg(long)]
    dry_run: bool,

    #[command(flatten, next_help_heading = "Options of each task")]
    machine: MachineArgs,

    /// Options for sbatch, after `--`
    #[arg(last = true, value_name = "SBATCH_OPTIONS", help_heading = "Arguments")]
    sbatch: Vec<OsString>,
}

fn task_count() -> RangedU64ValueParser<usize> {
    (1..=Shard::MAX_COUNT as u64).into()
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let sbatch = SbatchOptions::new(args.sbatch.clone()).map_err(Failure::bad_input)?;
    args.machine.options().check()?;
    let out = absolute(&args.out.clone().unwrap_or_else(|| args.sweep.default_out()))?;
    let sweep = args.sweep.load_for(&out, args.overwrite)?;
    if out.to_str().is_none() {
        return Err(Failure::bad_input(
            "the output's path is not UTF-8; choose another with --out",
        ));
    }
    let task = Task {
        program: std::env::current_exe()
            .map_err(|error| Failure::failed(format!("cannot find this program: {error}")))?,
        run_arguments: run_arguments(&args, &out)?,
        shards: args.shards,
        threads: args.machine.threads.map(usize::from),
    };
    let submission = Submission { task, out, at_once: args.at_once, sbatch };
    if args.dry_run {
        return output::print(submission.describe());
    }

    if args.overwrite {
        // Results must not go where nothing can take their place.
        slurm::require_sbatch().map_err(Failure::failed)?;
    }
    if sweep::prepare(&sweep, &submission.out, args.shards, args.overwrite)? {
        let out = submission.out.display();
        return output::print(format_args!(
            "{out} holds this sweep already; nothing was queued.\n"
        ));
    }
    let jobs = submission.submit().map_err(Failure::failed)?;
    let arrays: Vec<_> = jobs.arrays.iter().map(ToString::to_string).collect();
    output::print(output::aligned(
        &[
            vec![format!("Array of {}", words::count(args.shards, "shard")), arrays.join(" ")],
            vec!["Merge".to_owned(), jobs.merge.to_string()],
            vec!["Logs".to_owned(), submission.logs().display().to_string()],
            vec!["Results".to_owned(), submission.out.display().to_string()],
        ],
        2,
    ))
}

fn run_arguments(args: &Args, out: &Path) -> Result<Vec<OsString>, Failure> {
    let MachineArgs { engine, precision, adapter, adapter_index, threads: _, max_memory } =
        &args.machine;
    // Joined by `=`, a value may begin with a hyphen.
    let flag = |name: &str, value: &dyn AsRef<OsStr>| {
        OsString::from_iter([OsStr::new(name), OsStr::new("="), value.as_ref()])
    };
    let mut arguments = vec![absolute(&args.sweep.file)?.into(), flag("--out", &out)];
    arguments.extend(args.sweep.overrides.iter().map(|setting| flag("--set", setting)));
    arguments.push(flag("--engine", &engine.name()));
    arguments.extend(precision.map(|precision| flag("--precision", &precision.name())));
    arguments.extend(adapter.as_ref().map(|name| flag("--adapter", name)));
    arguments.extend(adapter_index.as_ref().map(|it| flag("--adapter-index", &it.to_string())));
    arguments.extend(max_memory.map(|bytes| flag("--max-memory", &bytes.to_string())));
    Ok(arguments)
}

fn absolute(path: &Path) -> Result<PathBuf, Failure> {
    let failure = |error| Failure::bad_input(format!("cannot use `{}`: {error}", path.display()));
    path::absolute(path).map_err(failure)
}
