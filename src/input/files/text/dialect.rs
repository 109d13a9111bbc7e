//! How a text file separates its cells, and which decimal mark it uses.

use super::number::{self, DecimalMark};
use crate::input::files::error::{FileError, excerpt};

/// The lines from which the separator is judged.
const PROBED_LINES: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Character(char),
    /// Any run of white space.
    Blanks,
}

impl Separator {
    /// The separator under which the most cells are numbers.
    pub fn detect<'a>(lines: impl DoubleEndedIterator<Item = &'a str>) -> Self {
        // From the end, where there are no titles.
        let with_digits = lines.rev().filter(|line| line.contains(char::is_numeric));
        let probes: Vec<&str> = with_digits.take(PROBED_LINES).collect();
        let candidates = [';', '\t', ',', '|'].map(Self::Character).into_iter();
        let mut best = (Self::Blanks, 0.0);
        for separator in candidates.chain([Self::Blanks]) {
            let score = separator.score(&probes);
            if score > best.1 {
                best = (separator, score);
            }
        }
        best.0
    }

    fn score(self, probes: &[&str]) -> f64 {
        let (mut score, mut layouts) = (0.0, Vec::new());
        for line in probes {
            let cells = self.split(line);
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let numbers = cells.iter().filter(|cell| is_number(cell)).count();
            if numbers >= 2 || (numbers == 1 && filled == 1) {
                score += numbers as f64 / filled as f64;
                layouts.push((cells.len(), filled));
            }
        }
        let Self::Character(character) = self else { return score };
        let occurs = probes.iter().any(|line| line.contains(character));
        // Full rows with differing numbers of tabs use them to align, not to mark empty cells.
        let aligns = character == '\t'
            && layouts.windows(2).any(|pair| pair[0].0 != pair[1].0 && pair[0].1 == pair[1].1);
        if occurs && !aligns { score } else { 0.0 }
    }

    /// The trimmed and unquoted cells of a line, without the empty ones at its end.
    pub fn split(self, line: &str) -> Vec<&str> {
        let mut cells = Vec::new();
        let (mut start, mut quoted, mut depth) = (0, false, 0usize);
        for (at, character) in line.char_indices() {
            match character {
                '"' => quoted = !quoted,
                '(' | '[' if !quoted => depth += 1,
                ')' | ']' if !quoted => depth = depth.saturating_sub(1),
                _ if quoted || depth > 0 || !self.matches(character) => {}
                _ if self == Self::Blanks && beside_lone_sign(line, at, character) => {}
                _ => {
                    cells.push(&line[start..at]);
                    start = at + character.len_utf8();
                }
            }
        }
        cells.push(&line[start..]);
        if self == Self::Blanks {
            cells.retain(|cell| !cell.trim().is_empty());
        }
        cells.iter_mut().for_each(|cell| *cell = unquoted(cell));
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        cells
    }

    fn matches(self, character: char) -> bool {
        match self {
            Self::Character(separator) => character == separator,
            Self::Blanks => character.is_whitespace(),
        }
    }
}

/// Whether this blank is one of the two in `1.0 + 2.0i`.
fn beside_lone_sign(line: &str, at: usize, blank: char) -> bool {
    let (before, after) = line.split_at(at);
    let imaginary = |rest: &str| {
        let word = rest.split(char::is_whitespace).next().unwrap_or_default();
        word.ends_with(['i', 'j', 'I', 'J']) || word.ends_with("im")
    };
    blank == ' '
        && [" + ", " - "].iter().any(|sign| {
            after.strip_prefix(sign).is_some_and(imaginary)
                || (before.ends_with(&sign[..2]) && imaginary(&after[1..]))
        })
}

fn unquoted(cell: &str) -> &str {
    let cell = cell.trim();
    let inside = |quote: char| cell.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).map_or(cell, str::trim)
}

/// Whether a cell is a number under either decimal mark.
pub fn is_number(cell: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].iter().any(|&mark| number::parse(cell, mark).is_some())
}

/// The decimal mark of the numbered data `lines`.
pub fn decimal_mark<'a>(
    lines: impl Iterator<Item = (usize, &'a str)> + Clone,
    separator: Separator,
) -> Result<DecimalMark, FileError> {
    let has_comma = |line: &str| match separator {
        Separator::Character(',') => line.contains('"'),
        _ => line.contains(','),
    };
    if !lines.clone().any(|(_, line)| has_comma(line)) {
        return Ok(DecimalMark::Point);
    }
    // The first cell that needs a point, the first that needs a comma, and the first of each
    // kind that is a different number under the two marks.
    let (mut point, mut comma, mut unsure_point, mut unsure_comma) = (None, None, None, None);
    let mut groups_thousands = false;
    for (line, text) in lines {
        for cell in separator.split(text) {
            let [as_point, as_comma] =
                [DecimalMark::Point, DecimalMark::Comma].map(|mark| number::parse(cell, mark));
            let evidence = match (as_point, as_comma) {
                (Some(_), None) => &mut point,
                (None, Some(_)) => &mut comma,
                (Some(a), Some(b)) if a != b && cell.contains('.') => &mut unsure_point,
                (Some(a), Some(b)) if a != b && cell.contains(',') => &mut unsure_comma,
                _ => continue,
            };
            evidence.get_or_insert((line, cell));
            groups_thousands |= cell.contains('.') && cell.contains(',') && !cell.contains('(');
        }
    }
    let refuse = |(line, cell): (usize, &str), problem: &str| {
        let remedy = "save the file with one decimal mark, and without thousands separators";
        Err(FileError::new(format!("{} {problem}", excerpt(cell)), remedy).at(line))
    };
    let unsure = "may have a decimal mark or a thousands separator";
    match (point, comma, unsure_point, unsure_comma) {
        (Some(_), Some(cell), ..) => refuse(cell, "has a decimal comma, but others have a point"),
        (_, Some(_), Some(cell), _) if !groups_thousands => refuse(cell, unsure),
        (_, Some(_), ..) => Ok(DecimalMark::Comma),
        (None, _, None, Some(_)) if separator == Separator::Character(';') => {
            Ok(DecimalMark::Comma)
        }
        (.., Some(cell)) if !groups_thousands => refuse(cell, unsure),
        _ => Ok(DecimalMark::Point),
    }
}
