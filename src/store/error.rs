//! What can go wrong with a result folder.

use std::io;
use std::path::{Path, PathBuf};

use crate::input::InputError;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The folder is not one that this command can use. The message says what to do.
    #[error("{0}")]
    Refused(String),
    #[error("cannot {action} {}: {source}", path.display())]
    Io { action: &'static str, path: PathBuf, source: io::Error },
    #[error("{} is damaged ({reason}); run the same sweep again to restore it", path.display())]
    Damaged { path: PathBuf, reason: String },
    /// The caller asked for a stop while tables were being written.
    #[error("interrupted")]
    Interrupted,
}

impl From<InputError> for StoreError {
    fn from(error: InputError) -> Self {
        Self::Refused(error.to_string())
    }
}

impl StoreError {
    /// For `map_err`.
    pub(super) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { action, path: path.to_owned(), source }
    }

    pub(super) fn damaged(path: &Path, reason: impl ToString) -> Self {
        Self::Damaged { path: path.to_owned(), reason: reason.to_string() }
    }

    /// Whether the user must change the command, as opposed to the machine having failed.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Refused(_))
    }
}
