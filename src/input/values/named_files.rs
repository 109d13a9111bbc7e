//! The files that a sweep names. Each is read once and kept, so that results can store it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::quantity::{Quantity, Range};
use crate::formula::{Kind, Unit};
use crate::input::document::{InputError, Node, Place, Result, Value};
use crate::input::edition::Edition;
use crate::input::files::{Column, FileError, read_bytes};

#[derive(Debug)]
pub struct NamedFiles {
    /// Paths are relative to this. A stored sweep has none, since it never touches the disk.
    pub folder: Option<PathBuf>,
    /// The files' bytes, by their paths as typed.
    pub contents: BTreeMap<String, Arc<[u8]>>,
    /// The rules by which the files, and the sweep itself, are read.
    pub edition: Edition,
}

/// A mention of a file, to blame for what is wrong in it.
#[derive(Clone, Debug)]
pub struct Mention {
    pub path: String,
    place: Place,
}

impl Mention {
    pub fn error(&self, error: FileError) -> InputError {
        let line = error.line.map(|line| format!(":{line}")).unwrap_or_default();
        self.place.error(format!("{}{line}: {}", self.path, error.message), error.remedy)
    }
}

impl NamedFiles {
    /// The file of a table such as `{ file = "h.mtx" }`.
    pub fn open(&mut self, table: &Node) -> Result<(Arc<[u8]>, Mention)> {
        let node = table.require("file", "write { file = \"name.dat\" }")?;
        let mention = Mention { path: node.text()?.into(), place: node.place.clone() };
        if let Some(bytes) = self.contents.get(&mention.path) {
            return Ok((bytes.clone(), mention));
        }
        let Some(folder) = &self.folder else {
            return Err(node.error("the results do not hold this file", "run the sweep again"));
        };
        let path = folder.join(&mention.path);
        let bytes = read_bytes(&path).map_err(|error| {
            let note = format!("paths are relative to the sweep file: this is {}", path.display());
            mention.error(error).with_note(note)
        })?;
        self.contents.insert(mention.path.clone(), bytes.clone());
        Ok((bytes, mention))
    }
}

/// The unit under `key`, which must be of one of these kinds.
pub fn unit_option(table: &Node, key: &str, kinds: &'static [Kind]) -> Result<Option<Unit>> {
    let Some(node) = table.get(key) else { return Ok(None) };
    let (name, wanted) = (node.text()?, Quantity::of(kinds, Range::Finite));
    match Unit::parse(name) {
        Some(unit) if kinds.iter().any(|&kind| unit.measures(kind)) => Ok(Some(unit)),
        Some(unit) => {
            let message =
                format!("expected {}, but {name} is {}", wanted.name(), unit.kind().name());
            Err(node.error(message, wanted.unit_advice()))
        }
        None => Err(node.error(format!("unknown unit `{name}`"), wanted.unit_advice())),
    }
}

pub fn read_column(node: &Node) -> Result<Column> {
    match &node.value {
        Value::Text(name) => Ok(Column::Name(name.clone())),
        Value::Integer(number @ 1..) => Ok(Column::Number(*number as usize)),
        _ => Err(node.error("this names no column", "give its heading, or its number from 1")),
    }
}

pub fn column_option(table: &Node) -> Result<Option<Column>> {
    table.get("column").map(read_column).transpose()
}
