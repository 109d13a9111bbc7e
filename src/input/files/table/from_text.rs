//! Text to a table: tells the data from the titles, comments and headers around it.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::cells::Table;
use super::header::Header;
use super::storage::{Cell, Storage};
use crate::input::files::error::{FileError, MOST_CELLS, excerpt};
use crate::input::files::text::dialect::{self, Separator, is_number};
use crate::input::files::text::number;

/// What programs write for a value that they lack.
const MISSING: [&str; 6] = ["na", "n/a", "null", "none", "-", "?"];
/// These begin with #, yet the row that they stand in is no comment.
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

/// The lines that hold more than a comment or separators.
struct Filled<'a> {
    text: &'a str,
    /// Each line's number and first byte, in few bytes, since there may be millions.
    places: Vec<(u32, u32)>,
}

impl<'a> Filled<'a> {
    fn of(text: &'a str) -> Self {
        let is_blank = |cells: &str| cells.chars().all(|c| c.is_whitespace() || ",;\"".contains(c));
        let (mut places, mut start) = (Vec::new(), 0);
        for (number, line) in (1..).zip(text.split_inclusive('\n')) {
            if !content(line).is_none_or(is_blank) {
                places.push((number, start));
            }
            start += line.len() as u32;
        }
        Self { text, places }
    }

    /// The line's number and its content.
    fn get(&self, index: usize) -> (usize, &'a str) {
        let (number, start) = self.places[index];
        let line = self.text[start as usize..].lines().next();
        (number as usize, line.and_then(content).unwrap_or_default())
    }
}

/// A table with at least one row. Without a `separator`, it is detected.
pub fn read(text: Cow<'_, str>, separator: Option<Separator>) -> Result<Table<'_>, FileError> {
    check_size(&text)?;
    let separator =
        separator.unwrap_or_else(|| Separator::detect(text.lines().filter_map(content)));
    let filled = Filled::of(&text);
    let Some(data) = data_lines(&filled, separator) else { return Err(no_numbers(&filled)) };
    let (top, _) = filled.get(*data.start());
    let data = data.map(|index| filled.get(index));

    let mark = dialect::decimal_mark(data.clone(), separator)?;
    let (mut cells, mut integers) = (Storage::default(), Vec::new());
    // The first line with a lone sign before a number, and the first where that is imaginary.
    let (mut lone_signs, unaligned) = ([None; 2], separator == Separator::Blanks);
    for (line, row) in data {
        let row = separator.split(row);
        if unaligned && let Some(is_imaginary) = lone_sign(&row) {
            lone_signs[usize::from(is_imaginary)].get_or_insert(line);
        }
        integers.resize(row.len().max(integers.len()), true);
        let row = row.into_iter().zip(&mut integers).map(|(cell, all_integers)| {
            let Some(value) = number::parse(cell, mark) else {
                return if cell.is_empty() { Cell::Empty } else { Cell::Text };
            };
            *all_integers = *all_integers && cell.parse::<i64>().is_ok();
            Cell::Number(value)
        });
        cells.push(row, Some(line));
    }
    let above = (1..top).zip(text.lines().map(without_comment_mark));
    let above: Vec<(usize, &str)> = above.filter(|(_, text)| !text.trim().is_empty()).collect();
    let last = above.last().and_then(|(line, _)| text.lines().nth(line - 1));
    let header = Header::find(&above, last.and_then(comment).is_some(), separator, cells.width());
    // A column of signs with a heading of its own holds labels, such as parities.
    let [real, imaginary] = lone_signs;
    let lone_sign = imaginary.or(real.filter(|_| header.labels.is_empty())).map(|line| {
        let remedy = "write numbers without blanks, as in `-0.8` or `0.6-0.8i`; give a column of \
                      labels a heading";
        FileError::new("a sign stands apart from its number", remedy).at(line)
    });
    Ok(Table { header, cells, text, unaligned, integers, lone_sign })
}

/// Whether the number is imaginary, if skipping a lone sign and a lone i would change a number.
fn lone_sign(cells: &[&str]) -> Option<bool> {
    let is_unit = |cell: &str| matches!(cell, "i" | "j" | "I" | "J" | "im" | "*" | "*i" | "*I");
    let found = cells.windows(2).enumerate().filter_map(|(at, pair)| {
        let is_minus = matches!(pair[0], "-" | "\u{2212}");
        if !is_minus && pair[0] != "+" {
            return None;
        }
        let factor = pair[1].strip_prefix(['i', 'j', 'I', 'J']);
        if factor.is_some_and(|factor| is_number(factor.trim_start_matches('*'))) {
            return Some(true);
        }
        let is_unsigned = is_number(pair[1]) && !pair[1].starts_with(['+', '-']);
        let is_imaginary = cells.get(at + 2).copied().is_some_and(is_unit);
        // The dash of `0 - 1 0.5` joins the two levels of an entry.
        let is_index = |cell: &str| cell.parse::<usize>().is_ok();
        let joins = at == 1 && cells.len() > 3 && is_index(cells[0]) && is_index(pair[1]);
        (is_minus && is_unsigned && (is_imaginary || !joins)).then_some(is_imaginary)
    });
    found.max()
}

fn no_numbers(filled: &Filled) -> FileError {
    let Some(last) = filled.places.len().checked_sub(1) else {
        return FileError::new("the file holds no numbers", "check that it was written in full");
    };
    let (line, text) = filled.get(last);
    let error = FileError::new(
        format!("the file holds no row of numbers; it ends with {}", excerpt(text)),
        "separate the numbers by blanks, tabs, commas or semicolons",
    );
    error.at(line)
}

fn check_size(text: &str) -> Result<(), FileError> {
    let is_break = |byte: u8| matches!(byte, b'\n' | b'\t' | b',' | b';' | b'|');
    let ends_cell = |pair: &&[u8]| {
        is_break(pair[1]) || (pair[1] == b' ' && pair[0] != b' ' && !is_break(pair[0]))
    };
    if text.len() > MOST_CELLS && text.as_bytes().windows(2).filter(ends_cell).count() > MOST_CELLS
    {
        return Err(FileError::too_many_cells());
    }
    Ok(())
}

/// The text after the mark, if the line is a comment.
fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let line = line.strip_prefix('"').filter(|rest| rest.starts_with('#')).unwrap_or(line);
    let marked = line.starts_with(['#', '%', '!', '@']) || line.starts_with("//");
    let is_cell = SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error));
    (marked && !is_cell).then(|| line.trim_start_matches(['#', '%', '!', '@', '/']))
}

