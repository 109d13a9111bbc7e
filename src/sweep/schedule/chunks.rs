//! Cuts the scans that are ready into chunks.

use std::collections::VecDeque;
use std::ops::Range;

use crate::engine::Job;
use crate::sweep::batching::Batching;

/// A chunk this long makes its overhead vanish.
const AMPLE_SECONDS: f64 = 0.2;
/// A chunk is lost if the process is killed, so none takes longer than this, even if that leaves
/// the engine partly idle.
const LONGEST_SECONDS: f64 = 15.0;
/// The speed assumed before one is measured: that of a slow core, in flop per second.
const SLOW_SPEED: f64 = 2e9;
const WIDEST_VECTOR: usize = 16;

/// Consecutive scan points of one run.
pub struct Stretch {
    pub run: usize,
    pub points: Range<usize>,
    pub point_cost: f64,
    /// None if the field is to be read from the journal.
    pub job: Option<Job>,
}

#[derive(Default)]
pub struct Scans {
    stretches: VecDeque<Stretch>,
    points: u64,
    fields_held: usize,
}

impl Scans {
    pub fn is_empty(&self) -> bool {
        self.stretches.is_empty()
    }

    pub fn fields_held(&self) -> usize {
        self.fields_held
    }

    pub fn push(&mut self, stretch: Stretch) {
        self.points += stretch.points.len() as u64;
        // Those that hold their fields go first, so that taking a chunk frees memory.
        if stretch.job.is_some() {
            self.stretches.insert(self.fields_held, stretch);
            self.fields_held += 1;
        } else {
            self.stretches.push_back(stretch);
        }
    }

    /// A chunk, across runs where those have few points, that leaves some for `idle` workers.
    pub fn take(&mut self, chunker: &Chunker, batching: &Batching, idle: usize) -> Vec<Stretch> {
        let point_cost = self.stretches.front().map_or(1.0, |stretch| stretch.point_cost);
        let left = usize::try_from(self.points).unwrap_or(usize::MAX);
        let fair = if left <= batching.points * (idle + 1) {
            left.div_ceil(idle + 1)
        } else {
            // Chunks shrink towards the end, so that all workers finish together.
            whole_batches(left / (2 * batching.workers), batching)
        };
        let mut wanted = chunker.points(point_cost, batching).min(fair);
        let mut chunk = Vec::new();
        while let Some(front) = self.stretches.front_mut()
            && wanted > 0
            && chunk.len() < batching.held
            && front.point_cost <= 2.0 * point_cost
        {
            let count = wanted.min(front.points.len());
            let points = front.points.start..front.points.start + count;
            front.points.start = points.end;
            chunk.push(Stretch { points, job: front.job.clone(), ..*front });
            if front.points.is_empty() {
                self.fields_held -= usize::from(front.job.is_some());
                self.stretches.pop_front();
            }
            wanted -= count;
            self.points -= count as u64;
        }
        chunk
    }
}

/// Sizes one worker's chunks by the speed of its last.
pub struct Chunker {
    cost_per_second: f64,
}

impl Chunker {
    pub fn new(flop_per_step: f64) -> Self {
        Self { cost_per_second: SLOW_SPEED / flop_per_step }
    }

    pub fn measure(&mut self, cost: f64, seconds: f64) {
        self.cost_per_second = cost / seconds.max(1e-6);
    }

    fn points(&self, point_cost: f64, batching: &Batching) -> usize {
        let within = |seconds: f64| (seconds * self.cost_per_second / point_cost) as usize;
        let ample = whole_batches(within(AMPLE_SECONDS).min(batching.most_points), batching);
        // Fewer points than a vector holds take no less time, and would make the speed look
        // lower still.
        ample.min(within(LONGEST_SECONDS).max(WIDEST_VECTOR))
    }
}

fn whole_batches(points: usize, batching: &Batching) -> usize {
    (points / batching.points).max(1) * batching.points
}
