//! Calls of Slurm's commands.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::Job;

#[derive(Debug, thiserror::Error)]
pub enum SlurmError {
    #[error("cannot create {}: {}", .0.display(), .1)]
    Logs(PathBuf, io::Error),
    #[error(
        "cannot start sbatch: {0}\nSubmit from a login node of the cluster. Under another \
         scheduler, use `ksweep run --shard I/N` and `ksweep merge`."
    )]
    NoSbatch(io::Error),
    #[error("sbatch refused the job, for the reason above")]
    Refused,
    #[error("sbatch printed `{0}` instead of a job id; see `squeue` for what it queued")]
    NoId(String),
    #[error("job {0} failed; see its log")]
    Failed(String),
    #[error("{cause}\nWhat was queued before could not be cancelled; try `scancel {jobs}`")]
    Stranded { cause: Box<Self>, jobs: String },
}

pub fn require_sbatch() -> Result<(), SlurmError> {
    Command::new("sbatch").arg("--version").output().map(drop).map_err(SlurmError::NoSbatch)
}

/// Queues a job and gives its id. What sbatch has to say goes straight to standard error.
pub(super) fn sbatch(job: &Job) -> Result<String, SlurmError> {
    let mut command = Command::new("sbatch");
    command.arg("--parsable").args(&job.options).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().map_err(SlurmError::NoSbatch)?;
    if let Some(mut input) = child.stdin.take() {
        // This fails only if sbatch has given up, which its exit status tells.
        let _ = input.write_all(job.script.as_bytes());
    }
    let output = child.wait_with_output().map_err(SlurmError::NoSbatch)?;
    let printed = String::from_utf8_lossy(&output.stdout);
    match (job_id(&printed), output.status.success()) {
        (Some(id), true) => Ok(id.to_owned()),
        // With `--wait`, sbatch ends as the job did.
        (Some(id), false) => Err(SlurmError::Failed(id.to_owned())),
        (None, true) => Err(SlurmError::NoId(printed.trim().to_owned())),
        (None, false) => Err(SlurmError::Refused),
    }
}

/// The id is followed by `;cluster` in a federation, and sites may print notices before it.
fn job_id(printed: &str) -> Option<&str> {
    let mut ids = printed.lines().filter_map(|line| line.trim().split(';').next());
    ids.rfind(|id| id.parse::<u64>().is_ok())
}

/// Cancels the arrays of a submission that `cause` has cut short.
pub(super) fn withdraw(arrays: &[String], cause: SlurmError) -> SlurmError {
    let cancel = || Command::new("scancel").args(arrays).status().is_ok_and(|end| end.success());
    if arrays.is_empty() || matches!(cause, SlurmError::Failed(_)) || cancel() {
        return cause;
    }
    SlurmError::Stranded { cause: Box::new(cause), jobs: arrays.join(" ") }
}

/// The most tasks that this cluster allows in one array.
pub(super) fn array_size() -> Option<usize> {
    let output = Command::new("scontrol").args(["show", "config"]).output().ok()?;
    array_size_in(&String::from_utf8_lossy(&output.stdout))
}

fn array_size_in(config: &str) -> Option<usize> {
    let limit = |setting: &str| {
        let mut parts = setting.rsplit('=').map(str::trim);
        let (value, name) = (parts.next()?, parts.next()?);
        ["MaxArraySize", "max_array_tasks"].contains(&name).then(|| value.parse().ok())?
    };
    config.split(['\n', ',']).filter_map(limit).filter(|&size| size > 0).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_id_is_found_among_notices() {
        assert_eq!(job_id("Your quota is 90% full\n4711;north\n"), Some("4711"));
        assert_eq!(job_id("usage: sbatch\n"), None);
    }

    #[test]
    fn the_lower_of_both_limits_bounds_an_array() {
        let size = "MaxArraySize            = 40001\nMaxJobCount = 10\n";
        assert_eq!(array_size_in(size), Some(40001));
        let both = format!("{size}SchedulerParameters     = max_array_tasks=500,defer\n");
        assert_eq!(array_size_in(&both), Some(500));
        assert_eq!(array_size_in("MaxArraySize = 0\n"), None);
    }
}
