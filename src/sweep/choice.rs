//! Which engine computes a sweep, and why.

use super::batching::{Batching, Demand};
use super::cost::{self, Cost};
use super::{EngineChoice, Options, SweepError};
use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::gpu::{self, AdapterSummary, Gpu};
use crate::engine::reference::Reference;
use crate::engine::{Engine, EngineKind, Precision};
use crate::input::Sweep;
use crate::store::Decision;

/// From so many trajectories side by side, optimisations fill a GPU.
pub const MANY_RUNS: usize = 100;
/// Scans need more, since each trajectory is a single invocation.
pub const MANY_POINTS: usize = 10_000;
/// Less than this is done on the CPU before a GPU's shaders are compiled.
const WORTH_STARTING_FLOP: f64 = 2e11;

pub struct Engines {
    pub main: Box<dyn Engine>,
    /// Takes over if `main` keeps failing.
    pub fallback: Option<Box<dyn Engine>>,
    /// Computes final figures and spot checks, in f64.
    pub judge: Box<dyn Engine>,
    pub reason: String,
}

impl Engines {
    /// `recorded` is what an earlier start of the sweep decided, which `auto` keeps to.
    pub fn choose(
        sweep: &Sweep,
        demand: &Demand,
        options: &Options,
        recorded: Option<&Decision>,
    ) -> Result<Self, SweepError> {
        options.check()?;
        let asked = "as requested".to_owned();
        match (options.engine, options.precision) {
            (EngineChoice::Reference, _) => Ok(Self::reference(asked)),
            (EngineChoice::Cpu, precision) => Ok(Self::cpu(precision, asked)),
            (EngineChoice::Gpu, precision) => {
                let gpu =
                    Gpu::open(options.adapter.as_deref(), precision.unwrap_or(Precision::F32));
                let gpu = gpu.map_err(|error| SweepError::Machine(error.to_string()))?;
                Ok(Self::new(Box::new(gpu), asked))
            }
            (EngineChoice::Auto, _) => Self::auto(sweep, demand, options, recorded),
        }
    }

    pub fn new(main: Box<dyn Engine>, reason: String) -> Self {
        Self { main, fallback: None, judge: judge(), reason }
    }

    fn reference(reason: String) -> Self {
        Self { judge: Box::new(Reference), ..Self::new(Box::new(Reference), reason) }
    }

    fn cpu(precision: Option<Precision>, reason: String) -> Self {
        Self::new(cpu(precision), reason)
    }

    fn auto(
        sweep: &Sweep,
        demand: &Demand,
        options: &Options,
        recorded: Option<&Decision>,
    ) -> Result<Self, SweepError> {
        if let Some(part) = &options.adapter
            && !gpu::adapters().iter().any(|adapter| adapter.is_named(part))
        {
            let remedy = "`ksweep devices` lists them";
            return Err(SweepError::Machine(format!(
                "no GPU adapter is named like {part:?}; {remedy}"
            )));
        }
        let precision = options.precision.or(recorded.map(|decision| decision.precision));
        let is_changed = recorded.is_some_and(|decision| Some(decision.precision) != precision);
        let kept =
            if is_changed { "as requested" } else { "as when this sweep was started" }.to_owned();
        let wanted = match recorded.map(|decision| decision.kind) {
            Some(EngineKind::Reference) if precision == Some(Precision::F64) => {
                return Ok(Self::reference(kept));
            }
            Some(EngineKind::Reference | EngineKind::Cpu) => return Ok(Self::cpu(precision, kept)),
            Some(EngineKind::Gpu) => Ok(kept),
            None => gains_from_gpu(sweep),
        };
        let gpu = wanted.and_then(|reason| {
            let (adapters, precision) = (gpu::adapters(), precision.unwrap_or(Precision::F32));
            let name = &best_hardware(&adapters, options.adapter.as_deref(), precision)?.name;
            let gpu = Gpu::open(Some(name), precision);
            Ok(Self::new(Box::new(gpu.map_err(|error| format!("{name} failed: {error}"))?), reason))
        });
        Ok(gpu.map_or_else(
            |reason| Self::cpu(options.precision, reason),
            |gpu| gpu.or_cpu(demand, options),
        ))
    }

    /// The CPU instead, if the sweep is beyond this engine, and else the CPU as its fallback.
    pub fn or_cpu(self, demand: &Demand, options: &Options) -> Self {
        match self.batching(demand, options) {
            Ok(_) => Self { fallback: Some(cpu(options.precision)), ..self },
            Err(error) => {
                let reason =
                    format!("{} cannot run this sweep: {error}", self.main.identity().device);
                Self::cpu(options.precision, reason)
            }
        }
    }

    pub fn batching(&self, demand: &Demand, options: &Options) -> Result<Batching, SweepError> {
        let (threads, budget) = (options.thread_count(), options.memory_budget());
        Batching::new(demand, &*self.main, &*self.judge, threads, budget)
    }

    pub fn decision(&self) -> Decision {
        let identity = self.main.identity();
        Decision { kind: identity.kind, precision: identity.precision, reason: self.reason.clone() }
    }
}

pub fn judge() -> Box<dyn Engine> {
    cpu(Some(Precision::F64))
}

fn cpu(precision: Option<Precision>) -> Box<dyn Engine> {
    Box::new(Cpu::new(precision.unwrap_or(Precision::F64), VectorLevel::best()))
}

/// Why the sweep gains from a GPU, or why not. It looks at the whole sweep and not at the
/// machine, so that all shards agree.
pub(super) fn gains_from_gpu(sweep: &Sweep) -> Result<String, String> {
    let (runs, size) = (sweep.runs(), sweep.size(0));
    let costs = || (0..runs).map(|run| Cost::of(sweep, run));
    let optimization: f64 = costs().map(|cost| cost.optimization()).sum();
    let scan: f64 = costs().map(|cost| cost.scan(sweep.scan_points())).sum();
    if (optimization + scan) * cost::flop_per_step(sweep) < WORTH_STARTING_FLOP {
        return Err("the sweep is too small to gain from a GPU".into());
    }
    let (what, each, many) = if scan > optimization {
        ("scan", sweep.scan_points(), MANY_POINTS)
    } else {
        ("optimisation", size.members, MANY_RUNS)
    };
    let trajectories = runs.saturating_mul(each).saturating_mul(size.states);
    if trajectories >= many {
        Ok(format!("the {what} has {trajectories} trajectories side by side, enough to fill a GPU"))
    } else {
        Err(format!(
            "a GPU gains from {many} trajectories side by side, and the {what} has {trajectories}"
        ))
    }
}

/// The adapter that `auto` would take, or why there is none.
pub fn best_hardware<'a>(
    adapters: &'a [AdapterSummary],
    name_part: Option<&str>,
    precision: Precision,
) -> Result<&'a AdapterSummary, String> {
    let named =
        || adapters.iter().filter(|adapter| name_part.is_none_or(|part| adapter.is_named(part)));
    let hardware = || named().filter(|adapter| !adapter.software);
    let able = hardware().find(|adapter| precision == Precision::F32 || adapter.has_f64);
    able.ok_or_else(|| match (hardware().next(), named().next()) {
        (Some(adapter), _) => format!("{} has no f64", adapter.name),
        (None, Some(_)) => "there is only a software GPU, which takes --engine gpu".into(),
        (None, None) => "there is no GPU".into(),
    })
}
