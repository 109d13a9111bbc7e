//! Square matrices, from dense or indexed text, Matrix Market or .npy.

use super::table::{Cell, Table};
use super::{FileError, decode, indexed, market, npy, text_table};
use crate::formula::{Kind, Unit};
use crate::problem::{Complex, Matrix};

/// Checked before a matrix is allocated, since a few bytes can claim any size.
const MOST_ROWS: usize = 4096;
/// The relative difference up to which two entries are one number, printed twice.
const SAME: f64 = 1e-5;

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
}

/// The matrix in atomic units, and the unit that the options or the file's header gave it.
pub fn read_matrix(
    bytes: &[u8],
    options: &MatrixOptions,
) -> Result<(Matrix, Option<Unit>), FileError> {
    const KINDS: &[Kind] = &[Kind::Energy, Kind::Dipole];
    let (mut matrix, unit) = if npy::is_npy(bytes) {
        (dense(&npy::read(bytes)?, options)?, options.unit)
    } else {
        let text = decode(bytes)?;
        if market::is_market(&text) {
            let (matrix, header) = market::read(&text)?;
            (matrix, header.unit(None, KINDS, options.unit, "unit")?)
        } else {
            let table = text_table::read(&text, None)?;
            let (matrix, value_columns) = from_table(&table, options)?;
            let unit_of = |column| table.header.unit(Some(column), KINDS, options.unit, "unit");
            let units = value_columns.into_iter().filter_map(|column| unit_of(column).transpose());
            let mut units = units.collect::<Result<Vec<Unit>, _>>()?;
            units.dedup();
            if let [first, second, ..] = units[..] {
                let message =
                    format!("the header gives both {} and {}", first.name(), second.name());
                return Err(FileError::new(message, "give all entries in one unit"));
            }
            let unit = units.pop();
            (matrix, unit)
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
    Ok((matrix, unit))
}

pub(super) fn zeros(size: usize) -> Result<Matrix, FileError> {
    if !(1..=MOST_ROWS).contains(&size) {
        let message = format!("the matrix has {size} rows, but may have from 1 to {MOST_ROWS}");
        return Err(FileError::new(message, "check the file, or keep fewer levels"));
    }
    Ok(Matrix::zeros(size, size))
}

/// The matrix, and the columns of the table that hold its values.
fn from_table(table: &Table, options: &MatrixOptions) -> Result<(Matrix, Vec<usize>), FileError> {
    let columns = table.numeric_columns();
    let as_entries = || Ok((indexed::read(table, options)?, indexed::columns(table).split_off(2)));
    if !indexed::has_form(table) {
        if options.base.is_some() {
            return Err(FileError::new(
                "`base` is set, but the lines are not entries of the form `row column re [im]`",
                "remove `base`, or give whole numbers in the first two columns",
            ));
        }
        return Ok((dense(table, options)?, columns));
    }
    let full = dense(table, options).ok();
    let full = full.filter(|full| options.size.is_none_or(|size| size == full.nrows()));
    let Some(full) = full.filter(|_| !indexed::is_announced(table, options)) else {
        return as_entries();
    };
    // Three lines of three numbers, or four of four, can be read either way.
    let is_physical = |matrix: &Matrix| {
        let identity = Matrix::identity(matrix.nrows(), matrix.nrows());
        let unitary = (matrix.adjoint() * matrix - identity).norm() < 10.0 * SAME;
        let mirrored = options.triangle == Some(true) && is_one_sided(matrix);
        unitary || mirrored || off_diagonal(matrix).all(|(upper, lower)| same(upper, lower.conj()))
    };
    let under = |base| indexed::read(table, &MatrixOptions { base: Some(base), ..*options }).ok();
    let mut listed: Vec<Matrix> = (0..2).filter_map(under).collect();
    if indexed::lists_zero_coupling(table) {
        listed.clear();
    }
    let could_be_listed = listed.iter().any(|matrix| is_physical(matrix) || is_one_sided(matrix));
    match (is_physical(&full), could_be_listed) {
        (false, true) => as_entries(),
        (true, false) => Ok((full, columns)),
        (false, false) if listed.is_empty() => indexed::size_line(table).map(|_| (full, columns)),
        _ => Err(FileError::new(
            "these lines could be the rows of a matrix, or entries of the form `row column value`",
            "for entries, state `base = 0` or `base = 1`; write rows in the sweep file itself",
        )),
    }
}

fn dense(table: &Table, options: &MatrixOptions) -> Result<Matrix, FileError> {
    let columns = table.numeric_columns();
    // pandas heads unnamed columns with their numbers.
    let counts = (0..).zip(table.row(0)).all(|(at, &cell)| indexed::whole_number(cell) == Some(at));
    let top = usize::from(counts && table.height() == columns.len() + 1);
    let size = table.height() - top;
    let length =
        |row: usize| table.row(top + row).iter().filter(|&&cell| cell != Cell::Empty).count();
    let is_lower = size > 1 && (0..size).all(|row| length(row) == row + 1);
    let is_upper = size > 1 && (0..size).all(|row| length(row) == size - row);
    if !(is_lower || is_upper) {
        table.check_rectangular()?;
    } else if options.triangle != Some(true) {
        return Err(FileError::new(
            "the matrix is not Hermitian as it stands: its rows hold only one triangle",
            "add `triangle = true` to fill in the other, or give every row all its entries",
        ));
    }
    if columns.len() != size {
        return Err(FileError::new(
            format!("the file has {size} rows and {} columns of numbers", columns.len()),
            "give a square matrix, with complex entries as 1+2j, or lines of `row column re [im]`",
        ));
    }
    let mut matrix = zeros(size)?;
    for row in 0..size {
        let stored = match (is_lower, is_upper) {
            (true, _) => 0..row + 1,
            (_, true) => row..size,
            _ => 0..size,
        };
        // The rows of an upper triangle are either indented by empty cells, or flush left.
        let shift =
            if is_upper && table.cell(top + row, columns[0]) != Cell::Empty { row } else { 0 };
        for column in stored {
            matrix[(row, column)] = table.complex(top + row, columns[column - shift])?;
        }
    }
    Ok(matrix)
}

pub(super) fn same(a: Complex, b: Complex) -> bool {
    (a - b).norm() <= SAME * a.norm().max(b.norm())
}

/// Each entry above the diagonal, with its mirror image.
fn off_diagonal(matrix: &Matrix) -> impl Iterator<Item = (Complex, Complex)> {
    (0..matrix.nrows()).flat_map(move |j| (0..j).map(move |i| (matrix[(i, j)], matrix[(j, i)])))
}

fn is_one_sided(matrix: &Matrix) -> bool {
    let upper = off_diagonal(matrix).any(|(upper, _)| upper != Complex::ZERO);
    upper != off_diagonal(matrix).any(|(_, lower)| lower != Complex::ZERO)
}

fn mirror(matrix: &mut Matrix) -> Result<(), FileError> {
    for column in 0..matrix.nrows() {
        for row in 0..column {
            let (upper, lower) = (matrix[(row, column)], matrix[(column, row)]);
            if upper == Complex::ZERO {
                matrix[(row, column)] = lower.conj();
            } else if lower == Complex::ZERO || same(upper, lower.conj()) {
                matrix[(column, row)] = upper.conj();
            } else {
                let (row, column) = (row + 1, column + 1);
                return Err(FileError::new(
                    format!(
                        "the file holds both triangles, and they differ at row {row}, column \
                         {column} (counting from 1)"
                    ),
                    "remove `triangle = true`, or keep one triangle",
                ));
            }
        }
    }
    Ok(())
}
