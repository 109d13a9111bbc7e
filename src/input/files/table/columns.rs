//! Which columns of a table hold numbers, and which of them the user means.

use super::cells::Table;
use super::storage::Cell;
use crate::input::files::error::{FileError, excerpt};

/// The user's choice of a column.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Column {
    Name(String),
    /// From 1, counting every column of the file.
    Number(usize),
}

impl Table<'_> {
    /// The columns that hold numbers, without the row numbers that pandas and R put first.
    pub fn numeric_columns(&self) -> Vec<usize> {
        let mut numeric = vec![false; self.width()];
        for row in 0..self.height() {
            for (numeric, cell) in numeric.iter_mut().zip(self.row(row)) {
                *numeric |= matches!(cell, Cell::Number(_));
            }
        }
        let counts_from = |first: usize| {
            let number = |row: usize| Cell::Number(((first + row) as f64).into());
            (0..self.height()).all(|row| self.cell(row, 0) == number(row))
        };
        let unnamed = self.header.labels.first().is_some_and(|label| label.text.is_empty());
        let skipped = usize::from(unnamed && (counts_from(0) || counts_from(1)));
        (skipped..numeric.len()).filter(|&column| numeric[column]).collect()
    }

    /// The column that the user has `chosen` among `candidates`, or else the only one.
    pub fn choose(
        &self,
        chosen: Option<&Column>,
        candidates: &[usize],
    ) -> Result<usize, FileError> {
        let labels = &self.header.labels;
        let named = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            let matches = |&column: &usize| {
                labels.get(column).is_some_and(|label| same(&label.name) || same(&label.text))
            };
            candidates.iter().copied().filter(matches).collect()
        };
        let (matches, what) = match chosen {
            None => (candidates.to_vec(), String::new()),
            Some(Column::Number(number)) => {
                let matches = candidates.iter().copied().filter(|column| column + 1 == *number);
                (matches.collect(), format!(" with the number {number}"))
            }
            Some(Column::Name(name)) => {
                let mut matches = named(&|text| text == name.trim());
                if matches.is_empty() {
                    matches = named(&|text| text.to_lowercase() == name.trim().to_lowercase());
                }
                (matches, format!(" named {}", excerpt(name)))
            }
        };
        if let [only] = matches[..] {
            return Ok(only);
        }
        let describe = |&column: &usize| match labels.get(column) {
            Some(label) => format!("{} ({})", column + 1, excerpt(&label.name)),
            None => (column + 1).to_string(),
        };
        let choices: Vec<String> = candidates.iter().take(20).map(describe).collect();
        let count = if matches.is_empty() { "no column" } else { "several columns" };
        let remedy = if choices.is_empty() {
            "save the values in a column of their own".to_owned()
        } else {
            format!("set `column` to one of {}", choices.join(", "))
        };
        Err(FileError::new(format!("the file has {count} of values{what}"), remedy))
    }
}
