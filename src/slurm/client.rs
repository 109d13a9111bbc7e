//! Calls of Slurm's commands.

use std::ffi::OsString;
use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};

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

/// One call of `sbatch`.
pub(super) struct Job {
    pub options: Vec<OsString>,
    pub script: String,
}

/// A job that Slurm accepted. Each cluster counts its jobs for itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JobId {
    pub(super) number: String,
    /// None for the cluster that Slurm's commands address by default.
    pub(super) cluster: Option<String>,
}

impl JobId {
    /// The options that direct a command of Slurm's to this job's cluster.
    pub(super) fn cluster_options(&self) -> impl Iterator<Item = &str> {
        self.cluster.iter().flat_map(|cluster| ["-M", cluster])
    }
}

impl fmt::Display for JobId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match &self.cluster {
            Some(cluster) => write!(formatter, "{} on {cluster}", self.number),
            None => formatter.write_str(&self.number),
        }
    }
}

pub fn require_sbatch() -> Result<(), SlurmError> {
    Command::new("sbatch").arg("--version").output().map(drop).map_err(SlurmError::NoSbatch)
}

/// Queues a job and gives its id. What sbatch has to say goes straight to standard error.
pub(super) fn sbatch(job: &Job) -> Result<JobId, SlurmError> {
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
        (Some(id), true) => Ok(id),
        // With `--wait`, sbatch ends as the job did.
        (Some(id), false) => Err(SlurmError::Failed(id.to_string())),
        (None, true) => Err(SlurmError::NoId(printed.trim().to_owned())),
        (None, false) => Err(SlurmError::Refused),
    }
}

/// The number is followed by `;cluster` under `--clusters`, and sites may print notices before it.
fn job_id(printed: &str) -> Option<JobId> {
    printed.lines().rev().find_map(|line| {
        let (number, cluster) = line.trim().split_once(';').unwrap_or((line.trim(), ""));
        let cluster = (!cluster.is_empty()).then(|| cluster.to_owned());
        number.parse::<u64>().is_ok().then(|| JobId { number: number.to_owned(), cluster })
    })
}

/// Cancels the arrays of a submission that `cause` has cut short. They are all on one cluster.
pub(super) fn withdraw(arrays: &[JobId], cause: SlurmError) -> SlurmError {
    let Some(first) = arrays.first() else { return cause };
    let numbers = arrays.iter().map(|array| array.number.as_str());
    let jobs: Vec<_> = first.cluster_options().chain(numbers).collect();
    let cancel = || Command::new("scancel").args(&jobs).status().is_ok_and(|end| end.success());
    if matches!(cause, SlurmError::Failed(_)) || cancel() {
        return cause;
    }
    SlurmError::Stranded { cause: Box::new(cause), jobs: jobs.join(" ") }
}

/// The most tasks in one array that all of `clusters` allow, or the default cluster without any.
pub(super) fn array_size(clusters: &[String]) -> Option<usize> {
    let ask = |options: &[&str]| {
        let output =
            Command::new("scontrol").args(options).args(["show", "config"]).output().ok()?;
        array_size_in(&String::from_utf8_lossy(&output.stdout))
    };
    match clusters {
        [] => ask(&[]),
        // scontrol addresses one cluster at a time.
        _ => clusters.iter().map(|cluster| ask(&["-M", cluster])).min()?,
    }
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
        let id = job_id("Your quota is 90% full\n4711;north\n");
        assert_eq!(id.unwrap().to_string(), "4711 on north");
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
