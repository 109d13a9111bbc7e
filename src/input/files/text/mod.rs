//! From bytes to lines, from a line to its cells, and from a cell to a number.

mod decode;
pub mod dialect;
pub mod number;

pub use decode::{decode, decode_lines};
