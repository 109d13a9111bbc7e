//! One run as it enters a batch, and the room that it takes in the buffers.

use std::ops::Add;
use std::sync::Arc;

use super::checkpoints::{CheckpointPlan, Segment};
use crate::engine::EngineError;
use crate::engine::gpu::kernel::constants::{
    RATE, SETTINGS_PER_CONTROL, SHAPE_WORDS, SPARSE_MATRICES, TALLY_CELLS,
};
use crate::engine::gpu::kernel::{KernelSpec, OVERDRAFT};
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{Model, Models, OpenModel, Pattern, field_unit};
use crate::problem::{Complex, Problem};

/// A bound on the bytes with which the kernel is told where a run lies.
const DESCRIPTION_BYTES: usize = 128;

/// What is kept of a forward pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// There will be no backward pass.
    Nothing,
    /// Checkpoints, or the records of every step if they fit.
    ForBackwardPass,
}

pub struct RunBuffers {
    pub problem: Arc<Problem>,
    pub dynamics: Dynamics,
    pub spec: KernelSpec,
    pub storage: Storage,
}

pub enum Dynamics {
    Closed(ClosedModel),
    Open(OpenModel),
}

pub struct ClosedModel {
    pub model: Arc<Model>,
    /// For each member, the index of its operators in the model.
    pub member_sets: Vec<usize>,
    /// The entries of all terms of P(t), if it has any.
    pub terms: Option<Pattern>,
}

/// The sizes of a run's parts, in elements of their buffers.
pub struct Sizes {
    pub field: usize,
    pub output: usize,
    pub settings: usize,
    pub working: usize,
    pub scratch: usize,
}

impl RunBuffers {
    pub fn new(
        problem: Arc<Problem>,
        storage: Storage,
        models: &mut Models,
    ) -> Result<Self, EngineError> {
        let (dynamics, spec) = match problem.is_open() {
            true => Self::open(&problem, storage, models)?,
            false => Self::closed(&problem, models)?,
        };
        Ok(Self { problem, dynamics, spec, storage })
    }

    fn open(
        problem: &Problem,
        storage: Storage,
        Models { analyses, limits, .. }: &Models,
    ) -> Result<(Dynamics, KernelSpec), EngineError> {
        let spec = KernelSpec::open(problem, limits);
        let model =
            OpenModel::new(problem, storage != Storage::Nothing, analyses, limits.precision)?;
        if limits.short_loops && model.trips > OVERDRAFT / 2 {
            return Err(EngineError::Unsupported(format!(
                "the jumps of this model of {} levels have so many entries that they exceed this \
                 adapter's limit on loops",
                spec.levels
            )));
        }
        Ok((Dynamics::Open(model), spec))
    }

    fn closed(
        problem: &Problem,
        models: &mut Models,
    ) -> Result<(Dynamics, KernelSpec), EngineError> {
        let (levels, terms, limits) = (problem.levels(), problem.constraint.terms(), models.limits);
        let most_levels = KernelSpec::most_lanes(problem.controls.len(), limits);
        if levels > most_levels {
            return Err(EngineError::Unsupported(format!(
                "the model has {levels} levels, but this adapter takes at most {most_levels} in {}",
                limits.precision.name()
            )));
        }
        let (model, member_sets) = models.of(problem);
        let terms = (!terms.is_empty()).then(|| {
            Pattern::new(levels, levels, |row, column| {
                terms.iter().any(|term| term.operator[(row, column)] != Complex::ZERO)
            })
        });
        let spec = KernelSpec::new(problem, &model, terms.as_ref(), limits)?;
        Ok((Dynamics::Closed(ClosedModel { model, member_sets, terms }), spec))
    }

    /// For each control, the field strength that a value of 1 on the device stands for.
    pub fn field_units(&self) -> Vec<f64> {
        let time = &self.problem.time;
        let unit = |control| match &self.dynamics {
            Dynamics::Closed(ClosedModel { model, .. }) => {
                field_unit(model.sets.iter().map(|set| &*set.analysis), control, time)
            }
            Dynamics::Open(model) => {
                field_unit(model.members.iter().map(|one| &one.controls.analysis), control, time)
            }
        };
        (0..self.spec.controls).map(unit).collect()
    }

    pub fn steps(&self) -> usize {
        self.problem.time.steps
    }

    /// The plan with the least memory for a group that this run leads.
    pub fn lean_plan(&self) -> CheckpointPlan {
        match self.storage {
            Storage::Nothing => CheckpointPlan::every_step(self.steps(), 1),
            Storage::ForBackwardPass => CheckpointPlan::lean(self.steps()),
        }
    }

