//! Which engine computes a sweep, and why.

use super::adapters::Adapters;
use super::batching::Demand;
use super::cost::{self, Cost};
use super::engines::{self, Engines};
use super::error::SweepError;
use super::grant::Grant;
use super::options::{EngineChoice, Options};
use super::trial::{Clock, Trial};
use crate::engine::gpu::{AdapterSummary, Gpu};
use crate::engine::{Engine, EngineKind, Precision};
use crate::input::Sweep;
use crate::store::Decision;
use crate::words;

/// One core finishes a smaller sweep before a GPU's shaders are compiled.
const WORTH_STARTING_FLOP: f64 = 2e11;
/// No GPU is tried for a sweep that the CPU is measured to finish in less time.
const WORTH_STARTING_SECONDS: f64 = 5.0;
/// Timing the engines takes several passes, which must be few beside those of the sweep.
const WORTH_TIMING_PASSES: f64 = 200.0;
/// The part of the sweep's time on the CPU that timing a GPU may take.
const TRIAL_SHARE: f64 = 0.1;
/// A GPU must be so many times faster, since the timing is brief and the CPU has f64.
const LEAST_GAIN: f64 = 1.2;

pub struct Chooser<'a> {
    pub sweep: &'a Sweep,
    pub demand: &'a Demand,
    pub options: &'a Options,
    /// `None` if nothing may be computed, as in a plan. `auto` then names the CPU, and says what
    /// `run` will do.
    pub clock: Option<Clock>,
}

