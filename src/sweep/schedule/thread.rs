//! What one thread does with the tasks that it is given.

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use super::chunks::{Chunker, Stretch};
use super::driver::EngineDriver;
use super::pool::{Pool, Ticket};
use super::queue::Task;
use super::shared::Shared;
use crate::accuracy::{self, Assessment};
use crate::engine::{Figures, Job, Outcome, Precision, Replay, Worker};
use crate::optimize::{self, Optimization, Status};
use crate::problem::best_phases;
use crate::store::{Ending, Journal, RunRecord, ScanRecord, SpotCheck};
use crate::sweep::cost::{self, Cost};
use crate::sweep::frame_scan::{Parted, ScanFrames};
use crate::sweep::shares::Piece;
use crate::sweep::{SweepError, populations, spot_check};

/// Short rounds are run back to back for this long, so that threads seldom meet at the queue.
const SHORTEST_TASK: Duration = Duration::from_millis(5);
/// The most time between two snapshots of a pool.
const SNAPSHOT_PAUSE: Duration = Duration::from_secs(2);

pub struct Thread<'a> {
    shared: &'a Shared<'a>,
    journal: &'a Journal<'a>,
    index: usize,
    driver: EngineDriver<'a>,
    judge: Option<Box<dyn Worker + 'a>>,
    pool: Pool,
    chunker: Chunker,
    /// The last field that was read back, which the next chunk is likely to need again.
    last_stored: Option<(usize, Job)>,
    started: Instant,
    posted: Instant,
}

impl<'a> Thread<'a> {
    pub fn new(shared: &'a Shared<'a>, index: usize, warnings: Sender<String>) -> Self {
        let journal = shared.work.journal;
        Self {
            shared,
            journal,
            index,
            driver: EngineDriver::new(shared, index, warnings),
            judge: None,
            pool: Pool::default(),
            chunker: Chunker::new(cost::flop_per_step(journal.sweep())),
            last_stored: None,
            started: Instant::now(),
            posted: Instant::now(),
        }
    }

    pub fn work(mut self) {
        let shared = self.shared;
        while let Some(task) =
            shared.queue.next(self.index, || shared.batching(), &mut self.pool, &self.chunker)
        {
            let outcome = match task {
                Task::Optimize(admitted) => self.admit(&admitted).and_then(|()| self.advance()),
                Task::Sample(pieces) => self.sample_ahead(&pieces),
                Task::End(stopped) => self.end(stopped),
                Task::Scan(chunk) => self.scan(chunk),
                Task::Populations(run) => self.record_populations(run),
            };
            if let Err(error) = outcome {
                shared.queue.halt(Some(error));
            }
        }
        post(self.journal, &self.pool);
        post(self.journal, &shared.queue.take_offered());
    }

