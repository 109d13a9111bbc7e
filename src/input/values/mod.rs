//! The kinds of value that a key may hold: numbers, matrices, levels and functions of time.
//!
//! A `Reader` turns what was typed into such values. Each knows its `Dependence` on the axes, and
//! can be evaluated at a `Point`: a run, an ensemble member or a scan point.

mod aliasing;
mod axes;
mod cache;
mod dependence;
mod features;
mod hermitian;
mod levels;
mod matrix;
mod named_files;
mod number;
mod operator_sum;
mod point;
mod quantity;
mod reader;
mod signal;
mod variables;

pub use aliasing::Stretch;
pub use axes::{Axes, Axis, Slice};
pub use cache::Cache;
pub use dependence::{Dependence, Table};
pub use features::{Features, Missed};
pub use hermitian::{
    eigenvalue_range, energy_range, hermitian_part, is_diagonal, largest_entry, mean_with_mirror,
    nonzero,
};
pub use levels::{LevelNames, without_blanks};
pub use matrix::{Entries, TypedMatrix};
pub use named_files::{NamedFiles, column_option, unit_option};
pub use number::{Number, Numbers, Origin};
pub use point::Point;
pub use quantity::{Quantity, Range};
pub use reader::Reader;
pub use signal::{Role, Signal, Summaries, Summary, amplitude_kinds};
pub use variables::Variables;
