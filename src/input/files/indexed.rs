//! Matrices as lines of `row column re [im]`.

use std::collections::HashSet;

use super::FileError;
use super::header::Label;
use super::matrix::{MatrixOptions, zeros};
use super::table::{Cell, Table};
use crate::problem::{Complex, Matrix};

/// A row number, column number or count, which NumPy may have written as `1.0e+00`.
pub fn whole_number(cell: Cell) -> Option<usize> {
    let Cell::Number(Complex { re, im }) = cell else { return None };
    (im == 0.0 && re >= 0.0 && re.fract() == 0.0).then_some(re as usize)
}

/// The table's columns in the order `row column re [im]`, if its header names all of them.
fn named_columns(table: &Table) -> Option<Vec<usize>> {
    const NAMES: [&[&str]; 4] = [
        &["row", "i"],
        &["column", "col", "j"],
        &["re", "real", "value", "val"],
        &["im", "imag", "imaginary"],
    ];
    let columns = table.numeric_columns();
    let find = |names: &&[&str]| {
        let is_named = |label: &Label| names.contains(&label.stem().as_str());
        columns.iter().copied().find(|&at| table.header.labels.get(at).is_some_and(is_named))
    };
    NAMES.get(..columns.len())?.iter().map(find).collect()
}

pub fn columns(table: &Table) -> Vec<usize> {
    named_columns(table).unwrap_or_else(|| table.numeric_columns())
}

/// Three or four columns, of which the first two hold indices.
pub fn has_form(table: &Table) -> bool {
    let columns = columns(table);
    let indexed =
        |row: usize| columns[..2].iter().all(|&at| whole_number(table.cell(row, at)).is_some());
    // In a long file a stray line is a fault to point at, not a sign of another form.
    let strays = if table.height() > 4 { table.height() / 2 } else { 0 };
    (3..=4).contains(&columns.len())
        && (0..table.height()).filter(|&row| !indexed(row)).count() <= strays
}

/// Whether the sweep file or the header says that the lines are entries.
pub fn is_announced(table: &Table, options: &MatrixOptions) -> bool {
    let names: Vec<String> = table.header.labels.iter().map(|label| label.stem()).collect();
    let headed = names.windows(2).any(|pair| {
        (pair[0].starts_with("row") && pair[1].starts_with("col")) || pair == ["i", "j"]
    });
    headed
        || named_columns(table).is_some()
        || options.base.or_else(|| base_in_remarks(table)).is_some()
}

/// Whether a line gives a zero off the diagonal, which nobody who lists entries would write.
pub fn lists_zero_coupling(table: &Table) -> bool {
    let columns = columns(table);
    (0..table.height()).any(|row| {
        let cell = |index: usize| table.cell(row, columns[index]);
        cell(0) != cell(1) && (2..columns.len()).all(|at| cell(at) == Cell::Number(Complex::ZERO))
    })
}

fn base_in_remarks(table: &Table) -> Option<usize> {
    let remarks = table.header.remarks.iter().map(|(_, text)| text.as_str());
    let headings = table.header.labels.iter().map(|label| label.text.as_str());
    let text = remarks.chain(headings).collect::<Vec<_>>().join(" ").to_lowercase();
    let words: Vec<&str> = text.split([' ', '-', '=', ':', '(', ')', ',', ';']).collect();
    let words: Vec<&str> =
        words.iter().map(|w| w.trim_end_matches('.')).filter(|w| !w.is_empty()).collect();
    let states = |names: [&str; 2]| {
        let is_base = |word: &&str| names.contains(word);
        words.windows(2).any(|pair| match pair {
            [base, "based" | "indexed"] | ["base", base] => is_base(base),
            _ => false,
        }) || words.windows(3).any(|three| {
            matches!(three, ["indices" | "indexed" | "counted" | "counting", "from", base] if is_base(base))
        })
    };
    match (states(["0", "zero"]), states(["1", "one"])) {
        (true, false) => Some(0),
        (false, true) => Some(1),
        _ => None,
    }
}

/// For a table that `has_form`.
pub fn read(table: &Table, options: &MatrixOptions) -> Result<Matrix, FileError> {
    let columns = columns(table);
    let position = |row: usize| {
        let [i, j] = [0, 1].map(|at| whole_number(table.cell(row, columns[at])));
        let remedy = "write each entry as `row column re [im]`";
        i.zip(j).ok_or_else(|| table.fault(row, "does not begin with two indices", remedy))
    };
    let stated_size = size_line(table)?;
    let rows = usize::from(stated_size.is_some())..table.height();
    let positions = rows.clone().map(position).collect::<Result<Vec<_>, _>>()?;
    let lowest = positions.iter().map(|&(i, j)| i.min(j)).min().unwrap_or(0);
    let highest = positions.iter().map(|&(i, j)| i.max(j)).max().unwrap_or(0);
    let size = stated_size.or(options.size);
    let base = match options.base.or_else(|| base_in_remarks(table)) {
        Some(base) => base,
        None if lowest == 0 => 0,
        None if size.is_some_and(|size| highest >= size) => 1,
        None => {
            return Err(FileError::new(
                format!(
                    "the indices run from {lowest} to {highest}, so they may count from 0 or from 1"
                ),
                "add `base = 1` (as QDYN writes) or `base = 0` (as Quandary does) beside `file`",
            ));
        }
    };
    let mut matrix = zeros(size.unwrap_or(highest.saturating_add(1).saturating_sub(base)))?;
    let levels = base..base.saturating_add(matrix.nrows());
    let mut seen = HashSet::new();
    for (row, (i, j)) in rows.zip(positions) {
        if !(levels.contains(&i) && levels.contains(&j)) {
            let problem = format!("has an index outside {base} to {}", levels.end - 1);
            return Err(table.fault(row, &problem, "check `base` and the number of levels"));
        }
        if !seen.insert((i, j)) {
            return Err(table.fault(row, "repeats an earlier entry", "give each entry once"));
        }
        matrix[(i - base, j - base)] = table.complex(row, columns[2])?;
        if let Some(&imaginary) = columns.get(3).filter(|&&at| table.cell(row, at) != Cell::Empty) {
            matrix[(i - base, j - base)] += Complex::I * table.complex(row, imaginary)?;
        }
    }
    Ok(matrix)
}

/// The size, if the first line is `rows`, `rows columns` or `rows columns entries`.
pub fn size_line(table: &Table) -> Result<Option<usize>, FileError> {
    let columns = columns(table);
    let at = |row: usize, index: usize| whole_number(table.cell(row, columns[index]));
    let is_square = |size: usize| at(0, 1) == Some(size) || table.row(0).len() == 1;
    let Some(size) = at(0, 0).filter(|&size| is_square(size) && table.height() > 1) else {
        return Ok(None);
    };
    if table.cell(0, columns[2]) == Cell::Empty {
        return Ok(Some(size));
    }
    let mut later = (1..table.height()).map(|row| (at(row, 0), at(row, 1)));
    let bounds_all = later.clone().all(|(i, j)| i.max(j) <= Some(size));
    let has_imaginary_part = columns.get(3).is_some_and(|&at| table.cell(0, at) != Cell::Empty);
    if at(0, 2) != Some(table.height() - 1) || !bounds_all || has_imaginary_part {
        return Ok(None);
    }
    if columns.len() == 4 || later.any(|position| position == (Some(size), Some(size))) {
        return Ok(Some(size));
    }
    Err(table.fault(
        0,
        "could be the matrix's size and number of entries, or an entry",
        "delete its last number if it gives the size; else move it down a line",
    ))
}
