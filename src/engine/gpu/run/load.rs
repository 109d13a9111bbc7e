//! Dividing runs into loads that fit the device together.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use super::batch::Batch;
use super::entry::{Entry, Footprint, Storage};
use super::shape::Shape;
use crate::engine::EngineError;
use crate::engine::gpu::device::Device;
use crate::engine::gpu::limits::Limits;
use crate::problem::Problem;

/// Runs that are on the device together, in a batch for each shape.
pub struct Load {
    problems: Vec<Arc<Problem>>,
    /// Each with its runs' positions in `problems`.
    batches: Vec<(Vec<usize>, Batch)>,
}

/// Takes as many of the next entries as fit.
pub fn next_load(
    entries: &mut std::iter::Peekable<impl Iterator<Item = Result<Entry, EngineError>>>,
    memory: u64,
    limits: &Limits,
) -> Result<Vec<Entry>, EngineError> {
    let (mut load, mut footprint) = (Vec::new(), Footprint::default());
    let fits = |entry: &Entry, rest: Footprint| {
        (rest + entry.footprint(limits)).copies(memory, limits) > 0
    };
    while let Some(entry) = entries
        .next_if(|next| load.is_empty() || next.as_ref().is_ok_and(|entry| fits(entry, footprint)))
    {
        let entry = entry?;
        footprint = footprint + entry.footprint(limits);
        footprint.require(memory, limits)?;
        load.push(entry);
    }
    Ok(load)
}

/// Lets the longest runs keep every step as far as that fits, which saves up to three of five
/// passes.
pub fn spend_spare_memory(load: &mut [Entry], memory: u64, limits: &Limits) {
    let footprints = load.iter().map(|entry| entry.footprint(limits));
    let mut footprint = footprints.fold(Footprint::default(), |sum, footprint| sum + footprint);
    let mut candidates: Vec<&mut Entry> =
        load.iter_mut().filter(|entry| entry.storage == Storage::Checkpoints).collect();
    candidates.sort_by_key(|entry| Reverse(entry.problem.time.steps));
    for entry in candidates {
        let lean = entry.footprint(limits);
        entry.storage = Storage::EveryStep;
        let larger = footprint.exchanged(lean, entry.footprint(limits));
        match larger.copies(memory, limits) {
            0 => entry.storage = Storage::Checkpoints,
            _ => footprint = larger,
        }
    }
}

impl Load {
    pub fn new(device: &Arc<Device>, entries: Vec<Entry>) -> Result<Self, EngineError> {
        let problems = entries.iter().map(|entry| Arc::clone(&entry.problem)).collect();
        let mut groups: HashMap<Shape, (Vec<usize>, Vec<Entry>)> = HashMap::new();
        for (position, entry) in entries.into_iter().enumerate() {
            let (positions, entries) = groups.entry(entry.shape).or_default();
            positions.push(position);
            entries.push(entry);
        }
        let batches = groups.into_iter().map(|(shape, (positions, entries))| {
            Ok((positions, Batch::new(device, shape, entries)?))
        });
        Ok(Self { problems, batches: batches.collect::<Result<_, EngineError>>()? })
    }

    pub fn runs(&self) -> usize {
        self.problems.len()
    }

    pub fn holds<'a>(&self, problems: impl Iterator<Item = &'a Arc<Problem>>) -> bool {
        problems.map(Arc::as_ptr).eq(self.problems.iter().map(Arc::as_ptr))
    }

    /// Hands each batch its share of `jobs`, one for each run, and restores their order.
    pub fn pass<J, T>(
        &mut self,
        jobs: &[J],
        pass: impl Fn(&mut Batch, &[&J]) -> Result<Vec<T>, EngineError>,
    ) -> Result<Vec<T>, EngineError> {
        let mut results = Vec::with_capacity(jobs.len());
        for (positions, batch) in &mut self.batches {
            let share: Vec<&J> = positions.iter().map(|&position| &jobs[position]).collect();
            results.extend(positions.iter().copied().zip(pass(batch, &share)?));
        }
        results.sort_by_key(|&(position, _)| position);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}
