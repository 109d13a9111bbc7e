//! Replays scan points in the rotating frame where its error allows, and else in the lab frame.

mod lattice;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use lattice::Lattice;

use super::error::SweepError;
use crate::engine::{Engine, Replay, Replayed};
use crate::input::Sweep;
use crate::problem::Run;
use crate::problem::frame::Frame;

/// So many points show whether measuring the error would cost more than it saves.
const SAMPLE: usize = 4096;
/// The runs whose lattices are kept, for each thread.
const KEPT_RUNS: usize = 2;

/// A replay split into one for each frame, and the frame of each of its points.
pub struct Parted {
    /// In the lab frame, and then in the rotating one if any point is.
    replays: Vec<Replay>,
    pub frames: Vec<Frame>,
}

impl Parted {
    pub fn take_replays(&mut self) -> Vec<Replay> {
        std::mem::take(&mut self.replays)
    }

    /// Takes the results of those replays from `results`, and returns them in the order of the
    /// points.
    pub fn join(&self, results: &mut impl Iterator<Item = Vec<Replayed>>) -> Vec<Replayed> {
        let count = 1 + usize::from(self.frames.contains(&Frame::Rotating));
        let mut parts: Vec<_> = results.take(count).map(Vec::into_iter).collect();
        let of_frame = |frame: &Frame| parts[usize::from(*frame == Frame::Rotating)].next();
        self.frames.iter().filter_map(of_frame).collect()
    }
}

/// Chooses the frame of each scan point, for all threads.
pub struct ScanFrames<'a> {
    sweep: &'a Sweep,
    /// Measures the errors, in f64.
    judge: &'a dyn Engine,
    memory: u64,
    most_kept: usize,
    /// By run, the latest last.
    lattices: Mutex<Vec<(usize, SharedLattice)>>,
}

/// Set by the first thread that needs it, and empty if the whole scan takes the lab frame.
type SharedLattice = Arc<OnceLock<Option<Lattice>>>;

impl<'a> ScanFrames<'a> {
    pub fn new(sweep: &'a Sweep, judge: &'a dyn Engine, memory: u64, threads: usize) -> Self {
        Self { sweep, judge, memory, most_kept: KEPT_RUNS * threads, lattices: Mutex::default() }
    }

    /// Splits a replay of some of a run's points between the frames.
    pub fn part(&self, run: usize, mut replay: Replay) -> Result<Parted, SweepError> {
        let mut frames = vec![Frame::Lab; replay.points.len()];
        let shared = self.lattice(run, &replay)?;
        let Some(Some(lattice)) = shared.get() else {
            return Ok(Parted { replays: vec![replay], frames });
        };
        let places: Vec<_> = replay.points.iter().map(|point| lattice.place(point)).collect();
        let needed = places.iter().flatten().flat_map(|(_, vertices)| vertices).cloned().collect();
        let agrees = lattice.verdicts(needed, self.judge, self.memory)?;
        let mut rotating = lattice.rotating_replay(Vec::new());
        let points = std::mem::take(&mut replay.points);
        for ((point, place), frame) in points.into_iter().zip(places).zip(&mut frames) {
            match place.filter(|(_, vertices)| vertices.iter().all(|vertex| agrees[vertex])) {
                Some((in_frame, _)) => {
                    *frame = Frame::Rotating;
                    rotating.points.push(in_frame);
                }
                None => replay.points.push(point),
            }
        }
        let rotating = Some(rotating).filter(|replay| !replay.points.is_empty());
        Ok(Parted { replays: [replay].into_iter().chain(rotating).collect(), frames })
    }

    fn lattice(&self, run: usize, replay: &Replay) -> Result<SharedLattice, SweepError> {
        if self.sweep.scan_frame() == Frame::Lab {
            return Ok(SharedLattice::default());
        }
        let mut lattices = self.lattices.lock().unwrap_or_else(PoisonError::into_inner);
        let known = lattices.iter().position(|(known, _)| *known == run);
        let shared = known.map_or_else(SharedLattice::default, |index| lattices.remove(index).1);
        if lattices.len() >= self.most_kept {
            lattices.remove(0);
        }
        lattices.push((run, shared.clone()));
        drop(lattices);
        let mut outcome = Ok(());
        shared.get_or_init(|| {
            self.new_lattice(run, replay).map_err(|error| outcome = Err(error)).ok()?
        });
        outcome.map(|()| shared)
    }

    fn new_lattice(&self, index: usize, replay: &Replay) -> Result<Option<Lattice>, SweepError> {
        let run = self.sweep.run(index)?;
        let Some(lattice) = Lattice::new(&run, replay) else { return Ok(None) };
        let (points, mut vertices, mut placed) = (self.sweep.scan_points(), BTreeSet::new(), 0);
        // A stride near the golden section meets all values of all axes evenly.
        let stride =
            if points <= SAMPLE { 1 } else { (0.618_033_988_749_895 * points as f64) as usize | 1 };
        for sample in 0..points.min(SAMPLE) {
            let point = (sample as u64 * stride as u64 % points as u64) as usize;
            let mut member = self.sweep.scan_members(index, [point])?.remove(0);
            // The replay's target is the run's own with any free phases fixed.
            if member.target == run.problem.nominal.target {
                member.target = replay.problem.nominal.target.clone();
            }
            if let Some((_, around)) = lattice.place(&member) {
                vertices.extend(around);
                placed += 1;
            }
        }
        if vertices.len() > placed {
            return Ok(None);
        }
        // One large batch fills the vectors better than the few that each chunk would add.
        lattice.verdicts(vertices, self.judge, self.memory)?;
        Ok(Some(lattice))
    }
}

/// A replay of points that are known to take the rotating frame, in that frame.
pub fn in_rotating_frame(run: &Run, replay: &Replay) -> Option<Replay> {
    let lattice = Lattice::new(run, replay)?;
    let points = replay.points.iter().map(|point| Some(lattice.place(point)?.0));
    Some(lattice.rotating_replay(points.collect::<Option<_>>()?))
}
