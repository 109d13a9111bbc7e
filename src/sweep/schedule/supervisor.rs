//! Starts the threads, and meanwhile saves their work, reports on it and listens for a stop.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::time::{Duration, Instant};

use super::shared::{Shared, Work};
use super::thread::Thread;
use crate::store::{self, Folder, Journal, StoreError};
use crate::sweep::{Observer, SweepError};

const TICK: Duration = Duration::from_millis(100);
/// How long a stop waits for passes under way before it saves what there is.
const GRACE: Duration = Duration::from_secs(1);

const CHECKPOINTS: Pace = Pace { first: 0.25, usual: 10.0, longest: 40.0 };
const PARTIAL_TABLES: Pace = Pace { first: 2.0, usual: 30.0, longest: f64::INFINITY };

/// The seconds between repeats of a chore: short at first, and long enough that the chore takes
/// no more than a twentieth of the time.
struct Pace {
    first: f64,
    usual: f64,
    longest: f64,
}

impl Pace {
    fn pause(&self, elapsed: Duration, chore: Duration) -> Duration {
        let seconds = elapsed.as_secs_f64().clamp(self.first, self.usual);
        Duration::from_secs_f64(seconds.max(20.0 * chore.as_secs_f64()).min(self.longest))
    }
}

/// Does the work that the journal lacks, and keeps partial tables in `partial_folder`.
/// Whatever the outcome, it saves what was done.
pub fn complete(
    work: Work,
    partial_folder: Option<&Folder>,
    observer: &mut dyn Observer,
) -> Result<(), SweepError> {
    let (journal, threads) = (work.journal, work.main.batching.threads);
    let shared = &Shared::new(work);
    let progress = shared.queue.progress();
    if progress.cost_done > 0.0 {
        let percent = (100.0 * progress.fraction()).floor();
        observer.note(&format!("Going on from the stored work, which is {percent}% of the whole"));
    }
    std::thread::scope(|scope| {
        let (sender, warnings) = mpsc::channel();
        let (keep_renewing, ended) = mpsc::channel();
        let (report_failure, failure) = mpsc::channel();
        let mut started = Ok(());
        for index in 0..threads {
            let sender = sender.clone();
            let work = move || Thread::new(shared, index, sender).work();
            started = started
                .and_then(|()| std::thread::Builder::new().spawn_scoped(scope, work).map(drop));
        }
        if let Some(folder) = partial_folder {
            let work = move || renew_partial_tables(folder, journal, &ended, &report_failure);
            started = started
                .and_then(|()| std::thread::Builder::new().spawn_scoped(scope, work).map(drop));
        }
        if let Err(error) = started {
            let message = format!("cannot start {threads} threads: {error}; lower --threads");
            shared.queue.halt(Some(SweepError::Machine(message)));
        }
        drop(sender);
        supervise(shared, &warnings, &failure, observer);
        drop(keep_renewing);
    });
    note_shares(shared, observer);
    shared.queue.outcome()
}

/// Tells how the work fell to several GPUs, which shows one that is slow or idle.
fn note_shares(shared: &Shared, observer: &mut dyn Observer) {
    let passes = || shared.engine_states.iter().map(|it| it.passes.load(Ordering::Relaxed) as f64);
    let total: f64 = passes().sum();
    if passes().len() > 1 && total > 0.0 {
        let shares: Vec<_> = passes().map(|own| format!("{:.0}%", 100.0 * own / total)).collect();
        observer.note(&format!("The adapters took {} of the passes", shares.join(", ")));
    }
}

/// Returns once all threads have ended, which shows when each has dropped its sender of `warnings`.
fn supervise(
    shared: &Shared,
    warnings: &Receiver<String>,
    other_warnings: &Receiver<String>,
    observer: &mut dyn Observer,
) {
    let (start, queue, stop) = (Instant::now(), &shared.queue, shared.work.stop);
    let save = |observer: &mut dyn Observer| {
        if let Err(error) = shared.work.journal.save() {
            if stop.is_requested() {
                observer.warn(&format!("{error}; the last checkpoint stands"));
            }
            queue.halt(Some(error.into()));
        }
    };
    let mut unsaved = Some(stop.unsaved_work());
    let mut next_save = start + CHECKPOINTS.pause(Duration::ZERO, Duration::ZERO);
    let mut stopping = false;
    observer.progress(&queue.progress());
    loop {
        match warnings.recv_timeout(TICK) {
            Ok(warning) => observer.warn(&warning),
            Err(RecvTimeoutError::Timeout) => observer.progress(&queue.progress()),
            Err(RecvTimeoutError::Disconnected) => break,
        }
        other_warnings.try_iter().for_each(|warning| observer.warn(&warning));
        if queue.has_advanced() {
            stop.note_progress();
        }
        // A task that stopped before it had anything to save would be requeued for ever.
        if stop.is_winding_down() && stop.has_progressed() {
            queue.halt(None);
        }
        if stop.is_requested() && !stopping {
            queue.halt(None);
            (stopping, next_save) = (true, Instant::now() + GRACE);
        }
        let now = Instant::now();
        if now >= next_save {
            save(observer);
            next_save = Instant::now() + CHECKPOINTS.pause(start.elapsed(), now.elapsed());
            unsaved.take_if(|_| stopping);
        }
    }
    if queue.has_advanced() {
        stop.note_progress();
    }
    save(observer);
    observer.progress(&queue.progress());
}

/// Writes partial tables now and then, until the sender of `ended` is dropped.
fn renew_partial_tables(
    folder: &Folder,
    journal: &Journal,
    ended: &Receiver<()>,
    warnings: &Sender<String>,
) {
    let (start, mut took, mut has_warned) = (Instant::now(), Duration::ZERO, false);
    let cancelled = || ended.try_recv() != Err(TryRecvError::Empty);
    while ended.recv_timeout(PARTIAL_TABLES.pause(start.elapsed(), took))
        == Err(RecvTimeoutError::Timeout)
    {
        let now = Instant::now();
        match store::write_partial_tables(folder, journal, &cancelled) {
            Err(StoreError::Interrupted) => return,
            // Windows refuses to replace a table for as long as a reader holds it open.
            Err(error) if !has_warned => {
                has_warned = true;
                let _ = warnings.send(format!(
                    "{error}; if a program holds it open, the partial tables are renewed once it \
                     is closed"
                ));
            }
            _ => {}
        }
        took = now.elapsed();
    }
}