impl Chooser<'_> {
    /// `recorded` is what an earlier start of the sweep decided, which `auto` keeps to.
    pub fn choose(&self, recorded: Option<&Decision>) -> Result<Engines, SweepError> {
        let options = self.options;
        options.check()?;
        let asked = "as requested".to_owned();
        match options.engine {
            EngineChoice::Reference => Ok(Engines::reference(asked)),
            EngineChoice::Cpu => Ok(Engines::cpu(options.precision, asked)),
            EngineChoice::Gpu => {
                let (adapters, precision) = (Adapters::find(), options.precision);
                let precision = precision.unwrap_or(Precision::F32);
                let chosen = adapters.require_granted_card();
                let chosen = chosen.and_then(|()| adapters.select(options, precision));
                let opened = chosen.and_then(|chosen| open(&adapters, &chosen, precision, asked));
                opened.map_err(SweepError::Machine)
            }
            EngineChoice::Auto => self.auto(recorded),
        }
    }

    fn auto(&self, recorded: Option<&Decision>) -> Result<Engines, SweepError> {
        let options = self.options;
        // Looking for adapters takes a while, and most sweeps need none.
        let adapters = std::cell::LazyCell::new(Adapters::find);
        if options.names_adapters() {
            adapters.candidates(options).map_err(SweepError::Machine)?;
        }
        let precision = options.precision.or(recorded.map(|decision| decision.precision));
        let is_changed = recorded.is_some_and(|decision| Some(decision.precision) != precision);
        let kept =
            if is_changed { "as requested" } else { "as when this sweep was started" }.to_owned();
        match recorded.map(|decision| decision.kind) {
            Some(EngineKind::Reference) if precision == Some(Precision::F64) => {
                return Ok(Engines::reference(kept));
            }
            Some(EngineKind::Reference | EngineKind::Cpu) => {
                return Ok(Engines::cpu(precision, kept));
            }
            Some(EngineKind::Gpu) | None => {}
        }
        if Grant::from_env().has_gpus() {
            adapters.require_granted_card().map_err(SweepError::Machine)?;
        }
        let cpu = |reason| Engines::cpu(options.precision, reason);
        if recorded.is_none() && !self.is_long() {
            return Ok(cpu("the sweep is too small to gain from a GPU".into()));
        }
        let precision = precision.unwrap_or(Precision::F32);
        let chosen = match adapters.select_hardware(options, precision) {
            Ok(chosen) => chosen,
            Err(reason) => {
                return Ok(Engines { warnings: adapters.missing_drivers.clone(), ..cpu(reason) });
            }
        };
        let gpu = || open(&adapters, &chosen, precision, kept.clone());
        match (recorded, self.clock) {
            (Some(_), _) => Ok(gpu().and_then(|gpu| self.with_fallback(gpu)).unwrap_or_else(cpu)),
            (None, Some(clock)) => self.faster(cpu(String::new()), gpu, clock),
            (None, None) => {
                Ok(cpu(format!("`run` times it against {}, and takes the faster", chosen[0].name)))
            }
        }
    }

    /// Whether one shard's work can repay timing the engines.
    pub(super) fn is_long(&self) -> bool {
        let (sweep, points) = (self.sweep, self.sweep.scan_points());
        let costs = || (0..sweep.runs()).map(|run| Cost::of(sweep, run));
        let steps: f64 = costs().map(|cost| cost.optimization() + cost.scan(points)).sum();
        let passes: f64 = costs().map(|cost| (cost.rows + points) as f64).sum();
        let shards = self.demand.shards as f64;
        steps * cost::flop_per_step(sweep) / shards >= WORTH_STARTING_FLOP
            && passes / shards >= WORTH_TIMING_PASSES
    }

    /// Times the CPU and, unless it would finish the sweep soon, the GPUs that `open` gives.
    pub(super) fn faster(
        &self,
        cpu: Engines,
        open: impl FnOnce() -> Result<Engines, String>,
        clock: Clock,
    ) -> Result<Engines, SweepError> {
        let trial = Trial { sweep: self.sweep, demand: self.demand, clock };
        let time = |engines: &Engines, patience| {
            trial.seconds(&engines.main, &engines.batching(self.demand, self.options)?, patience)
        };
        let on_cpu = time(&cpu, f64::INFINITY)?;
        if on_cpu < WORTH_STARTING_SECONDS {
            let reason = format!("it needs only about {}", words::duration(on_cpu));
            return Ok(Engines { reason, ..cpu });
        }
        let timed = open().and_then(|gpu| self.with_fallback(gpu)).and_then(|gpu| {
            let name = gpu.main[0].identity().device;
            let seconds = time(&gpu, TRIAL_SHARE * on_cpu);
            let seconds = seconds.map_err(|error| format!("{name} failed: {error}"))?;
            Ok((gpu, seconds))
        });
        let (gpu, on_gpu) = match timed {
            Ok(timed) => timed,
            Err(reason) => return Ok(Engines { reason, ..cpu }),
        };
        let [cpu_time, gpu_time] = [on_cpu, on_gpu].map(words::duration);
        let reason =
            format!("a brief timing gave about {gpu_time} on the GPU and {cpu_time} on the CPU");
        Ok(Engines { reason, ..if LEAST_GAIN * on_gpu < on_cpu { gpu } else { cpu } })
    }

    /// The GPUs with the CPU as their fallback, or why the sweep is beyond them.
    fn with_fallback(&self, gpu: Engines) -> Result<Engines, String> {
        let name = gpu.main[0].identity().device;
        let fits = gpu.batching(self.demand, self.options);
        fits.map_err(|error| format!("{name} cannot run this sweep: {error}"))?;
        Ok(Engines { fallback: Some(engines::cpu(self.options.precision)), ..gpu })
    }
}

fn open(
    adapters: &Adapters,
    chosen: &[&AdapterSummary],
    precision: Precision,
    reason: String,
) -> Result<Engines, String> {
    let open = |adapter: &&AdapterSummary| match Gpu::on(adapter, precision) {
        Ok(gpu) => Ok(Box::new(gpu) as Box<dyn Engine>),
        Err(error) => Err(error.to_string()),
    };
    let mut engines = Engines::new(chosen.iter().map(open).collect::<Result<_, _>>()?, reason);
    if let Some(software) = chosen.iter().find(|adapter| adapter.software) {
        engines.warnings.push(format!(
            "NO GPU AT WORK: {} is a software adapter. It emulates a GPU on the CPU, and is far \
             slower than --engine cpu; `ksweep devices` lists what else there is",
            software.name
        ));
        engines.warnings.extend(adapters.why_no_card());
    }
    if chosen.iter().any(|it| (&it.name, &it.driver) != (&chosen[0].name, &chosen[0].driver)) {
        engines.warnings.push(
            "these adapters are of different kinds and may round differently, so the last digits \
             can depend on which of them takes a run; --adapter-index picks those of one kind"
                .into(),
        );
    }
    Ok(engines)
}
