//! The engines that a sweep has been given.

use super::batching::{Batching, Demand};
use super::error::SweepError;
use super::options::Options;
use crate::engine::cpu::{Cpu, VectorLevel};
use crate::engine::reference::Reference;
use crate::engine::{Engine, Identity, Precision};
use crate::store::Decision;

pub struct Engines {
    /// One engine, or one for each GPU. All are of one kind and precision.
    pub main: Vec<Box<dyn Engine>>,
    /// Takes over if all of `main` keep failing.
    pub fallback: Option<Box<dyn Engine>>,
    /// Computes final figures and spot checks, in f64.
    pub judge: Box<dyn Engine>,
    pub reason: String,
    pub warnings: Vec<String>,
}

impl Engines {
    pub fn new(main: Vec<Box<dyn Engine>>, reason: String) -> Self {
        Self { main, fallback: None, judge: judge(), reason, warnings: Vec::new() }
    }

    pub fn reference(reason: String) -> Self {
        Self { judge: Box::new(Reference), ..Self::new(vec![Box::new(Reference)], reason) }
    }

    pub fn cpu(precision: Option<Precision>, reason: String) -> Self {
        Self::new(vec![cpu(precision)], reason)
    }

    pub fn identities(&self) -> Vec<Identity> {
        self.main.iter().map(|engine| engine.identity()).collect()
    }

    pub fn batching(&self, demand: &Demand, options: &Options) -> Result<Batching, SweepError> {
        let (threads, budget) = (options.thread_count(), options.memory_budget());
        Batching::new(demand, &self.main, &*self.judge, threads, budget)
    }

    pub fn decision(&self) -> Decision {
        let identity = self.main[0].identity();
        Decision { kind: identity.kind, precision: identity.precision, reason: self.reason.clone() }
    }
}

/// The engine of final figures and spot checks.
pub fn judge() -> Box<dyn Engine> {
    cpu(Some(Precision::F64))
}

pub fn cpu(precision: Option<Precision>) -> Box<dyn Engine> {
    Box::new(Cpu::new(precision.unwrap_or(Precision::F64), VectorLevel::best()))
}

/// For example "cpu in f64 (avx2), 8 threads" or "gpu in f32 (4 x NVIDIA A100), 16 threads".
pub fn describe(engines: &[Identity], threads: usize) -> String {
    let devices = engines.chunk_by(|first, second| first == second).map(|alike| {
        let count = if alike.len() > 1 { format!("{} x ", alike.len()) } else { String::new() };
        let software = if alike[0].software { ", a software adapter" } else { "" };
        format!("{count}{}{software}", alike[0].device)
    });
    let (kind, precision) = (engines[0].kind.name(), engines[0].precision.name());
    let devices = devices.collect::<Vec<_>>().join(" and ");
    format!("{kind} in {precision} ({devices}), {}", crate::words::count(threads, "thread"))
}
