//! Units and formulas: text to numbers.

mod units;

pub use units::{Kind, Unit};
