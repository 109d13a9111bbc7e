//! `ksweep report`

use std::path::PathBuf;

use super::{Failure, output};
use crate::report::{Options, Report, ReportError};
use crate::store::Results;

const EXAMPLES: &str = "\
Examples:
  ksweep report results/rb2_transfer
  ksweep report results/rb2_transfer --run 0,3 --level X:0,X:1,A";

/// Draw a sweep's results: DIR/report.html, and each figure as DIR/figures/NAME.svg
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder of results
    dir: PathBuf,

    /// The runs whose fields and populations are shown [default: a good one and its contrast]
    #[arg(long = "run", value_name = "N,...", value_delimiter = ',')]
    runs: Vec<usize>,

    /// The levels whose populations are shown: labels, patterns such as '2,*', indices or whole
    /// manifolds [default: the initial, the target and the fullest other ones]
    #[arg(long = "level", value_name = "LEVEL,...")]
    levels: Vec<String>,

    /// Of several initial states, the one whose populations are shown, from 0 [default: the
    /// first that moves]
    #[arg(long, value_name = "K")]
    state: Option<usize>,

    /// The two grid axes of the heat maps [default: the longest]
    #[arg(long, value_name = "X,Y", value_delimiter = ',')]
    axes: Vec<String>,

    /// Write the page and the figures here instead of into DIR
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

pub fn execute(Args { dir, runs, levels, state, axes, out }: Args) -> Result<(), Failure> {
    let results = Results::open(&dir)?;
    results.warnings().iter().for_each(output::warn);
    if !results.metadata().complete {
        output::warn("the sweep is not finished; the report shows the runs that have ended");
    }
    let report = Report::new(&results, &Options { runs, levels, state, axes })?;
    let paths = report.write(&out.unwrap_or(dir))?;
    output::write(|out| paths.iter().try_for_each(|path| writeln!(out, "{}", path.display())))
}

impl From<ReportError> for Failure {
    fn from(error: ReportError) -> Self {
        match error {
            ReportError::BadOption(_) => Self::bad_input(error),
            ReportError::Store(error) => error.into(),
            _ => Self::failed(error),
        }
    }
}
