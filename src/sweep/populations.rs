//! The populations of all levels over time, under a run's final field.

use crate::engine::cpu::Cpu;
use crate::engine::{EngineError, Job};
use crate::spread;
use crate::store::Populations;

/// At the nodes nearest to `times` evenly spaced times; a lone one is the end.
pub fn of(cpu: &Cpu, job: &Job, times: usize) -> Result<Populations, EngineError> {
    let steps = job.problem.time.steps;
    let nodes = if times == 1 { vec![steps] } else { spread::indices(steps + 1, times) };
    Ok(Populations { values: cpu.populations_at(job, &nodes)?, nodes })
}
