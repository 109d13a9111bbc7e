//! Gathers what the runs and scans showed of their own accuracy into a few warnings.

use super::error::StoreError;
use super::journal::Journal;
use super::records::payload::RunRecord;
use crate::accuracy::{NOTABLE_STEP_ERROR, extrapolated_steps, scan_step_error, sufficient_steps};
use crate::engine::Replayed;
use crate::input::{Sweep, round_up};
use crate::optimize::{Status, TOLERABLE_FRAME_ERROR};
use crate::problem::Scheme;
use crate::problem::frame::Frame;
use crate::spread;

/// A warning names so many runs.
const NAMED_RUNS: usize = 5;
/// So many points of a scan are tried on a finer grid, the first and the last among them.
const TRIED_POINTS: usize = 8;

#[derive(Default)]
pub struct Doubts {
    coarse: Runs,
    /// The run with the largest step error, however small that is.
    worst: Option<(f64, usize)>,
    /// Of the `coarse` runs, that with the largest pulse area.
    strongest: Option<(f64, usize)>,
    extrapolated_steps: usize,
    impossible: Runs,
    sawtooth: Runs,
    failed_frame: Runs,
    worst_frame_error: f64,
    lost_scans: Runs,
    lost_points: u64,
}

/// Runs, in rising order.
#[derive(Default)]
struct Runs {
    first: Vec<usize>,
    last: Option<usize>,
    count: usize,
}

impl Runs {
    fn add(&mut self, run: usize) {
        if self.last.replace(run) != Some(run) {
            self.count += 1;
            self.first.extend((self.count <= NAMED_RUNS).then_some(run));
        }
    }

    /// Such as "run 3" or "runs 0, 1, 2, 4, 8 and 12 more"; none if there are none.
    fn named(&self) -> Option<String> {
        let numbers = self.first.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        match self.count {
            0 => None,
            1 => Some(format!("run {numbers}")),
            2..=NAMED_RUNS => Some(format!("runs {numbers}")),
            count => Some(format!("runs {numbers} and {} more", count - NAMED_RUNS)),
        }
    }
}

impl Doubts {
    pub fn add_run(&mut self, sweep: &Sweep, run: usize, record: &RunRecord) {
        let Some(assessment) = record.ending.as_ref().map(|ending| ending.assessment) else {
            return;
        };
        if let Some(error) = error_of_failed_frame(record) {
            self.failed_frame.add(run);
            self.worst_frame_error = self.worst_frame_error.max(error);
        }
        if assessment.has_impossible_figures {
            self.impossible.add(run);
        }
        if assessment.has_sawtooth && record.status() != Some(Status::Diverged) {
            self.sawtooth.add(run);
        }
        let Some(error) = assessment.step_error else { return };
        let challenge = |leader: &mut Option<(f64, usize)>, value| {
            *leader = leader.filter(|&(most, _)| most >= value).or(Some((value, run)));
        };
        challenge(&mut self.worst, error);
        if error > NOTABLE_STEP_ERROR {
            let size = sweep.size(run);
            challenge(&mut self.strongest, record.snapshot.field().peak() * size.duration);
            self.coarse.add(run);
            self.extrapolated_steps =
                self.extrapolated_steps.max(extrapolated_steps(size.steps, error));
        }
    }

    pub fn add_scan(&mut self, run: usize, points: &[Replayed]) {
        for point in points {
            if !(point.fidelity + point.survival + point.forbidden_mean).is_finite() {
                self.lost_scans.add(run);
                self.lost_points += 1;
            }
        }
    }

