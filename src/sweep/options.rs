//! What a caller may choose about a sweep, besides the sweep itself.

use std::fmt;
use std::num::NonZeroUsize;
use std::str::FromStr;

use super::SweepError;
use super::{Grant, Stop, memory};
use crate::engine::Precision;

/// How to run a sweep. Start from `Options::default()` and set what should differ.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What computes.
    pub engine: EngineChoice,
    /// By default f64 on the CPU and f32 on the GPU.
    pub precision: Option<Precision>,
    /// Part of the name of the GPU to use.
    pub adapter: Option<String>,
    /// The GPUs to use, by number. By default the best, or under Slurm all that were granted.
    pub adapter_index: Option<AdapterIndex>,
    /// By default all that the process may use.
    pub threads: Option<NonZeroUsize>,
    /// The memory budget in bytes; by default half of what the process may use.
    pub max_memory: Option<u64>,
    /// Whether to discard the results that the folder holds, instead of going on from them.
    pub overwrite: bool,
    /// Keep a clone of this to stop the sweep from another thread.
    pub stop: Stop,
}

impl Options {
    pub(crate) const MAX_THREADS: usize = 4096;

    /// Refuses choices that contradict each other, whatever the machine.
    pub(crate) fn check(&self) -> Result<(), SweepError> {
        match (self.engine, self.precision) {
            (EngineChoice::Cpu | EngineChoice::Reference, _) if self.names_adapters() => {
                let flag = if self.adapter.is_some() { "--adapter" } else { "--adapter-index" };
                Err(SweepError::Options(format!(
                    "{flag} names a GPU, which --engine {} does not use; leave one of them out",
                    self.engine.name()
                )))
            }
            (EngineChoice::Reference, Some(Precision::F32)) => Err(SweepError::Options(
                "the reference engine computes in f64 only; leave out --precision f32".into(),
            )),
            _ => self
                .adapter_index
                .as_ref()
                .map_or(Ok(()), AdapterIndex::check)
                .map_err(SweepError::Options),
        }
    }

    pub(crate) fn names_adapters(&self) -> bool {
        self.adapter.is_some() || self.adapter_index.is_some()
    }

    pub(crate) fn thread_count(&self) -> usize {
        let usable = || std::thread::available_parallelism().map_or(1, usize::from);
        let granted = || Grant::from_env().cpus();
        let threads = self.threads.map(usize::from).or_else(granted).unwrap_or_else(usable);
        threads.min(Self::MAX_THREADS).min(memory::most_threads())
    }

    pub(crate) fn memory_budget(&self) -> u64 {
        self.max_memory.unwrap_or_else(memory::default_budget).min(memory::largest_budget())
    }
}

/// GPU adapters, by the numbers that `ksweep devices` gives them. One process uses them all.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AdapterIndex {
    /// Every card once, or every software adapter where there is no card.
    All,
    /// At least one number, and none twice.
    These(Vec<usize>),
}

impl AdapterIndex {
    fn check(&self) -> Result<(), String> {
        let Self::These(numbers) = self else { return Ok(()) };
        match (0..numbers.len()).find(|&at| numbers[..at].contains(&numbers[at])) {
            Some(at) => Err(format!("adapter {} is named twice", numbers[at])),
            None if numbers.is_empty() => Err("the list of adapters is empty".into()),
            None => Ok(()),
        }
    }
}

impl FromStr for AdapterIndex {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("all") {
            return Ok(Self::All);
        }
        let numbers: Result<_, _> = text.split(',').map(|number| number.trim().parse()).collect();
        let remedy = |_| "write numbers that `ksweep devices` lists, such as 1 or 0,2, or `all`";
        let index = Self::These(numbers.map_err(remedy)?);
        index.check().map(|()| index)
    }
}

impl fmt::Display for AdapterIndex {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self::These(numbers) = self else { return formatter.write_str("all") };
        formatter.write_str(&numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(","))
    }
}

/// Which engine computes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EngineChoice {
    /// A hardware GPU where a brief timing of a long sweep finds it faster, else the CPU.
    #[default]
    Auto,
    /// Any adapter, even a software one.
    Gpu,
    /// The vectorised CPU engine.
    Cpu,
    /// The slow, plain engine against which the others are tested.
    Reference,
}

impl EngineChoice {
    pub(crate) const ALL: [Self; 4] = [Self::Auto, Self::Gpu, Self::Cpu, Self::Reference];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
            Self::Reference => "reference",
        }
    }
}

/// One of `count` even shares of a sweep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From 0.
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const MAX_COUNT: usize = 100_000;
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').and_then(|(index, count)| {
            Some((index.trim().parse::<usize>().ok()?, count.trim().parse::<usize>().ok()?))
        });
        match numbers {
            None => Err("write I/N, such as 0/4 for the first of four shards".into()),
            Some((_, count)) if !(1..=Self::MAX_COUNT).contains(&count) => {
                Err(format!("N must be from 1 to {}", Self::MAX_COUNT))
            }
            Some((index, count)) if index >= count => {
                Err(format!("I counts from 0, so the last shard is {}/{count}", count - 1))
            }
            Some((index, count)) => Ok(Self { index, count }),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}
