//! NumPy's .npy files: real, complex or whole numbers, in either order and byte order.

use std::io;

use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};
use num_complex::Complex32;

use super::cells::Table;
use super::storage::{Cell, Storage};
use crate::input::files::error::{FileError, MOST_CELLS};
use crate::problem::Complex;

const MAGIC: &[u8] = b"\x93NUMPY";
/// The header of a plain array is about a hundred bytes with three brackets.
const LONGEST_HEADER: usize = 4096;
const MOST_BRACKETS: usize = 3;
const SAVE_AGAIN: &str = "write it with numpy.save(path, numpy.asarray(values, dtype=float)), \
                          or with dtype=complex";

pub fn is_npy(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// A table with at least one row. An array of one dimension becomes a column.
pub fn read(bytes: &[u8]) -> Result<Table<'static>, FileError> {
    let data = data_after_header(bytes)?;
    let file = NpyFile::new(bytes).map_err(|_| damaged("its header cannot be read"))?;
    let (height, width) = match *file.shape() {
        [height] => (height, 1),
        [height, width] => (height, width),
        ref shape => {
            let message = format!("the array has {} dimensions", shape.len());
            return Err(FileError::new(message, "save an array of one or two dimensions"));
        }
    };
    let count = match height.checked_mul(width) {
        Some(0) => return Err(FileError::new("the array is empty", "save the values in it")),
        Some(count) if count <= MOST_CELLS as u64 => count as usize,
        _ => return Err(FileError::too_many_cells()),
    };
    let size = file.dtype().num_bytes().and_then(|size| size.checked_mul(count));
    if !file.uses_pickled_array() && size != Some(data.len()) {
        let found = data.len();
        return Err(damaged(&format!("it has {found} bytes for {height} × {width} values")));
    }
    let is_by_columns = file.order() == Order::Fortran && width > 1;
    let cells = cells(file, if is_by_columns { height } else { width } as usize)?;
    Ok(Table { cells: if is_by_columns { cells.transposed() } else { cells }, ..Table::default() })
}

fn damaged(reason: &str) -> FileError {
    FileError::new(format!("the .npy file is damaged: {reason}"), SAVE_AGAIN)
}

/// Also keeps from npyz the headers that it would allocate for, or recurse into, without bound.
fn data_after_header(bytes: &[u8]) -> Result<&[u8], FileError> {
    let (length, rest) = match &bytes[MAGIC.len()..] {
        [1, _, a, b, rest @ ..] => (u32::from(u16::from_le_bytes([*a, *b])), rest),
        [_, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => return Err(damaged("it is cut short")),
    };
    let (header, data) =
        rest.split_at_checked(length as usize).ok_or_else(|| damaged("it is cut short"))?;
    let brackets = header.iter().filter(|byte| b"([{".contains(byte)).count();
    if header.len() > LONGEST_HEADER || brackets > MOST_BRACKETS {
        return Err(FileError::new("the array has named fields, not plain numbers", SAVE_AGAIN));
    }
    Ok(data)
}

/// The values in the order of the file, in rows of this `length`.
fn cells(file: NpyFile<&[u8]>, length: usize) -> Result<Storage, FileError> {
    fn each<T: Deserialize>(
        file: NpyFile<&[u8]>,
        length: usize,
        widen: fn(T) -> Complex,
    ) -> io::Result<Storage> {
        let (mut cells, mut row) = (Storage::default(), Vec::new());
        for value in file.data::<T>().map_err(io::Error::other)? {
            row.push(Cell::Number(widen(value?)));
            if row.len() == length {
                cells.push(row.drain(..), None);
            }
        }
        Ok(cells)
    }
    fn real<T: Into<f64>>(value: T) -> Complex {
        value.into().into()
    }
    let dtype = file.dtype();
    let unsupported = || {
        FileError::new(
            format!("the array's type is {}, which is not read", dtype.descr()),
            SAVE_AGAIN,
        )
    };
    let DType::Plain(plain) = &dtype else { return Err(unsupported()) };
    let values = match (plain.type_char(), plain.size_field()) {
        (TypeChar::Float, 8) => each(file, length, real::<f64>),
        (TypeChar::Float, 4) => each(file, length, real::<f32>),
        (TypeChar::Complex, 16) => each(file, length, |value: Complex| value),
        (TypeChar::Complex, 8) => {
            each(file, length, |z: Complex32| Complex::new(z.re.into(), z.im.into()))
        }
        (TypeChar::Int, 8) => each(file, length, |value: i64| real(value as f64)),
        (TypeChar::Int, 4) => each(file, length, real::<i32>),
        (TypeChar::Int, 2) => each(file, length, real::<i16>),
        (TypeChar::Int, 1) => each(file, length, real::<i8>),
        (TypeChar::Uint, 8) => each(file, length, |value: u64| real(value as f64)),
        (TypeChar::Uint, 4) => each(file, length, real::<u32>),
        (TypeChar::Uint, 2) => each(file, length, real::<u16>),
        (TypeChar::Uint, 1) => each(file, length, real::<u8>),
        (TypeChar::Bool, 1) => each(file, length, real::<bool>),
        _ => return Err(unsupported()),
    };
    values.map_err(|error| damaged(&error.to_string()))
}
