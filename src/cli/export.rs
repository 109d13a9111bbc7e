//! `ksweep export`

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::options::one_of;
use super::{Failure, output};
use crate::formula::Unit;
use crate::optimize::Status;
use crate::report::{Export, ExportUnits, Format, UnitRequest};
use crate::store::{Results, UserFile};

const EXAMPLES: &str = "\
Examples:
  ksweep export results/rb2_transfer --run 3 > pulse.dat
  ksweep export results/rb2_transfer --run 3 --out pulse.npy
  ksweep export results/transmon_cnot --typed-units --out pulse.csv

A sweep file reads the table back with guess = { file = \"pulse.dat\" }, and with
column = \"NAME\" for each of several controls.";

/// Print a run's field as a table, with a header that says how to interpolate it
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder of results
    dir: PathBuf,

    /// The run, as in runs.parquet; needless if there is only one, or one best
    #[arg(long, value_name = "N")]
    run: Option<usize>,

    /// The table's format [default: by the ending of --out, else text]
    #[arg(long, ignore_case = true, value_parser = one_of(&Format::ALL, Format::name))]
    format: Option<Format>,

    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,

    /// The unit of the times, such as ns [default: atomic units]
    #[arg(long, value_name = "UNIT", value_parser = unit)]
    time_unit: Option<Unit>,

    /// The unit of the field, such as MHz or MV/cm, or one for each control [default: atomic units]
    #[arg(long, value_name = "UNIT,...", value_delimiter = ',', value_parser = unit)]
    unit: Vec<Unit>,

    /// Use the units that the sweep was typed in, where the two options above give none
    #[arg(long)]
    typed_units: bool,
}

fn unit(name: &str) -> Result<Unit, String> {
    let known = || Unit::all().map(Unit::name).collect::<Vec<_>>().join(", ");
    Unit::parse(name).ok_or_else(|| format!("the units are {}", known()))
}

pub fn execute(args: Args) -> Result<(), Failure> {
    let format = args.format.or(args.out.as_deref().and_then(format_of)).unwrap_or(Format::Text);
    if format == Format::Npy && args.out.is_none() && io::stdout().is_terminal() {
        return Err(Failure::bad_input("an .npy file is not text; name a file with --out"));
    }
    if let Some(path) = args.out.as_deref().filter(|path| could_be_input(path)) {
        let name = path.display();
        return Err(Failure::bad_input(format!(
            "{name} is named like a sweep or its results; end the name in .dat, .csv or .npy"
        )));
    }
    let results = Results::open(&args.dir)?;
    results.warnings().iter().for_each(output::warn);
    let last = results.sweep().runs() - 1;
    let only = match results.featured() {
        [best] if results.metadata().complete => Some(best.run),
        _ => (last == 0).then_some(0),
    };
    let run = args.run.or(only).ok_or_else(|| {
        Failure::bad_input(format!("choose one of the runs 0 to {last} with --run"))
    })?;
    let request = UnitRequest { typed: args.typed_units, time: args.time_unit, fields: args.unit };
    let export = Export::new(&results, run, ExportUnits::new(results.sweep(), &request)?)?;
    if !export.is_finite() {
        return Err(Failure::failed(format!("run {run} diverged, and its field is not finite")));
    }
    if export.row.status == Status::Diverged {
        output::warn(format_args!("run {run} diverged, so this field is no result"));
    }
    match &args.out {
        Some(path) => UserFile::write(path, |out| export.write(format, out))?.publish()?,
        None => output::write(|out| export.write(format, out))?,
    }
    if format == Format::Npy {
        // The format has no place for a header.
        let (header, columns) = (export.header(), export.headings().join(", "));
        output::note(format_args!("{header}# columns: the time, then each control: {columns}"));
    }
    Ok(())
}

fn could_be_input(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    ["toml", "parquet", "json"].iter().any(|other| ending.eq_ignore_ascii_case(other))
}

fn format_of(path: &Path) -> Option<Format> {
    let ending = path.extension()?;
    Format::ALL.into_iter().find(|format| ending.eq_ignore_ascii_case(format.name()))
}
