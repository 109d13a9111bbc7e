//! Errors and warnings that point at what the user typed.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};

pub use crate::words::brief;

/// How many bytes of a long line are shown before a mark, and how many of the mark and after it.
const CONTEXT: usize = 40;
const LONGEST_MARK: usize = 60;
/// Messages quote the input, which may be of any length, so they are cut off here.
const LONGEST_MESSAGE: usize = 500;

/// A sweep file, or one `--set` flag.
pub struct Source {
    pub name: String,
    pub text: String,
    pub is_flag: bool,
}

/// Where a value stands, and under which key.
#[derive(Clone)]
pub struct Place {
    pub source: Arc<Source>,
    /// The bytes in the source. The range is empty for the source as a whole.
    pub span: Range<usize>,
    /// The full key, such as `control[0].guess`.
    pub key: Arc<str>,
}

impl fmt::Debug for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}: {}", self.source.name, self.line(), self.key)
    }
}

impl Place {
    pub fn whole(name: &str, text: String, is_flag: bool) -> Self {
        let source = Arc::new(Source { name: name.into(), text, is_flag });
        Self { source, span: 0..0, key: "".into() }
    }

    pub fn at(&self, span: Range<usize>) -> Self {
        Self { span, ..self.clone() }
    }

    /// The key of an entry of the table that stands here.
    pub fn child(&self, name: &str) -> Arc<str> {
        if self.key.is_empty() { name.into() } else { format!("{}.{name}", self.key).into() }
    }

    /// Narrows the place of a string to a part of it, unless escapes make that uncertain.
    pub fn within(&self, string: &str, part: Range<usize>) -> Self {
        let typed = self.source.text.get(self.span.clone()).unwrap_or_default();
        match typed.find(string) {
            Some(offset) if !part.is_empty() => {
                let start = self.span.start + offset;
                self.at(start + part.start..start + part.end)
            }
            _ => self.clone(),
        }
    }

    pub fn error(&self, message: impl Into<String>, remedy: impl Into<String>) -> InputError {
        let (message, remedy) = (shortened(message.into()), shortened(remedy.into()));
        InputError(Box::new(Report { place: self.clone(), message, remedy, note: None }))
    }

    fn line(&self) -> usize {
        1 + self.source.text.bytes().take(self.span.start).filter(|&byte| byte == b'\n').count()
    }

    /// The part of its first line that is worth showing, the mark within that, and its column.
    fn excerpt(&self) -> (String, Range<usize>, usize) {
        let text = &self.source.text;
        let boundary = |at: usize| (0..=at).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
        let start = boundary(self.span.start.min(text.len()));
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find(['\r', '\n']).map_or(text.len(), |at| start + at);
        let end = boundary(self.span.end.clamp(start, line_end.min(start + LONGEST_MARK)));
        let from = boundary(start.saturating_sub(CONTEXT).max(line_start));
        let to = boundary(line_end.min(end + CONTEXT));
        let before = if from > line_start { "..." } else { "" };
        let after = if to < line_end { "..." } else { "" };
        let mark = before.len() + start - from..before.len() + end - from;
        let column = 1 + text[line_start..start].chars().count();
        (format!("{before}{}{after}", &text[from..to]), mark, column)
    }
}

fn shortened(text: String) -> String {
    match text.char_indices().nth(LONGEST_MESSAGE) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text,
    }
}

/// A fault in a sweep file, in a file that it names, or in an override.
///
/// It displays as a complete message, with the file, the line, the key and what to do.
#[derive(Clone, Debug)]
pub struct InputError(Box<Report>);

#[derive(Clone, Debug)]
struct Report {
    place: Place,
    message: String,
    remedy: String,
    note: Option<String>,
}

impl InputError {
    pub fn with_note(mut self, note: String) -> Self {
        let earlier = self.0.note.take().map(|earlier| earlier + "; ").unwrap_or_default();
        self.0.note = Some(earlier + &note);
        self
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report { place, message, remedy, note } = &*self.0;
        let title = match &*place.key {
            "" => message.clone(),
            key => format!("{}: {message}", shortened(key.into())),
        };
        let (title, name) = (Level::ERROR.primary_title(title), place.source.name.as_str());
        let (excerpt, mark, column) = place.excerpt();
        let (line, column_in_excerpt) = (place.line(), 1 + excerpt[..mark.start].chars().count());
        let snippet = Snippet::source(excerpt).annotation(AnnotationKind::Primary.span(mark));
        let mut group = if place.span == (0..0) {
            title.element(Origin::path(name))
        } else if place.source.is_flag {
            title.element(snippet.line_numbering(false))
        } else {
            title.element(snippet.path(name).line_start(line))
        };
        if let Some(note) = note {
            group = group.element(Level::NOTE.message(note));
        }
        let group = group.element(Level::HELP.message(remedy));
        let text = Renderer::plain().term_width(usize::from(u16::MAX)).render(&[group]);
        // The renderer saw only a piece of a long line, and so miscounts the column.
        let origin = |column| format!("--> {name}:{line}:{column}\n");
        formatter.write_str(&text.replacen(&origin(column_in_excerpt), &origin(column), 1))
    }
}

impl std::error::Error for InputError {}

pub type Result<T> = std::result::Result<T, InputError>;

/// Doubts about input that is allowed. Each is raised once for a key, however many runs share it.
#[derive(Debug, Default)]
pub struct Warnings {
    raised: Vec<(Arc<str>, &'static str)>,
    pub lines: Vec<String>,
}

impl Warnings {
    /// `topic` tells apart the warnings about one key.
    pub fn add(&mut self, place: &Place, topic: &'static str, text: impl fmt::Display) {
        if self.raised.iter().any(|raised| raised.0 == place.key && raised.1 == topic) {
            return;
        }
        self.raised.push((place.key.clone(), topic));
        self.lines.push(if place.source.is_flag {
            format!("--set {}: {text}", place.key)
        } else {
            format!("{}:{}: {}: {text}", place.source.name, place.line(), place.key)
        });
    }
}