    /// Where the step is too long, the advice is put to the test if the work `is_done`. That
    /// takes some propagations of up to two runs.
    pub fn warnings(&self, journal: &Journal, is_done: bool) -> Result<Vec<String>, StoreError> {
        const TOO_FAST: &str = "A step probably turns phases so far that rounding leaves no digit; \
                                check the sizes and units of field_scale, the energies and the field";
        let impossible = self.impossible.named().map(|runs| {
            format!(
                "{runs} gave impossible figures, such as a survival above 1 without gain; final \
                 ones are stored as NaN, and the iterations are not to be trusted. {TOO_FAST}, and \
                 raise lambda_a"
            )
        });
        let lost = self.lost_scans.named().map(|runs| {
            let (count, plural) = (self.lost_points, if self.lost_points == 1 { "" } else { "s" });
            format!(
                "{count} scan point{plural} overflowed or gave impossible figures, in {runs}; the \
                 table has no finite number there. {TOO_FAST}, and look for gain"
            )
        });
        let sawtooth = self.sawtooth.named().map(|runs| {
            format!(
                "in {runs} the field alternates from step to step, at the limit of the time grid, \
                 and a generator may not follow it. The figures hardly depend on that pattern, so \
                 an optimiser keeps it once large updates have made it; try a larger, fixed \
                 lambda_a, or more steps if the system itself is that fast"
            )
        });
        let frame = self.failed_frame.named().map(|runs| {
            format!(
                "the rotating frame failed for {runs}: the fidelity changed by up to {:.1e} on \
                 entering the lab frame (the column frame_error). The final figures are right, but \
                 the fields may be far from the best. Raise `steps` or `polish` in \
                 [rotating_frame]; if the field is too strong or too short for an envelope, remove \
                 that table",
                self.worst_frame_error
            )
        });
        let step = self.step_warning(journal, is_done)?;
        let scan = if is_done { self.scan_step_warning(journal)? } else { None };
        Ok([impossible, lost, step, scan, frame, sawtooth].into_iter().flatten().collect())
    }

    /// The run with the largest error stands for all.
    fn scan_step_warning(&self, journal: &Journal) -> Result<Option<String>, StoreError> {
        let sweep = journal.sweep();
        let has_split_scan = sweep.scheme() == Scheme::Split && sweep.scan_points() > 0;
        let Some((_, run)) = self.worst.filter(|_| has_split_scan) else { return Ok(None) };
        let points = sweep.scan_members(run, spread::indices(sweep.scan_points(), TRIED_POINTS))?;
        let job = journal.final_job(run)?;
        let error = scan_step_error(&job, points, &journal.phases(run)?);
        Ok((error > NOTABLE_STEP_ERROR).then(|| {
            format!(
                "the time step is too long for the scan of run {run}, which drives it harder: \
                 points are off by up to about {error:.1e}; try steps = {}",
                round_up(extrapolated_steps(job.problem.time.steps, error) as f64)
            )
        }))
    }

    fn step_warning(&self, journal: &Journal, is_done: bool) -> Result<Option<String>, StoreError> {
        let (Some(runs), Some((error, worst)), Some((_, strongest))) =
            (self.coarse.named(), self.worst, self.strongest)
        else {
            return Ok(None);
        };
        let mut tested = vec![worst, strongest];
        tested.dedup();
        let mut advice: Result<usize, usize> =
            Ok(round_up(self.extrapolated_steps as f64) as usize);
        for run in tested.into_iter().filter(|_| is_done) {
            let job = journal.final_job(run)?;
            advice = advice.and_then(|steps| Ok(steps.max(sufficient_steps(&job)?)));
        }
        let advice = match advice {
            Ok(steps) if is_done => format!("steps = {steps} is sufficient for these fields"),
            Ok(steps) => format!("try steps = {steps}"),
            Err(steps) => {
                format!("they have not settled at {steps} steps, so check the field's size")
            }
        };
        let (figures, pieces) = match journal.sweep().scheme() {
            Scheme::Split => ("figures are", ""),
            Scheme::Exact => (
                "the fidelity is right, but the forbidden population swings between the nodes, so \
                 its peak may be missed and its mean is",
                ". To keep the pieces, export them, and replay the file on those steps with \
                 interpolate = \"hold\"",
            ),
        };
        Ok(Some(format!(
            "the time step is too long for the field of {runs}: {figures} off by up to about \
             {error:.1e} (the column step_error); {advice}{pieces}"
        )))
    }
}

/// The `frame_error` of a run, if it is large, or notable beside the infidelity that was reached.
fn error_of_failed_frame(record: &RunRecord) -> Option<f64> {
    let error = record.ending.as_ref()?.convergence.frame_error?;
    let reached = record.snapshot.history().iter().rfind(|row| row.frame == Frame::Rotating)?;
    let tolerated = (0.1 * (1.0 - reached.fidelity).abs()).clamp(TOLERABLE_FRAME_ERROR, 1e-2);
    (error > tolerated * reached.fidelity.abs().max(1.0)).then_some(error)
}
