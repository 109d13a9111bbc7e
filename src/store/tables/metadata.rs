//! The key-value metadata that every table carries.

use std::collections::BTreeMap;
use std::path::Path;

use parquet::file::metadata::KeyValue;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::SpotCheck;
use crate::engine::Identity;
use crate::input::Reading;
use crate::store::description::Description;
use crate::store::layout::FORMAT;
use crate::store::{StoreError, manifest};

#[derive(Clone, Debug, PartialEq)]
pub struct Metadata {
    /// Of the program that wrote the table.
    pub version: String,
    pub sweep: Description,
    /// Every engine that had a part in the results; several where the engine changed.
    pub engines: Vec<Identity>,
    /// False in partial tables.
    pub complete: bool,
    /// None where the engine is the CPU's or the reference, in f64.
    pub spot_check: Option<SpotCheck>,
    /// Warnings about the figures; none in tables from before they were looked for.
    pub doubts: Vec<String>,
}

impl Metadata {
    /// The names of the devices, for people.
    pub fn device(&self) -> String {
        let mut devices: Vec<&str> = self.engines.iter().map(|engine| &*engine.device).collect();
        devices.dedup();
        devices.join("; ")
    }

    pub(super) fn to_pairs(&self) -> BTreeMap<String, String> {
        let pairs = [
            ("format", FORMAT.to_string()),
            ("version", self.version.clone()),
            ("name", self.sweep.name.clone()),
            ("sweep", self.sweep.text.clone()),
            ("inputs", json!(self.sweep.inputs).to_string()),
            ("reading", json!(self.sweep.reading).to_string()),
            ("fingerprint", self.sweep.fingerprint.clone()),
            ("revision", self.sweep.revision.clone()),
            ("device", self.device()),
            ("engines", json!(self.engines).to_string()),
            ("complete", self.complete.to_string()),
            ("spot_check", json!(self.spot_check).to_string()),
            ("doubts", json!(self.doubts).to_string()),
        ];
        pairs.into_iter().map(|(key, value)| (format!("ksweep.{key}"), value)).collect()
    }

    pub(super) fn from_pairs(path: &Path, pairs: &[KeyValue]) -> Result<Self, StoreError> {
        let pairs = Pairs { path, pairs };
        let version = pairs.text("version");
        let format = pairs.json("format")?;
        manifest::refuse_newer(path, format, version.as_deref().ok())?;
        Ok(Self {
            version: version?,
            sweep: Description {
                name: pairs.text("name")?,
                text: pairs.text("sweep")?,
                inputs: pairs.json("inputs")?,
                reading: if format == 1 { Reading::default() } else { pairs.json("reading")? },
                fingerprint: pairs.text("fingerprint")?,
                revision: pairs.text("revision")?,
            },
            engines: pairs.json("engines")?,
            complete: pairs.json("complete")?,
            spot_check: pairs.json("spot_check")?,
            doubts: pairs.text("doubts").map_or(Ok(Vec::new()), |_| pairs.json("doubts"))?,
        })
    }
}

struct Pairs<'a> {
    path: &'a Path,
    pairs: &'a [KeyValue],
}

impl Pairs<'_> {
    fn text(&self, key: &str) -> Result<String, StoreError> {
        let pair = self.pairs.iter().find(|pair| pair.key.strip_prefix("ksweep.") == Some(key));
        let missing = || StoreError::damaged(self.path, format!("it lacks ksweep.{key}"));
        pair.and_then(|pair| pair.value.clone()).ok_or_else(missing)
    }

    fn json<T: DeserializeOwned>(&self, key: &str) -> Result<T, StoreError> {
        serde_json::from_str(&self.text(key)?)
            .map_err(|error| StoreError::damaged(self.path, error))
    }
}
