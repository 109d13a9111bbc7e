//! `--set table.key=VALUE`, applied to the tree before anything reads it.

use std::ops::Range;

use toml::de::DeValue;

use super::error::{Place, Result};
use super::node::{Entry, Node, Value, syntax_error};

const FLAG: &str = "--set ";
const DEEPEST_KEY: usize = 8;

/// Two ways to say one thing. Setting either takes the place of the other.
const RIVALS: [[&str; 2]; 3] =
    [["steps", "step"], ["lambda_b", "lambda_b_T"], ["forbidden", "allowed"]];

struct Override {
    /// The key, as it stands in the flag.
    place: Place,
    /// The bytes of the flag that hold the value.
    value: Range<usize>,
}

pub fn apply(root: &mut Node, flag: &str) -> Result<()> {
    let whole = Place::whole("command line", format!("{FLAG}{flag}"), true);
    let end = whole.source.text.len();
    let malformed = || {
        let remedy = "write --set table.key=VALUE, as in --set time.duration='6 ps'";
        whole.at(FLAG.len()..end).error("the override is malformed", remedy)
    };
    let (key, value) = flag.split_once('=').ok_or_else(malformed)?;
    let dotted = key.trim().replace('[', ".").replace(']', "");
    let path: Vec<_> = dotted.split('.').collect();
    if path.len() > DEEPEST_KEY || path.contains(&"") || value.trim().is_empty() {
        return Err(malformed());
    }
    let start = end - value.trim_start().len();
    let place = Place { key: key.trim().into(), ..whole.at(FLAG.len()..FLAG.len() + key.len()) };
    Override { place, value: start..start + value.trim().len() }.set(root, &path)
}

impl Override {
    fn set(&self, node: &mut Node, path: &[&str]) -> Result<()> {
        let Some((&name, rest)) = path.split_first() else {
            *node = self.parse_value(&node.place)?;
            return Ok(());
        };
        let key = node.place.key.clone();
        let child = Place { key: node.place.child(name), ..self.place.clone() };
        match (&mut node.value, name.parse::<usize>()) {
            (Value::List(items), Ok(index)) => {
                let message =
                    format!("`{key}` has {} items, so none has index {index}", items.len());
                let beyond = || self.place.error(message, "indices count from 0");
                self.set(items.get_mut(index).ok_or_else(beyond)?, rest)
            }
            (Value::List(items), _) if !items.is_empty() && items.iter().all(Node::is_table) => {
                items.iter_mut().try_for_each(|item| self.set(item, path))
            }
            // One table may stand for a list of one.
            (Value::Table(_), Ok(0)) => self.set(node, rest),
            (Value::Table(entries), Err(_)) => {
                let rivals =
                    RIVALS.iter().find(|pair| pair.contains(&name) && &*key != "variables");
                let is_named = |entry: &Entry| {
                    entry.name == name || rivals.is_some_and(|pair| pair.contains(&&*entry.name))
                };
                let index = entries.iter().position(is_named).unwrap_or(entries.len());
                if entries.get(index).is_none_or(|entry| entry.name != name) {
                    let node = Node { value: Value::Table(Vec::new()), place: child.clone() };
                    let entry = Entry { name: name.into(), name_place: child, node };
                    entries.splice(index..entries.len().min(index + 1), [entry]);
                }
                self.set(&mut entries[index].node, rest)
            }
            _ => Err(self.place.error(
                format!("`{key}` has no part `{name}`"),
                format!("set it as a whole, with --set {key}=VALUE"),
            )),
        }
    }

    fn parse_value(&self, old: &Place) -> Result<Node> {
        let text = &self.place.source.text[self.value.clone()];
        match DeValue::parse(text) {
            Ok(value) if !value.get_ref().is_datetime() => {
                Node::convert(value, &self.place, old.key.clone(), self.value.start)
            }
            Err(error) if text.starts_with(['[', '{', '"', '\'']) => {
                Err(syntax_error(&error, &self.place, self.value.start))
            }
            _ => {
                let place = Place { key: old.key.clone(), ..self.place.at(self.value.clone()) };
                Ok(Node { value: Value::Text(text.into()), place })
            }
        }
    }
}
