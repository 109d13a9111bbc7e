//! The SIMD engine. Each worker is one thread, and advances a *pack* of jobs at a time.
//!
//! A *lane* is one element of a vector register, and a pack has at most one job in each lane. A
//! *slot* holds one trajectory in each lane, and a *row* one complex amplitude in each lane. The
//! *kick* is the controls' exponential in a step, and a control's *area* is dt times its scaled
//! value. The *tape* holds what forward and backward passes leave for each other.

mod algebra;
mod open;
mod packing;
mod passes;
mod simd;
mod step;
#[cfg(test)]
mod tests;
mod worker;

use std::sync::Arc;

use open::OpenWorker;
use packing::analysis::Analyses;
use packing::jobs::Task;
use packing::lane_map::Layout;
use packing::planner::Planner;
use simd::lanes::Lanes;
pub use simd::level::VectorLevel;
use simd::level::VectorTask;
pub use simd::peak::fma_peak;
use worker::{CpuWorker, Tracer};

use super::routing::ClosedOrOpen;
use super::{Capacity, Engine, EngineError, EngineKind, Identity, Job, Precision, Worker};
use crate::problem::Problem;

pub struct Cpu {
    precision: Precision,
    level: VectorLevel,
    analyses: Analyses,
    forced_layout: Option<Layout>,
}

impl Cpu {
    pub fn new(precision: Precision, level: VectorLevel) -> Self {
        Self { precision, level, analyses: Analyses::default(), forced_layout: None }
    }

    /// In f64 at the best vector level: the engine that judges the others.
    pub fn double() -> Self {
        Self::new(Precision::F64, VectorLevel::best())
    }

    /// The populations as means over the ensemble, ordered by the ascending `nodes`, then by state,
    /// then by level.
    pub fn populations_at(&self, job: &Job, nodes: &[usize]) -> Result<Vec<f64>, EngineError> {
        let problem = &job.problem;
        let mut values = vec![0.0; nodes.len() * problem.target().states() * problem.levels()];
        let without_members = Problem { members: Vec::new(), ..Problem::clone(problem) };
        // One member at a time, so that a large ensemble takes no more memory than the result.
        for member in &problem.members {
            let alone = Problem { members: vec![member.clone()], ..without_members.clone() };
            let alone = Job { problem: alone.into(), ..job.clone() };
            let own = self.tracer(member.is_open(), u64::MAX).populations_at(&alone, nodes)?;
            for (value, population) in values.iter_mut().zip(own) {
                *value += population / problem.members.len() as f64;
            }
        }
        Ok(values)
    }

    fn tracer(&self, is_open: bool, memory: u64) -> Box<dyn Tracer + '_> {
        self.level.dispatch(self.precision, NewWorker { engine: self, is_open, memory })
    }

    fn planner(&self, width: usize, memory: u64) -> Planner {
        let scalar_bytes = if self.precision == Precision::F64 { 8 } else { 4 };
        Planner { width, scalar_bytes, memory, forced: self.forced_layout }
    }
}

impl Engine for Cpu {
    fn identity(&self) -> Identity {
        let device = self.level.name().to_owned();
        Identity { kind: EngineKind::Cpu, precision: self.precision, device, software: false }
    }

    fn capacity(&self, problem: &Problem, memory: u64) -> Result<Capacity, EngineError> {
        let width = self.level.dispatch(self.precision, Width);
        self.planner(width, memory).capacity(&Task::new(&Arc::new(problem.clone()), &self.analyses))
    }

    fn worker(&self, memory: u64) -> Box<dyn Worker + '_> {
        Box::new(ClosedOrOpen::new(move |is_open| self.tracer(is_open, memory)))
    }
}

struct NewWorker<'a> {
    engine: &'a Cpu,
    is_open: bool,
    memory: u64,
}

impl<'a> VectorTask for NewWorker<'a> {
    type Output = Box<dyn Tracer + 'a>;

    fn run<V: Lanes>(self, token: V::Token) -> Self::Output {
        let (analyses, planner) = (&self.engine.analyses, self.engine.planner(V::LEN, self.memory));
        if self.is_open {
            Box::new(OpenWorker::<V>::new(token, analyses, planner))
        } else {
            Box::new(CpuWorker::<V>::new(token, analyses, planner))
        }
    }
}

struct Width;

impl VectorTask for Width {
    type Output = usize;

    fn run<V: Lanes>(self, _: V::Token) -> usize {
        V::LEN
    }
}
