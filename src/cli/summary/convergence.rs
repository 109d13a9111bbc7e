//! Says which runs were cut short, and where the rotating frame would make more iterations cheap.

use super::peaks::MOST_STEPS;
use crate::cli::words;
use crate::optimize::Status;
use crate::problem::FrameSettings;
use crate::problem::frame::RotatingFrame;
use crate::store::{Results, RunRow};

/// A run whose last fifth of iterations gained this share of its distance is still improving,
const NOTABLE_GAIN: f64 = 0.01;
/// unless that distance, relative to the ideal, is too small to matter.
const NEGLIGIBLE_DISTANCE: f64 = 1e-7;

/// The frame pays from so many iterations on, if the envelope needs so many times fewer steps.
const MANY_ITERATIONS: usize = 20;
const FEWER_STEPS: usize = 4;

pub fn still_improving(results: &Results) -> Option<String> {
    let is_improving = |row: &&RunRow| {
        matches!(row.status, Status::Completed | Status::TimedOut)
            && row.recent_gain.is_some_and(|gain| gain >= NOTABLE_GAIN)
            && row.j_norm.is_some_and(|share| 1.0 - share > NEGLIGIBLE_DISTANCE)
    };
    let improving: Vec<_> = results.featured().iter().filter(is_improving).collect();
    let most = improving.iter().filter_map(|row| row.recent_gain).reduce(f64::max)?;
    let runs = words::runs(&improving.iter().map(|row| row.run).collect::<Vec<_>>());
    let (were, up_to) = if improving.len() == 1 { ("was", "") } else { ("were", "up to ") };
    Some(format!(
        "R{} {were} still improving: the last fifth of the iterations closed {up_to}{:.0}% of the \
         distance\nto the ideal (the column recent_gain). Raise `iterations` and run again to go on.",
        &runs[1..],
        100.0 * most,
    ))
}

pub fn frame_would_pay(results: &Results) -> Option<String> {
    let longest = results.runs().iter().max_by_key(|row| row.iterations)?;
    if longest.iterations < MANY_ITERATIONS || results.sweep().size(longest.run).steps > MOST_STEPS
    {
        return None;
    }
    let run = results.sweep().run(longest.run).ok().filter(|run| run.settings.frame.is_none())?;
    let frame = RotatingFrame::new(&run.problem, &run.guess, &FrameSettings::default()).ok()?;
    let (lab, envelope) = (run.problem.time.steps, frame.time.steps);
    (lab >= FEWER_STEPS * envelope && frame.problem(&run.problem).is_ok()).then(|| {
        format!(
            "An empty table [rotating_frame] would optimise the field's envelope, on {} steps \
             instead of {}.",
            words::grouped(envelope),
            words::grouped(lab),
        )
    })
}