    /// Samples the runs' fields, with the help of the threads that drive no engine.
    fn admit(&mut self, admitted: &[usize]) -> Result<(), SweepError> {
        let (journal, pieces, batching) =
            (self.journal, self.shared.work.pieces, self.shared.batching());
        let load = |indices: &[usize]| {
            indices.iter().map(|&index| begin(journal, &pieces[index])).collect::<Vec<_>>()
        };
        let each = admitted.len().div_ceil(batching.threads / batching.optimizers).max(4);
        let (own, rest) = admitted.split_at(each.min(admitted.len()));
        let loaded = std::thread::scope(|scope| {
            let helpers: Vec<_> =
                rest.chunks(each).map(|indices| scope.spawn(|| load(indices))).collect();
            let mut loaded = load(own);
            for helper in helpers {
                loaded
                    .extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            loaded
        });
        for outcome in loaded {
            let (run, ticket) = outcome?;
            self.pool.push(run, ticket);
        }
        Ok(())
    }

    /// Samples runs that a pool will take later, while the devices work on the present ones.
    fn sample_ahead(&self, pieces: &[usize]) -> Result<(), SweepError> {
        let mut ready = Pool::default();
        for &index in pieces {
            let (run, ticket) = begin(self.journal, &self.shared.work.pieces[index])?;
            ready.push(run, ticket);
        }
        self.shared.queue.sampled(ready);
        Ok(())
    }

    fn advance(&mut self) -> Result<(), SweepError> {
        let (start, Pool { runs, tickets }) = (Instant::now(), &mut self.pool);
        // A GPU keeps the fields until the next snapshot is due.
        let (pause, stop) = (SNAPSHOT_PAUSE.min(self.started.elapsed() / 4), self.shared.work.stop);
        let has_time = || start.elapsed() < pause && !stop.is_requested();
        while runs.iter().all(|run| run.status().is_none()) && start.elapsed() < SHORTEST_TASK {
            self.driver.work_through(runs.len(), |worker, engine, batch| {
                optimize::advance_while(
                    worker,
                    engine.precision,
                    &mut runs[batch.clone()],
                    &has_time,
                )?;
                for ticket in &mut tickets[batch] {
                    if ticket.engines.last() != Some(engine) {
                        ticket.engines.push(engine.clone());
                    }
                }
                Ok(())
            })?;
        }
        let mut cost = 0.0;
        for (run, ticket) in runs.iter().zip(tickets) {
            let rows = run.history().len().saturating_sub(ticket.credited);
            cost += rows as f64 * Cost::of(self.journal.sweep(), ticket.piece.run).row;
            ticket.credited += rows;
        }
        let stopped = self.pool.take_stopped();
        post(self.journal, &stopped);
        if self.posted.elapsed() >= pause {
            post(self.journal, &self.pool);
            self.posted = Instant::now();
        }
        self.shared.queue.advanced(cost, stopped);
        Ok(())
    }

    fn end(&mut self, stopped: Pool) -> Result<(), SweepError> {
        let jobs: Vec<_> = stopped.runs.iter().map(job_of).collect();
        let outcomes = self.judge(&jobs)?;
        let finer = self.on_finer_grids(&stopped.runs, &jobs)?;
        let endings = stopped.runs.iter().zip(&stopped.tickets).zip(jobs);
        for (((run, ticket), job), (Outcome { mut figures, states }, finer)) in
            endings.zip(outcomes.into_iter().zip(finer))
        {
            let is_single = ticket.engines.iter().any(|engine| engine.precision == Precision::F32);
            let precision = if is_single { Precision::F32 } else { Precision::F64 };
            let assessment = Assessment::of(&job, &mut figures, run.history(), precision, finer);
            let ending = Ending {
                figures,
                j_norm: run.last_row_with(&figures).j_norm,
                monotonic: run.monotonic(),
                hint: assessment.with_hint(run.hint()),
                assessment,
                convergence: run.convergence(),
                phases: best_phases(&job.problem.members, &states),
            };
            let record = RunRecord { ending: Some(ending), ..checkpoint(run, ticket) };
            self.check(&record);
            let is_shared = ticket.piece.points.len() < self.journal.sweep().scan_points();
            if is_shared {
                self.journal.add_shared(ticket.piece.run, &record)?;
            } else {
                self.journal.add_ended(ticket.piece.run, &record)?;
            }
            // Another shard may have stored its field for this run first, so the scan reads it
            // back.
            self.shared.queue.ended(self.journal, ticket, (!is_shared).then_some(job));
        }
        Ok(())
    }

    /// For each run whose step has an error, the steps of a finer grid and the figures there.
    fn on_finer_grids(
        &mut self,
        runs: &[Optimization],
        jobs: &[Job],
    ) -> Result<Vec<Option<(usize, Figures)>>, SweepError> {
        let sound = jobs
            .iter()
            .enumerate()
            .filter(|(index, _)| runs[*index].status() != Some(Status::Diverged));
        let (indices, finer): (Vec<_>, Vec<_>) =
            sound.filter_map(|(index, job)| Some((index, accuracy::finer_job(job)?))).unzip();
        let mut found = vec![None; jobs.len()];
        for ((index, job), Outcome { figures, .. }) in
            indices.into_iter().zip(&finer).zip(self.judge(&finer)?)
        {
            found[index] = Some((job.problem.time.steps, figures));
        }
        Ok(found)
    }

    /// Propagates in f64.
    fn judge(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>, SweepError> {
        let (judge, mut outcomes) = (self.shared.work.judge, Vec::new());
        if *self.driver.identity() == judge.identity() {
            self.driver.work_through(jobs.len(), |worker, _, batch| {
                worker.propagate(&jobs[batch]).map(|more| outcomes.extend(more))
            })?;
        } else {
            let bytes = self.shared.work.main.batching.judge_bytes;
            outcomes = self.judge.get_or_insert_with(|| judge.worker(bytes)).propagate(jobs)?;
        }
        Ok(outcomes)
    }

    /// Tells of a faulty engine at the first run that shows it, not hours later.
    fn check(&self, record: &RunRecord) {
        let mut check = SpotCheck::default();
        check.compare_run(record);
        if let Some(complaint) = spot_check::complaint(&check)
            && !self.shared.complained.swap(true, Ordering::SeqCst)
        {
            self.driver.warn(complaint);
        }
    }

    fn scan(&mut self, chunk: Vec<Stretch>) -> Result<(), SweepError> {
        let count = chunk.iter().map(|stretch| stretch.points.len()).sum();
        let cost =
            chunk.iter().map(|stretch| stretch.point_cost * stretch.points.len() as f64).sum();
        let with_job = |mut stretch: Stretch| {
            let job = stretch.job.take().map_or_else(|| self.stored_job(stretch.run), Ok);
            job.map(|job| (stretch, job))
        };
        let chunk = chunk.into_iter().map(with_job).collect::<Result<Vec<_>, _>>()?;
        let (journal, frames, start) = (self.journal, &self.shared.scan_frames, Instant::now());
        let mut recorded = Ok(());
        self.driver.work_through(count, |worker, engine, batch| {
            let mut parted = match replays(journal, frames, &chunk, batch) {
                Ok(parted) => parted,
                Err(error) => {
                    recorded = Err(error);
                    return Ok(());
                }
            };
            let replays: Vec<_> =
                parted.iter_mut().flat_map(|(_, parted)| parted.take_replays()).collect();
            let mut found = worker.replay(&replays)?;
            for (points, replay) in found.iter_mut().zip(&replays) {
                accuracy::discard_impossible(replay, points, engine.precision);
            }
            let mut found = found.into_iter();
            for ((run, first), parted) in parted {
                let points = parted.join(&mut found);
                let record = ScanRecord { engine: engine.clone(), points, frames: parted.frames };
                if recorded.is_ok() {
                    recorded = journal.add_scan(run, first, &record).map_err(Into::into);
                }
            }
            Ok(())
        })?;
        recorded?;
        self.chunker.measure(cost, start.elapsed().as_secs_f64());
        self.shared.queue.scanned(count, cost);
        Ok(())
    }

    fn record_populations(&mut self, run: usize) -> Result<(), SweepError> {
        let (job, times) = (self.stored_job(run)?, self.journal.sweep().populations());
        let populations = populations::of(&self.shared.tracer, &job, times)?;
        self.journal.add_populations(run, &populations)?;
        self.shared.queue.populated();
        Ok(())
    }

    /// The problem of a run that has ended, with its final field.
    fn stored_job(&mut self, run: usize) -> Result<Job, SweepError> {
        if let Some((_, job)) = self.last_stored.as_ref().filter(|(last, _)| *last == run) {
            return Ok(job.clone());
        }
        Ok(self.last_stored.insert((run, self.journal.final_job(run)?)).1.clone())
    }
}

impl Drop for Thread<'_> {
    /// Even after a panic, the others must not wait for this thread's work.
    fn drop(&mut self) {
        self.shared.queue.halt(None);
    }
}

fn begin(journal: &Journal, piece: &Piece) -> Result<(Optimization, Ticket), SweepError> {
    let run = journal.sweep().run(piece.run)?;
    let (run, engines) = match journal.going_on(piece.run)? {
        Some(record) => (Optimization::resume(run, record.snapshot), record.engines),
        None => (Optimization::new(run), Vec::new()),
    };
    Ok((run, Ticket { piece: piece.clone(), engines, credited: journal.rows(piece.run) }))
}

fn job_of(run: &Optimization) -> Job {
    Job { problem: run.run().problem.clone(), field: run.field().clone(), lambda_b: 0.0 }
}

fn checkpoint(run: &Optimization, ticket: &Ticket) -> RunRecord {
    RunRecord { snapshot: run.snapshot(), engines: ticket.engines.clone(), ending: None }
}

fn post(journal: &Journal, pool: &Pool) {
    for (run, ticket) in pool.runs.iter().zip(&pool.tickets) {
        if !run.history().is_empty() {
            journal.post(ticket.piece.run, checkpoint(run, ticket));
        }
    }
}

/// The run of a replay, and the number of its first point.
type Place = (usize, usize);

/// The replays for a `batch` of the chunk's points.
fn replays(
    journal: &Journal,
    frames: &ScanFrames,
    chunk: &[(Stretch, Job)],
    batch: Range<usize>,
) -> Result<Vec<(Place, Parted)>, SweepError> {
    let (mut replays, mut before) = (Vec::new(), 0);
    for (stretch, Job { problem, field, .. }) in chunk {
        let place = |index: usize| {
            stretch.points.start + index.saturating_sub(before).min(stretch.points.len())
        };
        let range = place(batch.start)..place(batch.end);
        before += stretch.points.len();
        if !range.is_empty() {
            let points = journal.sweep().scan_members(stretch.run, range.clone())?;
            let replay = Replay { problem: problem.clone(), field: field.clone(), points };
            let replay = replay.calibrated(&journal.phases(stretch.run)?);
            replays.push(((stretch.run, range.start), frames.part(stretch.run, replay)?));
        }
    }
    Ok(replays)
}
