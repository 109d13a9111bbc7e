//! `ksweep.json`: which sweep a folder is for, on which engine, and whether it is finished.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::description::Description;
use super::disk::{Digest, atomic, file_system};
use super::layout::{self, FORMAT};
use super::{StoreError, Table};
use crate::engine::{EngineKind, Precision};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The format that it was read in. It is always written in the present one.
    #[serde(skip)]
    pub format: u64,
    /// The sweep that was last started here.
    pub sweep: Description,
    /// The engine is decided by the first process that computes.
    pub engine: Option<Decision>,
    /// The number of shards, if the sweep was split.
    pub shards: Option<usize>,
    /// The complete tables. After a change to the sweep they stay until its new ones are complete.
    pub finished: Option<Finished>,
}

/// The engine of a sweep, which shards and resumed runs keep to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub kind: EngineKind,
    pub precision: Precision,
    pub reason: String,
}

impl Decision {
    /// Whether both are for the same engine, for whatever reasons.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.kind, self.precision) == (other.kind, other.precision)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finished {
    pub revision: String,
    /// The SHA-256 of each table, by file name.
    pub tables: BTreeMap<String, String>,
}

impl Finished {
    pub fn is_intact(&self, dir: &Path) -> bool {
        Table::ALL.into_iter().all(|table| !self.is_damaged(dir, table))
    }

    /// Whether the table was written, and is now missing or changed.
    pub fn is_damaged(&self, dir: &Path, table: Table) -> bool {
        self.tables.get(table.file_name()).is_some_and(|sha256| {
            !Digest::of_file(&table.path(dir)).is_ok_and(|digest| digest.hex() == *sha256)
        })
    }
}

impl Manifest {
    /// Gives none for a manifest that is missing or damaged, and refuses one of a newer format.
    pub fn read(dir: &Path) -> Result<Option<Self>, StoreError> {
        let path = dir.join(layout::MANIFEST);
        let bytes = match file_system::read(&path) {
            Ok(bytes) => bytes,
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Ok(None);
            }
            Err(error) => return Err(StoreError::io("read", &path)(error)),
        };
        let Ok(stored) = serde_json::from_slice::<Value>(&bytes) else { return Ok(None) };
        let format = stored["format"].as_u64().unwrap_or_default();
        refuse_newer(dir, format, stored["version"].as_str())?;
        let sound = stored["checksum"] == checksum(&stored["content"]);
        let manifest = Self::deserialize(&stored["content"]).ok().filter(|_| sound);
        Ok(manifest.map(|manifest| Self { format, ..manifest }))
    }

    pub fn write(&self, dir: &Path) -> Result<(), StoreError> {
        let content = serde_json::json!(self);
        let stored = serde_json::json!({
            "format": FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "checksum": checksum(&content),
            "content": content,
        });
        atomic::write_atomically(&dir.join(layout::MANIFEST), format!("{stored:#}\n").as_bytes())
    }
}

/// The checksum of the compact JSON with sorted keys, so that layout does not count.
fn checksum(content: &Value) -> String {
    let mut content = content.clone();
    content.sort_all_objects();
    Digest::of(content.to_string()).hex()
}

pub fn refuse_newer(path: &Path, format: u64, version: Option<&str>) -> Result<(), StoreError> {
    if format <= u64::from(FORMAT) {
        return Ok(());
    }
    Err(StoreError::Refused(format!(
        "{} was written by a newer ksweep (version {}, format {format}), and this one reads \
         formats up to {FORMAT}; update ksweep",
        path.display(),
        version.unwrap_or("unknown"),
    )))
}
