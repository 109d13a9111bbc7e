//! The bytes of a file that a user has named.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::error::FileError;

pub const MOST_BYTES: u64 = 256 << 20;

/// The contents of a regular file of a sane size.
pub fn read_bytes(path: &Path) -> Result<Arc<[u8]>, FileError> {
    let unreadable = |error: std::io::Error| {
        FileError::new(
            format!("the file cannot be read: {error}"),
            "check its path and permissions",
        )
    };
    // Asked before opening, since opening a pipe blocks.
    let metadata = path.metadata().map_err(unreadable)?;
    if !metadata.is_file() {
        let what = if metadata.is_dir() { "a folder" } else { "a device or a pipe" };
        return Err(FileError::new(format!("this is {what}"), "name a regular file"));
    }
    let too_large = || {
        FileError::new(
            format!("the file is larger than the limit of {} MiB", MOST_BYTES >> 20),
            "check that it is the right file, or save it as .npy, which is smaller than text",
        )
    };
    if metadata.len() > MOST_BYTES {
        return Err(too_large());
    }
    // The file is read in place, since turning a vector into an `Arc` would copy it.
    let mut bytes: Arc<[u8]> = std::iter::repeat_n(0, metadata.len() as usize).collect();
    let mut file = File::open(path).map_err(unreadable)?.take(MOST_BYTES + 1);
    file.read_exact(Arc::make_mut(&mut bytes)).map_err(unreadable)?;
    // Some file systems understate a length.
    let mut rest = Vec::new();
    file.read_to_end(&mut rest).map_err(unreadable)?;
    if file.limit() == 0 {
        return Err(too_large());
    }
    Ok(if rest.is_empty() { bytes } else { [&bytes, &rest[..]].concat().into() })
}
