//! The public interface: load a sweep, run it, read results.

use std::fmt;
use std::path::Path;

use crate::input::{self, Axes};
use crate::optimize::IterationRow;
use crate::store::{self, Continuation, RunRow, ScanRow};
use crate::sweep::{self, Observer, Options, Progress, SweepError};

/// A validated sweep file.
pub struct Sweep(input::Sweep);

impl Sweep {
    /// Reads a sweep file. Each override is written as for `--set`: `"optimize.iterations=50"`.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, Error> {
        let overrides: Vec<String> = overrides.iter().map(ToString::to_string).collect();
        input::Sweep::load(path.as_ref(), &overrides).map(Self).map_err(Error::new)
    }

    /// Reads a sweep from text. The paths in it are relative to `folder`.
    pub fn from_toml(text: &str, folder: impl AsRef<Path>) -> Result<Self, Error> {
        input::Sweep::from_text("sweep.toml", text, folder.as_ref(), &[])
            .map(Self)
            .map_err(Error::new)
    }

    /// The number of points of `[grid]`.
    pub fn runs(&self) -> usize {
        self.0.runs()
    }

    /// The number of points of `[scan]`; 0 without one.
    pub fn scan_points(&self) -> usize {
        self.0.scan_points()
    }

    /// Does what `ksweep run` does, but prints nothing and handles no signals. A run that
    /// diverges is no error: see [`RunRow::status`].
    pub fn run(&self, dir: impl AsRef<Path>, options: &Options) -> Result<Results, Error> {
        let dir = dir.as_ref();
        let kept = if options.overwrite { Ok(None) } else { Continuation::of(dir, &self.0) };
        // The results repeat its doubts.
        let kept = kept.map_err(Error::new)?.map(|continuation| continuation.sweep);
        let sweep = kept.as_ref().unwrap_or(&self.0);
        let mut warnings = Warnings(sweep.warnings().iter().map(ToString::to_string).collect());
        sweep::run(sweep, dir, options, None, &mut warnings).map_err(Error::new)?;
        let mut results = Results::open(dir)?;
        results.warnings.splice(..0, warnings.0);
        Ok(results)
    }
}

struct Warnings(Vec<String>);

impl Observer for Warnings {
    fn note(&mut self, _: &str) {}

    fn warn(&mut self, message: &str) {
        self.0.push(message.to_owned());
    }

    fn progress(&mut self, _: &Progress) {}
}

/// The tables of a result folder. All values are in atomic units, or bare numbers as typed.
pub struct Results {
    tables: store::Results,
    warnings: Vec<String>,
}

impl Results {
    /// Opens the tables of a finished sweep, or else the partial ones of an unfinished sweep.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self, Error> {
        let tables = store::Results::open(dir.as_ref()).map_err(Error::new)?;
        let complaint = tables.metadata().spot_check.as_ref().and_then(sweep::complaint);
        Ok(Self { warnings: complaint.into_iter().chain(tables.warnings()).collect(), tables })
    }

    /// False for partial tables.
    pub fn is_complete(&self) -> bool {
        self.tables.metadata().complete
    }

    /// Doubts about the figures and, after [`Sweep::run`], all that the command would warn of.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The runs that have ended, in order.
    pub fn runs(&self) -> &[RunRow] {
        self.tables.runs()
    }

    /// A run's history, from the guess on.
    pub fn iterations(&self, run: usize) -> Result<Vec<IterationRow>, Error> {
        self.tables.iterations(run).map_err(Error::new)
    }

    /// A run's scan, in the order of its points.
    pub fn scan(&self, run: usize) -> Result<Vec<ScanRow>, Error> {
        self.tables.scan(run).map_err(Error::new)
    }

    /// A run's last field.
    pub fn field(&self, run: usize) -> Result<Field, Error> {
        let stored = self.tables.field(run).map_err(Error::new)?;
        let layout = self.tables.sweep().layout();
        let parts =
            layout.split(&stored.field).map(|it| (it.re.to_vec(), it.im.map(<[f64]>::to_vec)));
        let (controls, imaginary) = parts.unzip();
        let names = (0..layout.fields.len()).map(|field| layout.name(field)).collect();
        Ok(Field { dt: stored.dt, controls, imaginary, names })
    }

    /// The value of an axis of `[grid]` in a run, if there are both.
    pub fn grid_value(&self, axis: &str, run: usize) -> Option<f64> {
        value(self.tables.sweep().grid(), axis, run)
    }

    /// The value of an axis of `[scan]` at a point, if there are both.
    pub fn scan_value(&self, axis: &str, point: usize) -> Option<f64> {
        value(self.tables.sweep().scan(), axis, point)
    }
}

fn value(axes: &Axes, name: &str, point: usize) -> Option<f64> {
    let axis = axes.axes().iter().position(|axis| axis.name == name)?;
    (point < axes.points()).then(|| axes.value(axis, point))
}

/// The field of one run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// The time step.
    pub dt: f64,
    /// For each control, its values at the times (n + ½) `dt`, or their real parts.
    pub controls: Vec<Vec<f64>>,
    /// For each control, the imaginary parts of those values if it is complex.
    pub imaginary: Vec<Option<Vec<f64>>>,
    /// For each control, its `name`, or else `control_0`, `control_1` and so on.
    pub names: Vec<String>,
}

/// A failure. It displays as the complete message that the command would print.
#[derive(Debug)]
pub struct Error(SweepError);

/// The kinds of failure, which the command tells apart by its exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The sweep, the options or the folder cannot be used.
    BadInput,
    /// The disk or a device failed. Work that was done is kept.
    Machine,
    /// A stop was requested. Work that was done is kept.
    Interrupted,
}

impl Error {
    fn new(cause: impl Into<SweepError>) -> Self {
        Self(cause.into())
    }

    /// Which kind of failure it is.
    pub fn kind(&self) -> ErrorKind {
        match &self.0 {
            SweepError::Interrupted => ErrorKind::Interrupted,
            cause if cause.is_bad_input() => ErrorKind::BadInput,
            _ => ErrorKind::Machine,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl std::error::Error for Error {}

impl fmt::Debug for Sweep {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Sweep").field("runs", &self.runs()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Results {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Results").field("runs", &self.runs()).finish_non_exhaustive()
    }
}
