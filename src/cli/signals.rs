//! Turns signals into a saved sweep and a prompt exit.

use crate::sweep::Stop;

/// On Ctrl-C, SIGTERM or a scheduler's SIGUSR1: requests the stop, waits until the work is
/// saved, calls `farewell`, and exits with 128 plus the signal's number.
#[cfg(unix)]
pub fn watch(stop: Stop, farewell: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};

    // SIGHUP is left alone, since handling it would undo `nohup`. SIGXFSZ is caught so that a
    // limit on file sizes shows as a failed write, like any full disk.
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGUSR1, SIGXFSZ])?;
    std::thread::Builder::new().spawn(move || {
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            stop.request();
            stop.wait_until_saved();
            farewell();
            // Without exit handlers, since a GPU driver's would wait for passes under way.
            signal_hook::low_level::exit(128 + signal);
        }
    })?;
    Ok(())
}

/// Elsewhere Ctrl-C ends the process at once, and the last checkpoint stands.
#[cfg(not(unix))]
pub fn watch(_: Stop, _: impl FnOnce()) -> std::io::Result<()> {
    Ok(())
}

/// Leaves the last word, and the exit, to the thread that took the signal.
pub fn await_exit() -> ! {
    loop {
        std::thread::park();
    }
}
