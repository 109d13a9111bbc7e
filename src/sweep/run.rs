//! A sweep from start to end: engine, folder, work, tables.

use std::path::Path;

use super::batching::{Batching, Demand};
use super::choice::Chooser;
use super::engines::{Engines, describe};
use super::schedule::{self, EngineGroup};
use super::shares::{self, Piece};
use super::trial::wall_clock;
use super::{EngineChoice, Observer, Options, Shard, SweepError, plan, spot_check};
use crate::accuracy::range_warning;
use crate::input::Sweep;
use crate::optimize::Status;
use crate::store::{self, Claim, Decision, Doubts, Folder, Journal, Role};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ran {
    /// The folder held the finished sweep already.
    Nothing,
    /// The tables are written.
    Sweep,
    /// The shard's work is in the folder, for `merge`.
    Shard { shard: Shard, runs: usize, points: u64, diverged: Vec<usize> },
}

/// Does what the folder `dir` lacks of the sweep, or of one shard of it.
pub fn run(
    sweep: &Sweep,
    dir: &Path,
    options: &Options,
    shard: Option<Shard>,
    observer: &mut dyn Observer,
) -> Result<Ran, SweepError> {
    plan::require_room_for_samples(sweep, options)?;
    let mut demand = Demand::of(sweep)?;
    demand.shards = shard.map_or(1, |shard| shard.count);
    let chooser = Chooser { sweep, demand: &demand, options, clock: Some(wall_clock) };
    run_on(&|recorded| chooser.choose(recorded), sweep, &demand, dir, options, shard, observer)
}

/// Readies `dir` for `shards` shards, with the refusals of `run`. It opens no engine, since the
/// shards may run on other machines. Tells whether the folder holds the finished sweep already.
pub fn prepare(
    sweep: &Sweep,
    dir: &Path,
    shards: usize,
    overwrite: bool,
) -> Result<bool, SweepError> {
    let claim =
        Claim { sweep, role: Role::Prepare { shards }, overwrite, engine: None, insist: false };
    Ok(Folder::claim(dir, claim)?.is_finished())
}

pub(super) fn run_on(
    choose: &dyn Fn(Option<&Decision>) -> Result<Engines, SweepError>,
    sweep: &Sweep,
    demand: &Demand,
    dir: &Path,
    options: &Options,
    shard: Option<Shard>,
    observer: &mut dyn Observer,
) -> Result<Ran, SweepError> {
    // All that can fail for want of an engine or of memory comes before the folder is touched.
    let recorded = if options.overwrite { None } else { Folder::recorded_engine(dir, sweep)? };
    let mut engines = choose(recorded.as_ref())?;
    engines.batching(demand, options)?;
    let claim = Claim {
        sweep,
        role: shard.map_or(Role::Whole, |Shard { index, count }| Role::Shard { index, count }),
        overwrite: options.overwrite,
        engine: Some(engines.decision()),
        insist: options.engine != EngineChoice::Auto
            || recorded.is_some() && options.precision.is_some(),
    };
    let folder = Folder::claim(dir, claim)?;
    if folder.is_finished() {
        return Ok(Ran::Nothing);
    }
    let before = recorded.as_ref().or(folder.engine());
    if recorded.is_none() && before.is_some_and(|before| !before.is_like(&engines.decision())) {
        // Another shard decided in the meantime.
        engines = choose(before)?;
    }
    let batching = engines.batching(demand, options)?;
    observer.note(&format!(
        "Engine: {}; {}",
        describe(&engines.identities(), batching.threads),
        engines.reason
    ));
    let mut warnings = plan::warnings(sweep, demand, dir, options, &batching);
    warnings.extend(range_warning(&demand.heaviest.problem, &engines.main[0].identity()));
    let all = [&engines.warnings, &warnings, &folder_warnings(&folder, before, &engines)];
    all.into_iter().flatten().for_each(|warning| observer.warn(warning));

    let pieces = shares::share(sweep, shard);
    let journal = open_journal(&folder, sweep, &pieces, observer)?;
    let fallback = engines.fallback.as_ref().map(std::slice::from_ref).and_then(|cpu| {
        let budget = options.memory_budget();
        let batching = Batching::new(demand, cpu, &*engines.judge, batching.threads, budget);
        Some(EngineGroup { engines: cpu, batching: batching.ok()? })
    });
    let work = schedule::Work {
        journal: &journal,
        pieces: &pieces,
        main: EngineGroup { engines: &engines.main, batching },
        fallback,
        judge: &*engines.judge,
        stop: &options.stop,
    };
    schedule::complete(work, shard.is_none().then_some(&folder), observer)?;

    let mut judge = engines.judge.worker(options.memory_budget() / 2);
    let check = spot_check::check_scan(&journal, &pieces, &mut *judge)?;
    drop(judge);
    if let Some(shard) = shard {
        if let Some(complaint) = spot_check::complaint(&check) {
            observer.warn(&complaint);
        }
        return shard_outcome(shard, &journal, &pieces, observer);
    }
    store::write_tables(&folder, &journal, check, &|| options.stop.is_requested())?;
    Ok(Ran::Sweep)
}

fn folder_warnings(folder: &Folder, before: Option<&Decision>, engines: &Engines) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(before) = before.filter(|before| !before.is_like(&engines.decision())) {
        warnings.push(format!(
            "this sweep was started on the {} engine in {}; what that has finished is kept, and \
             the tables record both engines",
            before.kind.name(),
            before.precision.name()
        ));
    }
    if !folder.is_guarded() {
        warnings.push(format!(
            "the file system of {} has no locks, so take care not to start the same work twice there",
            folder.path().display()
        ));
    }
    if !folder.is_durable() {
        warnings.push(format!(
            "the file system of {} cannot sync files to its disk, so a power failure may cost \
             more than the work since the last checkpoint",
            folder.path().display()
        ));
    }
    warnings
}

fn open_journal<'a>(
    folder: &Folder,
    sweep: &'a Sweep,
    pieces: &[Piece],
    observer: &mut dyn Observer,
) -> Result<Journal<'a>, SweepError> {
    let wanted = |run| pieces.binary_search_by_key(&run, |piece| piece.run).is_ok();
    let journal = Journal::open(folder, sweep, wanted)?;
    for path in journal.damaged() {
        let path = path.display();
        observer.warn(&format!("a part of {path} is damaged; what is missing is computed again"));
    }
    Ok(journal)
}

fn shard_outcome(
    shard: Shard,
    journal: &Journal,
    pieces: &[Piece],
    observer: &mut dyn Observer,
) -> Result<Ran, SweepError> {
    let (mut diverged, mut doubts) = (Vec::new(), Doubts::default());
    for Piece { run, points } in pieces.iter().cloned() {
        let record = journal.ended(run)?;
        if record.status() == Some(Status::Diverged) {
            diverged.push(run);
        }
        doubts.add_run(journal.sweep(), run, &record);
        journal.visit_scan(run, points, |_, scan| {
            doubts.add_scan(run, &scan.points);
            Ok(())
        })?;
    }
    doubts.warnings(journal, true)?.iter().for_each(|doubt| observer.warn(doubt));
    let points = pieces.iter().map(|piece| piece.points.len() as u64).sum();
    Ok(Ran::Shard { shard, runs: pieces.len(), points, diverged })
}
