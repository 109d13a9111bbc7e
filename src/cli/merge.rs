//! `ksweep merge`

use std::path::PathBuf;

use super::{Failure, output, signals, summary, words};
use crate::store::{Results, layout};
use crate::sweep::{self, Merged, Stop};

const EXAMPLE: &str = "\
Example:
  ksweep run sweep.toml --shard 0/2 --out results/sweep
  ksweep run sweep.toml --shard 1/2 --out results/sweep
  ksweep merge results/sweep";

/// Join the shards that were run into a folder
///
/// The tables equal those of a single run. If work is missing, it names the shards, writes what
/// there is to DIR/partial, and exits with status 1. Shards may still be running.
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The folder into which the shards were run
    dir: PathBuf,
}

pub fn execute(Args { dir }: Args) -> Result<(), Failure> {
    signals::watch(Stop::default(), || ())?;
    let Merged::Missing { shards, count } = sweep::merge(&dir)? else {
        Results::open(&dir)?.sweep_warnings().iter().for_each(output::warn);
        return summary::print(&dir);
    };
    let missing = match (count, shards.as_slice()) {
        (None, _) | (_, []) => "the sweep is unfinished; `ksweep run` goes on with it".to_owned(),
        (Some(count), [shard]) => {
            format!(
                "shard {shard} of {count} is missing or unfinished; run it with --shard {shard}/{count}"
            )
        }
        (Some(count), [first, ..]) => format!(
            "shards {} of {count} are missing or unfinished; run each, as with --shard {first}/{count}",
            words::ranges(&shards, usize::MAX)
        ),
    };
    let partial = dir.join(layout::PARTIAL);
    Err(Failure::failed(format!("{missing}\nWhat is done so far is in {}.", partial.display())))
}
