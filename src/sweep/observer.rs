//! What a sweep tells while it runs.

/// Called on the thread that runs the sweep.
pub trait Observer {
    fn note(&mut self, message: &str);

    fn warn(&mut self, message: &str);

    /// Called when the work begins, several times a second during it, and at its end.
    fn progress(&mut self, progress: &Progress);
}

/// The progress of this process's share of the sweep, earlier starts included.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    pub runs: usize,
    pub runs_done: usize,
    pub points: u64,
    pub points_done: u64,
    /// In the unit of `Cost`.
    pub cost: f64,
    pub cost_done: f64,
    /// The part of `cost_done` that took no time now: done earlier, or saved by an early stop.
    pub cost_skipped: f64,
}

impl Progress {
    pub fn fraction(&self) -> f64 {
        if self.is_done() { 1.0 } else { (self.cost_done / self.cost).min(1.0) }
    }

    pub fn is_done(&self) -> bool {
        (self.runs_done, self.points_done) == (self.runs, self.points)
    }

    /// The seconds to go, if the work goes on as in the `elapsed` ones.
    pub fn seconds_left(&self, elapsed: f64) -> Option<f64> {
        let worked = self.cost_done - self.cost_skipped;
        (worked > 0.0).then(|| elapsed * (self.cost - self.cost_done).max(0.0) / worked)
    }

    pub(super) fn skip(&mut self, cost: f64) {
        self.cost_done += cost;
        self.cost_skipped += cost;
    }
}
