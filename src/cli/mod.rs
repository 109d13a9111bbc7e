//! A file for each command; wiring and messages only.

mod failure;
mod options;
mod output;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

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
    // One variant for each command file, in the order of `ksweep --help`.
}

impl Command {
    fn execute(self) -> Result<(), Failure> {
        match self {}
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    match Cli::parse().command.execute() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