fn without_comment_mark(line: &str) -> &str {
    comment(line).map_or(line, str::trim)
}

/// A line without the comment at its end, and none if it is all comment.
fn content(line: &str) -> Option<&str> {
    if comment(line).is_some() {
        return None;
    }
    let mut marks = line.match_indices(['#', '!']).map(|(at, _)| at);
    let end = marks.find(|&at| line[..at].ends_with([' ', '\t']) && comment(&line[at..]).is_some());
    Some(&line[..end.unwrap_or(line.len())])
}

/// The run of lines between the titles and the footer.
fn data_lines(lines: &Filled, separator: Separator) -> Option<RangeInclusive<usize>> {
    let cells = |index: usize| separator.split(lines.get(index).1);
    // A footer has no digit, so that a damaged last row is not taken for one.
    let last = (0..lines.places.len()).rfind(|&index| {
        lines.get(index).1.contains(char::is_numeric) || count_numbers(&cells(index)) > 0
    })?;
    let sample = (last.saturating_sub(8)..=last).map(cells);
    let usual = sample.max_by_key(|cells| count_numbers(cells))?;
    let mut first = (0..=last).find(|&index| is_data(&cells(index), &usual))?;
    while first > 0 && is_damaged_data(&cells(first - 1), &usual) {
        first -= 1;
    }
    if first < last {
        let (top, next) = (cells(first), cells(first + 1));
        // pandas heads unnamed columns with their numbers, and Fortran programs count their rows.
        let numbered = top.iter().skip(1).zip(0..).all(|(cell, index)| cell.parse() == Ok(index));
        let heads_columns = top[0].is_empty() && numbered && next.first() == Some(&"0");
        let counts_rows = top.len() == 1 && next.len() > 1 && top[0].parse() == Ok(last - first);
        let is_triangle = cells(last).len() == last - first + 1 && next.len() == 2;
        first += usize::from(heads_columns || (counts_rows && !is_triangle));
    }
    Some(first..=last)
}

fn count_numbers(cells: &[&str]) -> usize {
    cells.iter().filter(|cell| is_number(cell)).count()
}

/// All numbers, or as many as a `usual` row has and little else.
fn is_data(cells: &[&str], usual: &[&str]) -> bool {
    let numbers = count_numbers(cells);
    let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
    numbers > 0
        && (numbers == filled || (numbers >= count_numbers(usual) && filled <= usual.len() + 1))
}

/// Whether a line is more like a row with a mistyped value than like a title or a header.
fn is_damaged_data(cells: &[&str], usual: &[&str]) -> bool {
    let stands_for_number = |cell: &&str| {
        cell.contains(char::is_numeric)
            || cell.starts_with('#')
            || MISSING.contains(&cell.to_lowercase().as_str())
    };
    cells.len() == usual.len()
        && 2 * count_numbers(cells) >= cells.len()
        && (is_number(cells[0]) || cells.iter().all(stands_for_number))
}
