//! A small sweep with a grid and a scan, for tests of what happens around the physics.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Finished, Scratch};

pub const RUNS: usize = 6;

pub const SWEEP: &str = r#"
[model]
energies = [0, 0, -1.9]

[time]
step = 0.1

[[control]]
operator = [[0, 0.5, 0], [0.5, 0, 0.7], [0, 0.7, 0]]
guess = "0.3 * sin(pi * t / T)"
lambda_a = 20

[target]
initial = 0
final = 1

[constraint]
forbidden = [2]

[optimize]
iterations = 12

[grid]
lambda_b_T = [0, -1]
duration = [8, 10, 16]

[scan]
lifetime = { from = 1, to = 1000, count = 25, spacing = "log" }
"#;

const TABLES: [&str; 6] = ["runs", "iterations", "scan", "fields", "levels", "populations"];

/// A scratch folder that holds the sweep as `qutrit.toml`.
pub struct Qutrit(pub Scratch);

impl Qutrit {
    pub fn new() -> Self {
        let scratch = Scratch::new();
        scratch.write("qutrit.toml", SWEEP);
        Self(scratch)
    }

    /// An argument with `=` in it is an override.
    pub fn arguments<'a>(out: &'a str, more: &[&'a str]) -> Vec<&'a str> {
        let flag =
            |word: &&'a str| word.contains('=').then_some("--set").into_iter().chain([*word]);
        ["run", "qutrit.toml", "--out", out].into_iter().chain(more.iter().flat_map(flag)).collect()
    }

    pub fn run(&self, out: &str, more: &[&str]) -> Finished {
        self.0.ksweep(&Self::arguments(out, more))
    }

    pub fn start(&self, out: &str, more: &[&str]) -> Running {
        let mut command = self.0.command(&Self::arguments(out, more));
        Running::spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped()))
    }

    /// The files of records in `out` that have this extension.
    pub fn records(&self, out: &str, extension: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.0.path(out).join("state")).into_iter().flatten();
        let paths = entries.map(|entry| entry.unwrap().path());
        paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
    }

    /// Asserts that two folders hold the same tables, to the byte.
    #[track_caller]
    pub fn assert_same(&self, first: &str, second: &str) {
        assert!(self.0.path(first).join("runs.parquet").exists());
        for table in TABLES {
            let read = |out| fs::read(self.0.path(&format!("{out}/{table}.parquet"))).ok();
            assert!(read(first) == read(second), "{table} differs in {first} and {second}");
        }
    }
}

/// A process that ends with the test, however that ends.
pub struct Running(Option<Child>);

impl Running {
    pub fn spawn(command: &mut Command) -> Self {
        Self(Some(command.spawn().unwrap()))
    }

    /// Waits until `condition` holds, which the process must live to see.
    #[track_caller]
    pub fn until(&mut self, mut condition: impl FnMut() -> bool) {
        let start = Instant::now();
        while !condition() {
            assert!(self.0.as_mut().unwrap().try_wait().unwrap().is_none(), "it ended early");
            assert!(start.elapsed() < Duration::from_secs(300), "it hangs");
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    #[cfg(unix)]
    pub fn send(&self, name: &str) {
        let script = format!("kill -{name} {}", self.0.as_ref().unwrap().id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    #[cfg(unix)]
    pub fn signal(self, name: &str) -> Finished {
        self.send(name);
        self.wait()
    }

    /// Waits for success, and gives the most memory that was seen in use, in MiB.
    #[cfg(target_os = "linux")]
    pub fn peak_memory(mut self) -> u64 {
        let (child, mut peak) = (self.0.as_mut().unwrap(), 0);
        while child.try_wait().unwrap().is_none() {
            let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
            let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
            peak = line.map_or(peak, |line| line.trim_end_matches("kB").trim().parse().unwrap());
            std::thread::sleep(Duration::from_millis(5));
        }
        self.wait().succeeds();
        assert!(peak > 0);
        peak / 1024
    }

    pub fn wait(mut self) -> Finished {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
