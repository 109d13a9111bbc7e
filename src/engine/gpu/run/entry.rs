//! One run as it enters a batch, and the memory that it needs.

use std::ops::Add;
use std::sync::Arc;

use super::layout::Run;
use super::legs::{Leg, Route};
use super::shape::Shape;
use super::tables;
use crate::engine::EngineError;
use crate::engine::gpu::limits::Limits;
use crate::engine::gpu::model::{Model, Models};
use crate::engine::gpu::numbers::BLOCK;
use crate::engine::gpu::sparse::Pattern;
use crate::problem::{Complex, Field, Problem};

/// What is kept of a forward pass for the backward one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// There will be no backward pass.
    Nothing,
    Checkpoints,
    EveryStep,
}

pub struct Entry {
    pub problem: Arc<Problem>,
    /// The field that the device holds.
    pub field: Arc<Field>,
    pub model: Arc<Model>,
    /// The entries of all terms of P(t), if it has any.
    pub terms: Option<Pattern>,
    pub shape: Shape,
    pub storage: Storage,
}

/// The sizes of a run's parts, in elements of their buffers.
pub struct Sizes {
    pub field: usize,
    pub gradient: usize,
    pub settings: usize,
    pub tallies: usize,
    pub working: usize,
    pub scratch: usize,
    pub record: usize,
    pub legs: usize,
}

impl Entry {
    pub fn new(
        problem: Arc<Problem>,
        field: Arc<Field>,
        storage: Storage,
        models: &Models,
        limits: &Limits,
    ) -> Result<Self, EngineError> {
        let (levels, terms) = (problem.levels(), problem.constraint.terms());
        let most_levels = Shape::most_lanes(problem.controls.len(), limits);
        if levels > most_levels {
            return Err(EngineError::Unsupported(format!(
                "the model has {levels} levels, but this adapter takes at most {most_levels} in \
                 {}; use --engine cpu",
                limits.precision.name()
            )));
        }
        let model = models.of(&problem, limits);
        let terms = (!terms.is_empty()).then(|| {
            Pattern::new(levels, levels, |row, column| {
                terms.iter().any(|term| term.operator[(row, column)] != Complex::ZERO)
            })
        });
        let shape = Shape::new(&problem, &model, terms.as_ref(), limits)?;
        Ok(Self { problem, field, model, terms, shape, storage })
    }

    /// An entry that is only to be measured.
    pub fn without_field(
        problem: Arc<Problem>,
        storage: Storage,
        models: &Models,
        limits: &Limits,
    ) -> Result<Self, EngineError> {
        Self::new(problem, Arc::new(Field { controls: Vec::new() }), storage, models, limits)
    }

    pub fn stride(&self) -> usize {
        match self.storage {
            Storage::Checkpoints => Route::lean_stride(self.problem.time.steps),
            Storage::Nothing | Storage::EveryStep => self.problem.time.steps,
        }
    }

    pub fn sizes(&self) -> Sizes {
        let (shape, steps) = (&self.shape, self.problem.time.steps);
        let segments = steps.div_ceil(self.stride());
        let backward = usize::from(self.storage != Storage::Nothing);
        Sizes {
            field: shape.controls * steps,
            gradient: backward * shape.controls * steps,
            settings: 2 + 4 * shape.controls,
            tallies: 2 * steps.div_ceil(BLOCK),
            working: Route::working_sets(segments) * shape.amplitudes(),
            scratch: (1 + backward) * shape.scratch(),
            record: backward * self.stride() * shape.amplitudes(),
            legs: Route::most_legs(segments),
        }
    }

    /// As if the run shared no table and no shape with another.
    pub fn footprint(&self, limits: &Limits) -> Footprint {
        let (sizes, shape, real) = (self.sizes(), &self.shape, limits.real_bytes());
        let terms = self.problem.constraint.terms().len();
        let envelopes = sizes.gradient + terms * (self.problem.time.steps + 1);
        let samples = real * (sizes.field + sizes.gradient + sizes.settings + envelopes);
        // The columns are fewer than the cells, and fit the same allowance.
        let tables = (2 * real + 4) * (tables::cells(self) + shape.controls + terms);
        let exchanged = 2 * real * (3 * shape.amplitudes() + sizes.tallies);
        let states = exchanged + 2 * real * (sizes.working + sizes.scratch);
        let records = 2 * real * sizes.record;
        let plan = size_of::<Run>() + sizes.legs * size_of::<Leg>();
        // What travels is also held by the host and by a staging buffer.
        let total = states + records + 2 * exchanged + 3 * (samples + tables + plan);
        let buffers = [samples, tables, states, records, plan].map(|bytes| bytes as u64);
        Footprint { runs: 1, buffers, total: total as u64 }
    }
}

/// Bytes in each of the large buffers, and in all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    runs: u64,
    buffers: [u64; 5],
    pub total: u64,
}

impl Footprint {
    /// How many times this fits.
    pub fn copies(&self, memory: u64, limits: &Limits) -> usize {
        let largest = self.buffers.into_iter().max().unwrap_or(0);
        let bounds = [
            (memory, self.total),
            (limits.storage_bytes, largest),
            (limits.groups as u64, self.runs),
        ];
        bounds.into_iter().map(|(room, need)| room / need.max(1)).min().unwrap_or(0) as usize
    }

    /// Like `copies`, but at least one.
    pub fn require(&self, memory: u64, limits: &Limits) -> Result<usize, EngineError> {
        let mebibytes = |bytes: u64| bytes as f64 / f64::from(1 << 20);
        match self.copies(memory, limits) {
            0 if self.total > memory => Err(EngineError::Unsupported(format!(
                "one run needs {:.2} MiB on the GPU, but a worker may use {:.2} MiB; raise \
                 --max-memory",
                mebibytes(self.total),
                mebibytes(memory)
            ))),
            0 => Err(EngineError::Unsupported(format!(
                "one run does not fit this adapter's buffers of {:.0} MiB; use --engine cpu",
                mebibytes(limits.storage_bytes)
            ))),
            copies => Ok(copies),
        }
    }

    /// With one of its summands replaced.
    pub fn exchanged(self, old: Self, new: Self) -> Self {
        let buffers = std::array::from_fn(|index| self.buffers[index] - old.buffers[index]);
        Self { runs: self.runs - old.runs, buffers, total: self.total - old.total } + new
    }
}

impl Add for Footprint {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let buffers = std::array::from_fn(|index| self.buffers[index] + other.buffers[index]);
        Self { runs: self.runs + other.runs, buffers, total: self.total + other.total }
    }
}
