//! The errors by which network file systems differ from a local disk.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

/// The system's codes for a missing feature that Rust does not count as `Unsupported`.
const UNSUPPORTED_CODES: &[i32] = if cfg!(target_os = "linux") {
    // ENOLCK from NFS without its lock service, ENOTSUP, and the kernel's ENOTSUPP from Cray DVS.
    &[37, 95, 524]
} else if cfg!(windows) {
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED.
    &[1, 50]
} else {
    // ENOTTY, ENOTSUP and ENOLCK on macOS and the BSDs.
    &[25, 45, 77]
};

/// How often a file that another node keeps replacing is opened before it is given up.
const READ_ATTEMPTS: usize = 5;

/// Whether the file system lacks the feature that was asked for, as opposed to having failed.
pub fn is_unsupported(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
        || error.raw_os_error().is_some_and(|code| UNSUPPORTED_CODES.contains(&code))
}

/// Whether another process has removed or replaced the file. NFS reports that in mid-read.
pub fn is_gone(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::StaleNetworkFileHandle)
}

/// Writes the file through to the disk, and tells whether the file system can do that.
pub fn sync(file: &File) -> io::Result<bool> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error) => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// Reads a whole file that another node may replace meanwhile.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    for _ in 1..READ_ATTEMPTS {
        match fs::read(path) {
            Err(error) if error.kind() == ErrorKind::StaleNetworkFileHandle => {}
            outcome => return outcome,
        }
    }
    fs::read(path)
}
