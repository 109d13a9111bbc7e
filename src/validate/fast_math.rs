//! Single precision over 100,000 steps, under a compiler that reorders sums as Metal's does.

use std::path::Path;

use crate::engine::contract::AMPLE_MEMORY;
use crate::engine::cpu::Cpu;
use crate::engine::gpu::tests::with_fast_math;
use crate::engine::{Engine, Job, KrotovJob, Replay};
use crate::input::Sweep;

const TOLERANCE: f64 = 5e-5;

/// Half a transfer over 3,000 optical cycles, judged with its phase. One lane takes it whole.
const QUTRIT: &str = r#"
model = { drift = [[0, 0, 0], [0, 1, 0], [0, 0, 1.9]] }
time = { duration = 20000, steps = 100000 }
target = { initial = 0, final = { amplitudes = ["sqrt(0.5)", "sqrt(0.5)", 0] } }
constraint = { forbidden = [2] }
scan = { field_scale = [1, 0.8] }
[[control]]
operator = [[0, 1, 0], [1, 0, 1.4], [0, 1.4, 0]]
guess = "pi/T * sin(pi*t/T)^2 * cos(t - T)"
lambda_a = 1
"#;

fn judge() -> Cpu {
    Cpu::double()
}

/// The first run's field after so many iterations, at the points of the sweep's scan.
fn replay_of(text: &str, overrides: &[&str], iterations: usize) -> Replay {
    let overrides: Vec<String> = overrides.iter().map(|&setting| setting.to_owned()).collect();
    let sweep = Sweep::from_text("test", text, Path::new(""), &overrides).unwrap();
    let (run, judge) = (sweep.run(0).unwrap(), judge());
    let job = Job { problem: run.problem, field: run.guess, lambda_b: 0.0 };
    let (mut krotov, mut worker) =
        ([KrotovJob { job, lambda_a: vec![100.0] }], judge.worker(AMPLE_MEMORY));
    for _ in 0..iterations {
        krotov[0].job.field = worker.iterate(&krotov).unwrap().remove(0).field;
    }
    let [KrotovJob { job: Job { problem, field, .. }, .. }] = krotov;
    Replay { problem, field, points: sweep.scan_members(0, 0..sweep.scan_points()).unwrap() }
}

/// The largest error of a figure: in a pass, and in the scan.
fn errors(engine: &dyn Engine, replay: &Replay) -> [f64; 2] {
    let figures = |engine: &dyn Engine| {
        let Replay { problem, field, .. } = replay.clone();
        let mut worker = engine.worker(AMPLE_MEMORY);
        let pass = worker.propagate(&[Job { problem, field, lambda_b: 0.0 }]).unwrap()[0].figures;
        assert!(pass.fidelity > 0.3, "the field is no hard test: {pass:?}");
        let scan = worker.replay(std::slice::from_ref(replay)).unwrap().concat();
        let points = [pass.into()].into_iter().chain(scan);
        points.flat_map(|point| [point.fidelity, point.survival, point.forbidden_mean]).collect()
    };
    let [found, expected]: [Vec<f64>; 2] = [figures(engine), figures(&judge())];
    let errors: Vec<f64> = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).collect();
    assert!(errors.iter().all(|error| error.is_finite()), "{errors:?}");
    [&errors[..3], &errors[3..]].map(|part| part.iter().copied().fold(0.0, f64::max))
}

#[test]
fn fast_math_keeps_the_accuracy_only_because_the_kernels_hide_their_sums() {
    let Some((guarded, unguarded)) = with_fast_math(true).zip(with_fast_math(false)) else {
        return;
    };
    let scan = "scan.lifetime=['inf', '3e5 au', '4e3 au', '40 au']";
    let overrides = ["time.steps=100000", scan, "scan.field_scale=[1, 0.8]"];
    let transfer = replay_of(include_str!("../../tests/cases/rb2_transfer.toml"), &overrides, 17);
    for (name, replay) in [("Rb2", &transfer), ("qutrit", &replay_of(QUTRIT, &[], 0))] {
        let [pass, scan] = errors(&guarded, replay);
        println!("{name}: the pass is off by {pass:.1e}, the scan by {scan:.1e}");
        assert!(pass.max(scan) < TOLERANCE);
    }
    let [pass, scan] = errors(&unguarded, &transfer);
    println!("Rb2, unguarded: the pass is off by {pass:.1e}, the scan by {scan:.1e}");
    assert!(pass.max(scan) > TOLERANCE, "this compiler reorders nothing, so it shows nothing");
}

/// Decay so slow that a step's share of it is below the rounding of a population, and dephasing.
const JUMPS: &str =
    "model.jump=[{from = 1, to = 0, lifetime = 1e7}, {dephase = [1], lifetime = 2e5}]";

#[test]
fn density_matrices_keep_their_accuracy_under_fast_math() {
    let Some(gpu) = with_fast_math(true) else { return };
    for scheme in ["time.scheme=exact", "time.scheme=split"] {
        // An open point is a pass of the same kernel.
        let replay = Replay { points: Vec::new(), ..replay_of(QUTRIT, &[JUMPS, scheme], 0) };
        let [pass, _] = errors(&gpu, &replay);
        println!("open qutrit, {scheme}: the pass is off by {pass:.1e}");
        assert!(pass < TOLERANCE);
    }
}
