//! One worker made of two: closed jobs go to the first, and open ones to the second.

use super::{EngineError, Gradient, Improved, Job, KrotovJob, Outcome, Replay, Replayed, Worker};

/// Only one of the two workers lives at a time, so each may use the whole budget.
pub struct ClosedOrOpen<'a> {
    /// Makes the open worker if given `true`.
    make: Box<dyn Fn(bool) -> Box<dyn Worker + 'a> + 'a>,
    current: Option<(bool, Box<dyn Worker + 'a>)>,
}

impl<'a> ClosedOrOpen<'a> {
    pub fn new(make: impl Fn(bool) -> Box<dyn Worker + 'a> + 'a) -> Self {
        Self { make: Box::new(make), current: None }
    }

    fn worker(&mut self, is_open: bool) -> &mut dyn Worker {
        self.current.take_if(|(kind, _)| *kind != is_open);
        &mut *self.current.get_or_insert_with(|| (is_open, (self.make)(is_open))).1
    }

    fn route<J: Clone, R>(
        &mut self,
        jobs: &[J],
        is_open: fn(&J) -> bool,
        pass: impl Fn(&mut dyn Worker, &[J]) -> Result<Vec<R>, EngineError>,
    ) -> Result<Vec<R>, EngineError> {
        let kinds: Vec<bool> = jobs.iter().map(is_open).collect();
        let first = kinds.first().copied().unwrap_or(false);
        if !kinds.contains(&!first) {
            return pass(self.worker(first), jobs);
        }
        let mut results = Vec::new();
        for kind in [false, true] {
            let own: Vec<J> = jobs.iter().filter(|job| is_open(job) == kind).cloned().collect();
            results.push(pass(self.worker(kind), &own)?.into_iter());
        }
        Ok(kinds.into_iter().filter_map(|kind| results[usize::from(kind)].next()).collect())
    }
}

impl Worker for ClosedOrOpen<'_> {
    fn propagate(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, EngineError> {
        self.route(jobs, |job| job.problem.is_open(), |worker, jobs| worker.propagate(jobs))
    }

    fn iterate(&mut self, jobs: &[KrotovJob]) -> Result<Vec<Improved>, EngineError> {
        self.route(jobs, |krotov| krotov.job.problem.is_open(), |worker, jobs| worker.iterate(jobs))
    }

    fn gradient(&mut self, jobs: &[Job]) -> Result<Vec<Gradient>, EngineError> {
        self.route(jobs, |job| job.problem.is_open(), |worker, jobs| worker.gradient(jobs))
    }

    /// Each point is closed or open by itself, whatever its run is.
    fn replay(&mut self, replays: &[Replay]) -> Result<Vec<Vec<Replayed>>, EngineError> {
        if !replays.iter().flat_map(|replay| &replay.points).any(|point| point.is_open()) {
            return self.worker(false).replay(replays);
        }
        let mut parts = Vec::new();
        for (replay, kind) in replays.iter().flat_map(|replay| [(replay, false), (replay, true)]) {
            let points = replay.points.iter().filter(|point| point.is_open() == kind);
            let (problem, field) = (replay.problem.clone(), replay.field.clone());
            parts.push(Replay { problem, field, points: points.cloned().collect() });
        }
        parts.retain(|part| !part.points.is_empty());
        let is_open = |part: &Replay| part.points[0].is_open();
        let results = self.route(&parts, is_open, |worker, parts| worker.replay(parts))?;
        let mut figures = [Vec::new(), Vec::new()];
        for (part, results) in parts.iter().zip(results) {
            figures[usize::from(is_open(part))].extend(results);
        }
        let mut figures = figures.map(Vec::into_iter);
        let mut in_order = |replay: &Replay| {
            let points = replay.points.iter();
            points.filter_map(|point| figures[usize::from(point.is_open())].next()).collect()
        };
        Ok(replays.iter().map(&mut in_order).collect())
    }
}
