//! Dividing runs into groups, batches and workloads. Nothing here needs a device.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::checkpoints::CheckpointPlan;
use super::run_buffers::{Footprint, RunBuffers, Storage};
use crate::engine::EngineError;
use crate::engine::gpu::kernel::KernelSpec;
use crate::engine::gpu::limits::Limits;

pub struct GroupPlan {
    /// Each with its position among the jobs. The first is the longest.
    pub runs: Vec<(usize, RunBuffers)>,
    pub plan: CheckpointPlan,
}

pub struct BatchPlan {
    pub spec: KernelSpec,
    pub groups: Vec<GroupPlan>,
    /// The buffers over which the records are spread.
    pub record_buffers: usize,
}

/// The batches of each workload, in which groups keep every step as far as the budget allows,
/// unless they must be `frugal`.
pub fn pack(
    runs: Vec<RunBuffers>,
    memory: u64,
    frugal: bool,
    limits: &Limits,
) -> Result<Vec<Vec<BatchPlan>>, EngineError> {
    let mut ranks = HashMap::new();
    let mut runs: Vec<(usize, RunBuffers)> = runs.into_iter().enumerate().collect();
    runs.sort_by_cached_key(|(position, run)| {
        (*ranks.entry(run.spec).or_insert(*position), Reverse(run.steps()))
    });
    let mut packer = Packer::default();
    for (position, run) in runs {
        packer.add(position, run, memory, limits)?;
    }
    for (batches, used) in &mut packer.workloads {
        if !frugal {
            spend_spare_memory(batches, memory - *used, limits);
        }
        batches.iter_mut().for_each(|batch| batch.spread_records(limits));
    }
    Ok(packer.workloads.into_iter().map(|(batches, _)| batches).collect())
}

#[derive(Default)]
struct Packer {
    /// Each with the bytes that it takes.
    workloads: Vec<(Vec<BatchPlan>, u64)>,
    last_batch: Footprint,
}

impl Packer {
    /// Puts a run in the last group, or else in the last batch, or else in the last workload.
    fn add(
        &mut self,
        position: usize,
        run: RunBuffers,
        memory: u64,
        limits: &Limits,
    ) -> Result<(), EngineError> {
        let (spec, plan) = (run.spec, run.lean_plan());
        let alone = run.footprint(&plan, limits);
        alone.require(memory, limits)?;
        if self.workloads.last().is_none_or(|(_, used)| used + alone.total > memory) {
            self.workloads.push((Vec::new(), 0));
        }
        let last = self.workloads.len() - 1;
        let (batches, used) = &mut self.workloads[last];
        let fits = |more: Footprint| {
            *used + more.total <= memory && (self.last_batch + more).copies_in_a_batch(limits) > 0
        };
        let batch = batches.last_mut().filter(|batch| batch.spec == spec);
        let most_groups = limits.groups * spec.groups_per_workgroup();
        let has_room = batch.as_ref().is_some_and(|batch| batch.groups.len() < most_groups);
        // A much shorter run would stand still for most of its group's steps.
        let group = batch
            .and_then(|batch| batch.groups.last_mut())
            .filter(|group| group.runs.len() < spec.seats && 2 * run.steps() >= group.plan.steps);
        let seated = group.map(|group| (run.footprint(&group.plan, limits), group));
        let footprint = match seated.filter(|(footprint, _)| fits(*footprint)) {
            Some((footprint, group)) => {
                group.runs.push((position, run));
                footprint
            }
            None => {
                if !(has_room && fits(alone)) {
                    batches.push(BatchPlan { spec, groups: Vec::new(), record_buffers: 1 });
                    self.last_batch = Footprint::default();
                }
                let last = batches.len() - 1;
                batches[last].groups.push(GroupPlan { runs: vec![(position, run)], plan });
                alone
            }
        };
        *used += footprint.total;
        self.last_batch = self.last_batch + footprint;
        Ok(())
    }
}

/// Lets groups keep every step as far as that fits, which saves up to three of five passes. The
/// longest come first, since a batch waits for them.
fn spend_spare_memory(batches: &mut [BatchPlan], mut spare: u64, limits: &Limits) {
    let mut groups: Vec<_> = batches.iter_mut().flat_map(|batch| &mut batch.groups).collect();
    groups.retain(|group| group.runs[0].1.storage == Storage::ForBackwardPass);
    groups.sort_by_key(|group| Reverse(group.plan.steps));
    for group in groups {
        let bytes = |plan: &CheckpointPlan| -> u64 {
            group.runs.iter().map(|(_, run)| run.footprint(plan, limits).total).sum()
        };
        let full = CheckpointPlan::every_step(group.plan.steps, 1);
        if let Some(left) = (spare + bytes(&group.plan)).checked_sub(bytes(&full)) {
            (group.plan, spare) = (full, left);
        }
    }
}

impl BatchPlan {
    /// The amplitudes in one of the buffers of records.
    pub fn records(&self, buffer: usize) -> usize {
        let of_group = |GroupPlan { runs, plan }: &GroupPlan| -> usize {
            runs.iter().map(|(_, run)| run.records(plan, buffer)).sum()
        };
        self.groups.iter().map(of_group).sum()
    }

    /// Cuts the records by time into as many buffers as the adapter's limit on one requires. All
    /// runs then still share each dispatch. The first buffer is the largest.
    fn spread_records(&mut self, limits: &Limits) {
        let most = limits.storage_bytes as usize / (2 * limits.real_bytes());
        while self.records(0) > most {
            self.record_buffers += 1;
            for group in self.groups.iter_mut().filter(|group| group.plan.keeps_every_step) {
                group.plan = CheckpointPlan::every_step(group.plan.steps, self.record_buffers);
            }
        }
    }

    pub fn workgroups(&self) -> usize {
        self.groups.len().div_ceil(self.spec.groups_per_workgroup())
    }
}
