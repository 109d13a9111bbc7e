//! A state's amplitudes, one for each level in the order of the levels.

use super::error::FileError;
use super::matrix::read_market_column;
use super::table::{self, Cell, Column, Table};
use crate::problem::Complex;

/// How far from 1 the rounding of a file may have left a norm.
const ROUNDED_NORM: f64 = 1e-2;

pub fn read_state(
    bytes: &[u8],
    levels: usize,
    chosen: Option<&Column>,
) -> Result<Vec<Complex>, FileError> {
    if let Some(amplitudes) = read_market_column(bytes)? {
        let refusal = || FileError::new("the file has only one column", "remove `column`");
        return chosen.is_none().then_some(amplitudes).ok_or_else(refusal);
    }
    let mut table = table::read(bytes)?;
    table.check_rectangular()?;
    let columns = table.numeric_columns();
    if table.height() == 1 && columns.len() == levels && chosen.is_none() {
        return columns.iter().map(|&column| table.complex(0, column)).collect();
    }
    if table.height() != levels && table.width() == levels && table.header.labels.is_empty() {
        table = table.transposed()?;
    }
    let mut columns = table.numeric_columns();
    let values = |column: usize| -> Result<Vec<Complex>, FileError> {
        (0..table.height()).map(|row| table.complex(row, column)).collect()
    };
    if chosen.is_none() && columns.len() > 1 && is_index(&table, &columns) {
        columns.remove(0);
    }
    if let (None, &[first, second]) = (chosen, &*columns) {
        let is_swapped = is_imaginary(&table, first) && !is_imaginary(&table, second);
        let [real, imaginary] = if is_swapped { [second, first] } else { [first, second] };
        let parts = table.reals(real, 1.0)?.into_iter().zip(table.reals(imaginary, 1.0)?);
        let state: Vec<_> = parts.map(|(re, im)| Complex::new(re, im)).collect();
        let norm: f64 = state.iter().map(Complex::norm_sqr).sum();
        let is_polar =
            ["phase", "arg", "angle"].iter().any(|w| heading(&table, second).contains(w));
        if is_imaginary(&table, imaginary) || ((norm - 1.0).abs() < ROUNDED_NORM && !is_polar) {
            return Ok(state);
        }
        return Err(FileError::new(
            "the two columns do not look like the real and imaginary parts of a normalised state",
            "if they are, head them `re` and `im`; else choose one with `column`",
        ));
    }
    values(table.choose(chosen, &columns)?)
}

fn heading(table: &Table, column: usize) -> String {
    table.header.labels.get(column).map(|label| label.text.to_lowercase()).unwrap_or_default()
}

fn is_imaginary(table: &Table, column: usize) -> bool {
    let heading = heading(table, column);
    let mut words = heading.split(|character: char| !character.is_alphabetic());
    words.any(|word| ["im", "imag", "imaginary"].contains(&word))
}

/// Whether the first of the columns numbers the levels. Of two levels, 0 and 1 could be amplitudes.
fn is_index(table: &Table, columns: &[usize]) -> bool {
    let counts_from = |first: usize| {
        let number = |row: usize| Cell::Number(((first + row) as f64).into());
        (0..table.height()).all(|row| table.cell(row, columns[0]) == number(row))
    };
    let is_named = ["index", "level", "n", "i"].contains(&&*heading(table, columns[0]));
    counts_from(1) || (counts_from(0) && (table.height() > 2 || columns.len() > 2 || is_named))
}
