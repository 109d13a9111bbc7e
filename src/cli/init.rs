//! `ksweep init`

use std::fs;
use std::path::Path;

use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};

use super::{Failure, output};
use crate::input::{EXAMPLES, Example};
use crate::store::UserFile;

const HELP_EXAMPLES: &str = "\
Examples:
  ksweep init
  ksweep init rb2_transfer";

/// Write a built-in example to NAME.toml, or list the examples
#[derive(clap::Args, Debug)]
#[command(after_help = HELP_EXAMPLES)]
pub struct Args {
    /// The example; without it, all are listed
    #[arg(value_parser = ExampleName, hide_possible_values = true)]
    name: Option<String>,

    /// Replace a file of that name
    #[arg(long, requires = "name")]
    overwrite: bool,
}

/// Takes any name, so that `find` can answer, and offers the right ones to shells.
#[derive(Clone)]
struct ExampleName;

impl TypedValueParser for ExampleName {
    type Value = String;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &std::ffi::OsStr,
    ) -> Result<String, clap::Error> {
        StringValueParser::new().parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(EXAMPLES.iter().map(|example| PossibleValue::new(example.name))))
    }
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let Some(name) = &args.name else {
        output::print(list())?;
        output::note("`ksweep init NAME` writes NAME.toml into this folder.");
        return Ok(());
    };
    let example = find(name.strip_suffix(".toml").unwrap_or(name))?;
    let file = format!("{}.toml", example.name);
    let path = Path::new(&file);
    if args.overwrite || path.symlink_metadata().is_err() {
        UserFile::write(path, |out| out.write_all(example.text.as_bytes()))?.publish()?;
        output::print(format_args!("Wrote {file}. Next: ksweep run {file}\n"))
    } else if fs::read(path).is_ok_and(|bytes| bytes == example.text.as_bytes()) {
        output::print(format_args!("{file} is there already. Next: ksweep run {file}\n"))
    } else {
        Err(Failure::bad_input(format!(
            "{file} exists and differs from the example; rename it, or replace it with --overwrite"
        )))
    }
}

fn list() -> String {
    let row = |example: &Example| vec![example.name.to_owned(), example.summary.to_owned()];
    output::aligned(&EXAMPLES.iter().map(row).collect::<Vec<_>>(), 2)
}

fn find(name: &str) -> Result<&'static Example, Failure> {
    EXAMPLES.iter().find(|example| example.name == name).ok_or_else(|| {
        Failure::bad_input(format!("there is no example `{name}`; these exist:\n{}", list()))
    })
}
