//! Figures, the page and exported fields, from a result folder alone.

mod dynamics;
mod export;
mod export_units;
mod figures;
mod page;
pub mod plot;
mod quantity;
mod request;
mod signal;
mod space;
mod study;
mod styles;
mod transitions;
mod units;

use std::fs;
use std::path::{Path, PathBuf};

use crate::store::{Results, StoreError, UserFile, layout};
pub use export::{Export, Format};
pub use export_units::{ExportUnits, UnitRequest};
use figures::Drawing;
pub use request::{Options, ReportError};
use study::Study;

pub struct Report {
    page: String,
    drawings: Vec<Drawing>,
}

impl Report {
    /// As many runs as there are colours that stay apart.
    pub const MOST_RUNS: usize = plot::Color::DISTINCT;

    pub fn new(results: &Results, options: &Options) -> Result<Self, ReportError> {
        ReportError::check_count("--run", options.runs.len(), Self::MOST_RUNS)?;
        let study = Study::new(results, options)?;
        let drawings = figures::draw_all(&study, options)?;
        Ok(Self { page: page::render(&study, &drawings)?, drawings })
    }

    /// Writes `report.html` and `figures/*.svg`, and returns their paths, the page's first. An
    /// earlier report stays as it is unless all of them can be written.
    pub fn write(&self, dir: &Path) -> Result<Vec<PathBuf>, ReportError> {
        let folder = dir.join(layout::FIGURES);
        fs::create_dir_all(&folder).map_err(|source| {
            ReportError::Write(StoreError::Io { action: "write", path: folder.clone(), source })
        })?;
        let figures = self.drawings.iter();
        let figures =
            figures.map(|figure| (folder.join(format!("{}.svg", figure.name)), &figure.svg));
        let (paths, texts): (Vec<_>, Vec<_>) =
            [(dir.join(layout::PAGE), &self.page)].into_iter().chain(figures).unzip();
        let files = paths.iter().zip(texts);
        let files = files.map(|(path, text)| UserFile::write(path, |out| write!(out, "{text}")));
        let files = files.collect::<Result<Vec<_>, _>>().map_err(ReportError::Write)?;
        files.into_iter().try_for_each(UserFile::publish).map_err(ReportError::Write)?;
        Ok(paths)
    }
}
