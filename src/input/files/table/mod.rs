//! Rows of cells under a header, from text or from a NumPy array.

mod cells;
mod columns;
mod complex_parts;
mod from_npy;
pub mod from_text;
mod header;
mod storage;

use super::error::FileError;
use super::text::decode_lines;
pub use cells::Table;
pub use columns::Column;
pub use from_npy::is_npy;
pub use header::{Header, Label};
pub use storage::Cell;

/// A table with at least one row.
pub fn read(bytes: &[u8]) -> Result<Table<'_>, FileError> {
    if is_npy(bytes) { from_npy::read(bytes) } else { from_text::read(decode_lines(bytes)?, None) }
}
