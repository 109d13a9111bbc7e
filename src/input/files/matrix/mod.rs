//! Square matrices, in whichever form a file holds them.

mod entries;
mod flat;
mod headings;
mod layout;
mod market;
mod options;
mod rows;
mod square;

use super::error::FileError;
use super::table::{self, Table};
use super::text::decode_lines;
use crate::formula::{Kind, Unit};
use crate::problem::{Complex, Matrix};
use flat::Flat;
use layout::Layout;
pub use options::{MatrixOptions, Order};
use square::{SAME, is_one_sided, mirror, off_diagonal, same};

const KINDS: &[Kind] = &[Kind::Energy, Kind::Dipole];

#[derive(Debug, PartialEq)]
pub struct MatrixFile {
    /// In atomic units.
    pub matrix: Matrix,
    /// The unit that the options or the file's header gave.
    pub unit: Option<Unit>,
    /// What was assumed of the file, of which the user must be warned.
    pub assumption: Option<FileError>,
}

pub fn read_matrix(bytes: &[u8], options: &MatrixOptions) -> Result<MatrixFile, FileError> {
    let mut assumption = None;
    let (mut matrix, unit) = if table::is_npy(bytes) {
        (without_indices(&table::read(bytes)?, options)?, options.unit)
    } else {
        let text = decode_lines(bytes)?;
        if market::is_market(&text) {
            let (matrix, header) = market::read(&text, market::Shape::Square)?;
            (matrix, header.unit(None, KINDS, options.unit, "unit", options.first_edition)?)
        } else {
            let table =
                table::from_text::read(text, None)?.without_lone_signs(options.first_edition)?;
            let (matrix, value_columns) = from_table(&table, options, &mut assumption)?;
            (matrix, common_unit(&table, &value_columns, options)?)
        }
    };
    match options.triangle {
        Some(true) => mirror(&mut matrix)?,
        None if is_one_sided(&matrix) => {
            return Err(FileError::new(
                "the matrix is not Hermitian: the file holds only one triangle of it",
                "add `triangle = true` to fill in the other, or `triangle = false` to leave it zero",
            ));
        }
        _ => {}
    }
    matrix *= Complex::from(unit.map_or(1.0, Unit::to_atomic));
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return Err(FileError::new("an entry is too large for atomic units", "check its unit"));
    }
    Ok(MatrixFile { matrix, unit, assumption })
}

/// The entries of a Matrix Market file with one column. None for a file of any other format.
pub fn read_market_column(bytes: &[u8]) -> Result<Option<Vec<Complex>>, FileError> {
    let text = (!table::is_npy(bytes)).then(|| decode_lines(bytes)).transpose()?;
    let Some(text) = text.filter(|text| market::is_market(text)) else { return Ok(None) };
    Ok(Some(market::read(&text, market::Shape::Column)?.0.data.into()))
}

fn common_unit(
    table: &Table,
    columns: &[usize],
    options: &MatrixOptions,
) -> Result<Option<Unit>, FileError> {
    let unit_of = |&column| {
        table
            .header
            .unit(Some(column), KINDS, options.unit, "unit", options.first_edition)
            .transpose()
    };
    let mut units = columns.iter().filter_map(unit_of).collect::<Result<Vec<Unit>, _>>()?;
    units.dedup();
    if let [first, second, ..] = units[..] {
        let message = format!("the header gives both {} and {}", first.name(), second.name());
        return Err(FileError::new(message, "give all entries in one unit"));
    }
    Ok(units.pop())
}

fn without_indices(table: &Table, options: &MatrixOptions) -> Result<Matrix, FileError> {
    match Flat::find(table, options) {
        Some(flat) => flat.read(table, options.order),
        None if options.order.is_some() => Err(FileError::new(
            "`order` is set, but the file is no list of as many values as the matrix needs",
            "remove `order`, or give one line for each value; a drift needs its `size` too",
        )),
        None => rows::read(table, options),
    }
}

/// The matrix, and the columns of the table whose headings may give its unit.
fn from_table(
    table: &Table,
    options: &MatrixOptions,
    assumption: &mut Option<FileError>,
) -> Result<(Matrix, Vec<usize>), FileError> {
    let columns = table.numeric_columns();
    let Some(layout) = Layout::find(table, options)?.filter(|_| options.order.is_none()) else {
        if options.base.or(options.oscillator).is_some() {
            let key = if options.base.is_some() { "base" } else { "oscillator" };
            return Err(FileError::new(
                format!("`{key}` is set, but the lines are not of the form `row column re [im]`"),
                format!("remove `{key}`, or give whole numbers in the first two columns"),
            ));
        }
        return Ok((without_indices(table, options)?, columns));
    };
    let mut as_entries = || {
        layout.doubt.clone().map_or(Ok(()), Err)?;
        assumption.clone_from(&layout.assumption);
        // A unit that stands apart from its name may have passed for the next heading.
        let is_unit = |&at: &usize| table.header.labels.get(at).is_some_and(|l| l.name.is_empty());
        let headed = layout.values().chain(Some(layout.real + 1).filter(is_unit));
        let matrix = entries::read(table, &layout, options)?;
        layout.check_assumption(table, &matrix)?;
        Ok((matrix, headed.collect()))
    };
    if entries::is_announced(table, &layout, options) {
        return as_entries();
    }
    let full = rows::read(table, options);
    let fits = |full: &Matrix| options.size.is_none_or(|size| size == full.nrows());
    let is_wide = columns.len() > 4;
    let full = match full {
        Ok(full) if fits(&full) && !is_wide => full,
        Ok(full) if fits(&full) => return Ok((full, columns)),
        // The faults of a square table are best told of its rows.
        _ if is_wide && layout.doubt.is_some() && columns.len() == table.height() => {
            return Ok((full?, columns));
        }
        _ => return as_entries(),
    };
    // Three lines of three numbers, or four of four, can be read either way.
    let is_physical = |matrix: &Matrix| {
        let identity = Matrix::identity(matrix.nrows(), matrix.nrows());
        let unitary = (matrix.adjoint() * matrix - identity).norm() < 10.0 * SAME;
        let mirrored = options.triangle == Some(true) && is_one_sided(matrix);
        unitary || mirrored || off_diagonal(matrix).all(|(upper, lower)| same(upper, lower.conj()))
    };
    let under = |base| {
        entries::read(table, &layout, &MatrixOptions { base: Some(base), ..options.clone() }).ok()
    };
    let mut listed: Vec<Matrix> = (0..2).filter_map(under).collect();
    if entries::lists_zero_coupling(table, &layout) {
        listed.clear();
    }
    let could_be_listed = listed.iter().any(|matrix| is_physical(matrix) || is_one_sided(matrix));
    match (is_physical(&full), could_be_listed) {
        (false, true) => as_entries(),
        (true, false) => Ok((full, columns)),
        (false, false) if listed.is_empty() => {
            entries::size_line(table, &layout).map(|_| (full, columns))
        }
        _ => Err(FileError::new(
            "these lines could be the rows of a matrix, or entries of the form `row column value`",
            "for entries, state `base = 0` or `base = 1`; write rows in the sweep file itself",
        )),
    }
}
