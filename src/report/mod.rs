//! Figures, the page and exported fields, from a result folder alone.

mod dynamics;
mod export;
mod figures;
mod page;
mod plot;
mod quantity;
mod signal;
mod space;
mod study;
mod styles;
mod transitions;
mod units;

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::engine::EngineError;
use crate::store::{Results, StoreError, layout};
pub use export::{Export, Format};
use figures::Drawing;
use study::Study;

/// What to look at. Empty lists leave the choice to the report.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The runs whose fields and populations are shown.
    pub runs: Vec<usize>,
    /// Labels, indices or manifolds.
    pub levels: Vec<String>,
    /// The initial state whose populations are shown.
    pub state: usize,
    /// The two axes of the grid that heat maps show.
    pub axes: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum ReportError {
    #[error("{0}")]
    BadOption(String),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("cannot propagate a stored field: {0}")]
    Engine(#[from] EngineError),
    #[error("cannot fill in the page: {0}")]
    Page(#[from] minijinja::Error),
    #[error("cannot write {}: {source}; --out names another folder", path.display())]
    Write { path: PathBuf, source: io::Error },
}

pub struct Report {
    page: String,
    drawings: Vec<Drawing>,
}

impl Report {
    /// As many runs as there are colours that stay apart.
    pub const MOST_RUNS: usize = plot::Color::DISTINCT;
    pub const MOST_LEVELS: usize = 12;

    pub fn new(results: &Results, options: &Options) -> Result<Self, ReportError> {
        let lists = [
            ("--run", options.runs.len(), Self::MOST_RUNS),
            ("--level", options.levels.len(), Self::MOST_LEVELS),
        ];
        if let Some((flag, count, most)) = lists.iter().find(|(_, count, most)| count > most) {
            let message = format!("{flag} names {count}, but a figure is legible up to {most}");
            return Err(ReportError::BadOption(message));
        }
        let study = Study::new(results, options)?;
        let drawings = figures::draw_all(&study, options)?;
        Ok(Self { page: page::render(&study, &drawings)?, drawings })
    }

    /// Writes `report.html` and `figures/*.svg`, and returns their paths, the page's first.
    pub fn write(&self, dir: &Path) -> Result<Vec<PathBuf>, ReportError> {
        let failure = |path: &Path| {
            let path = path.to_owned();
            move |source| ReportError::Write { path, source }
        };
        let folder = dir.join(layout::FIGURES);
        fs::create_dir_all(&folder).map_err(failure(&folder))?;
        let figures = self.drawings.iter();
        let figures =
            figures.map(|figure| (folder.join(format!("{}.svg", figure.name)), &figure.svg));
        let files = [(dir.join(layout::PAGE), &self.page)].into_iter().chain(figures);
        let write = |(path, content): (PathBuf, &String)| {
            fs::write(&path, content).map_err(failure(&path))?;
            Ok(path)
        };
        files.map(write).collect()
    }
}
