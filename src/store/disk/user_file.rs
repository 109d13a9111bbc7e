//! Files that a user names for output. An old one stays as it is until the new one is whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::atomic::Draft;
use crate::store::StoreError;

/// As many symbolic links in a row as Linux follows.
const MOST_LINKS: usize = 40;

/// Output that is written, but does not yet stand in the place of the old file.
#[must_use]
pub struct UserFile(Option<Draft>);

impl UserFile {
    pub fn write(
        path: &Path,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Self, StoreError> {
        let fill = |file: &mut dyn Write| {
            let mut out = BufWriter::new(file);
            content(&mut out).and_then(|()| out.flush()).map_err(StoreError::io("write", path))
        };
        let Some(mut draft) = draft_for(path)? else {
            fill(&mut File::create(path).map_err(StoreError::io("write", path))?)?;
            return Ok(Self(None));
        };
        fill(&mut draft)?;
        draft.sync()?;
        Ok(Self(Some(draft)))
    }

    pub fn publish(self) -> Result<(), StoreError> {
        self.0.map_or(Ok(()), Draft::publish)
    }
}

/// None for what must be written in place: a pipe, a device, or a file in a read-only folder.
fn draft_for(path: &Path) -> Result<Option<Draft>, StoreError> {
    let old = fs::metadata(path).ok();
    let is_file = old.as_ref().is_none_or(fs::Metadata::is_file);
    let Some(destination) = behind_links(path).filter(|_| is_file) else { return Ok(None) };
    let Some(old) = old else { return Draft::new(&destination).map(Some) };

    // Renaming would replace even a file that its owner has made read-only.
    File::options().write(true).open(path).map_err(StoreError::io("write", path))?;
    match Draft::new(&destination) {
        Ok(draft) => {
            // A file system without permissions refuses this, and then there are none to keep.
            let _ = fs::set_permissions(draft.path(), old.permissions());
            Ok(Some(draft))
        }
        Err(StoreError::Io { source, .. }) if source.kind() == ErrorKind::PermissionDenied => {
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

/// The name at the end of any symbolic links. An open stream such as `/dev/stdout` has none.
fn behind_links(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        if path.starts_with("/proc") || path.starts_with("/dev/fd") {
            return None;
        }
        let Ok(target) = fs::read_link(&path) else { return Some(path) };
        path = path.parent()?.join(target);
    }
    None
}
