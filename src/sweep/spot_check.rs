//! Replays a few scan points of a GPU or of single precision again, in f64.

use std::collections::BTreeMap;

use super::SweepError;
use super::frame_scan::in_rotating_frame;
use super::shares::Piece;
use crate::engine::{Replay, Worker};
use crate::optimize::Status;
use crate::problem::frame::Frame;
use crate::spread;
use crate::store::{Journal, SpotCheck};

const POINTS: usize = 8;

/// Checks points that are spread over `pieces`, the first and the last among them.
pub fn check_scan(
    journal: &Journal,
    pieces: &[Piece],
    judge: &mut dyn Worker,
) -> Result<SpotCheck, SweepError> {
    let (sweep, mut check) = (journal.sweep(), SpotCheck::default());
    for (run, points) in sample(pieces) {
        let mut found = Vec::new();
        for point in points {
            journal.visit_scan(run, point..point + 1, |_, record| {
                if SpotCheck::applies_to(&record.engine) {
                    found.push((
                        point,
                        record.engine.precision,
                        record.points[0],
                        record.frames[0],
                    ));
                }
                Ok(())
            })?;
        }
        if found.is_empty() {
            continue;
        }
        // The field of a run that diverged magnifies rounding without bound, so it is not checked.
        let record = journal.ended(run)?;
        if record.status() == Some(Status::Diverged) {
            continue;
        }
        let (lab, field) = (sweep.run(run)?, record.snapshot.field());
        for (point, precision, found, frame) in found {
            let points = sweep.scan_members(run, [point])?;
            let replay = Replay { points, problem: lab.problem.clone(), field: field.clone() };
            let replay = replay.calibrated(&journal.phases(run)?);
            let rotating = (frame == Frame::Rotating).then(|| in_rotating_frame(&lab, &replay));
            let exact = judge.replay(&[rotating.flatten().unwrap_or(replay)])?;
            check.compare_point(precision, found, exact[0][0]);
        }
    }
    Ok(check)
}

/// The points by run.
fn sample(pieces: &[Piece]) -> BTreeMap<usize, Vec<usize>> {
    let total = pieces.iter().map(|piece| piece.points.len()).sum();
    let mut places = spread::indices(total, POINTS).into_iter().peekable();
    let (mut sample, mut before) = (BTreeMap::<_, Vec<_>>::new(), 0);
    for piece in pieces {
        let after = before + piece.points.len();
        while let Some(place) = places.next_if(|&place| place < after) {
            sample.entry(piece.run).or_default().push(piece.points.start + (place - before));
        }
        before = after;
    }
    sample
}

/// The warning for a check that failed.
pub fn complaint(check: &SpotCheck) -> Option<String> {
    check.suspect.then(|| {
        format!(
            "figures of this engine differ from double precision on the CPU by up to {:.1e}, \
             which is more than rounding should; do not rely on the scan or the iterations before \
             `ksweep validate` has passed, or run again with --engine cpu --precision f64",
            check.shown_deviation()
        )
    })
}
