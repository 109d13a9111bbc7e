//! Shows how a sweep goes: a bar on a terminal, and a plain line now and then in a log.

use std::io::IsTerminal;
use std::time::Instant;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::{output, words};
use crate::sweep::{Observer, Progress};

const BAR_STEPS: u64 = 1000;
/// A log gets its first line after so many seconds; then the pauses grow to the longest.
const FIRST_LINE: f64 = 2.0;
const LONGEST_PAUSE: f64 = 60.0;

pub struct Display {
    quiet: bool,
    bar: ProgressBar,
    /// When the work began; reading earlier work before that says nothing of its speed.
    start: Option<Instant>,
    next_line: f64,
}

impl Display {
    pub fn new(quiet: bool) -> Self {
        let bar = ProgressBar::with_draw_target(Some(BAR_STEPS), ProgressDrawTarget::hidden());
        if let Ok(style) = ProgressStyle::with_template("{bar:16.cyan/blue} {wide_msg}") {
            bar.set_style(style);
        }
        Self { quiet, bar, start: None, next_line: FIRST_LINE }
    }

    /// Takes the bar off the screen for good, from any thread.
    pub fn eraser(&self) -> impl Fn() + Send + use<> {
        let bar = self.bar.clone();
        move || bar.finish_and_clear()
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

impl Observer for Display {
    fn note(&mut self, message: &str) {
        if !self.quiet {
            self.bar.suspend(|| output::note(message));
        }
    }

    fn warn(&mut self, message: &str) {
        self.bar.suspend(|| output::warn(message));
    }

    fn progress(&mut self, progress: &Progress) {
        if self.start.is_none() && !self.quiet && std::io::stderr().is_terminal() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        let elapsed = self.start.get_or_insert_with(Instant::now).elapsed().as_secs_f64();
        if !self.bar.is_hidden() {
            self.bar.set_message(line(progress, elapsed));
            self.bar.set_position((progress.fraction() * BAR_STEPS as f64) as u64);
        } else if elapsed >= self.next_line || progress.is_done() && self.next_line.is_finite() {
            self.note(&line(progress, elapsed));
            let pause = if progress.is_done() { f64::INFINITY } else { elapsed.min(LONGEST_PAUSE) };
            self.next_line = elapsed + pause;
        }
    }
}

/// The estimate comes early, since a narrow terminal cuts the end off.
fn line(progress: &Progress, elapsed: f64) -> String {
    let mut line =
        format!("{:3}% in {}", (100.0 * progress.fraction()).floor(), words::duration(elapsed));
    if let Some(left) = progress.seconds_left(elapsed).filter(|_| !progress.is_done()) {
        line += &format!(", about {} left", words::duration(left));
    }
    line += &format!(
        "; {} of {}",
        words::grouped(progress.runs_done),
        words::count(progress.runs, "run")
    );
    if progress.points > 0 {
        let points = words::count(progress.points, "scan point");
        line += &format!(", {} of {points}", words::grouped(progress.points_done));
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_leaves_out_work_that_took_no_time() {
        let (cost, cost_done, cost_skipped) = (100.0, 60.0, 50.0);
        let progress = Progress {
            runs: 4,
            runs_done: 2,
            cost,
            cost_done,
            cost_skipped,
            ..Progress::default()
        };
        assert_eq!(line(&progress, 10.0), " 60% in 10 s, about 40 s left; 2 of 4 runs");
    }
}
