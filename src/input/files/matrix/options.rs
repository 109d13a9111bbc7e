//! What a sweep file may say about a matrix file.

use crate::formula::Unit;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct MatrixOptions {
    /// `Some(true)` mirrors the one triangle that the file holds. Where it is not stated, a
    /// matrix with one empty triangle is refused; `Some(false)` takes it as it is.
    pub triangle: Option<bool>,
    /// The first index, 0 or 1, of a file of `row column re [im]` entries.
    pub base: Option<usize>,
    /// The number of rows, if the rest of the sweep has settled it.
    pub size: Option<usize>,
    pub unit: Option<Unit>,
    /// What each column of a list of entries holds, in the place of a header.
    pub columns: Option<Vec<String>>,
    /// Whose entries to take, where each line begins with an oscillator's number.
    pub oscillator: Option<usize>,
    /// For a file that lists all values without indices.
    pub order: Option<Order>,
    /// Whether to read the file as version 0.1.0 did, which its folders go on doing.
    pub first_edition: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Columns,
    Rows,
}
