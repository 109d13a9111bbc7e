//! What the heading and the numbers of a column say of its place in a list of entries.

use crate::input::files::table::{Cell, Label, Table};

/// Headings of two columns that probably hold a real and an imaginary part, without saying so.
const LIKELY_PARTS: [&str; 9] =
    ["x y", "a b", "u v", "p q", "i q", "r i", "re i", "real i", "real complex"];
/// What tells the heading of a real part from that of its imaginary part.
const MARKS_OF_PARTS: [[&str; 2]; 4] =
    [["r", "i"], ["re", "im"], ["real", "imag"], ["real", "aimag"]];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Oscillator,
    Row,
    Column,
    Real,
    Imaginary,
    Other,
}

impl Role {
    /// From headings such as `col`, `Re(val)`, `Im.value` and `Hc_imag`.
    pub fn of(heading: &str) -> Self {
        let heading = heading.to_lowercase();
        let words: Vec<&str> = heading.split(|c: char| !c.is_alphabetic()).collect();
        let has = |names: &[&str]| words.iter().any(|word| names.contains(word));
        match words[0] {
            first if first == "i" || first.starts_with("row") => Self::Row,
            first if first == "j" || first.starts_with("col") => Self::Column,
            first if first.starts_with("osc") || first == "iosc" => Self::Oscillator,
            first if first.starts_with("im") || has(&["im", "imag", "imaginary"]) => {
                Self::Imaginary
            }
            _ if has(&["re", "real", "val", "value"]) => Self::Real,
            _ => Self::Other,
        }
    }

    pub fn of_words(remark: &str) -> Vec<Self> {
        remark.split_whitespace().map(Self::of).collect()
    }

    /// Of the column `at`, in a table whose numbers are in `columns`.
    pub fn in_header(table: &Table, columns: &[usize], at: usize) -> Self {
        let labels = &table.header.labels;
        let Some(own) = labels.get(at) else { return Self::Other };
        match (likely_parts(table, columns), columns) {
            (Some(_), &[.., real, _]) if at == real => Self::Real,
            (Some(_), &[.., imaginary]) if at == imaginary => Self::Imaginary,
            _ if labels.iter().any(|real| are_parts(real, own)) => Self::Imaginary,
            _ => Self::of(&own.name),
        }
    }
}

/// The headings of the last two of four columns, if they are among `LIKELY_PARTS`.
pub fn likely_parts(table: &Table, columns: &[usize]) -> Option<String> {
    let &[_, _, real, imaginary] = columns else { return None };
    let name = |at: usize| Some(&table.header.labels.get(at)?.name);
    let parts = format!("{} {}", name(real)?, name(imaginary)?);
    LIKELY_PARTS.contains(&parts.to_lowercase().as_str()).then_some(parts)
}

/// Whether two headings differ only by the marks of parts, as `H_r` and `H_i` or `cRe` and `cIm` do.
fn are_parts(real: &Label, imaginary: &Label) -> bool {
    let [real, imaginary] = [real, imaginary].map(|label| label.name.to_lowercase());
    let differ_by = |[own, other]: [&str; 2]| {
        let replaced = |at: usize| [&real[..at], other, &real[at + own.len()..]].concat();
        real.match_indices(own).any(|(at, _)| replaced(at) == imaginary)
    };
    real.len() > 1 && MARKS_OF_PARTS.into_iter().any(differ_by)
}

pub fn is_phase(label: &Label) -> bool {
    ["phase", "phi", "arg", "angle"].contains(&label.stem().as_str())
}

/// Whether a column looks like quantum numbers: whole or half, not negative, and without a unit.
pub fn holds_labels(table: &Table, column: usize) -> bool {
    let is_measure = |label: &Label| label.name != label.text || is_phase(label);
    let is_label = |cell: Cell| match cell {
        Cell::Number(value) => Cell::Number(2.0 * value).whole_number().is_some(),
        Cell::Empty | Cell::Text => true,
    };
    let label = table.header.labels.get(column).filter(|label| !label.name.is_empty());
    !label.is_some_and(is_measure) && table.column(column).all(is_label)
}

pub fn is_zero(table: &Table, column: usize) -> bool {
    table.column(column).all(|cell| cell == Cell::Empty || cell.whole_number() == Some(0))
}
