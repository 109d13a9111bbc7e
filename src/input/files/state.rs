//! A state's amplitudes, one for each level.

use super::error::FileError;
use super::matrix::read_market_column;
use super::table::{self, Cell, Column, Table};
use crate::problem::Complex;

/// How far from 1 the rounding of a file may have left a norm.
const ROUNDED_NORM: f64 = 1e-2;

/// `base` is the number of the first level, in a file that numbers its rows.
pub fn read_state(
    bytes: &[u8],
    levels: usize,
    chosen: Option<&Column>,
    base: Option<usize>,
) -> Result<Vec<Complex>, FileError> {
    if let Some(amplitudes) = read_market_column(bytes)? {
        let refusal = || FileError::new("the file needs no options", "remove `column` and `base`");
        return (chosen.is_none() && base.is_none()).then_some(amplitudes).ok_or_else(refusal);
    }
    let mut table = table::read(bytes)?.without_lone_signs(false)?;
    table.check_rectangular()?;
    let columns = table.numeric_columns();
    let may_lie = base.is_none() && named_index(&table, &columns).is_none();
    if may_lie && table.height() == 1 && columns.len() == levels && chosen.is_none() {
        return columns.iter().map(|&column| table.complex(0, column)).collect();
    }
    let lies = table.height() != levels && table.width() == levels;
    if may_lie && lies && table.header.labels.is_empty() {
        table = table.transposed()?;
    }
    let mut columns = table.numeric_columns();
    let is_numbered = base.is_some() || (chosen.is_none() && first_counts_rows(&table, &columns));
    let index = named_index(&table, &columns).or(columns.first().copied().filter(|_| is_numbered));
    columns.retain(|&column| Some(column) != index);
    let amplitudes = amplitudes(&table, &columns, chosen)?;
    let Some(index) = index else { return Ok(amplitudes) };
    let mut state = vec![Complex::ZERO; levels];
    for (level, amplitude) in levels_in(&table, index, levels, base)?.into_iter().zip(amplitudes) {
        state[level] = amplitude;
    }
    Ok(state)
}

/// One for each row.
fn amplitudes(
    table: &Table,
    columns: &[usize],
    chosen: Option<&Column>,
) -> Result<Vec<Complex>, FileError> {
    let (None, &[first, second]) = (chosen, columns) else {
        let column = table.choose(chosen, columns)?;
        if chosen.is_none() {
            table.check_lone_column(column)?;
        }
        return (0..table.height()).map(|row| table.complex(row, column)).collect();
    };
    let [real, imaginary] = table.real_and_imaginary([first, second])?;
    let parts = table.reals(real, 1.0)?.into_iter().zip(table.reals(imaginary, 1.0)?);
    let state: Vec<_> = parts.map(|(re, im)| Complex::new(re, im)).collect();
    let norm: f64 = state.iter().map(Complex::norm_sqr).sum();
    if table.part_in(imaginary).is_some() || (norm - 1.0).abs() < ROUNDED_NORM {
        return Ok(state);
    }
    Err(FileError::new(
        "the two columns do not look like the real and imaginary parts of a normalised state",
        "if they are, head them `re` and `im`; else choose one with `column`",
    ))
}

/// The column that is headed as the levels' numbers. An `i` beside fractions is no such heading.
fn named_index(table: &Table, columns: &[usize]) -> Option<usize> {
    let is_whole = |cell| matches!(cell, Cell::Number(z) if z.im == 0.0 && z.re.fract() == 0.0);
    let is_index = |&column: &usize| {
        matches!(&*table.words(column).join(" "), "index" | "level" | "n" | "i")
            && table.column(column).all(is_whole)
    };
    columns.iter().copied().find(is_index).filter(|_| columns.len() > 1)
}

/// Whether the first of the columns counts the rows. Of two levels, 0 and 1 could be amplitudes.
fn first_counts_rows(table: &Table, columns: &[usize]) -> bool {
    let counts_from = |first: usize| {
        let number = |row: usize| Cell::Number(((first + row) as f64).into());
        (0..table.height()).all(|row| table.cell(row, columns[0]) == number(row))
    };
    columns.len() > 1
        && table.part_in(columns[0]).is_none()
        && (counts_from(1) || (counts_from(0) && (table.height() > 2 || columns.len() > 2)))
}

/// The level of each row. They may come in any order, and those without a row are empty.
fn levels_in(
    table: &Table,
    column: usize,
    levels: usize,
    base: Option<usize>,
) -> Result<Vec<usize>, FileError> {
    let numbers = table.reals(column, 1.0)?;
    let shown = numbers.contains(&0.0).then_some(0);
    let base = base.or(shown).or(numbers.contains(&(levels as f64)).then_some(1));
    let base = base.ok_or_else(|| {
        let message = "nothing shows whether the levels are numbered from 0 or from 1";
        FileError::new(message, "add base = 0 or base = 1 beside `file`; QDYN counts from 1")
    })?;
    let mut is_taken = vec![false; levels];
    let level = |(row, number): (usize, f64)| {
        let level = number - base as f64;
        let is_level = level.fract() == 0.0 && (0.0..levels as f64).contains(&level);
        if is_level && !std::mem::replace(&mut is_taken[level as usize], true) {
            return Ok(level as usize);
        }
        let remedy = format!("name each level from {base} to {} at most once", base + levels - 1);
        Err(table.fault(row, "names no level of the model, or one for the second time", remedy))
    };
    numbers.into_iter().enumerate().map(level).collect()
}
