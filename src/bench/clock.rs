//! Processor time, which leaves out waiting for a device, a disk or a busy machine.

use std::time::Instant;

/// The seconds for which this thread has run. Only Linux tells.
pub fn thread_seconds() -> Option<f64> {
    // The kernel brings the count up to date when the thread gives up its core.
    std::thread::yield_now();
    let counts = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    let nanoseconds: u64 = counts.split(' ').next()?.parse().ok()?;
    (nanoseconds > 0).then_some(nanoseconds as f64 * 1e-9)
}

/// The outcome of `work`, and the processor time that it took, or else the time by the wall clock.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let (before, start) = (thread_seconds(), Instant::now());
    let outcome = work();
    let elapsed = start.elapsed().as_secs_f64();
    let used = before.zip(thread_seconds()).map(|(before, after)| after - before);
    (outcome, used.filter(|&used| used > 0.0).unwrap_or(elapsed))
}
