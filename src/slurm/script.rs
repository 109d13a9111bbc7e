//! The batch scripts. Options on sbatch's command line override their directives.

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::shell;

/// What each task runs. All paths are absolute, since the user may have the jobs start elsewhere.
pub struct Task {
    pub program: PathBuf,
    /// What follows `run`, apart from the shard and the default thread count.
    pub run_arguments: Vec<OsString>,
    pub shards: usize,
    pub threads: Option<usize>,
}

/// The script of the array that runs `shards`.
pub fn array(task: &Task, shards: Range<usize>, at_once: Option<usize>) -> String {
    let Task { program, run_arguments, shards: count, threads } = task;
    let (first, last) = (shards.start, shards.len() - 1);
    let limit = at_once.map(|tasks| format!("%{tasks}")).unwrap_or_default();
    let (cpus, threads) = match threads {
        Some(threads) => (format!("#SBATCH --cpus-per-task={threads}\n"), threads.to_string()),
        None => (String::new(), r#""${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}""#.to_owned()),
    };
    let (program, arguments) = (shell::quote(program.as_os_str()), shell::words(run_arguments));
    format!(
        r#"#!/bin/bash
#SBATCH --job-name=ksweep
#SBATCH --array=0-{last}{limit}
#SBATCH --nodes=1
{cpus}#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@120

# The task is on the local cluster. Slurm before version 23.02 does not tell it when it must end.
unset SLURM_CLUSTERS
task=${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID
: "${{SLURM_JOB_END_TIME:=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$task" --format=%e)}}"
export SLURM_JOB_END_TIME

# Only this shell gets the warning of the time limit. All processes get SIGTERM, and the shell
# must outlast it while ksweep saves its work.
trap 'kill -USR1 $!' USR1
trap : TERM

{program} run {arguments} \
    --threads {threads} --shard "$(({first} + SLURM_ARRAY_TASK_ID))/{count}" &

# A trap ends `wait` early.
while wait $!; status=$?; kill -0 $! 2>/dev/null; do :; done

if ((status == 128 + $(kill -l USR1))); then
    echo "The time limit is near; requeueing this task." >&2
    scontrol requeue "$task"
fi
exit "$status"
"#
    )
}

pub fn merge(program: &Path, out: &Path) -> String {
    let command = shell::words(&[program, "merge".as_ref(), out]);
    format!(
        "#!/bin/bash
#SBATCH --job-name=ksweep-merge
#SBATCH --nodes=1
#SBATCH --open-mode=append

exec {command}
"
    )
}
