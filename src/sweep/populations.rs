//! The populations of all levels over time, under a run's final field.

use crate::engine::cpu::Cpu;
use crate::engine::{EngineError, Job};
use crate::spread;
use crate::store::Populations;

pub fn of(cpu: &Cpu, job: &Job, times: usize) -> Result<Populations, EngineError> {
    let nodes = nodes(times, job.problem.time.steps);
    Ok(Populations { values: cpu.populations_at(job, &nodes)?, nodes })
}

/// The nodes nearest to evenly spaced times, from the start to the end; a lone one is the end.
fn nodes(times: usize, steps: usize) -> Vec<usize> {
    if times == 1 { vec![steps] } else { spread::indices(steps + 1, times) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_include_both_ends_and_never_repeat() {
        assert_eq!(nodes(4, 10), [0, 3, 7, 10]);
        assert_eq!(nodes(1, 10), [10]);
        assert_eq!(nodes(50, 3), [0, 1, 2, 3]);
    }
}
