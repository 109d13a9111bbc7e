//! Files that appear whole or not at all, even if the power fails.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::NamedTempFile;

use super::file_system;
use crate::store::{StoreError, layout};

/// A draft's name holds so many characters of its destination's, which tell whose draft it is.
const NAME_LENGTH: usize = 48;
/// A draft that nobody has written to for this long is abandoned. That is longer than any stall
/// of a file server, and than the usual disagreement of its clock with ours.
const ABANDONED_AFTER: Duration = Duration::from_secs(6 * 3600);

/// A file that is being written beside its destination. Dropping it leaves nothing behind.
pub struct Draft {
    file: NamedTempFile,
    destination: PathBuf,
}

impl Draft {
    pub fn new(destination: &Path) -> Result<Self, StoreError> {
        let name = destination.file_name().unwrap_or_default().to_string_lossy();
        let name: String = name.chars().take(NAME_LENGTH).collect();
        let prefix = format!("{}{name}-", layout::TEMPORARY_PREFIX);
        let mut builder = tempfile::Builder::new();
        builder.prefix(&prefix);
        // As for any other file: the umask decides, not tempfile's 0600.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let file = builder.tempfile_in(folder_of(destination));
        let file = file.map_err(StoreError::io("write", destination))?;
        Ok(Self { file, destination: destination.to_owned() })
    }

    pub fn holding(destination: &Path, bytes: &[u8]) -> Result<Self, StoreError> {
        let mut draft = Self::new(destination)?;
        draft.write_all(bytes).map_err(StoreError::io("write", destination))?;
        Ok(draft)
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// A full disk may show only here.
    pub fn sync(&self) -> Result<(), StoreError> {
        let synced = file_system::sync(self.file.as_file());
        synced.map(drop).map_err(StoreError::io("write", &self.destination))
    }

    pub fn publish(self) -> Result<(), StoreError> {
        self.sync()?;
        let renamed = self.file.persist(&self.destination).map_err(|failure| failure.error);
        renamed.map_err(StoreError::io("write", &self.destination))?;
        sync_folder_of(&self.destination);
        Ok(())
    }

    /// Publishes unless another process was first, and tells whether it did.
    pub fn publish_first(self) -> Result<bool, StoreError> {
        self.sync()?;
        match self.file.persist_noclobber(&self.destination) {
            Ok(_) => sync_folder_of(&self.destination),
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => return Ok(false),
            // Some file systems have neither an exclusive rename nor hard links.
            Err(_) if self.destination.exists() => return Ok(false),
            Err(failure) => Self { file: failure.file, destination: self.destination }.publish()?,
        }
        Ok(true)
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.as_file_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.as_file_mut().flush()
    }
}

pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
    Draft::holding(path, bytes)?.publish()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a new name durable, on the systems that can.
pub fn sync_folder_of(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

pub fn create_folder(path: &Path) -> Result<(), StoreError> {
    if !path.is_dir() {
        fs::create_dir_all(path).map_err(StoreError::io("create", path))?;
        sync_folder_of(path);
    }
    Ok(())
}

/// The names in a folder, sorted; none if there is no folder.
pub fn names_in(folder: &Path) -> Result<Vec<String>, StoreError> {
    let name = |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into());
    match fs::read_dir(folder).and_then(|entries| entries.map(name).collect::<io::Result<Vec<_>>>())
    {
        Ok(mut names) => {
            names.sort();
            Ok(names)
        }
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        Err(error) => Err(StoreError::io("read", folder)(error)),
    }
}

/// Removes a file or a folder, if it is there.
pub fn remove(path: &Path) -> Result<(), StoreError> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if !file_system::is_gone(&error) => Err(StoreError::io("remove", path)(error)),
        _ => Ok(()),
    }
}

/// Removes what killed processes left half written: drafts for a name that `is_own` accepts, and
/// those that are long abandoned. Any other may be in use, even though this process holds the
/// folder's lock, since on some file systems a lock binds only the processes of one node.
pub fn remove_drafts(folder: &Path, is_own: impl Fn(&str) -> bool) -> Result<(), StoreError> {
    for name in names_in(folder)? {
        let Some(destination) = name.strip_prefix(layout::TEMPORARY_PREFIX) else { continue };
        let path = folder.join(&name);
        let age = || path.metadata().ok()?.modified().ok()?.elapsed().ok();
        if is_own(destination) || age().is_some_and(|age| age > ABANDONED_AFTER) {
            remove(&path)?;
        }
    }
    Ok(())
}
