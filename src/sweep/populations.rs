//! The populations of all levels over time, under a run's final field.

use crate::engine::cpu::Cpu;
use crate::engine::{EngineError, Job};
use crate::problem::Problem;
use crate::store::Populations;

/// As means over the ensemble, at up to `times` nodes.
pub fn of(cpu: &Cpu, job: &Job, times: usize) -> Result<Populations, EngineError> {
    let problem = &job.problem;
    let nodes = spread(times, problem.time.steps);
    let (states, levels) = (problem.target.states(), problem.system.levels());
    let mut values = vec![0.0; nodes.len() * states * levels];
    // One member at a time, so that a large ensemble takes no more memory than the result.
    for &member in &problem.members {
        let alone = Problem { members: vec![member], ..Problem::clone(problem) };
        let over_time = cpu.states_at(&Job { problem: alone.into(), ..job.clone() }, &nodes)?;
        for (value, amplitude) in values.iter_mut().zip(over_time.iter().flatten().flatten()) {
            *value += amplitude.norm_sqr() / problem.members.len() as f64;
        }
    }
    Ok(Populations { nodes, values })
}

/// The nodes nearest to evenly spaced times, from the start to the end; a lone one is the end.
fn spread(times: usize, steps: usize) -> Vec<usize> {
    let (gaps, steps) = ((times - 1).min(steps) as u64, steps as u64);
    let node = |index: u64| (index * steps + gaps / 2).checked_div(gaps).unwrap_or(steps) as usize;
    (0..=gaps).map(node).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_include_both_ends_and_never_repeat() {
        assert_eq!(spread(4, 10), [0, 3, 7, 10]);
        assert_eq!(spread(1, 10), [10]);
        assert_eq!(spread(50, 3), [0, 1, 2, 3]);
    }
}
