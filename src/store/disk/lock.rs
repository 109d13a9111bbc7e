//! Advisory locks, which the system releases however a process ends.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use super::file_system;
use crate::store::StoreError;

pub struct Lock {
    file: File,
    path: PathBuf,
    /// False once the file system has turned out to have no locks; then every attempt succeeds.
    pub supported: bool,
}

impl Lock {
    /// Takes nothing yet.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        // NFS wants a file open for reading to share a lock, and for writing to hold it alone.
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(StoreError::io("write", path))?;
        Ok(Self { file, path: path.to_owned(), supported: true })
    }

    pub fn wait_for(path: &Path) -> Result<Self, StoreError> {
        let mut lock = Self::open(path)?;
        lock.judge(lock.file.lock().map_err(TryLockError::Error))?;
        Ok(lock)
    }

    pub fn try_alone(&mut self) -> Result<bool, StoreError> {
        self.judge(self.file.try_lock())
    }

    /// Gives up what is held, and tries to share the lock.
    pub fn try_shared(&mut self) -> Result<bool, StoreError> {
        self.release();
        self.judge(self.file.try_lock_shared())
    }

    /// Whether the file system of this lock can write a file through to its disk.
    pub fn can_sync(&self) -> bool {
        // Any other failure shows when something is written.
        file_system::sync(&self.file).unwrap_or(true)
    }

    fn release(&self) {
        // Holding nothing is an error on some systems, and just what is wanted here.
        let _ = self.file.unlock();
    }

    fn judge(&mut self, attempt: Result<(), TryLockError>) -> Result<bool, StoreError> {
        match attempt {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) if file_system::is_unsupported(&error) => {
                self.supported = false;
                Ok(true)
            }
            Err(TryLockError::Error(error)) => Err(StoreError::io("lock", &self.path)(error)),
        }
    }
}

impl Drop for Lock {
    /// Closing is not enough while a child that another thread is starting shares the file.
    fn drop(&mut self) {
        self.release();
    }
}
