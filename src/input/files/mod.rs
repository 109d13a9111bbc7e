//! Pulses, curves and matrices from files as people save them, in atomic units.
//!
//! A reader never guesses between two readings that are both plausible: it says what to add.

mod curve;
mod decode;
mod dialect;
mod header;
mod indexed;
pub mod interpolate;
mod market;
mod matrix;
mod npy;
mod number;
mod pulse;
mod table;
#[cfg(test)]
pub(super) mod tests;
mod text_table;
mod times;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use curve::{CurveOptions, read_curve};
pub use decode::decode;
pub use matrix::{MatrixOptions, read_matrix};
pub use pulse::{Pulse, PulseOptions, PulseRole};
pub use table::Column;

const MOST_BYTES: u64 = 256 << 20;
/// The most numbers in one file.
const MOST_CELLS: usize = 1 << 25;

/// What is wrong with a file. The caller knows its name, and the key that named it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    /// From 1.
    pub line: Option<usize>,
    pub message: String,
    pub remedy: String,
}

impl FileError {
    fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { line: None, message: message.into(), remedy: remedy.into() }
    }

    fn at(self, line: impl Into<Option<usize>>) -> Self {
        Self { line: line.into(), ..self }
    }

    fn too_many_cells() -> Self {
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

/// The contents of a regular file of a sane size.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, FileError> {
    let unreadable = |error: std::io::Error| {
        FileError::new(
            format!("the file cannot be read: {error}"),
            "check its path and permissions",
        )
    };
    // Asked before opening, since opening a pipe blocks.
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_file() {
        let what = if metadata.is_dir() { "a folder" } else { "a device or a pipe" };
        return Err(FileError::new(format!("this is {what}"), "name a regular file"));
    }
    let mut bytes = Vec::new();
    if metadata.len() <= MOST_BYTES {
        let file = File::open(path).map_err(unreadable)?;
        file.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if metadata.len().max(bytes.len() as u64) > MOST_BYTES {
        return Err(FileError::new(
            format!("the file is larger than the limit of {} MiB", MOST_BYTES >> 20),
            "check that it is the right file, or save it as .npy, which is smaller than text",
        ));
    }
    Ok(bytes)
}

/// A user's text, short and printable enough for a message.
fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut characters = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(LONGEST).collect();
    format!("`{start}{}`", if characters.next().is_some() { "..." } else { "" })
}
