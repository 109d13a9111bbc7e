//! Labels with subscripts and exponents, and numbers as labels.

use std::fmt::Write;

use crate::words::{decimal_parts, positional, trim_zeros};

/// Height of ordinary text, in the figure's pixels.
pub const FONT_SIZE: f64 = 11.0;
const SCRIPT_SCALE: f64 = 0.75;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Script {
    Base,
    Sub,
    Super,
}

impl Script {
    /// How far below the baseline the text sits.
    fn drop(self) -> f64 {
        match self {
            Self::Base => 0.0,
            Self::Sub => 2.5,
            Self::Super => -4.0,
        }
    }
}

/// A line of text. No character has a special meaning, so users' names are safe in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Label(Vec<(Script, String)>);

impl<T: Into<String>> From<T> for Label {
    fn from(text: T) -> Self {
        Self(vec![(Script::Base, text.into())])
    }
}

impl Label {
    pub fn then(mut self, other: impl Into<Self>) -> Self {
        self.0.extend(other.into().0);
        self
    }

    pub fn subscript(mut self, text: &str) -> Self {
        self.0.push((Script::Sub, text.into()));
        self
    }

    pub fn exponent(mut self, exponent: i32) -> Self {
        self.0.push((Script::Super, with_minus(exponent.to_string())));
        self
    }

    pub fn join(parts: impl IntoIterator<Item = Self>, separator: &str) -> Self {
        parts.into_iter().reduce(|all, part| all.then(separator).then(part)).unwrap_or_default()
    }

    /// `value` to at most `digits` significant digits.
    pub fn number(value: f64, digits: usize) -> Self {
        if value.is_nan() {
            return "–".into();
        }
        if value.is_infinite() {
            return if value > 0.0 { "∞" } else { "−∞" }.into();
        }
        let (mantissa, exponent) = decimal_parts(value, digits);
        if (-3..5).contains(&exponent) {
            with_minus(positional(value, digits)).into()
        } else {
            Self::scientific(&trim_zeros(mantissa), exponent)
        }
    }

    pub fn scientific(mantissa: &str, exponent: i32) -> Self {
        let factor = if mantissa == "1" { "10".into() } else { format!("{mantissa}×10") };
        Self::from(with_minus(factor)).exponent(exponent)
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|(_, text)| text.is_empty())
    }

    /// An estimate for a wide sans-serif font, since the reader's font is unknown.
    pub fn width(&self) -> f64 {
        self.0.iter().map(|(script, text)| text_width(*script, text)).sum()
    }

    /// Cut short with an ellipsis where it is wider than `width`.
    pub fn shortened(&self, width: f64) -> Self {
        if self.width() <= width {
            return self.clone();
        }
        let mut room = width - FONT_SIZE;
        let spans = self.0.iter().map(|(script, text)| {
            let fitting = text.chars().take_while(|&letter| {
                room -= letter_width(*script, letter);
                room >= 0.0
            });
            (*script, fitting.collect())
        });
        Self(spans.collect()).then("…")
    }

    /// The content of an SVG `text` element. Firefox lacks `baseline-shift`, hence `dy`.
    pub fn to_svg(&self) -> String {
        let mut svg = String::new();
        let mut drop = 0.0;
        for (script, text) in self.0.iter().filter(|(_, text)| !text.is_empty()) {
            let (shift, text) = (script.drop() - drop, escape(text));
            drop = script.drop();
            let _ = match script {
                Script::Base if shift == 0.0 => write!(svg, "{text}"),
                Script::Base => write!(svg, r#"<tspan dy="{shift}">{text}</tspan>"#),
                _ => {
                    let size = FONT_SIZE * SCRIPT_SCALE;
                    write!(svg, r#"<tspan dy="{shift}" font-size="{size}">{text}</tspan>"#)
                }
            };
        }
        svg
    }

    pub fn to_html(&self) -> String {
        let spans = self.0.iter().map(|(script, text)| match script {
            Script::Base => escape(text),
            Script::Sub => format!("<sub>{}</sub>", escape(text)),
            Script::Super => format!("<sup>{}</sup>", escape(text)),
        });
        spans.collect()
    }

    /// For tooltips, which have no markup.
    pub fn to_plain(&self) -> String {
        let spans = self.0.iter().map(|(script, text)| match script {
            Script::Base => text.clone(),
            Script::Sub => format!("_{text}"),
            Script::Super => format!("^{text}"),
        });
        spans.collect()
    }
}

/// Text as the content of an XML or HTML element or attribute.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            // XML has no way to write these, and one of them spoils the whole file.
            '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}' => escaped.push(' '),
            _ => escaped.push(letter),
        }
    }
    escaped
}

pub fn with_minus(number: String) -> String {
    number.replace('-', "−")
}

fn text_width(script: Script, text: &str) -> f64 {
    text.chars().map(|letter| letter_width(script, letter)).sum()
}

fn letter_width(script: Script, letter: char) -> f64 {
    let ems = match letter {
        ' ' | '.' | ',' | ':' | 'i' | 'j' | 'l' | '|' => 0.32,
        'f' | 'r' | 't' | '(' | ')' | 'I' => 0.4,
        'm' | 'w' | 'M' | 'W' | '\u{2e80}'.. => 1.0,
        'A'..='Z' | '=' | '<' | '>' | '×' | '−' | '∞' | '→' => 0.8,
        _ => 0.63,
    };
    ems * FONT_SIZE * if script == Script::Base { 1.0 } else { SCRIPT_SCALE }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_keep_their_digits() {
        let cases = [
            (8.000000000000002, "8"),
            (-32.0, "−32"),
            (-0.0, "0"),
            (0.0506996, "0.0507"),
            (16384.0, "16384"),
            (6.07e-5, "6.07×10^−5"),
            (9.9999e-5, "10^−4"),
            (1e6, "10^6"),
            (f64::INFINITY, "∞"),
        ];
        for (value, text) in cases {
            assert_eq!(Label::number(value, 3).to_plain(), text);
        }
    }

    #[test]
    fn markup_in_a_label_stays_text() {
        let label = Label::from("<b>&\"\u{1}").subscript("</tspan>");
        assert_eq!(label.to_html(), "&lt;b&gt;&amp;&quot; <sub>&lt;/tspan&gt;</sub>");
        assert_eq!(label.to_svg().matches('<').count(), 2);
    }

    #[test]
    fn a_long_label_is_cut_to_its_room() {
        let short = Label::from("λ".repeat(200)).shortened(100.0);
        assert!((80.0..=100.0).contains(&short.width()));
        assert!(short.to_plain().ends_with("λ…"));
    }
}
