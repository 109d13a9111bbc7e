//! What a benchmark finds, and where a GPU overtakes the CPU.

use serde::Serialize;

use super::workload::Work;
use crate::engine::{EngineKind, Identity};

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
    /// Whole runs, with the host's share: reckoned from this rate and `HostWork`. None for scans.
    pub runs_per_second: Option<f64>,
    /// The processor time of the threads that drive a GPU, for each step of each run or point.
    pub host_ns_per_step: Option<f64>,
    /// The deviation from the reference, as `validate` measures it.
    pub error: f64,
}

/// From which batch size on a hardware GPU is faster than the CPU in the same precision.
#[derive(Debug, Serialize)]
pub struct Crossover {
    pub engine: Identity,
    pub work: Work,
    /// `None` if it is not faster at the largest batch tried.
    pub batch: Option<usize>,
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
    use crate::engine::Precision;

    fn series(kind: EngineKind, software: bool, rates: &[f64]) -> Vec<Measurement> {
        let engine = Identity { kind, precision: Precision::F32, device: String::new(), software };
        let measurement = |(&per_second, power)| Measurement {
            engine: engine.clone(),
            work: Work::Scan,
            batch: 8_usize.pow(power),
            per_second,
            state_steps_per_second: per_second,
            runs_per_second: None,
            host_ns_per_step: None,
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
