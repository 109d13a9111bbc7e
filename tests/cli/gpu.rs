//! Single precision on the adapter, over 100,000 steps.

use std::path::Path;

use ksweep::unstable::{
    Cpu, Engine, Gpu, Job, KrotovJob, Member, Precision, Replay, Sweep, VectorLevel,
};

use crate::support::has_gpu;

const MEMORY: u64 = 1 << 30;
const TOLERANCE: f64 = 5e-5;

fn judge() -> Cpu {
    Cpu::new(Precision::F64, VectorLevel::best())
}

const TRANSFER: &str = include_str!("../cases/rb2_transfer.toml");

fn sweep_of(text: &str, overrides: &[&str]) -> Sweep {
    let overrides: Vec<String> = overrides.iter().map(|&flag| flag.to_owned()).collect();
    Sweep::from_text("test", text, Path::new(""), &overrides).unwrap()
}

fn job_of(text: &str, overrides: &[&str]) -> Job {
    let run = sweep_of(text, overrides).run(0).unwrap();
    Job { problem: run.problem, field: run.guess, lambda_b: 0.0 }
}

/// The fidelity, survival and forbidden population of a pass, and of each point of a scan.
fn figures(engine: &dyn Engine, job: &Job, points: &[Member]) -> Vec<f64> {
    let mut worker = engine.worker(MEMORY);
    let pass = worker.propagate(std::slice::from_ref(job)).unwrap()[0].figures;
    assert!(pass.fidelity > 0.3, "the field is no hard test: {pass:?}");
    let Job { problem, field, .. } = job.clone();
    let scan = worker.replay(&[Replay { problem, field, points: points.to_vec() }]).unwrap();
    let points = [pass.into()].into_iter().chain(scan.concat());
    points.flat_map(|point| [point.fidelity, point.survival, point.forbidden_mean]).collect()
}

fn assert_accurate(name: &str, job: &Job, points: &[Member]) {
    let gpu = Gpu::open(None, Precision::F32).unwrap();
    let (found, expected) = (figures(&gpu, job, points), figures(&judge(), job, points));
    let errors: Vec<f64> = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).collect();
    let [pass, scan] =
        [&errors[..3], &errors[3..]].map(|part| part.iter().copied().fold(0.0, f64::max));
    println!("{name}: the pass is off by {pass:.1e}, the scan by {scan:.1e}");
    assert!(errors.iter().all(|&error| error < TOLERANCE), "{name}: {errors:?}");
}

fn optimised_transfer(steps: &str) -> Job {
    let job = job_of(TRANSFER, &[steps]);
    let (mut krotov, judge) = ([KrotovJob { job, lambda_a: vec![100.0] }], judge());
    let mut worker = judge.worker(MEMORY);
    for _ in 0..17 {
        krotov[0].job.field = worker.iterate(&krotov).unwrap().remove(0).field;
    }
    krotov[0].job.clone()
}

#[test]
fn the_optimised_transfer_keeps_its_accuracy() {
    if !has_gpu(module_path!()) {
        return;
    }
    let job = optimised_transfer("time.steps=100000");
    let lifetimes = "scan.lifetime=['inf', '3e5 au', '4e3 au', '40 au']";
    let sweep = sweep_of(TRANSFER, &["time.steps=100000", lifetimes, "scan.field_scale=[1, 0.8]"]);
    assert_accurate("Rb2", &job, &sweep.scan_members(0, 0..sweep.scan_points()).unwrap());
}

/// Half a transfer over 3,000 optical cycles, judged with its phase.
const QUTRIT: &str = r#"
model = { drift = [[0, 0, 0], [0, 1, 0], [0, 0, 1.9]] }
time = { duration = 20000, steps = 100000 }
target = { initial = 0, final = { amplitudes = ["sqrt(0.5)", "sqrt(0.5)", 0] } }
constraint = { forbidden = [2] }
[[control]]
operator = [[0, 1, 0], [1, 0, 1.4], [0, 1.4, 0]]
guess = "pi/T * sin(pi*t/T)^2 * cos(t - T)"
lambda_a = 1
"#;

#[test]
fn a_series_and_a_drift_that_is_not_diagonal_keep_their_accuracy() {
    if !has_gpu(module_path!()) {
        return;
    }
    let mixed = "model.drift=[[0.1, 0, 0.4], [0, 1, 0], [0.4, 0, 1.6]]";
    for overrides in [&[][..], &[mixed], &[mixed, "time.scheme=split"]] {
        let name = format!("qutrit {overrides:?}");
        let job = job_of(QUTRIT, overrides);
        assert_accurate(&name, &job, &job.problem.members);
    }
}

/// Decay so slow that a step's share of it is below the rounding of a population, and dephasing.
const JUMPS: &str =
    "model.jump=[{from = 1, to = 0, lifetime = 1e7}, {dephase = [1], lifetime = 2e5}]";

/// A replay of an open point is a pass of the same kernel, so no scan is needed.
#[test]
fn density_matrices_keep_their_accuracy() {
    if !has_gpu(module_path!()) {
        return;
    }
    let mixed = "model.drift=[[0.1, 0, 0.4], [0, 1, 0], [0.4, 0, 1.6]]";
    let split = "time.scheme=split";
    for overrides in [&[][..], &[split], &[mixed], &[mixed, split]] {
        let job = job_of(QUTRIT, &[overrides, &[JUMPS]].concat());
        assert_accurate(&format!("open qutrit {overrides:?}"), &job, &[]);
    }
    let steps = "time.steps=32768";
    let emission = "model.jump=[{from = 'Pi', to = 'A', lifetime = '10 ps'}]";
    let problem = job_of(TRANSFER, &[steps, emission]).problem;
    assert_accurate("open Rb2", &Job { problem, ..optimised_transfer(steps) }, &[]);
}

/// The last level turns by up to 1e5 radians in a step, and stays nearly empty.
const FAR_LEVEL: &str = r#"
variables = { far = 1 }
model = { energies = [0, 0.3, "far"] }
time = { duration = 20, steps = 20 }
control = [{ operator = [[0, 1, 0], [1, 0, 1.4], [0, 1.4, 0]], guess = "0.1 * cos(0.3*t)" }]
target = { initial = 0, final = 1 }
"#;

#[test]
fn a_far_level_costs_the_occupied_ones_no_accuracy() {
    if !has_gpu(module_path!()) {
        return;
    }
    for far in ["variables.far=300", "variables.far=1000", "variables.far=-1e5"] {
        for steps in ["time.steps=20", "time.steps=2000"] {
            let job = job_of(FAR_LEVEL, &[far, steps]);
            assert_accurate(&format!("{far} {steps}"), &job, &job.problem.members);
        }
    }
}
