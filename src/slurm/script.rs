//! The batch scripts. Options on sbatch's command line override their directives.

use std::ops::Range;

use super::{Submission, shell};

/// The script of the array that runs `shards`.
pub fn array(submission: &Submission, shards: Range<usize>) -> String {
    let Submission { program, run_arguments, shards: count, at_once, threads, .. } = submission;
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
    scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
"#
    )
}

pub fn merge(submission: &Submission) -> String {
    let (program, out) = (submission.program.as_os_str(), submission.out.as_os_str());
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
