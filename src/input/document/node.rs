//! The sweep file as a tree whose every value knows where it was typed.

use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::error::{InputError, Place, Result};

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Value {
    Integer(i64),
    Float(f64),
    Boolean(bool),
    Text(String),
    List(Vec<Node>),
    /// The entries are in the order written.
    Table(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    pub name_place: Place,
    pub node: Node,
}

impl Node {
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let whole = Place::whole(name, text.into(), false);
        let table = DeTable::parse(text).map_err(|error| syntax_error(&error, &whole, 0))?;
        let entries = entries(table.into_inner(), &whole, 0)?;
        Ok(Self { value: Value::Table(entries), place: whole })
    }

    /// Converts a value that was parsed from `offset` bytes into the source of `parent`.
    pub fn convert(
        value: Spanned<DeValue>,
        parent: &Place,
        key: Arc<str>,
        offset: usize,
    ) -> Result<Self> {
        let span = value.span().start + offset..value.span().end + offset;
        let place = Place { source: parent.source.clone(), span, key };
        let too_large = || place.error("the number is too large", "check its digits and exponent");
        let value = match value.into_inner() {
            DeValue::String(text) => Value::Text(text.into_owned()),
            DeValue::Integer(integer) => Value::Integer(
                i64::from_str_radix(integer.as_str(), integer.radix()).map_err(|_| too_large())?,
            ),
            DeValue::Float(float) => {
                let is_in_range =
                    |value: &f64| !value.is_infinite() || float.as_str().contains('i');
                Value::Float(float.as_str().parse().ok().filter(is_in_range).ok_or_else(too_large)?)
            }
            DeValue::Boolean(boolean) => Value::Boolean(boolean),
            DeValue::Datetime(_) => {
                return Err(place.error("this is a date or a time of day", "put text in quotes"));
            }
            DeValue::Array(items) => {
                let items = items.into_iter().enumerate().map(|(index, item)| {
                    let key = match item.get_ref() {
                        DeValue::Table(_) => format!("{}[{index}]", place.key).into(),
                        _ => place.key.clone(),
                    };
                    Self::convert(item, &place, key, offset)
                });
                Value::List(items.collect::<Result<_>>()?)
            }
            DeValue::Table(table) => Value::Table(entries(table, &place, offset)?),
        };
        Ok(Self { value, place })
    }

    pub fn error(&self, message: impl Into<String>, remedy: impl Into<String>) -> InputError {
        self.place.error(message, remedy)
    }

    /// The error for a value of the wrong type.
    pub fn expected(&self, wanted: &str, remedy: impl Into<String>) -> InputError {
        let found = match self.value {
            Value::Integer(_) => "an integer",
            Value::Float(_) => "a decimal number",
            Value::Boolean(_) => "true or false",
            Value::Text(_) => "a string",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
        };
        self.error(format!("expected {wanted}, found {found}"), remedy)
    }

    pub fn entries(&self) -> Result<&[Entry]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table", format!("write it as [{}]", self.place.key))),
        }
    }

    /// The entry of this name, if this is a table that has one.
    pub fn get(&self, name: &str) -> Option<&Self> {
        let Value::Table(entries) = &self.value else { return None };
        entries.iter().find(|entry| entry.name == name).map(|entry| &entry.node)
    }

    pub fn require(&self, name: &str, remedy: &str) -> Result<&Self> {
        self.get(name).ok_or_else(|| self.missing(name, remedy))
    }

    pub fn missing(&self, name: &str, remedy: &str) -> InputError {
        self.error(format!("`{name}` is missing"), remedy)
    }

    /// Whichever of several entries that exclude each other is there.
    pub fn one_of(&self, names: &[&'static str]) -> Result<Option<(&'static str, &Self)>> {
        let mut given = names.iter().filter_map(|&name| Some((name, self.get(name)?)));
        match (given.next(), given.next()) {
            (Some((first, _)), Some((second, node))) => {
                Err(node.error(format!("`{first}` and `{second}` exclude each other"), "keep one"))
            }
            (only, _) => Ok(only),
        }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.value, Value::Table(_))
    }

    pub fn as_text(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn text(&self) -> Result<&str> {
        self.as_text().ok_or_else(|| self.expected("a string", "put it in quotes"))
    }

    pub fn boolean(&self) -> Result<bool> {
        match self.value {
            Value::Boolean(boolean) => Ok(boolean),
            _ => Err(self.expected("true or false", "write it without quotes")),
        }
    }

    pub fn list(&self, example: &str) -> Result<&[Self]> {
        match &self.value {
            Value::List(items) => Ok(items),
            _ => Err(self.expected("a list", format!("write {example}"))),
        }
    }

    pub fn pair(&self, example: &str) -> Result<&[Self; 2]> {
        let items = self.list(example)?;
        items.try_into().map_err(|_| {
            let message = format!("expected two values, found {}", items.len());
            self.error(message, format!("write {example}"))
        })
    }

    /// The items of a list, where anything else stands for a list of itself.
    pub fn items(&self) -> &[Self] {
        match &self.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Like `items`, of which there must be from 1 to `limit`.
    pub fn some_items(&self, what: &str, limit: usize) -> Result<&[Self]> {
        match self.items().len() {
            0 => Err(self.error("the list is empty", format!("give one or more {what}"))),
            count if count > limit => {
                Err(self.error(format!("{count} {what} exceed the limit of {limit}"), "use fewer"))
            }
            _ => Ok(self.items()),
        }
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let names: Vec<_> = choices.iter().map(|(name, _)| format!("\"{name}\"")).collect();
        let remedy = format!("write {}", names.join(" or "));
        let text = self.as_text().ok_or_else(|| self.expected("a string", &remedy))?;
        let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        let unknown = || self.error(format!("unknown choice \"{text}\""), &remedy);
        chosen.map(|(_, value)| *value).ok_or_else(unknown)
    }

    /// The choice under `name`, or the first one if there is no such entry.
    pub fn choice_of<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        self.get(name).map_or(Ok(choices[0].1), |node| node.choice(choices))
    }

    /// The table under `name`, which is empty if there is no such entry.
    pub fn section(&self, name: &str) -> std::borrow::Cow<'_, Self> {
        use std::borrow::Cow;
        let place = Place { key: self.place.child(name), ..self.place.clone() };
        self.get(name)
            .map_or(Cow::Owned(Self { value: Value::Table(vec![]), place }), Cow::Borrowed)
    }
}

