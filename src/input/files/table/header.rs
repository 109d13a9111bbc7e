//! The names and units of a table's columns, from the lines above its data.

use crate::formula::{Kind, Unit};
use crate::input::files::error::{FileError, excerpt};
use crate::input::files::text::dialect::{Separator, is_number};
use crate::input::files::text::number::in_ascii;

/// How far above the data a header may stand, in lines.
const SEARCHED_LINES: usize = 200;
/// What headers put in the place of a unit to say that there is none.
const NO_UNIT: [&str; 12] = [
    "",
    "1",
    "-",
    "iu",
    "arb",
    "arb.",
    "arb. units",
    "arb. u.",
    "none",
    "unit",
    "unitless",
    "dimensionless",
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Label {
    /// The whole heading, as typed.
    pub text: String,
    /// The heading without a bracketed unit.
    pub name: String,
    /// What stands where nothing but a unit can.
    marked_unit: Option<String>,
    line: usize,
}

impl Label {
    fn new(text: &str, line: usize) -> Self {
        let bracketed = |open: char, close: char| {
            let inside = text.strip_suffix(close)?;
            // The bracket that matches the last, as in `E (cm^(-1))`.
            let mut depth = 1;
            let (start, _) = inside.char_indices().rev().find(|&(_, character)| {
                depth += i32::from(character == close) - i32::from(character == open);
                depth == 0
            })?;
            Some((&inside[..start], inside[start + 1..].trim()))
        };
        // `E(t)`, `Re(ampl)`, `f(s)` and `eps[0]` name no unit; `t (s)` and `t(ns)` do.
        let is_unit = |(name, inside): &(&str, &str)| {
            name.is_empty()
                || name.ends_with(' ')
                || inside.contains('/')
                || !inside.is_ascii()
                || (Unit::parse(inside).is_some()
                    && (inside.len() > 1 || matches!(*inside, "A" | "D") || names_time(name)))
        };
        let marked = bracketed('[', ']')
            .filter(|(_, inside)| inside.parse::<u32>().is_err() || is_unit(&(text, inside)))
            .or_else(|| bracketed('(', ')').filter(is_unit));
        let name = marked.map_or(text, |(name, _)| name).trim().to_owned();
        let marked_unit = marked.map(|(_, unit)| unit.to_owned());
        Self { text: text.to_owned(), name, marked_unit, line }
    }

    /// The heading's unit, if it measures one of `kinds`: marked, or as in `t_ns`, `t/ns`,
    /// `t in ns` or plain `ns`.
    pub fn unit(&self, kinds: &[Kind]) -> Option<Unit> {
        self.unit_among(kinds, Unit::parse)
    }

    fn unit_among(&self, kinds: &[Kind], known: fn(&str) -> Option<Unit>) -> Option<Unit> {
        let fitting = |text: &str| known(text).filter(|&unit| measures(unit, kinds));
        if let Some(marked) = &self.marked_unit {
            return fitting(marked);
        }
        let breaks = self.name.rmatch_indices(['_', '/', ' ', ',']).take(3).map(|(at, _)| at + 1);
        let mut starts: Vec<usize> = breaks.collect();
        starts.push(0);
        let is_unit = |start: usize| {
            let (before, text) = self.name.split_at(start);
            // A lone letter is a name, as likely a dipole as a debye, and `5 GHz` is a quantity.
            let is_letter = text.len() == 1 && !before.ends_with(['_', '/']);
            let is_quantity = before.split_whitespace().next_back().is_some_and(is_number);
            // The K of `E_K` or `V_K` is a subscript far more often than a kelvin.
            let is_subscript = text == "K" && before.ends_with('_');
            !is_letter && !is_quantity && !is_subscript
        };
        starts.iter().rev().filter(|&&start| is_unit(start)).find_map(|&start| {
            let text = &self.name[start..];
            fitting(text).or_else(|| fitting(&text.replace("_per_", "/")))
        })
    }

    /// The first word, in lower case.
    pub fn stem(&self) -> String {
        self.name.split(['_', '/', ' ', '(']).next().unwrap_or_default().to_lowercase()
    }

    pub fn is_time(&self) -> bool {
        let timed = |unit: Unit| unit.kind() == Kind::Time;
        names_time(&self.name)
            || (names_time(&self.stem()) && self.unit(&[Kind::Time]).is_some())
            || (self.marked_unit.is_some() && self.unit(&[Kind::Time]).is_some_and(timed))
    }
}

fn names_time(name: &str) -> bool {
    ["t", "time", "times", "tlist"].iter().any(|word| word.eq_ignore_ascii_case(name))
}

/// The unit of this name, if version 0.1.0 knew it.
fn first_edition_unit(text: &str) -> Option<Unit> {
    let is_later = |unit: &Unit| {
        matches!(unit.name(), "K" | "mK" | "GV/m" | "V/angstrom")
            || text.trim().eq_ignore_ascii_case("vpcm")
    };
    Unit::parse(text).filter(|unit| !is_later(unit))
}

fn measures(unit: Unit, kinds: &[Kind]) -> bool {
    unit.kind() == Kind::Any || kinds.contains(&unit.kind())
}

#[derive(Clone, Debug, Default)]
pub struct Header {
    /// One for each column, or none.
    pub labels: Vec<Label>,
    /// The other lines above the data, numbered.
    pub remarks: Vec<(usize, String)>,
}

impl Header {
    /// From the numbered `lines` above a table of `width` columns, without their comment marks.
    /// The last of them is `commented`, or else is the header if it fits.
    pub fn find(
        lines: &[(usize, &str)],
        commented: bool,
        separator: Separator,
        width: usize,
    ) -> Self {
        let lines = &lines[lines.len().saturating_sub(SEARCHED_LINES)..];
        let fitting = lines.iter().rev().filter_map(|&(line, text)| {
            let headings = headings(&in_ascii(text), separator, width)?;
            Some(headings.iter().map(|heading| Label::new(heading, line)).collect::<Vec<_>>())
        });
        let fitting: Vec<Vec<Label>> = fitting.collect();
        // The nearest line that is plainly a header: a remark may have as many words by chance.
        let is_plain = |labels: &Vec<Label>| {
            let has_unit =
                |label: &Label| label.marked_unit.as_deref().and_then(Unit::parse).is_some();
            is_row_of_units(labels) || names_axis(&labels[0]) || (width > 1 && has_unit(&labels[0]))
        };
        let is_comment =
            |labels: &Vec<Label>| labels[0].line != lines[lines.len() - 1].0 || commented;
        let nearest = fitting.iter().position(|labels| is_plain(labels) || !is_comment(labels));
        let nearest = nearest.unwrap_or(0);
        let mut fitting = fitting.into_iter().skip(nearest);
        let mut labels = fitting.next().unwrap_or_default();
        let mut used: Vec<usize> = labels.iter().take(1).map(|label| label.line).collect();
        if is_row_of_units(&labels)
            && let Some(names) = fitting.next().filter(|names| names[0].line + 1 == used[0])
        {
            used.push(names[0].line);
            labels = names.into_iter().zip(labels).map(with_unit_below).collect();
        }
        let remarks = lines.iter().filter(|(line, _)| !used.contains(line));
        Self { labels, remarks: remarks.map(|&(line, text)| (line, text.to_owned())).collect() }
    }

    /// The unit of a column, which the header gives or the sweep file has `stated` under `key`.
    /// Under the `first_edition`, a header gives only the units that version 0.1.0 knew.
    pub fn unit(
        &self,
        column: Option<usize>,
        kinds: &[Kind],
        stated: Option<Unit>,
        key: &str,
        first_edition: bool,
    ) -> Result<Option<Unit>, FileError> {
        // Sweeps of that version state "au" for a column in a later unit, and scale it themselves.
        let is_as_written = stated.is_some_and(|unit| unit.kind() == Kind::Any);
        let known: fn(&str) -> Option<Unit> =
            if first_edition || is_as_written { first_edition_unit } else { Unit::parse };
        let label = column.and_then(|column| self.labels.get(column));
        let found = label.and_then(|label| label.unit_among(kinds, known));
        let marked = label.and_then(|label| label.marked_unit.as_deref());
        let marked = marked.filter(|text| !NO_UNIT.contains(&text.to_lowercase().as_str()));
        let refuse = |problem: String, remedy: &str| {
            let heading = label.map(|label| excerpt(&label.text)).unwrap_or_default();
            let error = FileError::new(format!("the heading {heading} {problem}"), remedy);
            Err(error.at(label.map(|label| label.line)))
        };
        match (found, stated, marked) {
            (Some(found), Some(stated), _) if found.to_atomic() != stated.to_atomic() => refuse(
                format!("says {}, but `{key}` says {}", found.name(), stated.name()),
                &format!("remove `{key}`, or correct the heading"),
            ),
            (_, Some(unit), _) | (Some(unit), ..) => Ok(Some(unit)),
            (None, None, Some(text)) => {
                let mut names: Vec<&str> =
                    kinds.iter().flat_map(|kind| kind.unit_names()).collect();
                names.retain(|&name| name != "au");
                names.push("au");
                refuse(
                    format!(
                        "has the unit {}, which is none of {}",
                        excerpt(text),
                        names.join(", ")
                    ),
                    &format!("choose another column, convert this one, or state `{key}`"),
                )
            }
            (None, None, None) => self.refuse_loose_unit(kinds, key, known).map(|()| None),
        }
    }

    /// A remark such as "amplitudes in MHz" is too loose to apply, and too plain to ignore.
    fn refuse_loose_unit(
        &self,
        kinds: &[Kind],
        key: &str,
        known: fn(&str) -> Option<Unit>,
    ) -> Result<(), FileError> {
        for (line, text) in &self.remarks {
            let words: Vec<&str> = text.split([' ', '\t', ',', ';', ':', '=']).collect();
            let is_about_temperature = text.to_lowercase().contains("temperature");
            let lists_units = words.iter().any(|word| word.to_lowercase().starts_with("unit"));
            for (index, word) in words.iter().enumerate() {
                let before = index.checked_sub(1).map_or("", |index| words[index]);
                let after_number = before.ends_with(|c: char| c.is_ascii_digit());
                let announced = word.contains(['[', '(']) || before == "in" || lists_units;
                let word = word.rsplit(['[', '(']).next().unwrap_or_default();
                let word = word.trim_end_matches([']', ')', '.']);
                let unit = known(word).filter(|unit| {
                    let is_temperature = is_about_temperature && matches!(unit.name(), "K" | "mK");
                    kinds.contains(&unit.kind())
                        && unit.to_atomic() != 1.0
                        && word.len() > 1
                        && !is_temperature
                });
                if let Some(unit) = unit.filter(|_| announced && !after_number) {
                    let name = unit.name();
                    let error = FileError::new(
                        format!("this line mentions {name}, but does not head a column with it"),
                        format!(
                            "state `{key} = \"{name}\"`, or \"au\" to take the numbers as they are"
                        ),
                    );
                    return Err(error.at(*line));
                }
            }
        }
        Ok(())
    }
}

/// The line's headings, if some way of splitting it gives one for each column.
fn headings(line: &str, separator: Separator, width: usize) -> Option<Vec<String>> {
    // A rule, or a setting such as `steps = 8`.
    if !line.contains(char::is_alphanumeric) || line.contains(" = ") || line.starts_with("```") {
        return None;
    }
    let owned = |cells: Vec<&str>| cells.into_iter().map(str::to_owned).collect::<Vec<_>>();
    let characters = ['\t', ';', ','].map(Separator::Character);
    let explicit = Some(separator).filter(|&own| own != Separator::Blanks).into_iter();
    let mut splits: Vec<_> = explicit.chain(characters).map(|by| owned(by.split(line))).collect();
    // The columns after the time may all be empty, and so may a last one for imaginary parts.
    let is_wider = |split: &&Vec<String>| {
        let ends_imaginary =
            || matches!(&*split[width].to_lowercase(), "im" | "imag" | "imaginary");
        split.len() > width && (names_time(&Label::new(&split[0], 0).name) || ends_imaginary())
    };
    if let Some(split) = splits.iter().find(is_wider) {
        return Some(split.clone());
    }
    if width == 1 && splits.iter().any(|split| split.len() > 1) {
        return None;
    }
    splits.push(owned(line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect()));
    let words = Separator::Blanks.split(line);
    let bracketed = |word: &str| word.starts_with(['[', '(']);
    splits.push(joined(&words, |before, word| bracketed(word) && !before.ends_with(']')));
    splits.push(joined(&words, |before, word| {
        bracketed(word)
            || Unit::parse(word).is_some()
            || word == "in"
            || word == "/"
            || before == "/"
    }));
    splits.push(joined(&words, |before, _| !before.ends_with([']', ')'])));
    splits.push(owned(words));
    splits.into_iter().find(|split| split.len() == width)
}

/// Joins each word to the one before it where `continues` says so.
fn joined(words: &[&str], continues: impl Fn(&str, &str) -> bool) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for (index, word) in words.iter().enumerate() {
        match headings.last_mut() {
            Some(heading) if continues(words[index - 1], word) => heading.extend([" ", word]),
            _ => headings.push((*word).to_owned()),
        }
    }
    headings
}

fn is_row_of_units(labels: &[Label]) -> bool {
    let is_unit = |label: &Label| {
        (label.name.is_empty() && label.marked_unit.is_some())
            || (Unit::parse(&label.text).is_some() && label.text.len() > 1)
    };
    labels.iter().any(is_unit) && !labels.iter().any(names_axis)
}

fn names_axis(label: &Label) -> bool {
    label.is_time() && !label.name.is_empty() || label.name.eq_ignore_ascii_case("r")
}

fn with_unit_below((name, unit): (Label, Label)) -> Label {
    if name.marked_unit.is_some() {
        return name;
    }
    let marked_unit = unit.marked_unit.unwrap_or(unit.name);
    Label { marked_unit: Some(marked_unit), line: unit.line, ..name }
}
