//! The arguments that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::{Failure, output};
use crate::engine::Precision;
use crate::input::Sweep;
use crate::store::Continuation;
use crate::sweep::{AdapterIndex, EngineChoice, Options, parse_bytes};

/// Which sweep.
#[derive(clap::Args, Debug)]
pub struct SweepArgs {
    /// The sweep file
    pub file: PathBuf,

    /// Override a key of the file, with a TOML value or a bare string; repeatable
    #[arg(long = "set", value_name = "TABLE.KEY=VALUE")]
    pub overrides: Vec<String>,
}

impl SweepArgs {
    /// Reads the sweep, and prints its warnings.
    pub fn load(&self) -> Result<Sweep, Failure> {
        let sweep = Sweep::load(&self.file, &self.overrides)?;
        sweep.warnings().iter().for_each(output::warn);
        Ok(sweep)
    }

    /// Reads the sweep as the folder `dir` reads it, unless that is to be overwritten.
    pub fn load_for(&self, dir: &Path, overwrite: bool) -> Result<Sweep, Failure> {
        if overwrite {
            return self.load();
        }
        let Continuation { sweep, doubts } = Continuation::load(dir, &self.file, &self.overrides)?;
        sweep.warnings().iter().chain(&doubts).for_each(output::warn);
        Ok(sweep)
    }

    /// The folder of results where `--out` names none.
    pub fn default_out(&self) -> PathBuf {
        Path::new("results").join(self.file.file_stem().unwrap_or("sweep".as_ref()))
    }
}

/// What computes it.
#[derive(clap::Args, Debug)]
pub struct MachineArgs {
    /// What computes; auto takes a hardware GPU if a brief timing finds it faster, else the CPU
    #[arg(long, default_value = "auto", ignore_case = true)]
    #[arg(value_parser = one_of(&EngineChoice::ALL, EngineChoice::name))]
    pub engine: EngineChoice,

    /// The engine's precision [default: f64 on the CPU, f32 on the GPU]
    #[arg(long, ignore_case = true)]
    #[arg(value_parser = one_of(&[Precision::F64, Precision::F32], Precision::name))]
    pub precision: Option<Precision>,

    /// The GPU to use: part of a name that `ksweep devices` lists
    #[arg(long, value_name = "NAME")]
    pub adapter: Option<String>,

    /// The GPUs to use, by their numbers in `ksweep devices`: 1, or 0,2, or all
    #[arg(long, value_name = "N,...|all")]
    pub adapter_index: Option<AdapterIndex>,

    /// CPU threads [default: all that this process may use]
    #[arg(long, value_name = "N", value_parser = parse_threads)]
    pub threads: Option<NonZeroUsize>,

    /// The memory budget, such as 2GiB [default: half of what this process may use]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes)]
    pub max_memory: Option<u64>,
}

impl MachineArgs {
    pub fn options(&self) -> Options {
        Options {
            engine: self.engine,
            precision: self.precision,
            adapter: self.adapter.clone(),
            adapter_index: self.adapter_index.clone(),
            threads: self.threads,
            max_memory: self.max_memory,
            ..Options::default()
        }
    }
}

/// Parses the name of one of `choices`, in any letter case.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&choice| name(choice))).try_map(move |typed| {
        let found = choices.iter().find(|&&choice| name(choice).eq_ignore_ascii_case(&typed));
        found.copied().ok_or("unknown choice")
    })
}

fn parse_threads(text: &str) -> Result<NonZeroUsize, String> {
    let threads = text.parse().ok().filter(|&threads| threads <= Options::MAX_THREADS);
    let remedy = || format!("give a whole number from 1 to {}", Options::MAX_THREADS);
    threads.and_then(NonZeroUsize::new).ok_or_else(remedy)
}
