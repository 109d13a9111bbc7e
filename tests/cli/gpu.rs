//! Single precision on the adapter, over long runs of the paper's molecule.

use std::path::Path;

use ksweep::unstable::{
    Conditions, Cpu, Engine, Gpu, Job, KrotovJob, Precision, Replay, Sweep, VectorLevel,
};

use crate::support::has_gpu;

const MEMORY: u64 = 1 << 30;
const TOLERANCE: f64 = 5e-5;

fn judge() -> Cpu {
    Cpu::new(Precision::F64, VectorLevel::best())
}

/// The transfer in 100,000 steps under `scheme`, with a field that `split` has optimised.
fn optimised_transfer(scheme: &str) -> Job {
    let run = |scheme| {
        let overrides = ["time.steps=100000".to_owned(), format!("time.scheme={scheme}")];
        let text = include_str!("../cases/rb2_transfer.toml");
        Sweep::from_text("transfer", text, Path::new(""), &overrides).unwrap().run(0).unwrap()
    };
    let (split, judge) = (run("split"), judge());
    let job = Job { problem: split.problem, field: split.guess, lambda_b: 0.0 };
    let (mut krotov, mut worker) =
        ([KrotovJob { job, lambda_a: vec![100.0] }], judge.worker(MEMORY));
    for _ in 0..17 {
        krotov[0].job.field = worker.iterate(&krotov).unwrap().remove(0).field;
    }
    Job { problem: run(scheme).problem, ..krotov[0].job.clone() }
}

/// The fidelity, survival and forbidden population of a pass and of a scan.
fn figures(engine: &dyn Engine, job: &Job, points: &[Conditions]) -> Vec<f64> {
    let mut worker = engine.worker(MEMORY);
    let pass = worker.propagate(std::slice::from_ref(job)).unwrap()[0].figures;
    assert!(pass.fidelity > 0.99, "the field is no hard test: {pass:?}");
    let Job { problem, field, .. } = job.clone();
    let scan =
        worker.replay(&[Replay { problem, field, points: points.to_vec() }]).unwrap().remove(0);
    let points = [pass.into()].into_iter().chain(scan);
    points.flat_map(|point| [point.fidelity, point.survival, point.forbidden_mean]).collect()
}

fn assert_accurate(scheme: &str, points: &[Conditions]) {
    let (gpu, job) = (Gpu::open(None, Precision::F32).unwrap(), optimised_transfer(scheme));
    let (found, expected) = (figures(&gpu, &job, points), figures(&judge(), &job, points));
    let errors: Vec<f64> = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).collect();
    for errors in errors.chunks(3) {
        println!("{scheme}: {:.1e} {:.1e} {:.1e}", errors[0], errors[1], errors[2]);
    }
    assert!(errors.iter().all(|&error| error < TOLERANCE), "{errors:?}");
}

#[test]
fn split_is_accurate_over_100_000_steps() {
    if has_gpu(module_path!()) {
        let lifetimes = [f64::INFINITY, 3e5, 4e3, 40.0];
        let points = lifetimes.into_iter().flat_map(|lifetime| {
            [1.0, 0.8].map(|field_scale| Conditions { lifetime, field_scale, detuning: 0.0 })
        });
        assert_accurate("split", &points.collect::<Vec<_>>());
    }
}

#[test]
fn exact_is_accurate_over_100_000_steps() {
    if has_gpu(module_path!()) {
        assert_accurate("exact", &[]);
    }
}