    pub fn sizes(&self, plan: &CheckpointPlan) -> Sizes {
        let (spec, backward) = (&self.spec, usize::from(self.storage != Storage::Nothing));
        Sizes {
            field: spec.controls * self.steps(),
            output: backward * spec.controls * self.steps(),
            settings: RATE as usize + SETTINGS_PER_CONTROL as usize * spec.controls,
            working: plan.working_sets() * spec.set_size(),
            scratch: match &self.dynamics {
                Dynamics::Closed(_) => (1 + backward) * spec.scratch(),
                Dynamics::Open(model) => model.scratch(&self.problem, backward > 0),
            },
        }
    }

    /// The amplitudes of this run in one of the buffers of records.
    pub fn records(&self, plan: &CheckpointPlan, buffer: usize) -> usize {
        let steps = plan.recorded_steps(self.steps(), buffer);
        usize::from(self.storage != Storage::Nothing) * steps * self.spec.amplitudes()
    }

    /// An upper bound on the cells of all of the run's tables, and on its indices.
    fn table_cells(&self) -> usize {
        let (spec, terms) = (&self.spec, self.problem.constraint.terms().len());
        let (shared, member, term) = match &self.dynamics {
            Dynamics::Closed(ClosedModel { model, terms, .. }) => {
                let sets = model.sets.iter().map(|set| set.values.len().max(set.columns.len()));
                let drift = model.drift.as_ref().map_or(spec.levels, Pattern::cells);
                (sets.sum(), 2 + 4 * drift, terms.as_ref().map_or(0, Pattern::cells))
            }
            Dynamics::Open(model) => {
                let member = SPARSE_MATRICES as usize + spec.levels;
                (SHAPE_WORDS as usize + model.table_cells(), member, spec.entries())
            }
        };
        let constraint = spec.levels + terms * (term + 1);
        shared + spec.members * (member + spec.controls) + constraint + 3 * spec.controls
    }

    /// The run's memory under a plan with one buffer of records, as if it shared nothing with other
    /// runs.
    pub fn footprint(&self, plan: &CheckpointPlan, limits: &Limits) -> Footprint {
        let (sizes, real) = (self.sizes(plan), limits.real_bytes());
        let weights = self.problem.constraint.terms().len() * (self.steps() + 1);
        // The shapes are as many as the output's values.
        let profiles = self.problem.controls.iter().flat_map(|control| control.profiles());
        let profiles = profiles.flatten().count() * self.steps();
        let sent = real * (sizes.field + sizes.settings + sizes.output + weights + profiles);
        let samples = sent + real * sizes.output;
        let tables = (2 * real + 4) * self.table_cells();
        let exchanged = 2 * real * (3 * self.spec.set_size() + TALLY_CELLS as usize);
        let states = exchanged + 2 * real * (sizes.working + sizes.scratch);
        let records = 2 * real * self.records(plan, 0);
        let orders = DESCRIPTION_BYTES + plan.most_segments() * size_of::<Segment>();
        // Whatever is copied to or from the device is also held by the host and by a staging
        // buffer.
        let total = samples + states + records + 2 * (sent + exchanged) + 3 * (tables + orders);
        // Half of the first buffer of records is left to runs that will keep every step.
        let buffers = [samples, tables, states, 2 * records, orders].map(|bytes| bytes as u64);
        Footprint { buffers, total: total as u64 }
    }
}

/// Bytes in each of the large buffers, and in all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    buffers: [u64; 5],
    pub total: u64,
}

impl Footprint {
    /// How many times this fits one batch, however large the budget.
    pub fn copies_in_a_batch(&self, limits: &Limits) -> usize {
        (limits.storage_bytes / self.buffers.into_iter().fold(1, u64::max)) as usize
    }

    /// Fails unless this fits one batch and the budget.
    pub fn require(&self, memory: u64, limits: &Limits) -> Result<(), EngineError> {
        let mebibytes = |bytes: u64| bytes as f64 / f64::from(1 << 20);
        if self.copies_in_a_batch(limits) == 0 {
            return Err(EngineError::Unsupported(format!(
                "one run does not fit this adapter's buffers of {:.0} MiB",
                mebibytes(limits.storage_bytes)
            )));
        }
        if self.total > memory {
            return Err(EngineError::OverBudget(format!(
                "one run needs {:.2} MiB on the GPU, but a worker may use {:.2} MiB",
                mebibytes(self.total),
                mebibytes(memory)
            )));
        }
        Ok(())
    }
}

impl Add for Footprint {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let buffers = std::array::from_fn(|index| self.buffers[index] + other.buffers[index]);
        Self { buffers, total: self.total + other.total }
    }
}
