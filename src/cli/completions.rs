//! `ksweep completions`

use clap_complete::Shell;

use super::{Failure, output};

const EXAMPLES: &str = "\
Examples:
  ksweep completions bash > ~/.local/share/bash-completion/completions/ksweep
  ksweep completions fish > ~/.config/fish/completions/ksweep.fish";

/// Print the script that completes ksweep's commands and flags in a shell
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn execute(args: Args, mut command: clap::Command) -> Result<(), Failure> {
    // The generator panics if its writer fails, as one into a closed pipe does.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "ksweep", &mut script);
    output::write(|out| out.write_all(&script))
}
