//! Reads a sweep as its result folder first read it, so that old and new work fit together.
//!
//! A later version may choose other steps for the same text, read a file differently, or refuse
//! it. The folder then keeps to its own reading, and the user is told.

use std::path::Path;

use crate::input::{Checks, Edition, InputError, Reading, Sweep, comparison};
use crate::store::Table;
use crate::store::description::{self, Description};
use crate::store::manifest::Manifest;
use crate::store::tables::TableFile;

/// A sweep as a folder reads it.
pub struct Continuation {
    pub sweep: Sweep,
    /// How that falls short of today's reading.
    pub doubts: Vec<String>,
}

impl Continuation {
    /// Reads a sweep file in order to run it into `dir`.
    pub fn load(dir: &Path, path: &Path, overrides: &[String]) -> Result<Self, InputError> {
        let load = |reading: &Reading| Sweep::load_as(path, overrides, reading, Checks::All);
        let adapted = |sweep: Sweep| {
            Ok(Self::adapt(dir, &sweep, load)?.unwrap_or(Self { sweep, doubts: Vec::new() }))
        };
        let refusal = match Sweep::load(path, overrides).and_then(adapted) {
            Ok(continuation) => return Ok(continuation),
            Err(refusal) => refusal,
        };
        let Some(stored) = last_started(dir) else { return Err(refusal) };
        let unchanged = || {
            let sweep = Sweep::load_as(path, overrides, &stored.reading, Checks::None).ok()?;
            stored.is_typed_as(&sweep).then_some(sweep)
        };
        let changed = || {
            let reading = Reading { edition: stored.reading.edition, steps: None };
            let sweep = load(&reading).and_then(adapted).ok()?.sweep;
            let old = stored.load_beside(dir, &sweep).ok()?;
            comparison::are_related(&old, &sweep).then_some(sweep)
        };
        match unchanged().or_else(changed) {
            Some(sweep) => Ok(Self { sweep, doubts: vec![description::now_refused(&refusal)] }),
            None => Err(refusal),
        }
    }

    /// None if `dir` reads the sweep just as it has been read.
    pub fn of(dir: &Path, sweep: &Sweep) -> Result<Option<Self>, InputError> {
        Self::adapt(dir, sweep, |reading| sweep.read_again(reading))
    }

    fn adapt(
        dir: &Path,
        sweep: &Sweep,
        read_again: impl FnOnce(&Reading) -> Result<Sweep, InputError>,
    ) -> Result<Option<Self>, InputError> {
        let Some(reading) = reading_in(dir, sweep) else { return Ok(None) };
        let kept = read_again(&reading)?;
        Ok(Some(Self { doubts: description::doubts(&kept, sweep), sweep: kept }))
    }
}

/// None also where the folder cannot be used, which claiming it will then explain.
fn reading_in(dir: &Path, sweep: &Sweep) -> Option<Reading> {
    let stored = last_started(dir)?;
    let chose_nothing = stored.reading == Reading { edition: Edition::Current, steps: None };
    if chose_nothing || stored.fingerprint == sweep.optimization_fingerprint() {
        return None;
    }
    let old = stored.load_beside(dir, sweep).ok()?;
    // Besides the steps, editions differ only in how they read files.
    let edition = if stored.inputs.is_empty() { sweep.edition() } else { old.edition() };
    let reading = Reading { edition, steps: comparison::kept_steps(&old, sweep) };
    (reading != sweep.reading() && comparison::are_related(&old, sweep)).then_some(reading)
}

/// The tables stand in for a lost manifest.
fn last_started(dir: &Path) -> Option<Description> {
    let in_tables = || Some(TableFile::open(&Table::Runs.path(dir)).ok()?.metadata().ok()?.sweep);
    Manifest::read(dir).ok()?.map(|manifest| manifest.sweep).or_else(in_tables)
}
