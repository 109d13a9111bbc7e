//! The contract held against the reference itself, the CPU, and engines broken on purpose.

use std::sync::Arc;

use super::*;
use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::reference::Reference;
use crate::engine::{
    Capacity, EngineError, Gradient, Identity, Improved, Job, KrotovJob, Outcome, Precision,
    Replay, Replayed, Worker,
};
use crate::problem::{Complex, Problem, Update};

#[test]
fn the_reference_keeps_its_own_promises() {
    hold(&Reference);
}

#[test]
fn the_reference_keeps_its_own_promises_for_open_systems() {
    hold_open(&Reference);
}

fn hold_every_vector_level(precision: Precision) {
    for level in VectorLevel::available() {
        let cpu = Cpu::new(precision, level);
        hold(&cpu);
        hold_random(&[&cpu], 0..20);
    }
}

#[test]
fn the_cpu_keeps_the_contract_in_f64() {
    hold_every_vector_level(Precision::F64);
}

#[test]
fn the_cpu_keeps_the_contract_in_f32() {
    hold_every_vector_level(Precision::F32);
}

#[test]
fn the_cpu_keeps_the_contract_for_open_systems() {
    for level in VectorLevel::available() {
        hold_open(&Cpu::new(Precision::F64, level));
        hold_open(&Cpu::new(Precision::F32, level));
    }
}

fn best_cpus() -> [Cpu; 2] {
    [Precision::F64, Precision::F32].map(|precision| Cpu::new(precision, VectorLevel::best()))
}

#[test]
fn the_cpu_agrees_on_512_levels() {
    let [double, single] = best_cpus();
    hold_large(&[&double, &single], 512);
}

#[test]
fn the_cpu_agrees_on_random_systems() {
    let [double, single] = best_cpus();
    hold_random(&[&double, &single], 20..200);
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    LosesTheGlobalPhase,
    DropsTheInhomogeneousTerm,
    AlwaysUpdatesExplicitly,
    IgnoresBounds,
    ScalesTheGradient,
    ReplaysWithoutDecay,
    RoundsByBatchSize,
    RoundsByMemory,
    TrustsStaleStates,
    HidesNan,
}

#[test]
fn broken_engines_fail() {
    let cases = cases::small();
    let case = cases.iter().find(|case| case.name == "ladder_transfer").unwrap();
    for (fault, complaint) in [
        (Fault::LosesTheGlobalPhase, "propagate: final state"),
        (Fault::DropsTheInhomogeneousTerm, "iterate: control"),
        (Fault::AlwaysUpdatesExplicitly, "iterate: control"),
        (Fault::IgnoresBounds, "iterate: control"),
        (Fault::ScalesTheGradient, "gradient: control"),
        (Fault::ReplaysWithoutDecay, "replay: "),
        (Fault::RoundsByBatchSize, "a lone job"),
        (Fault::RoundsByMemory, "the reversed batch within"),
        (Fault::TrustsStaleStates, "a warm and a fresh worker differ"),
        (Fault::HidesNan, "gave a finite fidelity"),
    ] {
        let breaches = breaches(&fault, &[case]);
        assert!(breaches.concat().contains(complaint), "{fault:?} gave {breaches:?}");
    }
}

impl Engine for Fault {
    fn identity(&self) -> Identity {
        Reference.identity()
    }

    fn capacity(&self, problem: &Problem, memory: u64) -> Result<Capacity, EngineError> {
        Reference.capacity(problem, memory)
    }

    fn worker(&self, memory: u64) -> Box<dyn Worker + '_> {
        Box::new(Broken { fault: *self, inner: Reference.worker(memory), memory, warm: false })
    }
}

struct Broken {
    fault: Fault,
    inner: Box<dyn Worker>,
    memory: u64,
    warm: bool,
}

impl Worker for Broken {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        let mut outcomes = self.inner.propagate(jobs)?;
        if self.fault == Fault::LosesTheGlobalPhase {
            outcomes[0].states[0] *= Complex::cis(1e-6);
        }
        Ok(outcomes)
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        let mut jobs = jobs.to_vec();
        for KrotovJob { job, lambda_a } in &mut jobs {
            let problem = Arc::make_mut(&mut job.problem);
            match self.fault {
                Fault::DropsTheInhomogeneousTerm => job.lambda_b = 0.0,
                Fault::AlwaysUpdatesExplicitly => problem.update = Update::Explicit,
                Fault::IgnoresBounds => {
                    problem.controls[0].bounds =
                        [f64::MIN, f64::MAX].map(crate::problem::Profile::Constant)
                }
                Fault::TrustsStaleStates if self.warm => lambda_a[0] *= 1.0 + 1e-13,
                _ => {}
            }
        }
        self.warm = true;
        self.inner.iterate(&jobs)
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        let factor = match self.fault {
            Fault::ScalesTheGradient => 1.0 + 1e-6,
            Fault::RoundsByBatchSize if jobs.len() == 1 => 1.0 + f64::EPSILON,
            Fault::RoundsByMemory if self.memory < AMPLE_MEMORY => 1.0 + f64::EPSILON,
            _ => 1.0,
        };
        let mut gradients = self.inner.gradient(jobs)?;
        gradients[0].gradient.controls[0].iter_mut().for_each(|value| *value *= factor);
        Ok(gradients)
    }

    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        let mut replays = replays.to_vec();
        if self.fault == Fault::ReplaysWithoutDecay {
            let energies = &mut replays[0].points[0].system.energies;
            *energies = energies.iter().map(|energy| energy.re.into()).collect();
        }
        let mut replayed = self.inner.replay(&replays)?;
        if self.fault == Fault::HidesNan {
            replayed
                .iter_mut()
                .flatten()
                .for_each(|point| point.fidelity = point.fidelity.max(0.0));
        }
        Ok(replayed)
    }
}
