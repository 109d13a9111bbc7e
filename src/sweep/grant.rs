//! What Slurm has granted this process, as its environment tells.
//!
//! Not every cluster confines a task to its grant, so the task must keep to it by itself.

use std::collections::HashMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

const MIB: u64 = 1 << 20;

/// Outside Slurm it grants nothing, and so limits nothing.
#[derive(Clone, Debug, Default)]
pub struct Grant(HashMap<String, String>);

impl Grant {
    pub fn from_env() -> Self {
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Self(variables.collect())
    }

    /// From text such as `SLURM_CPUS_ON_NODE=4 SLURM_MEM_PER_CPU=100`.
    #[cfg(test)]
    pub fn of(variables: &str) -> Self {
        let pairs = variables.split_whitespace().filter_map(|pair| pair.split_once('='));
        Self(pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect())
    }

    /// Slurm writes 0 for "no limit".
    fn number(&self, name: &str) -> Option<u64> {
        self.0.get(name)?.trim().parse().ok().filter(|&number| number > 0)
    }

    /// How many tasks of an `srun` step may share the node, from a list such as `4(x2),3`.
    fn tasks_on_node(&self) -> u64 {
        let nodes = self.0.get("SLURM_STEP_TASKS_PER_NODE").map_or("", String::as_str).split(',');
        nodes.filter_map(|tasks| tasks.split('(').next()?.parse().ok()).fold(1, u64::max)
    }

    pub fn cpus(&self) -> Option<usize> {
        let share = || Some((self.number("SLURM_CPUS_ON_NODE")? / self.tasks_on_node()).max(1));
        self.number("SLURM_CPUS_PER_TASK").or_else(share)?.try_into().ok()
    }

    /// In bytes.
    pub fn memory(&self) -> Option<u64> {
        let by_cpu =
            || self.number("SLURM_MEM_PER_CPU")?.checked_mul(self.cpus().unwrap_or(1) as u64);
        let gpus = self.number("SLURM_GPUS_ON_NODE").unwrap_or(1);
        let by_gpu = || self.number("SLURM_MEM_PER_GPU")?.checked_mul(gpus);
        let of_node = self.number("SLURM_MEM_PER_NODE").or_else(by_gpu);
        of_node.map(|all| all / self.tasks_on_node()).or_else(by_cpu)?.checked_mul(MIB)
    }

    pub fn is_job(&self) -> bool {
        self.0.contains_key("SLURM_JOB_ID") || self.0.contains_key("SLURM_JOBID")
    }

    /// The entries of a list of devices such as `0,2`, if the variable is set.
    pub fn list(&self, name: &str) -> Option<Vec<&str>> {
        let entries = self.0.get(name)?.split(',').map(str::trim);
        Some(entries.filter(|entry| !["", "-1", "NoDevFiles"].contains(entry)).collect())
    }

    /// The granted GPUs, by their numbers among all those of the node.
    pub fn gpus(&self) -> Vec<&str> {
        self.list("SLURM_STEP_GPUS").or_else(|| self.list("SLURM_JOB_GPUS")).unwrap_or_default()
    }

    pub fn gpu_count(&self) -> usize {
        match self.gpus().len() {
            0 => self.number("SLURM_GPUS_ON_NODE").unwrap_or(0) as usize,
            count => count,
        }
    }

    pub fn has_gpus(&self) -> bool {
        let names_any = |name| self.list(name).is_some_and(|cards| !cards.is_empty());
        let is_named = ["CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"].into_iter().any(names_any);
        self.gpu_count() > 0 || self.is_job() && is_named
    }

    /// None if the end is unknown, or has passed because the job's limit was raised.
    #[cfg_attr(not(unix), allow(dead_code))]
    pub fn time_left(&self) -> Option<Duration> {
        let end =
            UNIX_EPOCH.checked_add(Duration::from_secs(self.number("SLURM_JOB_END_TIME")?))?;
        end.duration_since(SystemTime::now()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_has_its_share_of_the_node() {
        for (variables, cpus, mebibytes) in [
            ("", None, None),
            ("SLURM_MEM_PER_NODE=0 SLURM_CPUS_ON_NODE=2", Some(2), None),
            ("SLURM_MEM_PER_CPU=1000 SLURM_CPUS_ON_NODE=64", Some(64), Some(64_000)),
            ("SLURM_MEM_PER_CPU=10 SLURM_CPUS_ON_NODE=64 SLURM_CPUS_PER_TASK=4", Some(4), Some(40)),
            ("SLURM_MEM_PER_GPU=500 SLURM_GPUS_ON_NODE=2", None, Some(1000)),
            (
                "SLURM_MEM_PER_NODE=800 SLURM_CPUS_ON_NODE=64 SLURM_STEP_TASKS_PER_NODE=8(x2),7",
                Some(8),
                Some(100),
            ),
        ] {
            let grant = Grant::of(variables);
            let expected = (cpus, mebibytes.map(|mebibytes: u64| mebibytes * MIB));
            assert_eq!((grant.cpus(), grant.memory()), expected, "{variables}");
        }
    }
}
