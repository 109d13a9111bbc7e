//! Joins the work of shards into tables.

use std::path::Path;

use super::shares::{self, Piece};
use super::{SweepError, default_budget, engines, spot_check};
use crate::store::{self, Folder, Journal};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Merged {
    /// The tables are written, now or earlier.
    Complete,
    /// Only partial tables are. These shards, of `count`, have work left; a sweep that was not
    /// split has no count.
    Missing { shards: Vec<usize>, count: Option<usize> },
}

pub fn merge(dir: &Path) -> Result<Merged, SweepError> {
    let (folder, sweep) = Folder::join(dir)?;
    if folder.is_finished() {
        return Ok(Merged::Complete);
    }
    let journal = Journal::open(&folder, &sweep, |_| true)?;
    let is_done = |piece: &Piece| {
        let needs_populations = piece.is_first() && sweep.populations() > 0;
        journal.has_ended(piece.run)
            && journal.unscanned(piece.run, piece.points.clone()).is_empty()
            && (!needs_populations || journal.has_populations(piece.run))
    };
    let shares = shares::shares(&sweep, folder.shards().unwrap_or(1).max(1));
    let missing = (0..shares.len()).filter(|&shard| !shares[shard].iter().all(is_done));
    let shards: Vec<_> = missing.collect();
    if !shards.is_empty() {
        store::write_partial_tables(&folder, &journal, &|| false)?;
        return Ok(Merged::Missing { shards, count: folder.shards() });
    }
    let (judge, pieces) = (engines::judge(), shares::share(&sweep, None));
    let check = spot_check::check_scan(&journal, &pieces, &mut *judge.worker(default_budget()))?;
    store::write_tables(&folder, &journal, check, &|| false)?;
    Ok(Merged::Complete)
}
