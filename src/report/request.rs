//! What a report is asked to show, and why it may fail.

use crate::engine::EngineError;
use crate::store::StoreError;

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
    #[error("{0}; --out names another folder")]
    Write(StoreError),
}
