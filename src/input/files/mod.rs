//! Pulses, curves, matrices and states from files as people save them, in atomic units.
//!
//! Bytes from the `disk` become `text`, text or a NumPy array becomes a `table`, and a table
//! becomes a `pulse`, a `curve`, a `matrix` or a `state`. A reader never guesses between two readings that
//! are both plausible: it says what to add.

mod curve;
mod disk;
mod error;
mod matrix;
mod pulse;
mod state;
mod table;
#[cfg(test)]
pub(super) mod tests;
mod text;

pub use curve::{CurveOptions, read_curve};
pub use disk::read_bytes;
pub use error::FileError;
pub use matrix::{MatrixFile, MatrixOptions, Order, read_matrix};
pub use pulse::polynomial;
pub use pulse::{Interpolant, Interpolation, Pulse, PulseOptions, PulseRole};
pub use state::read_state;
pub use table::Column;
pub use text::decode;
