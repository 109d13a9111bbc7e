//! Matrices as lines of `row column re [im]`.

use std::collections::{BTreeSet, HashSet};

use super::layout::Layout;
use super::options::MatrixOptions;
use super::square::zeros;
use crate::input::files::error::FileError;
use crate::input::files::table::{Cell, Table};
use crate::problem::{Complex, Matrix};

/// Whether the sweep file or the header says that the lines are entries.
pub fn is_announced(table: &Table, layout: &Layout, options: &MatrixOptions) -> bool {
    // The levels of a wide matrix may be named i and j too.
    let says_row = table.header.labels.iter().any(|label| label.stem().starts_with("row"));
    (layout.is_named && (says_row || table.numeric_columns().len() <= 4))
        || options.columns.is_some()
        || options.oscillator.is_some()
        || options.base.is_some()
        || (base_in_remarks(table).is_some() && table.numeric_columns().len() <= 4)
}

/// Whether a line gives a zero off the diagonal, which nobody who lists entries would write.
pub fn lists_zero_coupling(table: &Table, layout: &Layout) -> bool {
    (0..table.height()).any(|row| {
        let [i, j] = layout.indices.map(|at| table.cell(row, at));
        i != j && layout.values().all(|at| table.cell(row, at) == Cell::Number(Complex::ZERO))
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

pub fn read(table: &Table, layout: &Layout, options: &MatrixOptions) -> Result<Matrix, FileError> {
    let position = |row: usize| {
        let [i, j] = layout.indices.map(|at| table.cell(row, at).whole_number());
        let remedy = "write each entry as `row column re [im]`";
        i.zip(j).ok_or_else(|| table.fault(row, "does not begin with two indices", remedy))
    };
    let stated_size = size_line(table, layout)?;
    let rows = usize::from(stated_size.is_some())..table.height();
    let oscillator = chosen_oscillator(table, layout, options.oscillator)?;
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
        if layout.oscillator.and_then(|at| table.cell(row, at).whole_number()) != oscillator {
            continue;
        }
        if !seen.insert((i, j)) {
            return Err(table.fault(row, "repeats an earlier entry", "give each entry once"));
        }
        matrix[(i - base, j - base)] = table.complex(row, layout.real)?;
        if let Some(imaginary) = layout.imaginary.filter(|&at| table.cell(row, at) != Cell::Empty) {
            matrix[(i - base, j - base)] += Complex::I * table.complex(row, imaginary)?;
        }
    }
    Ok(matrix)
}

/// The oscillator that the user has chosen, or else the only one.
fn chosen_oscillator(
    table: &Table,
    layout: &Layout,
    chosen: Option<usize>,
) -> Result<Option<usize>, FileError> {
    let Some(column) = layout.oscillator else {
        return chosen.map_or(Ok(None), |_| {
            Err(FileError::new(
                "`oscillator` is set, but no column of the file is known to hold one",
                "remove it, or add `columns = [\"oscillator\", \"row\", \"column\", \"re\", \"im\"]`",
            ))
        });
    };
    let number = |row: usize| {
        let fault = || table.fault(row, "has no oscillator's number", "give a whole number");
        table.cell(row, column).whole_number().ok_or_else(fault)
    };
    let present = (0..table.height()).map(number).collect::<Result<BTreeSet<_>, _>>()?;
    let problem = match chosen {
        Some(chosen) if present.contains(&chosen) => return Ok(Some(chosen)),
        None if present.len() == 1 => return Ok(present.first().copied()),
        Some(chosen) => format!("the file has no entries of oscillator {chosen}"),
        None => "the file has entries of several oscillators".to_owned(),
    };
    let choices: Vec<String> = present.iter().take(20).map(usize::to_string).collect();
    Err(FileError::new(problem, format!("set `oscillator` to one of {}", choices.join(", "))))
}

/// The size, if the first line is `rows`, `rows columns` or `rows columns entries`.
pub fn size_line(table: &Table, layout: &Layout) -> Result<Option<usize>, FileError> {
    if layout.oscillator.is_some() {
        return Ok(None);
    }
    let columns = [layout.indices[0], layout.indices[1], layout.real];
    let at = |row: usize, index: usize| table.cell(row, columns[index]).whole_number();
    let is_square = |size: usize| at(0, 1) == Some(size) || table.row(0).len() == 1;
    let Some(size) = at(0, 0).filter(|&size| is_square(size) && table.height() > 1) else {
        return Ok(None);
    };
    if table.cell(0, columns[2]) == Cell::Empty {
        return Ok(Some(size));
    }
    let mut later = (1..table.height()).map(|row| (at(row, 0), at(row, 1)));
    let bounds_all = later.clone().all(|(i, j)| i.max(j) <= Some(size));
    let has_more = table.row(0).filter(|cell| matches!(cell, Cell::Number(_))).count() > 3;
    if at(0, 2) != Some(table.height() - 1) || !bounds_all || has_more {
        return Ok(None);
    }
    if table.numeric_columns().len() > 3
        || later.any(|position| position == (Some(size), Some(size)))
    {
        return Ok(Some(size));
    }
    Err(table.fault(
        0,
        "could be the matrix's size and number of entries, or an entry",
        "delete its last number if it gives the size; else move it down a line",
    ))
}
