//! Results go to standard output, all else to standard error. A closed pipe is no error.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};

use clap::builder::styling::{AnsiColor, Style};

use super::Failure;

/// Prints `text` as it is; it brings its own line ends.
pub fn print(text: impl Display) -> Result<(), Failure> {
    write(|out| write!(out, "{text}"))
}

/// Streams to standard output.
pub fn write(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    let mut out = BufWriter::new(io::stdout().lock());
    match content(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// One line on standard error.
pub fn note(message: impl Display) {
    // One write, so that the lines of shards that share a log do not mix. If it fails there is
    // nowhere left to say so.
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}

pub fn warn(message: impl Display) {
    labelled("warning", AnsiColor::Yellow, &message.to_string());
}

pub fn error(message: impl Display) {
    labelled("error", AnsiColor::Red, &message.to_string());
}

fn labelled(label: &str, colour: AnsiColor, message: &str) {
    // Messages that quote the sweep file bring their label along.
    let message = message.strip_prefix(&format!("{label}: ")).unwrap_or(message).trim_end();
    let style = if colours(&io::stderr()) { colour.on_default().bold() } else { Style::new() };
    note(format_args!("{style}{label}:{style:#} {message}"));
}

fn colours(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Lines of aligned columns, the first to the left and the others to the right. `rows` includes
/// the heading.
pub fn table(rows: &[Vec<String>]) -> String {
    aligned(rows, 1)
}

/// Lines of columns, of which the first `left` are aligned to the left.
pub fn aligned(rows: &[Vec<String>], left: usize) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..columns).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column < left { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}
