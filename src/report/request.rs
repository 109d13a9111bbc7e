//! What a report is asked to show, and why it may fail.

use crate::engine::EngineError;
use crate::store::StoreError;

/// What to look at. Empty lists leave the choice to the report.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The runs whose fields and populations are shown.
    pub runs: Vec<usize>,
    /// Lists of labels, patterns, indices or manifolds, with commas between them.
    pub levels: Vec<String>,
    /// The initial state whose populations are shown.
    pub state: Option<usize>,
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
    #[error("{0}; --out names another folder")]
    Write(StoreError),
}

impl ReportError {
    pub fn check_count(flag: &str, count: usize, most: usize) -> Result<(), Self> {
        let message = || format!("{flag} names {count}, but a figure is legible up to {most}");
        if count > most { Err(Self::BadOption(message())) } else { Ok(()) }
    }
}
