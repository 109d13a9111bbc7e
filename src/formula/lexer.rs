//! The words of a formula. The parser asks for each in turn, since what is a unit depends on
//! what went before.

use std::ops::Range;

use super::Unit;

/// No spelling of a unit has more characters.
const LONGEST_UNIT: usize = 10;

pub struct Lexer<'a> {
    text: &'a str,
    /// The end of the last word taken.
    pub end: usize,
}

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn continues_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Whether a formula could refer to something of this name.
pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

fn digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, end: 0 }
    }

    pub fn rest(&self) -> &'a str {
        self.text[self.end..].trim_start()
    }

    /// Where the next word begins.
    pub fn start(&self) -> usize {
        self.text.len() - self.rest().len()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let start = self.start();
        self.end = start + length;
        &self.text[start..self.end]
    }

    /// Takes a symbol if it comes next in one of these spellings.
    pub fn symbol(&mut self, spellings: &[&str]) -> bool {
        let found = spellings.iter().find(|spelling| self.rest().starts_with(**spelling));
        found.map(|spelling| self.take(spelling.len())).is_some()
    }

    pub fn peek_name(&self) -> Option<&'a str> {
        let rest = self.rest();
        let length = rest.find(|c| !continues_name(c)).unwrap_or(rest.len());
        rest.starts_with(starts_name).then(|| &rest[..length])
    }

    pub fn name(&mut self) -> Option<&'a str> {
        self.peek_name().map(|name| self.take(name.len()))
    }

    /// The span of the next name, or else of the next character.
    pub fn next_span(&self) -> Range<usize> {
        let character = self.rest().chars().next().map_or(0, char::len_utf8);
        self.start()..self.start() + self.peek_name().map_or(character, str::len)
    }

    /// A decimal number, whose exponent may be Fortran's.
    pub fn number(&mut self) -> Option<f64> {
        let rest = self.rest();
        let mut length = digits(rest);
        if rest[length..].starts_with('.') {
            length += 1 + digits(&rest[length + 1..]);
        }
        if let Some(exponent) = rest[length..].strip_prefix(['e', 'E', 'd', 'D']) {
            let sign = usize::from(exponent.starts_with(['+', '-']));
            if digits(&exponent[sign..]) > 0 {
                length += 1 + sign + digits(&exponent[sign..]);
            }
        }
        let value = rest[..length].replace(['d', 'D'], "e").parse().ok()?;
        self.take(length);
        Some(value)
    }

    /// Takes the `i` or `j` that makes the number before it imaginary.
    pub fn imaginary_suffix(&mut self) -> bool {
        let found = self.start() == self.end && matches!(self.peek_name(), Some("i" | "j"));
        self.end += usize::from(found);
        found
    }

    /// The longest unit that comes next, as it is spelled.
    pub fn peek_unit(&self) -> Option<(Unit, &'a str)> {
        let rest = self.rest();
        if !rest.starts_with(starts_name) && !rest.starts_with("1/") {
            return None;
        }
        let characters = rest.char_indices().take_while(|(_, c)| !c.is_whitespace());
        let ends: Vec<_> = characters.take(LONGEST_UNIT).map(|(at, c)| at + c.len_utf8()).collect();
        let mut whole_words = ends.into_iter().rev().filter(|&end| {
            !rest[end..].starts_with(|next| continues_name(next) || next == '.' || next == '(')
        });
        whole_words.find_map(|end| Unit::parse(&rest[..end]).map(|unit| (unit, &rest[..end])))
    }

    pub fn unit(&mut self) -> Option<Unit> {
        let (unit, spelling) = self.peek_unit()?;
        self.take(spelling.len());
        Some(unit)
    }
}