fn entries(table: DeTable, parent: &Place, offset: usize) -> Result<Vec<Entry>> {
    let entries = table.into_iter().map(|(name, value)| {
        let span = name.span().start + offset..name.span().end + offset;
        let name = name.into_inner().into_owned();
        let key = parent.child(&name);
        let name_place = Place { key: key.clone(), ..parent.at(span) };
        Ok(Entry { name, name_place, node: Node::convert(value, parent, key, offset)? })
    });
    entries.collect()
}

pub fn syntax_error(error: &toml::de::Error, whole: &Place, offset: usize) -> InputError {
    let span = error.span().map_or(0..0, |span| span.start + offset..span.end.max(1) + offset);
    let text = &whole.source.text;
    let before = text.get(..span.start).unwrap_or_default();
    let line =
        text[before.rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or_default();
    let remedy = if line.starts_with("```") {
        "remove the lines of backticks that were copied with the text"
    } else if line.contains(|character: char| character.is_whitespace() && !character.is_ascii()) {
        "this line holds a no-break space, as text copied from a page may; type a plain one"
    } else if line.contains(['\u{2018}', '\u{2019}', '\u{201c}', '\u{201d}']) {
        "this line holds typographic quotes; type straight ones"
    } else if error.message().contains("duplicate") {
        "give each key once, and write several controls as [[control]]"
    } else if error.message().contains("escape") || error.message().contains("unicode") {
        "write a path with forward slashes, or in single quotes"
    } else {
        "a formula, a name or a number with a unit needs quotes, as in duration = \"8 ps\""
    };
    whole.at(span).error(format!("not valid TOML: {}", error.message()), remedy)
}
