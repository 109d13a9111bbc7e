//! Units and formulas: text to numbers.
//!
//! The `lexer` and the `parser` turn text into a formula in `postfix` order. Its `dimension` says
//! what it measures, and a `sampler` evaluates it at many times at once. A formula in the
//! operators of a `subsystem` has no value, but an `expansion` into `sparse` matrices.

mod arithmetic;
mod dimension;
mod error;
mod expansion;
mod factors;
mod functions;
mod landmarks;
mod lexer;
mod noise;
mod parser;
mod postfix;
mod random;
mod sampler;
mod sparse;
mod subsystem;
#[cfg(test)]
mod tests;
mod units;

use arithmetic::Operator;
pub use arithmetic::real;
pub use dimension::Dimension;
pub use error::{FormulaError, nearest};
pub use lexer::is_name;
pub use parser::{Names, RESERVED_NAMES, Scope};
pub use postfix::Formula;
use postfix::{Action, Step};
pub use random::RandomSequence;
pub use sampler::{Quadrature, Sampler};
pub use subsystem::{Subsystem, levels_of};
pub use units::{Kind, Unit};
