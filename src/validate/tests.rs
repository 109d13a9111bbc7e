//! Engines that are corrupted on purpose must be caught, and sound ones must pass.

use std::f64::consts::PI;
use std::path::Path;
use std::sync::Arc;

use super::*;
use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::{
    Capacity, Gradient, Identity, Improved, Job, KrotovJob, Outcome, Precision, Replay, Replayed,
    Worker,
};
use crate::problem::{Member, Problem};

const MEMORY: u64 = 1 << 28;

/// The field barely reaches the target, so the fidelity is no witness.
const SADDLE: &str = r#"
model = { energies = [0, 1, 2.3, 3.1], lossy = [1] }
time = { duration = 30, steps = 300, scheme = "split" }
target = { initial = 0, final = 3 }
optimize = { iterations = 5 }
scan = { lifetime = [3, 1e6] }
[[control]]
operator = [[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0.1], [0, 0, 0.1, 0]]
guess = "0.1 * sin(pi*t/T)^2 * cos(t)"
lambda_a = 5
"#;

fn sweep(text: &str, overrides: &[&str]) -> Sweep {
    let overrides: Vec<_> = overrides.iter().map(|&setting| setting.to_owned()).collect();
    Sweep::from_text("test", text, Path::new("."), &overrides).unwrap()
}

fn validation(text: &str, overrides: &[&str], iterations: usize) -> Validation {
    Validation::new(&sweep(text, overrides), 3, iterations, MEMORY).unwrap()
}

fn step_error(text: &str, overrides: &[&str]) -> StepError {
    validation(text, overrides, 0).step_errors(&sweep(text, overrides)).unwrap()[0]
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    /// The global phase is slightly off in forward passes.
    ForwardPhase,
    /// The same in replays, whose own figures it leaves alone.
    ReplayPhase,
    ReplayNan,
    StepSize,
    UpdateCost,
    Gradient,
}

struct Corrupted(Cpu, Fault);

struct CorruptedWorker<'a> {
    sound: Box<dyn Worker + 'a>,
    fault: Fault,
    /// The relative size of the fault.
    size: f64,
}

impl Engine for Corrupted {
    fn identity(&self) -> Identity {
        self.0.identity()
    }

    fn capacity(&self, problem: &Problem, memory: u64) -> Result<Capacity, EngineError> {
        self.0.capacity(problem, memory)
    }

    fn worker(&self, memory: u64) -> Box<dyn Worker + '_> {
        let size = if self.identity().precision == Precision::F64 { 1e-7 } else { 1e-2 };
        Box::new(CorruptedWorker { sound: self.0.worker(memory), fault: self.1, size })
    }
}

impl CorruptedWorker<'_> {
    fn size_of(&self, fault: Fault) -> f64 {
        if self.fault == fault { self.size } else { 0.0 }
    }

    /// Adds a constant to all energies, which no population shows.
    fn turn(&self, members: &mut [Member], duration: f64, fault: Fault) {
        let shift = self.size_of(fault) / duration;
        for Member { system, .. } in members {
            system.energies = system.energies.iter().map(|energy| energy + shift).collect();
        }
    }
}

impl Worker for CorruptedWorker<'_> {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        let mut jobs = jobs.to_vec();
        for job in &mut jobs {
            let Problem { members, time, .. } = Arc::make_mut(&mut job.problem);
            self.turn(members, time.duration, Fault::ForwardPhase);
        }
        self.sound.propagate(&jobs)
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        let mut jobs = jobs.to_vec();
        jobs[0].lambda_a[0] *= 1.0 + self.size_of(Fault::StepSize);
        let mut improved = self.sound.iterate(&jobs)?;
        improved[0].j_a += self.size_of(Fault::UpdateCost);
        Ok(improved)
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        let mut found = self.sound.gradient(jobs)?;
        let factor = 1.0 + self.size_of(Fault::Gradient);
        found[0].gradient.controls[0].iter_mut().for_each(|value| *value *= factor);
        Ok(found)
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        let mut replays = replays.to_vec();
        let duration = replays[0].problem.time.duration;
        self.turn(&mut replays[0].points, duration, Fault::ReplayPhase);
        let mut replayed = self.sound.replay(&replays)?;
        if self.fault == Fault::ReplayNan {
            replayed[0][1].survival = f64::NAN;
        }
        Ok(replayed)
    }
}

