//! The migration lock: the operating system's lock on a file beside the database.
//!
//! SQLite's own locks end with each transaction, and a second handle on the database file would drop them when closed.
//! The file means nothing by itself, so one that a killed process left behind does no harm.

use std::fs::{File, TryLockError};
use std::path::PathBuf;

use crate::{Error, Result};

pub(super) const SUFFIX: &str = "-dbx-lock";

pub(super) struct FileLock {
    path: PathBuf,
    file: File,
}

impl FileLock {
    pub fn try_take(database: &str) -> Result<Option<Self>> {
        let path = PathBuf::from(format!("{database}{SUFFIX}"));
        let file = File::options().append(true).create(true).open(&path);
        // Another user's leftover can be locked without the right to write it.
        let file = file.or_else(|cause| File::open(&path).map_err(|_| Error::io("create", &path, &cause)))?;
        match file.try_lock() {
            Ok(()) if is_at(&file, &path) => Ok(Some(Self { path, file })),
            Ok(()) | Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(Error::io("lock", &path, &cause)),
        }
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // Deleted while still locked: whoever locks the old file next finds that it is no longer at the path.
        if cfg!(unix) {
            let _ = std::fs::remove_file(&self.path);
        }
        let _ = self.file.unlock();
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &std::path::Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |metadata: std::fs::Metadata| (metadata.dev(), metadata.ino());
    file.metadata().ok().map(identity) == path.metadata().ok().map(identity)
}

#[cfg(not(unix))]
fn is_at(_: &File, _: &std::path::Path) -> bool {
    true
}
