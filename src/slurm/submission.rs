//! The jobs of one sweep, and the order in which they may run.

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;

use super::client::{self, Job, JobId, SlurmError};
use super::options::SbatchOptions;
use super::script::{self, Task};
use super::shell;
use crate::store::layout;

/// Slurm's default `MaxArraySize`, less the index 0.
const USUAL_ARRAY_SIZE: usize = 1000;

pub struct Submission {
    pub task: Task,
    /// An absolute path, since the user may have the jobs start elsewhere.
    pub out: PathBuf,
    /// How many tasks may run at once, over all arrays.
    pub at_once: Option<usize>,
    pub sbatch: SbatchOptions,
}

/// The jobs that Slurm accepted.
pub struct Submitted {
    pub arrays: Vec<JobId>,
    pub merge: JobId,
}

/// The shards of one job array.
struct Array {
    shards: Range<usize>,
    at_once: Option<usize>,
    /// The index of the array that must end before this one starts.
    after: Option<usize>,
}

impl Submission {
    pub fn logs(&self) -> PathBuf {
        self.out.join(layout::SLURM_LOGS)
    }

    /// The scripts that `submit` would send to a cluster with the usual limits.
    pub fn describe(&self) -> String {
        let arrays = self.arrays(USUAL_ARRAY_SIZE);
        let id = |array| JobId { number: format!("ARRAY{array}"), cluster: None };
        let ids: Vec<_> = (1..=arrays.len()).map(id).collect();
        let jobs = arrays.iter().map(|array| self.array(array, &ids)).chain([self.merge(&ids)]);
        let describe = |job: Job| {
            format!("{}\n# Submitted with: sbatch {}\n", job.script, shell::words(&job.options))
        };
        jobs.map(describe).collect::<Vec<_>>().join("\n")
    }

    /// Queues all the jobs or none.
    pub fn submit(&self) -> Result<Submitted, SlurmError> {
        let logs = self.logs();
        std::fs::create_dir_all(&logs).map_err(|error| SlurmError::Logs(logs, error))?;
        let size = client::array_size(&self.sbatch.clusters()).unwrap_or(USUAL_ARRAY_SIZE);
        let mut arrays = Vec::new();
        let mut queue = || {
            for array in self.arrays(size) {
                arrays.push(client::sbatch(&self.array(&array, &arrays))?);
            }
            client::sbatch(&self.merge(&arrays))
        };
        match queue() {
            Ok(merge) => Ok(Submitted { arrays, merge }),
            Err(error) => Err(client::withdraw(&arrays, error)),
        }
    }

    /// Slurm limits each array by itself. So the arrays form chains, within which they run one
    /// after another, and the chains share `at_once` among them.
    fn arrays(&self, size: usize) -> Vec<Array> {
        let shards = self.task.shards;
        let at_once = self.at_once.filter(|&tasks| tasks < shards);
        let chains = at_once.unwrap_or(shards).div_ceil(size);
        let array = |(index, first): (usize, usize)| Array {
            shards: first..shards.min(first + size),
            at_once: at_once.map(|tasks| (tasks + index % chains) / chains),
            after: index.checked_sub(chains),
        };
        (0..shards).step_by(size).enumerate().map(array).collect()
    }

    fn array(&self, array: &Array, earlier: &[JobId]) -> Job {
        let after = array.after.map_or(&[][..], |index| &earlier[index..=index]);
        Job {
            options: self.options("%A_%a.log", self.sbatch.for_arrays(), earlier, after),
            script: script::array(&self.task, array.shards.clone(), array.at_once),
        }
    }

    fn merge(&self, arrays: &[JobId]) -> Job {
        Job {
            options: self.options("%j_merge.log", self.sbatch.for_merge(), arrays, arrays),
            script: script::merge(&self.task.program, &self.out),
        }
    }

    /// The options of a job that joins the `earlier` ones on their cluster, and waits for those
    /// `after` which it is to run. Of two options of one name, sbatch takes the last.
    fn options(
        &self,
        log: &str,
        users: impl Iterator<Item = OsString>,
        earlier: &[JobId],
        after: &[JobId],
    ) -> Vec<OsString> {
        let mut options: Vec<_> = [self.log_option(log)].into_iter().chain(users).collect();
        options.extend(earlier.iter().take(1).flat_map(JobId::cluster_options).map(OsString::from));
        if !after.is_empty() {
            let numbers: Vec<_> = after.iter().map(|job| job.number.as_str()).collect();
            // With `afterok`, a task that fails and is requeued would block this job for ever.
            options.push(format!("--dependency=afterany:{}", numbers.join(":")).into());
        }
        options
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
