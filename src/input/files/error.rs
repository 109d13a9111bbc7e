//! What is wrong with a file, and what to do about it.

use std::fmt;

/// The most numbers in one file.
pub const MOST_CELLS: usize = 1 << 25;

/// What is wrong with a file. The caller knows its name, and the key that named it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    /// From 1.
    pub line: Option<usize>,
    pub message: String,
    pub remedy: String,
}

impl FileError {
    pub(super) fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { line: None, message: message.into(), remedy: remedy.into() }
    }

    pub(super) fn at(self, line: impl Into<Option<usize>>) -> Self {
        Self { line: line.into(), ..self }
    }

    pub(super) fn too_many_cells() -> Self {
        Self::new(
            format!("the file holds more than {MOST_CELLS} values"),
            "save only the rows and columns that are needed",
        )
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if let Some(line) = self.line {
            write!(formatter, "line {line}: ")?;
        }
        write!(formatter, "{}; {}", self.message, self.remedy)
    }
}

/// A user's text, short and printable enough for a message.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut characters = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(LONGEST).collect();
    format!("`{start}{}`", if characters.next().is_some() { "..." } else { "" })
}
