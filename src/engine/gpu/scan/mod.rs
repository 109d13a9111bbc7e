//! The host's side of `shaders/scan/`: an invocation for each trajectory of a small model.

pub(super) mod batch;
mod point;
mod shape;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

pub use batch::GROUP;
use batch::{Batch, field_samples, room};
use point::Scan;
pub use shape::Shape;

use super::device::Device;
use super::limits::Limits;
use super::model::Models;
use crate::engine::{EngineError, Replay, Replayed};
use crate::problem::Problem;

/// How many points of one replay fit a batch of this shape.
pub fn points_that_fit(shape: &Shape, problem: &Problem, memory: u64, limits: &Limits) -> usize {
    room(shape, field_samples(problem), memory, limits) / problem.target().states()
}

/// The figures of each replay's points, or none for a point that needs the run kernel.
///
/// Which kernel a point takes follows from that point, its field and its problem alone.
pub fn replay(
    device: &Arc<Device>,
    models: &Models,
    replays: &[Replay],
    memory: u64,
) -> Result<Vec<Vec<Option<Replayed>>>, EngineError> {
    let limits = device.limits;
    let scans: Vec<Option<Scan>> = replays
        .iter()
        .map(|replay| Scan::new(replay, models.of(&replay.problem, &limits), &limits))
        .collect();
    let mut by_shape: HashMap<&Shape, Vec<(usize, &Scan)>> = HashMap::new();
    for (index, scan) in scans.iter().enumerate() {
        if let Some(scan) = scan {
            by_shape.entry(&scan.shape).or_default().push((index, scan));
        }
    }

    let mut figures: Vec<_> =
        replays.iter().map(|replay| vec![None; replay.points.len()]).collect();
    let mut finish = |batch: Batch, places: &mut Vec<(usize, usize)>| {
        if !batch.is_empty() {
            for ((replay, point), replayed) in places.drain(..).zip(batch.replay(device)?) {
                figures[replay][point] = Some(replayed);
            }
        }
        Ok(())
    };
    for (shape, mut scans) in by_shape {
        // A workgroup has one model, and is as slow as its longest trajectory.
        scans.sort_by_key(|(_, scan)| {
            (Arc::as_ptr(&scan.model).addr(), Reverse(scan.replay.problem.time.steps))
        });
        let empty = || Batch::new(shape, memory, limits);
        let (mut batch, mut places) = (empty(), Vec::new());
        for (replay, scan) in scans {
            for index in 0..scan.replay.points.len() {
                let Some(point) = scan.point(index) else { continue };
                if let Some(point) = batch.add(point) {
                    finish(std::mem::replace(&mut batch, empty()), &mut places)?;
                    if batch.add(point).is_some() {
                        return Err(no_room());
                    }
                }
                places.push((replay, index));
            }
        }
        finish(batch, &mut places)?;
    }
    Ok(figures)
}

pub fn no_room() -> EngineError {
    EngineError::Unsupported(
        "one workgroup of scan points does not fit the GPU's memory budget; raise --max-memory"
            .to_owned(),
    )
}
