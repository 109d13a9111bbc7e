//! The sweep as a result folder keeps it: its text, how that was read, and copies of its files.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::disk::{Digest, atomic};
use super::{StoreError, layout};
use crate::input::files::read_bytes;
use crate::input::{Checks, Edition, InputError, Reading, Sweep, comparison};

const AFRESH: &str = "run it into another folder with --out, or with --overwrite";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// The name of the sweep file, without its folder.
    pub name: String,
    /// The sweep as TOML, with overrides applied.
    pub text: String,
    pub inputs: Vec<Input>,
    /// Format 1 lacks this, and the default stands for its rules.
    #[serde(default)]
    pub reading: Reading,
    /// Equal for sweeps whose runs can go on from each other's records, number for number.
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
        let fingerprint = sweep.optimization_fingerprint().to_owned();
        let word = |count: usize| (count as u64).to_le_bytes();
        let outputs =
            Digest::of(&fingerprint).and(sweep.scan_fingerprint()).and(word(sweep.populations()));
        let iterations = (0..sweep.runs()).map(|run| word(sweep.size(run).iterations));
        let revision = iterations.fold(outputs, Digest::and);
        let name = Path::new(sweep.name()).file_name().unwrap_or_default();
        Self {
            name: name.to_string_lossy().into(),
            text: sweep.resolved().to_owned(),
            inputs: inputs_of(sweep),
            reading: sweep.reading(),
            revision: revision.and(sweep.presentation_fingerprint().unwrap_or_default()).hex(),
            fingerprint,
        }
    }

    /// Whether `sweep` has this very text, and files of the same contents.
    pub fn is_typed_as(&self, sweep: &Sweep) -> bool {
        self.text == sweep.resolved() && self.inputs == inputs_of(sweep)
    }

    /// The sweep again, from the folder alone. It was checked when it was started, and is not
    /// checked again, since today's checks may be stricter.
    pub fn load(&self, dir: &Path) -> Result<Sweep, StoreError> {
        self.load_with(dir, &[])
    }

    /// As `load`, where the files of `other` stand in for copies that the folder has lost.
    pub fn load_beside(&self, dir: &Path, other: &Sweep) -> Result<Sweep, StoreError> {
        self.load_with(dir, &other.named_files())
    }

    fn load_with(&self, dir: &Path, at_hand: &[(String, Arc<[u8]>)]) -> Result<Sweep, StoreError> {
        let read = |input: &Input| {
            let same = at_hand.iter().find(|(_, bytes)| Digest::of(bytes).hex() == input.sha256);
            let bytes = same.map_or_else(|| input.read(dir), |(_, bytes)| Ok(bytes.clone()))?;
            Ok((input.path.clone(), bytes))
        };
        let files = self.inputs.iter().map(read).collect::<Result<Vec<_>, StoreError>>()?;
        Sweep::from_stored(&self.name, &self.text, &files, &self.reading, Checks::None)
            .map_err(|error| StoreError::damaged(dir, error))
    }
}

impl Input {
    fn read(&self, dir: &Path) -> Result<Arc<[u8]>, StoreError> {
        if !layout::is_input(&self.sha256) {
            return Err(StoreError::damaged(dir, "an input has no valid checksum"));
        }
        let path = dir.join(layout::INPUTS).join(&self.sha256);
        let bytes = read_bytes(&path).map_err(|error| StoreError::damaged(&path, error.message))?;
        if Digest::of(&bytes).hex() != self.sha256 {
            return Err(StoreError::damaged(&path, "its checksum is wrong"));
        }
        Ok(bytes)
    }
}

fn inputs_of(sweep: &Sweep) -> Vec<Input> {
    let files = sweep.named_files().into_iter();
    files.map(|(path, bytes)| Input { path, sha256: Digest::of(bytes).hex() }).collect()
}

/// Copies the files that `sweep` names, unless sound copies are there.
pub fn keep_inputs(dir: &Path, sweep: &Sweep) -> Result<(), StoreError> {
    let folder = dir.join(layout::INPUTS);
    for (_, bytes) in sweep.named_files() {
        let name = Digest::of(&bytes).hex();
        let path = folder.join(&name);
        if !Digest::of_file(&path).is_ok_and(|copy| copy.hex() == name) {
            atomic::create_folder(&folder)?;
            atomic::write_atomically(&path, &bytes)?;
        }
    }
    Ok(())
}

/// Warnings where the reading that a stored sweep keeps falls short of today's.
pub fn doubts_about(kept: &Sweep) -> Vec<String> {
    if kept.reading() == (Reading { edition: Edition::Current, steps: None }) {
        return Vec::new();
    }
    let (name, text, files) = (kept.name(), kept.resolved(), kept.named_files());
    match Sweep::from_stored(name, text, &files, &Reading::TODAY, Checks::None) {
        Ok(today) => doubts(kept, &today),
        Err(refusal) => vec![now_refused(&refusal)],
    }
}

/// As `doubts_about`, with today's reading of the same sweep at hand.
pub fn doubts(kept: &Sweep, today: &Sweep) -> Vec<String> {
    let mut doubts = Vec::new();
    if !comparison::read_files_alike(kept, today) {
        let paths: Vec<_> = kept.named_files().into_iter().map(|(path, _)| path).collect();
        doubts.push(format!(
            "this sweep was started by an earlier ksweep, which read {} differently. All its runs \
             keep that reading, so its figures may not be those of the problem that you meant; \
             for the corrected reading, {AFRESH}",
            paths.join(" or ")
        ));
    }
    let steps = (0..kept.runs()).map(|run| (run, kept.time(run).steps, today.time(run).steps));
    let shortfall = |&(_, kept, today): &(usize, usize, usize)| today as f64 / kept as f64;
    let worst = steps.rev().max_by(|a, b| shortfall(a).total_cmp(&shortfall(b)));
    if let Some((run, kept, today)) = worst.filter(|(_, kept, today)| kept < today) {
        doubts.push(format!(
            "this sweep keeps the steps that it was started with. Run {run} has {kept}, where the \
             automatic step now takes {today}, so its figures may be off; for the finer steps, \
             {AFRESH}"
        ));
    }
    doubts
}

pub fn now_refused(refusal: &InputError) -> String {
    format!(
        "this sweep was started by an earlier ksweep, and keeps that version's reading. A new sweep \
         would be refused as follows, so its figures may not be those of the problem that you \
         meant; mend that, and {AFRESH}\n{refusal}"
    )
}
