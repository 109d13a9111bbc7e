//! A file for each command; wiring and messages only.

mod bench;
mod check;
mod completions;
mod devices;
mod export;
mod failure;
mod init;
mod merge;
mod options;
mod output;
mod progress;
mod report;
mod run;
mod signals;
mod submit;
mod summary;
mod validate;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::words;
use failure::Failure;

const AFTER_HELP: &str = "\
Example:
  ksweep init rb2_transfer
  ksweep run rb2_transfer.toml
  ksweep report results/rb2_transfer

Exit status: 0 done; 1 a run or the machine failed; 2 bad input; 128 plus the signal's number \
when interrupted.";

/// Sweeps of quantum optimal control by Krotov's method, on GPUs and CPUs
#[derive(Parser)]
#[command(name = "ksweep", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Check(check::Args),
    Init(init::Args),
    Report(report::Args),
    Export(export::Args),
    Devices(devices::Args),
    Merge(merge::Args),
    Validate(validate::Args),
    Bench(bench::Args),
    Submit(submit::Args),
    Completions(completions::Args),
}

impl Command {
    fn execute(self) -> Result<(), Failure> {
        match self {
            Self::Validate(args) => validate::execute(args),
            Self::Bench(args) => bench::execute(args),
            Self::Submit(args) => submit::execute(args),
            Self::Run(args) => run::execute(args),
            Self::Check(args) => check::execute(args),
            Self::Init(args) => init::execute(args),
            Self::Report(args) => report::execute(args),
            Self::Export(args) => export::execute(args),
            Self::Devices(args) => devices::execute(args),
            Self::Merge(args) => merge::execute(args),
            Self::Completions(args) => completions::execute(args, Cli::command()),
        }
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    signals::survive_size_limit();
    match Cli::parse().command.execute() {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure { status, message }) => {
            output::error(message);
            ExitCode::from(status)
        }
    }
}
