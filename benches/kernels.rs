//! The CPU kernels on one core, in state-steps per second: `cargo bench --bench kernels`.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use ksweep::unstable::{
    Complex, Cpu, Engine, Job, KrotovJob, Precision, Replay, Sweep, VectorLevel, fma_peak,
};

const PRECISIONS: [Precision; 2] = [Precision::F64, Precision::F32];
const MEMORY: u64 = 1 << 30;
const POINTS: usize = 64;
const RUNS: usize = 32;

/// The arithmetic of one Rb2 state-step in the basis of singular vectors.
const RB2_FLOP: f64 = 2904.0;

const RB2: &str = r#"
model = { preset = "rb2" }
time = { duration = "0.5 ps", steps = 2048 }
control = [{ guess = "3e-4 * cos(0.0507*t)", lambda_a = 1e4 }]
target = { initial = "X:0", final = "X:1" }
constraint = { forbidden = ["Pi"], lambda_b_T = -2 }
"#;

const TRANSMON: &str = r#"
model = { energies = [0, 0, -1.9] }
time = { duration = 20, steps = 400, scheme = "exact" }
control = [
    { operator = [[0, 0.5, 0], [0.5, 0, 0.7], [0, 0.7, 0]], guess = 0.15 },
    { operator = [[0, "-0.5i", 0], ["0.5i", 0, "-0.7i"], [0, "0.7i", 0]], guess = 0.01 },
]
target = { gate = [[0, 1], [1, 0]], register = [0, 1] }
constraint = { forbidden = [2], lambda_b_T = -1 }
"#;

/// A real control of norm near 1 without zeros or other structure.
fn dense(levels: usize, scheme: &str) -> String {
    let size = levels as f64;
    let entry = |row: usize, column: usize| {
        ((1 + row * column + row + column) as f64).powf(1.5).sin() / size.sqrt()
    };
    let row = |row| (0..levels).map(|column| entry(row, column)).collect::<Vec<_>>();
    let operator: Vec<_> = (0..levels).map(row).collect();
    let energies: Vec<_> = (0..levels).map(|level| level as f64 / size).collect();
    let (steps, last) = (4096 / levels, levels - 1);
    format!(
        r#"
model = {{ energies = {energies:?} }}
time = {{ duration = "0.1 * {steps}", steps = {steps}, scheme = "{scheme}" }}
control = [{{ operator = {operator:?}, guess = "0.5 * cos(t)" }}]
target = {{ initial = 0, final = 1 }}
constraint = {{ forbidden = [{last}], lambda_b_T = -1 }}
"#
    )
}

fn job(text: &str) -> Job {
    let sweep = Sweep::from_text("benchmark", text, Path::new("."), &[]).unwrap();
    let run = sweep.run(0).unwrap();
    Job { lambda_b: run.problem.constraint.lambda_b, problem: run.problem, field: run.guess }
}

fn models() -> Vec<(String, Job)> {
    let mut models = vec![("rb2".to_owned(), job(RB2)), ("transmon".to_owned(), job(TRANSMON))];
    for levels in [4, 16, 128] {
        for scheme in ["split", "exact"] {
            models.push((format!("dense{levels}_{scheme}"), job(&dense(levels, scheme))));
        }
    }
    models
}

fn state_steps(job: &Job, batch: usize) -> Throughput {
    Throughput::Elements((batch * job.problem.trajectories() * job.problem.time.steps) as u64)
}

fn replay(criterion: &mut Criterion, name: &str, job: &Job, level: VectorLevel) {
    let lifetime = |point: usize| job.problem.time.duration * (point + 1) as f64 / POINTS as f64;
    let points = (0..POINTS).map(|point| {
        let mut member = job.problem.nominal.clone();
        let top = Arc::make_mut(&mut member.system.energies).last_mut().unwrap();
        *top -= Complex::new(0.0, 0.5 / lifetime(point));
        member
    });
    let (problem, field) = (Arc::clone(&job.problem), Arc::clone(&job.field));
    let replays = [Replay { problem, field, points: points.collect() }];
    let mut group = criterion.benchmark_group(format!("replay/{name}"));
    group.throughput(state_steps(job, POINTS));
    for precision in PRECISIONS {
        let cpu = Cpu::new(precision, level);
        let mut worker = cpu.worker(MEMORY);
        group.bench_function(BenchmarkId::new(level.name(), precision.name()), |bencher| {
            bencher.iter(|| worker.replay(&replays).unwrap());
        });
    }
}

fn iterate(criterion: &mut Criterion, name: &str, job: &Job) {
    // So large that thousands of iterations do not change the work.
    let lambda_a = vec![1e12; job.problem.controls.len()];
    let mut group = criterion.benchmark_group(format!("iterate/{name}"));
    for runs in [1, RUNS] {
        group.throughput(state_steps(job, runs));
        for precision in PRECISIONS {
            let cpu = Cpu::new(precision, VectorLevel::best());
            let mut worker = cpu.worker(MEMORY);
            let mut jobs = vec![KrotovJob { job: job.clone(), lambda_a: lambda_a.clone() }; runs];
            group.bench_function(BenchmarkId::new(precision.name(), runs), |bencher| {
                bencher.iter(|| {
                    let improved = worker.iterate(&jobs).unwrap();
                    for (next, last) in jobs.iter_mut().zip(improved) {
                        next.job.field = last.field;
                    }
                });
            });
        }
    }
}

fn kernels(criterion: &mut Criterion) {
    for level in VectorLevel::available() {
        for precision in PRECISIONS {
            let peak = fma_peak(precision, level);
            println!(
                "FMA peak of {} in {}: {:.1} Gflop/s, or {:.1} Melem/s of replay/rb2",
                level.name(),
                precision.name(),
                peak / 1e9,
                peak / RB2_FLOP / 1e6
            );
        }
    }
    for (name, job) in models() {
        // Rb2 shows what each vector level is worth.
        let levels = if name == "rb2" { usize::MAX } else { 1 };
        for level in VectorLevel::available().into_iter().take(levels) {
            replay(criterion, &name, &job, level);
        }
        iterate(criterion, &name, &job);
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    targets = kernels
}
criterion_main!(benches);
