//! A sweep as Slurm job arrays with a dependent merge.

mod client;
mod options;
mod script;
mod shell;

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;

use crate::store::layout;
pub use client::{SlurmError, require_sbatch};
pub use options::SbatchOptions;
pub use shell::quote;

/// Slurm's default `MaxArraySize`, less the index 0.
const USUAL_ARRAY_SIZE: usize = 1000;

/// All paths are absolute, since the user may have the jobs start elsewhere.
pub struct Submission {
    pub program: PathBuf,
    /// What follows `run`, apart from the shard and the default thread count.
    pub run_arguments: Vec<OsString>,
    pub out: PathBuf,
    pub shards: usize,
    /// How many tasks of an array may run at once.
    pub at_once: Option<usize>,
    pub threads: Option<usize>,
    pub sbatch: SbatchOptions,
}

/// The ids of the jobs that Slurm accepted.
pub struct Submitted {
    pub arrays: Vec<String>,
    pub merge: String,
}

/// One call of `sbatch`.
struct Job {
    options: Vec<OsString>,
    script: String,
}

impl Submission {
    pub fn logs(&self) -> PathBuf {
        self.out.join(layout::SLURM_LOGS)
    }

    /// The scripts that `submit` would send to a cluster with the usual limits.
    pub fn describe(&self) -> String {
        let mut jobs: Vec<_> = self.ranges(USUAL_ARRAY_SIZE).map(|r| self.array(r)).collect();
        let ids: Vec<_> = (1..=jobs.len()).map(|array| format!("ARRAY{array}")).collect();
        jobs.push(self.merge(&ids));
        let describe = |job: &Job| {
            format!("{}\n# Submitted with: sbatch {}\n", job.script, shell::words(&job.options))
        };
        jobs.iter().map(describe).collect::<Vec<_>>().join("\n")
    }

    /// Queues all the jobs or none.
    pub fn submit(&self) -> Result<Submitted, SlurmError> {
        let logs = self.logs();
        std::fs::create_dir_all(&logs).map_err(|error| SlurmError::Logs(logs, error))?;
        let mut arrays = Vec::new();
        let mut queue = || {
            for shards in self.ranges(client::array_size().unwrap_or(USUAL_ARRAY_SIZE)) {
                arrays.push(client::sbatch(&self.array(shards))?);
            }
            client::sbatch(&self.merge(&arrays))
        };
        match queue() {
            Ok(merge) => Ok(Submitted { arrays, merge }),
            Err(error) => Err(client::withdraw(&arrays, error)),
        }
    }

    fn ranges(&self, size: usize) -> impl Iterator<Item = Range<usize>> {
        (0..self.shards).step_by(size).map(move |first| first..self.shards.min(first + size))
    }

    fn array(&self, shards: Range<usize>) -> Job {
        let options = [self.log_option("%A_%a.log")].into_iter().chain(self.sbatch.for_arrays());
        Job { options: options.collect(), script: script::array(self, shards) }
    }

    fn merge(&self, arrays: &[String]) -> Job {
        // With `afterok`, a task that fails and is requeued would block the merge for ever.
        let dependency = format!("--dependency=afterany:{}", arrays.join(":"));
        let options = [self.log_option("%j_merge.log")].into_iter().chain(self.sbatch.for_merge());
        Job { options: options.chain([dependency.into()]).collect(), script: script::merge(self) }
    }

    /// Slurm expands `%` in the whole path, unless that holds a backslash. It then expands
    /// nothing, so all jobs append to one log.
    fn log_option(&self, pattern: &str) -> OsString {
        let logs = self.logs().to_string_lossy().into_owned();
        if logs.contains('\\') {
            format!("--output={}/all.log", logs.replace('\\', r"\\")).into()
        } else {
            format!("--output={}/{pattern}", logs.replace('%', "%%")).into()
        }
    }
}
