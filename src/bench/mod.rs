//! The same work on every engine, at growing batch sizes.

mod timing;
mod workload;

use std::time::{Duration, Instant};

use serde::Serialize;

use crate::engine::cpu::{Cpu, VectorLevel, fma_peak};
use crate::engine::{Engine, EngineError, EngineKind, Identity, Precision};
use crate::input::Sweep;
use crate::spread;
use crate::validate::SampleError;
pub use timing::Work;
pub use workload::Workload;

/// From one batch size to the next.
const GROWTH: usize = 8;

/// A batch is not tried if one pass might take more than so many times a measurement's length.
const PATIENCE: u32 = 6;

pub struct Bench {
    pub workload: Workload,
    pub threads: usize,
    pub memory: u64,
    /// For how long each batch is repeated.
    pub length: Duration,
}

#[derive(Clone, Debug, Serialize)]
pub struct Measurement {
    pub engine: Identity,
    pub work: Work,
    /// Scan points, or runs.
    pub batch: usize,
    /// Scan points, or single runs' iterations, of the sweep's whole length.
    pub per_second: f64,
    /// An iteration counts each step once, though it passes it at least twice.
    pub state_steps_per_second: f64,
    /// The deviation from the reference, as `validate` measures it.
    pub error: f64,
}

/// The flop per second of one core's fused multiply-adds.
#[derive(Serialize)]
pub struct FmaPeak {
    pub vector_level: String,
    pub f64: f64,
    pub f32: f64,
}

impl FmaPeak {
    pub fn measure() -> Self {
        let level = VectorLevel::best();
        let [f64, f32] = [Precision::F64, Precision::F32].map(|format| fma_peak(format, level));
        Self { vector_level: level.name().to_owned(), f64, f32 }
    }
}

/// What one CPU core does for each run, whichever engine optimises it.
#[derive(Serialize)]
pub struct HostWork {
    pub sampling_seconds: f64,
    pub final_figures_seconds: f64,
}

/// From which batch size on a hardware GPU is faster than the CPU in the same precision.
#[derive(Debug, Serialize)]
pub struct Crossover {
    pub engine: Identity,
    pub work: Work,
    /// `None` if it is not faster at the largest batch tried.
    pub batch: Option<usize>,
}

impl Bench {
    /// Tries ever larger batches, as long as they take a bearable time.
    pub fn measure(&self, engine: &dyn Engine) -> Result<Vec<Measurement>, EngineError> {
        engine.capacity(self.workload.problem(), self.memory)?;
        let identity = engine.identity();
        let mut measurements = Vec::new();
        for work in self.workload.kinds() {
            let is_reference = identity.kind == EngineKind::Reference;
            let largest = if is_reference { 1 } else { self.workload.largest(work, self.memory) };
            let (mut batch, mut previous) = (1, Duration::ZERO);
            while batch <= largest {
                let timed = timing::measure(self, engine, work, batch)?;
                measurements.push(Measurement {
                    engine: identity.clone(),
                    work,
                    batch,
                    per_second: timed.per_second * self.workload.share(),
                    state_steps_per_second: timed.per_second * self.workload.state_steps(work),
                    error: timed.error,
                });
                // A device that is not full takes no longer for more, and deserves another try.
                let pass = Duration::from_secs_f64(batch as f64 / timed.per_second);
                let next = pass * if pass < previous * 2 { 2 } else { GROWTH as u32 };
                if next > self.length * PATIENCE {
                    break;
                }
                (batch, previous) = (batch * GROWTH, pass);
            }
        }
        Ok(measurements)
    }

    pub fn host_work(&self, sweep: &Sweep) -> Result<HostWork, SampleError> {
        // The first run has been sampled, so its model is not built again.
        let runs = spread::indices(sweep.runs(), 8);
        let start = Instant::now();
        runs.iter().try_for_each(|&run| sweep.run(run).map(drop))?;
        let sampling_seconds = start.elapsed().as_secs_f64() / runs.len() as f64;

        let cpu = Cpu::new(Precision::F64, VectorLevel::best());
        let batch = cpu.capacity(self.workload.problem(), self.memory)?.runs;
        let jobs = vec![self.workload.job().clone(); batch];
        let mut worker = cpu.worker(self.memory);
        worker.propagate(&jobs)?;
        let passes = timing::rate(self.length, || worker.propagate(&jobs).map(drop))?;
        let final_figures_seconds = 1.0 / (passes * batch as f64 * self.workload.share());
        Ok(HostWork { sampling_seconds, final_figures_seconds })
    }
}

/// Software adapters have none: their speed says nothing of a GPU's.
pub fn crossovers(measurements: &[Measurement]) -> Vec<Crossover> {
    let series = measurements.chunk_by(|a, b| a.engine == b.engine && a.work == b.work);
    let crossover = |gpu: &[Measurement]| {
        let Measurement { engine, work, .. } = &gpu[0];
        let is_rival = |other: &&Measurement| {
            (other.engine.kind, other.engine.precision, other.work)
                == (EngineKind::Cpu, engine.precision, *work)
        };
        // Beyond its largest batch the CPU is full, and no faster.
        let cpu_at = |batch| measurements.iter().filter(is_rival).rfind(|cpu| cpu.batch <= batch);
        let wins = |ours: &&Measurement| {
            cpu_at(ours.batch).is_some_and(|cpu| ours.per_second > cpu.per_second)
        };
        let batch = gpu.iter().rev().take_while(wins).last().map(|first| first.batch);
        let comparable = engine.kind == EngineKind::Gpu && !engine.software && cpu_at(1).is_some();
        comparable.then(|| Crossover { engine: engine.clone(), work: *work, batch })
    };
    series.filter_map(crossover).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(kind: EngineKind, software: bool, rates: &[f64]) -> Vec<Measurement> {
        let engine = Identity { kind, precision: Precision::F32, device: String::new(), software };
        let measurement = |(&per_second, power)| Measurement {
            engine: engine.clone(),
            work: Work::Scan,
            batch: GROWTH.pow(power),
            per_second,
            state_steps_per_second: per_second,
            error: 0.0,
        };
        rates.iter().zip(0..).map(measurement).collect()
    }

    fn overtakes(software: bool, rates: &[f64]) -> Vec<Option<usize>> {
        let cpu = series(EngineKind::Cpu, false, &[1.0, 8.0, 10.0]);
        let all = [cpu, series(EngineKind::Gpu, software, rates)].concat();
        crossovers(&all).iter().map(|crossover| crossover.batch).collect()
    }

    #[test]
    fn a_gpu_overtakes_where_it_stays_ahead() {
        assert_eq!(overtakes(false, &[2.0, 4.0, 11.0, 80.0]), [Some(64)]);
        assert_eq!(overtakes(false, &[0.1, 0.8, 6.0, 50.0]), [Some(512)]);
        assert_eq!(overtakes(false, &[0.1, 0.8, 6.0, 9.0]), [None]);
    }

    #[test]
    fn a_software_adapter_never_overtakes() {
        assert_eq!(overtakes(true, &[2.0, 20.0, 200.0]), []);
    }
}
