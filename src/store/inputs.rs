//! The sweep as a result folder keeps it: its text, and copies of the files that it names.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::digest::Digest;
use super::{StoreError, atomic, layout};
use crate::input::Sweep;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// The name of the sweep file, without its folder.
    pub name: String,
    /// The sweep as TOML, with overrides applied.
    pub text: String,
    pub inputs: Vec<Input>,
    /// Equal for sweeps whose runs can go on from each other's fields.
    pub fingerprint: String,
    /// Equal for sweeps that give the same tables.
    pub revision: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Input {
    /// As the sweep file has it.
    path: String,
    /// Also the name of the copy.
    sha256: String,
}

impl Description {
    pub fn of(sweep: &Sweep) -> Self {
        let input =
            |(path, bytes): (String, Arc<[u8]>)| Input { path, sha256: Digest::of(bytes).hex() };
        let fingerprint = sweep.optimization_fingerprint().to_owned();
        let word = |count: usize| (count as u64).to_le_bytes();
        let outputs =
            Digest::of(&fingerprint).and(sweep.scan_fingerprint()).and(word(sweep.populations()));
        let iterations = (0..sweep.runs()).map(|run| word(sweep.size(run).iterations));
        let name = Path::new(sweep.name()).file_name().unwrap_or_default();
        Self {
            name: name.to_string_lossy().into(),
            text: sweep.resolved().to_owned(),
            inputs: sweep.named_files().into_iter().map(input).collect(),
            revision: iterations.fold(outputs, Digest::and).hex(),
            fingerprint,
        }
    }

    /// The sweep again, from the folder alone.
    pub fn load(&self, dir: &Path) -> Result<Sweep, StoreError> {
        let read = |input: &Input| {
            let path = dir.join(layout::INPUTS).join(&input.sha256);
            if !input.sha256.bytes().all(|digit| digit.is_ascii_hexdigit()) {
                return Err(StoreError::damaged(dir, "an input has no valid checksum"));
            }
            let bytes = fs::read(&path).map_err(|error| StoreError::damaged(&path, error))?;
            if Digest::of(&bytes).hex() != input.sha256 {
                return Err(StoreError::damaged(&path, "its checksum is wrong"));
            }
            Ok((input.path.clone(), Arc::from(bytes)))
        };
        let files = self.inputs.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        Sweep::from_stored(&self.name, &self.text, &files)
            .map_err(|error| StoreError::damaged(dir, error))
    }
}

/// Copies the files that `sweep` names, unless sound copies are there.
pub fn keep(dir: &Path, sweep: &Sweep) -> Result<(), StoreError> {
    let folder = dir.join(layout::INPUTS);
    for (_, bytes) in sweep.named_files() {
        let path = folder.join(Digest::of(&bytes).hex());
        if !fs::read(&path).is_ok_and(|copy| *copy == *bytes) {
            atomic::create_folder(&folder)?;
            atomic::write_atomically(&path, &bytes)?;
        }
    }
    Ok(())
}
