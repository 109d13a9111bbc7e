//! A private one-node Slurm, from tests/slurm/.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Finished, is_there, repository};

pub struct Cluster {
    starter: Child,
    folder: tempfile::TempDir,
}

impl Cluster {
    /// `None` where Slurm cannot run, after saying that `test` is left out. That is a failure
    /// under `KSWEEP_REQUIRE_SLURM=1`.
    pub fn start(test: &str) -> Option<Self> {
        let probe = "unshare --net true && hash slurmctld slurmd munged ip nsenter";
        let probed = Command::new("bash").args(["-c", probe]).output();
        let found = probed.is_ok_and(|output| output.status.success());
        if !is_there(found, "SLURM", &format!("no Slurm, or no root: left out {test}")) {
            return None;
        }
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new(repository("tests/slurm/start"));
        command.arg(folder.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut cluster = Self { starter: command.spawn().unwrap(), folder };
        let first_line = BufReader::new(cluster.starter.stdout.take().unwrap()).lines().next();
        assert_eq!(first_line.expect("Slurm did not start").unwrap(), "ready");
        Some(cluster)
    }

    /// Runs a program in `folder`, as if on the login node.
    pub fn run_in(&self, folder: &Path, program: &str, arguments: &[&str]) -> Finished {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--uts", "--target", &self.starter.id().to_string(), program]);
        command.env("SLURM_CONF", self.folder.path().join("slurm.conf"));
        command.args(arguments).current_dir(folder).output().unwrap().into()
    }

    pub fn run(&self, program: &str, arguments: &[&str]) -> Finished {
        self.run_in(self.folder.path(), program, arguments)
    }

    /// A field of `scontrol show job`.
    pub fn job(&self, id: &str, field: &str) -> String {
        let shown = self.run("scontrol", &["show", "job", id]).succeeds().stdout;
        let mut pairs = shown.split_whitespace().filter_map(|pair| pair.split_once('='));
        pairs.find(|(name, _)| *name == field).unwrap().1.to_owned()
    }

    pub fn queue(&self) -> String {
        self.run("squeue", &["--noheader"]).succeeds().stdout
    }

    /// The id of the task's ksweep process, if it runs. Fails if the task has ended.
    pub fn ksweep_process(&self, task: &str) -> Option<String> {
        let state = self.job(task, "JobState");
        assert!(["PENDING", "RUNNING"].contains(&&*state), "{task} is {state}");
        let listed = self.run("scontrol", &["listpids", &self.job(task, "JobId")]).stdout;
        let is_ksweep = |pid: &&str| {
            std::fs::read_to_string(format!("/proc/{pid}/comm"))
                .is_ok_and(|name| name == "ksweep\n")
        };
        let mut pids = listed.lines().filter_map(|line| line.split_whitespace().next());
        pids.find(is_ksweep).map(str::to_owned)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Waiting closes the script's input first, which stops it.
        self.starter.wait().unwrap();
    }
}

/// Polls for something that must come about. The deadline only keeps a failure from hanging.
#[track_caller]
pub fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(240);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain");
        std::thread::sleep(Duration::from_millis(100));
    }
}
