//! One cell of a text table to a number, as Python, Fortran, Julia and spreadsheets write them.

use std::borrow::Cow;

use crate::problem::Complex;

/// The character before a number's fraction. The other one may group its thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    fn with_grouping(self) -> (char, char) {
        match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        }
    }
}

/// A real or complex number, which need not be finite.
pub fn parse(cell: &str, mark: DecimalMark) -> Option<Complex> {
    let cell = in_ascii(cell);
    if let Some(value) = real(&cell, mark) {
        return Some(value.into());
    }
    let inner = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).map(str::trim);
    // Fortran and C++ write (re, im).
    if let Some((re, im)) = inner.and_then(|inner| inner.split_once(',')) {
        let part = |text: &str| real(text.trim(), DecimalMark::Point);
        if let (Some(re), Some(im)) = (part(re), part(im)) {
            return Some(Complex::new(re, im));
        }
    }
    // A lone (5) stays unread: to a spreadsheet it is −5.
    sum_of_parts(inner.unwrap_or(&cell), mark)
}

/// With ASCII for the look-alikes of its characters.
pub fn in_ascii(cell: &str) -> Cow<'_, str> {
    if cell.is_ascii() {
        return cell.into();
    }
    let groups = !cell.contains(char::is_alphabetic);
    let plain = |character: char| match character {
        '\u{2010}'..='\u{2013}' | '\u{2212}' => '-',
        // Spreadsheets group thousands by these.
        '\u{2019}' | '\u{a0}' | '\u{202f}' | '\u{2009}' if groups => '\'',
        // The full-width forms.
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(character) - 0xfee0) as u8),
        _ if character.is_whitespace() => ' ',
        _ => character,
    };
    cell.chars().map(plain).collect::<String>().into()
}

/// Such as `1+2j`, `1+-2j`, `1.0 - 2.0im`, `1+2*I` and `-i`.
fn sum_of_parts(text: &str, mark: DecimalMark) -> Option<Complex> {
    let text = text.strip_suffix("im").or_else(|| text.strip_suffix(['i', 'j', 'I', 'J']))?;
    let text = text.trim_end_matches([' ', '*']).replace("+-", "-");
    let mut signs = text.rmatch_indices(['+', '-']).map(|(at, _)| at);
    let split = signs.find(|&at| !text[..at].ends_with(['e', 'E', 'd', 'D', '^']));
    let (re, im) = text.split_at(split.unwrap_or(0));
    let sign = if im.starts_with('-') { -1.0 } else { 1.0 };
    let size = im.strip_prefix(['+', '-']).unwrap_or(im).trim();
    // A lone i or j is the name of a column.
    let size = if size.is_empty() && split.is_some() { 1.0 } else { real(size, mark)? };
    let re = if re.is_empty() { 0.0 } else { real(re.trim_end(), mark)? };
    Some(Complex::new(re, sign * size))
}

fn real(text: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, grouping) = mark.with_grouping();
    if (mark == DecimalMark::Point || !text.contains('.'))
        && let Ok(value) = text.parse()
    {
        return Some(value);
    }
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let in_mantissa = |c: char| c.is_ascii_digit() || matches!(c, '.' | ',' | '\'' | ' ');
    let (mantissa, rest) =
        digits.split_at(digits.find(|c| !in_mantissa(c)).unwrap_or(digits.len()));
    let exponent = match rest.strip_prefix(['e', 'E', 'd', 'D', 'q', 'Q']) {
        Some(exponent) => exponent,
        None if rest.is_empty() => "0",
        // Fortran drops the letter of a three-digit exponent.
        None if rest.len() == 4 && rest.starts_with(['+', '-']) && mantissa.contains('.') => rest,
        None => rest.strip_prefix("*^")?,
    };
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let whole = ungrouped(whole, &[grouping, '\''])?;
    let sign = &text[..text.len() - digits.len()];
    format!("{sign}{whole}.{fraction}e{exponent}").parse().ok()
}

/// The digits of `1,234,567`, if they stand in threes. Spaces do not group: `1 234` is more
/// likely two numbers.
fn ungrouped<'a>(whole: &'a str, separators: &[char]) -> Option<Cow<'a, str>> {
    let Some((first, rest)) = whole.split_once(separators) else {
        return Some(whole.into());
    };
    let in_threes = rest.split(separators).all(|group| group.len() == 3);
    let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
    (leads && in_threes).then(|| whole.replace(separators, "").into())
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn real_numbers_are_read_in_every_spelling() {
        let spellings = [
            ("1.5D-03", 1.5e-3),
            ("-.15d+2", -15.0),
            ("0.15-100", 0.15e-100),
            ("1.5*^-3", 1.5e-3),
            ("+2.", 2.0),
            ("\u{2212}1.5e\u{2212}3", -1.5e-3),
            ("１２．５", 12.5),
            ("10,697.2", 10697.2),
            ("10'697.2", 10697.2),
            ("10\u{202f}697.2", 10697.2),
        ];
        for (text, value) in spellings {
            assert_eq!(parse(text, Point), Some(value.into()), "{text}");
        }
        assert_eq!(parse("-1,5E-03", Comma), Some((-1.5e-3).into()));
        assert_eq!(parse("10.697,2", Comma), Some(10697.2.into()));
    }

    #[test]
    fn complex_numbers_are_read_in_every_spelling() {
        let spellings = [
            ("(1.0e+00-2.0e-01j)", 1.0, -0.2),
            ("(1+-2j)", 1.0, -2.0),
            ("1.0 + 2.0im", 1.0, 2.0),
            ("1-2*I", 1.0, -2.0),
            ("( 1.0D0, -2.0 )", 1.0, -2.0),
            ("2e-1j", 0.0, 0.2),
            ("-i", 0.0, -1.0),
        ];
        for (text, re, im) in spellings {
            assert_eq!(parse(text, Point), Some(Complex::new(re, im)), "{text}");
        }
        assert_eq!(parse("0,5+1,5i", Comma), Some(Complex::new(0.5, 1.5)));
    }

    #[test]
    fn near_misses_are_not_numbers() {
        let texts = [
            "", "-", ".", "e5", "i", "1.2.3", "1 234", "0,5", "1-2", "2024-001", "(5)", "5%", "1e",
        ];
        for text in texts {
            assert_eq!(parse(text, Point), None, "{text}");
        }
        assert_eq!(parse("0.5", Comma), None);
    }
}
