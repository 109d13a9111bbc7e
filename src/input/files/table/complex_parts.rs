//! Which columns of a table hold the real and the imaginary parts of its numbers.

use super::cells::Table;
use crate::formula::Quadrature;
use crate::input::files::error::{FileError, excerpt};

/// The headings of two columns that describe a complex number in some other way.
const POLAR: [&str; 19] = [
    "phase",
    "ph",
    "phi",
    "φ",
    "theta",
    "θ",
    "arg",
    "angle",
    "rad",
    "deg",
    "abs",
    "modulus",
    "magnitude",
    "mag",
    "detuning",
    "delta",
    "δ",
    "frequency",
    "freq",
];
/// The headings of a column that stands beside real values, and is no part of them.
const BESIDE: [&str; 8] = ["n", "index", "step", "label", "error", "err", "std", "uncertainty"];

impl Table<'_> {
    /// The words of a column's heading, in lower case and without a unit.
    pub fn words(&self, column: usize) -> Vec<String> {
        let name = self.header.labels.get(column).map_or("", |label| &label.name);
        let words = name.split(|letter: char| !letter.is_alphabetic());
        words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
    }

    /// The part that a column's heading names.
    pub fn part_in(&self, column: usize) -> Option<Quadrature> {
        self.words(column).iter().rev().find_map(|word| match &**word {
            "re" | "real" => Some(Quadrature::Re),
            "im" | "imag" | "imaginary" => Some(Quadrature::Im),
            _ => None,
        })
    }

    /// Two columns in the order of the real and the imaginary part. Q is the latter beside I.
    pub fn real_and_imaginary(&self, columns: [usize; 2]) -> Result<[usize; 2], FileError> {
        let [first, second] = columns;
        let is_q = |column| {
            self.words(column).last().is_some_and(|word| word == "q" || word == "quadrature")
        };
        let is_polar = |&column: &usize| {
            let words = self.words(column);
            !words.join(" ").ends_with("in phase") && words.iter().any(|it| POLAR.contains(&&**it))
        };
        let is_beside = |&column: &usize| BESIDE.contains(&self.words(column).join(" ").as_str());
        let refusal = |column: usize, fault: &str, remedy| {
            let heading = excerpt(&self.header.labels[column].name);
            Err(FileError::new(format!("the column {heading} {fault}"), remedy))
        };
        if let Some(beside) = columns.into_iter().find(is_beside) {
            return refusal(
                beside,
                "is headed as a label or an error, not as a part of the values",
                "choose the values with `column`",
            );
        }
        match (columns.map(|column| self.part_in(column)), columns.into_iter().find(is_polar)) {
            ([Some(one), Some(other)], _) if one == other => refusal(
                second,
                "holds the same part as the one before it",
                "choose the columns with `column`",
            ),
            ([Some(Quadrature::Im), _] | [_, Some(Quadrature::Re)], _) => Ok([second, first]),
            ([None, None], Some(polar)) => refusal(
                polar,
                "is headed as a phase, a modulus or a frequency",
                "save the real and the imaginary part, and head them `re` and `im`",
            ),
            ([None, None], None) if is_q(first) && !is_q(second) => Ok([second, first]),
            _ => Ok(columns),
        }
    }

    /// Refuses the only column of numbers if the header speaks of an imaginary part.
    pub fn check_lone_column(&self, column: usize) -> Result<(), FileError> {
        let is_imaginary = |&other: &usize| self.part_in(other) == Some(Quadrature::Im);
        let Some(imaginary) = (0..self.header.labels.len()).find(is_imaginary) else {
            return Ok(());
        };
        let lacking = if imaginary == column { "real" } else { "imaginary" };
        Err(FileError::new(
            format!("the header names an imaginary part, but the {lacking} part has no numbers"),
            "fill both columns, with zeros if that is meant",
        ))
    }
}
