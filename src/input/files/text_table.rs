//! Text to a table: tells the data from the titles, comments and headers around it.

use super::dialect::{self, Separator, is_number};
use super::header::Header;
use super::table::{Cell, Table};
use super::{FileError, MOST_CELLS, number};

/// What programs write for a value that they lack.
const MISSING: [&str; 6] = ["na", "n/a", "null", "none", "-", "?"];
/// These begin with #, yet the row that they stand in is no comment.
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

/// A table with at least one row. Without a `separator`, it is detected.
pub fn read(text: &str, separator: Option<Separator>) -> Result<Table, FileError> {
    check_size(text)?;
    let separator =
        separator.unwrap_or_else(|| Separator::detect(text.lines().filter_map(content)));
    let lines = (1..).zip(text.lines()).filter_map(|(line, text)| Some((line, content(text)?)));
    let filled =
        lines.filter(|(_, text)| !text.chars().all(|c| c.is_whitespace() || ",;\"".contains(c)));
    let filled: Vec<(usize, &str)> = filled.collect();
    let data = data_lines(&filled, separator).ok_or_else(|| match filled.last() {
        Some(&(line, text)) => FileError::new(
            format!("the file holds no row of numbers; it ends with {}", super::excerpt(text)),
            "separate the numbers by blanks, tabs, commas or semicolons",
        )
        .at(line),
        None => FileError::new("the file holds no numbers", "check that it was written in full"),
    })?;

    let mark = dialect::decimal_mark(data.iter().copied(), separator)?;
    let mut table = Table::of_text(text, separator == Separator::Blanks);
    for &(line, text) in data {
        let cells = separator.split(text).into_iter().map(|cell| match number::parse(cell, mark) {
            Some(value) => Cell::Number(value),
            None if cell.is_empty() => Cell::Empty,
            None => Cell::Text,
        });
        table.push(cells, Some(line));
    }
    let above = (1..data[0].0).zip(text.lines().map(without_comment_mark));
    let above: Vec<(usize, &str)> = above.filter(|(_, text)| !text.trim().is_empty()).collect();
    let last = above.last().and_then(|(line, _)| text.lines().nth(line - 1));
    table.header = Header::find(&above, last.and_then(comment).is_some(), separator, table.width());
    Ok(table)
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
fn data_lines<'a, 'b>(
    lines: &'b [(usize, &'a str)],
    separator: Separator,
) -> Option<&'b [(usize, &'a str)]> {
    let cells = |index: usize| separator.split(lines[index].1);
    // A footer has no digit, so that a damaged last row is not taken for one.
    let last = lines.iter().rposition(|(_, text)| {
        text.contains(char::is_numeric) || separator.split(text).iter().any(|cell| is_number(cell))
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
    Some(&lines[first..=last])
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
