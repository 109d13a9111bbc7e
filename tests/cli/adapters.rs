//! Choosing among adapters, with two copies of lavapipe in the place of two identical cards.
#![cfg(target_os = "linux")]

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::qutrit::Qutrit;
use crate::support::{Finished, is_there};

const BRIEF: [&str; 3] = ["optimize.iterations=3", "time.step=0.5", "grid.lambda_a=[20, 30]"];

/// A folder with the sweep, and the list of driver files that gives Vulkan two lavapipes.
struct Twins(Qutrit, String);

impl Twins {
    fn new(test: &str) -> Option<Self> {
        let found = lavapipe();
        is_there(found.is_some(), "LAVAPIPE", &format!("no lavapipe: left out {test}"));
        let ((mut manifest, library), qutrit) = (found?, Qutrit::new());
        // The loader takes a library once, however many files name it.
        let files = ["a", "b"].map(|name| {
            let copy = qutrit.0.path(&format!("{name}.so"));
            fs::copy(&library, &copy).unwrap();
            manifest["ICD"]["library_path"] = copy.to_str().into();
            qutrit.0.write(&format!("{name}.json"), manifest.to_string()).display().to_string()
        });
        Some(Self(qutrit, files.join(":")))
    }

    fn ksweep(&self, arguments: &[&str], variables: &[(&str, &str)]) -> Finished {
        let mut command = self.0.0.command(arguments);
        command.env("VK_ICD_FILENAMES", &self.1).env("WGPU_BACKEND", "vulkan");
        command.envs(variables.iter().copied()).output().unwrap().into()
    }

    fn run(&self, out: &str, flags: &[&str], variables: &[(&str, &str)]) -> Finished {
        self.ksweep(&Qutrit::arguments(out, &[&BRIEF, flags].concat()), variables)
    }
}

/// The driver's file, and its library.
fn lavapipe() -> Option<(Value, PathBuf)> {
    let arch = std::env::consts::ARCH;
    let read = |name| fs::read(Path::new("/usr/share/vulkan/icd.d").join(name)).ok();
    let text = read(format!("lvp_icd.{arch}.json")).or_else(|| read("lvp_icd.json".into()))?;
    let manifest: Value = serde_json::from_slice(&text).ok()?;
    let name = manifest["ICD"]["library_path"].as_str()?;
    let folders = [&format!("/usr/lib/{arch}-linux-gnu"), "/usr/lib64", "/usr/lib"];
    let library = folders.iter().map(|it| Path::new(it).join(name)).find(|path| path.exists())?;
    Some((manifest, library))
}

#[test]
fn two_identical_adapters_give_the_bytes_of_one() {
    let Some(twins) = Twins::new("several adapters") else { return };
    twins.ksweep(&["devices"], &[]).succeeds().prints("\n0  llvmpipe").prints("\n1  llvmpipe");
    let run = |out, index| twins.run(out, &["--engine", "gpu", "--adapter-index", index], &[]);
    run("one", "1").succeeds().says("warning: NO GPU AT WORK");
    let both = run("all", "all").succeeds().says("2 x llvmpipe").says("The adapters took ");
    assert!(!both.stderr.contains("took 0%") && !both.stderr.contains(", 0% of"), "{both:?}");
    twins.0.assert_same("one", "all");

    run("none", "0,2").exits(1).says("no GPU adapter 2");
    run("none", "1,1").exits(2).says("twice");
    run("none", "first").exits(2).says("all");
    twins.run("none", &["--engine", "cpu", "--adapter-index", "0"], &[]).exits(2);
}

#[test]
fn a_task_that_was_granted_a_gpu_and_finds_only_software_fails_at_once() {
    let Some(twins) = Twins::new("a granted GPU") else { return };
    for grant in
        [("SLURM_JOB_GPUS", "1"), ("SLURM_GPUS_ON_NODE", "1"), ("CUDA_VISIBLE_DEVICES", "0")]
    {
        for engine in ["gpu", "auto"] {
            let finished = twins.run("out", &["--engine", engine], &[("SLURM_JOB_ID", "7"), grant]);
            finished.exits(1).says("granted this task a GPU").says("only a software adapter");
            assert!(!twins.0.0.path("out").exists());
        }
    }
    let granted = [("SLURM_JOB_ID", "7"), ("SLURM_JOB_GPUS", "1")];
    twins.ksweep(&["devices"], &granted).succeeds().prints("auto fails here. Slurm granted");
    twins.run("cpu", &["--engine", "cpu"], &granted).succeeds();
    twins.run("auto", &[], &granted[..1]).succeeds();
}