#[track_caller]
fn assert_fails(validation: &Validation, fault: Fault, checks: &[Check]) {
    for precision in [Precision::F64, Precision::F32] {
        let engine = Corrupted(Cpu::new(precision, VectorLevel::best()), fault);
        let findings = validation.judge(&engine).unwrap();
        let failed: Vec<_> = findings.iter().filter(|f| !f.agrees()).map(|f| f.check).collect();
        assert_eq!(failed, checks, "{fault:?} in {precision:?}: {findings:#?}");
    }
}

#[test]
fn a_corrupted_propagation_is_caught_where_the_fidelity_is_tiny() {
    let validation = validation(SADDLE, &[], 0);
    let job = validation.cases[0].sample.job.clone();
    let cpu = Cpu::new(Precision::F64, VectorLevel::best());
    let fidelity = cpu.worker(MEMORY).propagate(&[job]).unwrap()[0].figures.fidelity;
    assert!(fidelity < 1e-4, "{fidelity:e}");
    assert_fails(&validation, Fault::None, &[]);
    assert_fails(&validation, Fault::ForwardPhase, &[Check::States, Check::Iteration]);
    assert_fails(&validation, Fault::ReplayPhase, &[Check::Replay]);
    assert_fails(&validation, Fault::ReplayNan, &[Check::Replay]);
}

#[test]
fn a_corrupted_iteration_or_gradient_is_caught() {
    let krotov = validation(SADDLE, &["target.final=2"], 2);
    assert_fails(&krotov, Fault::None, &[]);
    assert_fails(&krotov, Fault::StepSize, &[Check::Iteration]);
    assert_fails(&krotov, Fault::UpdateCost, &[Check::Iteration]);
    let lbfgs = validation(SADDLE, &["target.final=2", "optimize.method=lbfgs"], 2);
    assert_fails(&lbfgs, Fault::None, &[]);
    assert_fails(&lbfgs, Fault::Gradient, &[Check::Gradient]);
}

#[test]
fn a_corrupted_shader_is_caught() {
    let Some(gpu) = crate::engine::gpu::corrupted() else { return };
    let findings = validation(SADDLE, &[], 0).judge(&gpu).unwrap();
    assert!(findings.iter().any(|f| f.check == Check::States && !f.agrees()), "{findings:#?}");
}

#[test]
fn a_converged_or_a_runaway_iteration_raises_no_alarm() {
    let converged = ["target.final=1", "optimize.iterations=200"];
    assert_fails(&validation(SADDLE, &converged, 200), Fault::None, &[]);
    for axis in ["grid.lambda_a=[1e-300, 1e-4, 1]", "grid.lambda_a=[1e-20]"] {
        assert_fails(&validation(SADDLE, &[axis, "optimize.update=explicit"], 5), Fault::None, &[]);
    }
}

/// A pulse that commutes with itself at all times, so that the true final state is known.
#[test]
fn the_step_error_is_the_distance_from_the_smooth_solution() {
    for scheme in ["split", "exact"] {
        let text = format!(
            r#"
model = {{ energies = [0, 0] }}
time = {{ duration = 1, steps = 64, scheme = "{scheme}" }}
control = [{{ operator = [[0, 1], [1, 0]], guess = "sin(pi*t)" }}]
target = {{ initial = 0, final = 1 }}"#
        );
        let estimate = step_error(&text, &[]);
        let area: f64 = (0..64).map(|n| (PI * estimate.time.midpoint(n)).sin() / 64.0).sum();
        let error = area - 2.0 / PI;
        assert!((estimate.states / error - 1.0).abs() < 0.02, "{estimate:?} against {error:e}");
        assert_eq!(estimate.advised_steps(), None);
    }
}

#[test]
fn the_advised_steps_are_enough() {
    let estimate =
        |steps: usize| step_error(SADDLE, &[&format!("time.steps={steps}"), "time.scheme=exact"]);
    assert_eq!(estimate(estimate(30).advised_steps().unwrap()).advised_steps(), None);
}
