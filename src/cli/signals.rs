//! Turns signals into a saved sweep and a prompt exit.

use super::failure::Failure;
use crate::sweep::Stop;

/// Makes a limit on the size of files show as a failed write, like any full disk.
pub fn survive_size_limit() {
    // If this fails, the signal ends the process as it would any other.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(
        signal_hook::consts::SIGXFSZ,
        std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false)),
    );
}

/// On Ctrl-C or SIGTERM this stops the sweep, waits until its work is saved, calls `farewell`,
/// and exits with 128 plus the signal's number. SIGUSR1, a scheduler's warning of the time limit,
/// first lets the passes under way end. Without Unix's signals, Ctrl-C ends the process at once,
/// and the last checkpoint stands.
#[cfg_attr(not(unix), expect(unused_variables))]
pub fn watch(stop: Stop, farewell: impl FnOnce() + Send + 'static) -> Result<(), Failure> {
    #[cfg(unix)]
    unix::watch(stop, farewell)
        .map_err(|error| Failure::failed(format!("cannot listen for signals: {error}")))?;
    Ok(())
}

/// Leaves the last word, and the exit, to the thread that took the signal.
pub fn await_exit(stop: &Stop) -> ! {
    stop.request();
    loop {
        std::thread::park();
    }
}

#[cfg(unix)]
mod unix {
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
    use signal_hook::iterator::Signals;
    // This skips exit handlers, since a GPU driver's would wait for passes under way.
    use signal_hook::low_level::exit;

    use crate::cli::output;
    use crate::sweep::{Grant, Stop};

    const POLL: Duration = Duration::from_millis(20);
    /// The end of a job's time is kept free for saving the work and for requeueing.
    const RESERVE: Duration = Duration::from_secs(20);

    const NO_PROGRESS: &str = "\
        the time ran out before any new work was finished, so starting again would gain nothing. \
        A single pass probably takes longer than the job may; ask for more time, as with \
        `-- --time=4:00:00`. Earlier work is kept.";

    pub fn watch(stop: Stop, farewell: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
        // SIGHUP is left alone, since handling it would undo `nohup`.
        let mut signals = Signals::new([SIGINT, SIGTERM, SIGUSR1])?;
        std::thread::Builder::new().spawn(move || {
            let Some(first) = signals.forever().next() else { return };
            let last = if first == SIGUSR1 { wind_down(&stop, &mut signals) } else { first };
            stop.request();
            stop.wait_until_saved();
            if first == SIGUSR1 && last != SIGINT && !stop.has_progressed() {
                output::error(NO_PROGRESS);
                exit(1);
            }
            farewell();
            exit(128 + last);
        })?;
        Ok(())
    }

    /// Waits until the sweep has stopped, the job's time is nearly over, or a more urgent signal
    /// comes. Gives the signal that counts for the exit status.
    fn wind_down(stop: &Stop, signals: &mut Signals) -> i32 {
        stop.wind_down();
        let usable = Grant::from_env().time_left().map(|left| left - RESERVE.min(left / 2));
        let start = Instant::now();
        while !stop.is_requested() && usable.is_none_or(|usable| start.elapsed() < usable) {
            if let Some(signal) = signals.pending().find(|&signal| signal != SIGUSR1) {
                return signal;
            }
            std::thread::sleep(POLL);
        }
        SIGUSR1
    }
}
